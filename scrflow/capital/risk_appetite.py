"""The add-on that still covers the SCR after a moderately bad year: (SCR′ + Δ)/SCR − 1."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from scrflow._records import Floats
from scrflow.capital.allocation import Window
from scrflow.capital.measures import Estimate, quantile
from scrflow.capital.model import CapitalModel


@dataclass(frozen=True)
class RiskAppetite:
    """``standard_error`` is the add-on's. Both are NaN unless the SCR is positive."""

    level: float
    loss: float
    scr_after: float
    add_on: float
    standard_error: float


def risk_appetite(
    model: CapitalModel, scr: float, level: float, change_in_scr: Callable[[Floats], Estimate]
) -> RiskAppetite:
    """``change_in_scr`` answers for a move (factors,), which is the mean scenario of the loss at ``level``."""
    losses = model.distribution.losses
    window = Window.around(losses.ravel(), level)
    loss = quantile(losses, level)
    change = change_in_scr(window.mean(model.shocks[window.rows].T))
    extra = loss + change
    add_on = max(extra.value / scr, 0.0) if scr > 0 else math.nan
    error = extra.standard_error / scr if scr > 0 else math.nan
    return RiskAppetite(level, loss.value, scr + change.value, add_on, error)
