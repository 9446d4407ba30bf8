"""The analysis of change: from the figures after each step to what each step did."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from scrflow._errors import Doubt, ModelWarning
from scrflow._records import Floats
from scrflow.capital.measures import Estimate
from scrflow.valuation.checks import Check

FIGURES = ("own_funds", "scr", "available_capital", "total_scr", "formula_scr")
CODE = "code"
UNEXPLAINED = "unexplained"
_ERRORS_ALLOWED = 3
# Of the market's steps, taken without their signs.
_PREDICTION_ALLOWED = 0.25
_ABSENT = Estimate(math.nan, math.nan)

Changes = dict[str, Estimate]


@dataclass(frozen=True)
class Valued:
    """One set of inputs, valued.

    ``openings`` is the available capital by batch, and ``quantiles`` the value at the SCR's level by replicate. Two
    valuations on one seed share the random numbers behind them. ``nested_error`` is the rest of the SCR's error.
    """

    figures: Mapping[str, Estimate]
    openings: Floats
    quantiles: Floats
    nested_error: float

    def __getitem__(self, figure: str) -> Estimate:
        return self.figures.get(figure, _ABSENT)


def apart(before: Valued, after: Valued) -> Changes:
    """With the errors of two valuations that share no random numbers."""
    return {figure: after[figure] - before[figure] for figure in FIGURES}


def paired(before: Valued, after: Valued) -> Changes:
    """With the errors that common random numbers leave. The totals are taken to err as their main parts do."""
    changes = apart(before, after)
    if not any(change.value for change in changes.values() if math.isfinite(change.value)):
        return {figure: Estimate(change.value) for figure, change in changes.items()}
    opening = _paired_error(before.openings, after.openings, changes["available_capital"])
    tail = _paired_error(before.quantiles, after.quantiles, changes["scr"])
    scr = math.hypot(opening, tail, before.nested_error, after.nested_error)
    errors = {"own_funds": opening, "available_capital": opening, "scr": scr, "total_scr": scr}
    return {name: Estimate(change.value, errors.get(name, change.standard_error)) for name, change in changes.items()}


def _paired_error(before: Floats, after: Floats, unpaired: Estimate) -> float:
    is_paired = len(before) == len(after) > 1
    return Estimate.mean_of(after - before).standard_error if is_paired else unpaired.standard_error


def walk(
    reported: tuple[Valued, Valued], redone: tuple[Valued, Valued], steps: Sequence[tuple[str, Valued | None]]
) -> dict[str, Changes]:
    """``redone`` are the two runs by today's code. ``steps`` start from the first, on its random numbers.

    A step that could not be valued alone is joined to the next.
    """
    early = apart(reported[0], redone[0])
    late = apart(redone[1], reported[1])
    changes = {CODE: {figure: _unless_zero(early[figure]) + _unless_zero(late[figure]) for figure in FIGURES}}
    before = redone[0]
    waiting: list[str] = []
    for name, after in steps:
        waiting.append(name)
        if after is not None:
            changes[" + ".join(waiting)] = paired(before, after)
            before = after
            waiting = []
    return changes | {UNEXPLAINED: apart(before, redone[1])}


def _unless_zero(change: Estimate) -> Estimate:
    """The same code on the same seed gives the same bits."""
    return change if change.value else Estimate(0.0)


def unexplained_check(changes: Changes, scale: float) -> Check:
    own_funds = changes["own_funds"]
    scr = changes["scr"]
    passed = all(abs(each.value) <= _ERRORS_ALLOWED * each.standard_error + 1e-9 * scale for each in (own_funds, scr))
    detail = (
        f"The two runs' seeds and sizes leave {own_funds.value:z,.0f} ± {own_funds.standard_error:,.0f} of own funds "
        f"and {scr.value:z,.0f} ± {scr.standard_error:,.0f} of the SCR (limit {_ERRORS_ALLOWED} standard errors)."
    )
    return Check(UNEXPLAINED, passed, detail)


def predicted_steps(values: Floats, discount: float) -> Floats:
    """From the proxy's ``values`` with no shock, and then with those of one more step each."""
    return np.asarray(discount * np.diff(values))


def prediction_doubts(actual: Floats, predicted: Floats, proxy_error: float) -> list[Doubt]:
    gap = float(actual.sum() - predicted.sum())
    if abs(gap) <= 2 * proxy_error + _PREDICTION_ALLOWED * np.abs(actual).sum():
        return []
    return [
        ModelWarning(
            f"The market's moves changed the available capital by {actual.sum():z,.0f}, where the earlier proxy "
            f"predicts {predicted.sum():z,.0f}. Its factors may miss a risk, or the assets may not have been repriced."
        )
    ]
