"""The analysis of change: from the figures after each step to what each step did."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from scrflow._errors import Caveat, ModelWarning
from scrflow._records import Floats
from scrflow.capital.measures import Estimate
from scrflow.proxies.proxy import Proxy
from scrflow.valuation.checks import Check

FIGURES = ("own_funds", "scr", "available_capital", "total_scr", "formula_scr")
CODE = "code"
UNEXPLAINED = "unexplained"
JOINED = " + "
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


def _change(value: float, standard_error: float) -> Estimate:
    """Only the same computation gives the same bits, so a change of nothing has no error."""
    return Estimate(value, standard_error if value else 0.0)


def apart(before: Valued, after: Valued) -> Changes:
    """With the errors of two valuations that share no random numbers."""
    gaps = {figure: after[figure] - before[figure] for figure in FIGURES}
    return {figure: _change(gap.value, gap.standard_error) for figure, gap in gaps.items()}


def paired(before: Valued, after: Valued) -> Changes:
    """With the errors that common random numbers leave. A total errs as its main part does.

    The standard formula keeps no samples to pair, so its error is overstated.
    """
    changes = apart(before, after)
    opening = _paired_error(before.openings, after.openings, changes["available_capital"])
    tail = _paired_error(before.quantiles, after.quantiles, changes["scr"])
    scr = math.hypot(opening, tail, before.nested_error, after.nested_error)
    errors = {"own_funds": opening, "available_capital": opening, "scr": scr, "total_scr": scr}
    return {name: _change(each.value, errors.get(name, each.standard_error)) for name, each in changes.items()}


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
    changes = {CODE: {figure: early[figure] + late[figure] for figure in FIGURES}}
    before = redone[0]
    waiting: list[str] = []
    for name, after in steps:
        waiting.append(name)
        if after is not None:
            changes[JOINED.join(waiting)] = paired(before, after)
            before = after
            waiting = []
    return changes | {UNEXPLAINED: apart(before, redone[1])}


def unexplained_check(changes: Changes, scale: float) -> Check:
    own_funds = changes["own_funds"]
    scr = changes["scr"]
    passed = all(abs(each.value) <= _ERRORS_ALLOWED * each.standard_error + 1e-9 * scale for each in (own_funds, scr))
    detail = (
        f"The two runs' seeds and sizes leave {own_funds.value:z,.0f} ± {own_funds.standard_error:,.0f} of own funds "
        f"and {scr.value:z,.0f} ± {scr.standard_error:,.0f} of the SCR (limit {_ERRORS_ALLOWED} standard errors)."
    )
    return Check(UNEXPLAINED, passed, detail)


def accumulated(steps: Iterable[Mapping[str, float]], factors: Sequence[str]) -> Floats:
    """(1 + steps, factors): no shock, and then those of one more step each."""
    rows = [[0.0] * len(factors), *([shocks.get(name, 0.0) for name in factors] for shocks in steps)]
    return np.cumsum(rows, axis=0)


def predicted_steps(proxy: Proxy, shocks: Floats, discount: float) -> Floats:
    """``shocks`` are accumulated."""
    return np.asarray(discount * np.diff(proxy.predict(shocks)))


def prediction_caveats(actual: Floats, predicted: Floats, proxy_error: float) -> list[Caveat]:
    gap = float(actual.sum() - predicted.sum())
    if abs(gap) <= 2 * proxy_error + _PREDICTION_ALLOWED * np.abs(actual).sum():
        return []
    return [
        ModelWarning(
            f"The market's moves changed the available capital by {actual.sum():z,.0f}, where the earlier proxy "
            f"predicts {predicted.sum():z,.0f}. Its factors may miss a risk, or the assets may not have been repriced."
        )
    ]
