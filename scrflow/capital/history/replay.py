"""What each past year would cost today's book."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from scrflow._records import Floats, Integers
from scrflow.capital.history.moves import Moves


@dataclass(frozen=True)
class Replay:
    """``shocks``, ``is_known`` and each factor's loss ``alone`` are (years, factors); ``losses`` are (years,)."""

    years: Integers
    shocks: Floats
    is_known: np.ndarray
    losses: Floats
    alone: Floats
    is_extrapolated: np.ndarray

    def shares_of(self, scr: float) -> Floats:
        return self.losses / (scr or np.nan)


def loss_by(value: Callable[[Floats], Floats], opening: float, discount: float) -> Callable[[Floats], Floats]:
    """From the ``value`` at the shock date."""
    return lambda shocks: opening - discount * value(shocks)


def replay(
    moves: Mapping[str, Moves],
    factors: Sequence[str],
    medians: Floats,
    loss: Callable[[Floats], Floats],
    ranges: Floats,
) -> Replay:
    """A factor with no move in a year stays at its median. ``ranges`` (factors, 2) are the proxy's fitted ones."""
    yearly = {name: each.calendar_years() for name, each in moves.items()}
    years = np.unique(np.concatenate([np.empty(0, np.int64), *(each.months // 12 for each in yearly.values())]))
    shocks = np.full((len(years), len(factors)), np.nan)
    for name, each in yearly.items():
        shocks[np.searchsorted(years, each.months // 12), factors.index(name)] = each.values
    is_known = np.isfinite(shocks)
    shocks = np.where(is_known, shocks, medians)
    one_at_a_time = np.where(np.eye(len(factors), dtype=bool), shocks[:, None], medians)
    alone = loss(one_at_a_time.reshape(-1, len(factors))).reshape(shocks.shape) - loss(medians[None])
    is_extrapolated = np.asarray(((shocks < ranges[:, 0]) | (shocks > ranges[:, 1])).any(axis=1))
    return Replay(years, shocks, is_known, loss(shocks), alone, is_extrapolated)
