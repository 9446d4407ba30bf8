"""The capital after a market move, from the stored proxy."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from scrflow._records import Floats
from scrflow.capital.measures import Estimate
from scrflow.proxies.proxy import Proxy
from scrflow.solvency.partial_model import PartialModel

REFIT_SHARE = 0.05
Combine = Callable[[float, Floats], Floats]
"""One factor's shock from today's position, given a move that has happened and a shock on top of it."""


@dataclass(frozen=True)
class Moved:
    """Changes from the unmoved position. ``shocks`` are the scenarios as the proxy then sees them."""

    own_funds: float
    scr: Estimate
    shocks: Floats
    in_tail: np.ndarray


def after_move(
    proxy: Proxy,
    scenarios: Floats,
    replicates: int,
    move: Floats,
    combine: Sequence[Combine],
    discount: float,
    level: float,
) -> Moved:
    """The same real-world scenarios are laid on top of the move, so most of the sampling error cancels."""
    shocks = np.column_stack([join(s, column) for join, s, column in zip(combine, move, scenarios.T, strict=True)])
    before, after = proxy.predict(np.vstack([np.zeros_like(move), move]))
    old, new = discount * (before - proxy.predict(scenarios)), discount * (after - proxy.predict(shocks))
    by_replicate = np.subtract(*(np.quantile(x.reshape(replicates, -1), level, axis=1) for x in (new, old)))
    threshold = np.quantile(new, level, method="hazen")
    change = float(threshold - np.quantile(old, level, method="hazen"))
    error = Estimate.mean_of(by_replicate)
    return Moved(
        discount * float(after - before),
        Estimate(change, error.standard_error, error.freedom),
        shocks,
        new >= threshold,
    )


@dataclass(frozen=True)
class Standing:
    """``solvency_ratio`` is the partial internal model's, where the run has a balance sheet."""

    own_funds: Estimate
    scr: Estimate
    solvency_ratio: float | None

    @property
    def ratio(self) -> float | None:
        return self.own_funds.value / self.scr.value if self.scr.value > 0 else None


def before_and_after(
    own_funds: Estimate, scr: Estimate, moved: Moved, proxy_error: float, model: PartialModel | None
) -> tuple[Standing, Standing]:
    def solvency_ratio(internal: float, gain: float) -> float | None:
        return model.totals(internal, gain).get("scr_ratio") if model else None

    error = Estimate(0.0, proxy_error)
    funds_after = own_funds + Estimate(moved.own_funds) + error
    scr_after = scr + moved.scr + error
    return (
        Standing(own_funds, scr, solvency_ratio(scr.value, 0.0)),
        Standing(funds_after, scr_after, solvency_ratio(scr_after.value, moved.own_funds)),
    )


def drifted(then: Mapping[str, float], now: Mapping[str, float]) -> list[str]:
    """The totals of the book that have moved by enough to call for a new run."""
    return [
        name
        for name in {**then, **now}
        if abs(now.get(name, 0) - then.get(name, 0)) > REFIT_SHARE * abs(then.get(name, 0))
    ]
