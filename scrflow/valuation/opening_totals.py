"""From the batches of the opening valuation to the book's figures, and the test that no money leaks."""

import math
from collections.abc import Sequence

import numpy as np

from scrflow._records import Floats
from scrflow.valuation.checks import LARGEST_DISTANCE, Check
from scrflow.valuation.model import FIGURES, OWN_ASSETS, Model
from scrflow.valuation.opening import FLOWS, Batch, mean_and_error

# Of the money in, for daily steps in single precision.
_ALLOWANCE = 1e-4


def default_pairs(fitting_pairs: int) -> int:
    return min(max(fitting_pairs // 2, 16_384), 262_144)


def by_component(model: Model, batch: Batch) -> dict[str, dict[str, float]]:
    """FIGURES, and as ``value`` each component's part of the available capital."""
    components = {}
    for portfolio, figures in zip(model.portfolios, batch.figures, strict=True):
        named = dict(zip(FIGURES, figures.tolist(), strict=True))
        components[portfolio.name] = {"value": named["future_profits"], **named}
    if model.holdings:
        held = float(model.holdings.value.sum())
        components[OWN_ASSETS] = {"value": held, **dict.fromkeys(FIGURES, 0.0), "assets": held}
    return components


def with_total(batches: Floats) -> tuple[Floats, Floats]:
    """From (batches, components, ...): the mean of each component and then of their sum, and the standard errors."""
    return mean_and_error(np.concatenate([batches, batches.sum(axis=1, keepdims=True)], axis=1))


def with_gaps(errors: Floats, gaps: Floats) -> Floats:
    """The errors of ``with_total``, widened by those of a grouped book's ``gaps`` (portfolios, pairs, figures)."""
    _, of_the_gaps = with_total(gaps.swapaxes(0, 1))
    widened = errors.copy()
    rows = [*range(len(gaps)), -1]
    widened[rows] = np.hypot(errors[rows], of_the_gaps)
    return widened


def mean_flows(batches: Sequence[Batch]) -> tuple[Floats, Floats, Floats]:
    """Each (portfolios, FLOWS, years): the expected amounts, their standard errors and their present values."""
    amounts, errors = mean_and_error(np.array([batch.flows for batch in batches]))
    return amounts, errors, np.array([batch.discounted for batch in batches]).mean(axis=0)


def leakage_check(model: Model, batches: Sequence[Batch]) -> Check:
    components = [by_component(model, batch).values() for batch in batches]
    leakage, error = mean_and_error(np.array([sum(part["leakage"] for part in parts) for parts in components]))
    assets = np.mean([sum(part["assets"] for part in parts) for parts in components])
    money_in = assets + mean_flows(batches)[2][:, FLOWS.index("premiums")].sum()
    passed = abs(leakage) <= math.hypot(LARGEST_DISTANCE * error, _ALLOWANCE * money_in)
    detail = (
        f"Benefits, costs and profits less assets and premiums are worth {leakage:,.0f} "
        f"± {error:,.0f}, or {leakage / (money_in or 1):.3%} of the money in."
    )
    return Check("leakage", bool(passed), detail)
