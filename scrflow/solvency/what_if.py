"""The capital after a market move, from the stored proxy."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from scrflow._records import Floats
from scrflow.capital.measures import Estimate
from scrflow.proxies.proxy import Proxy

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
