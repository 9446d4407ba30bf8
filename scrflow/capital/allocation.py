"""Who causes the SCR: Euler's allocation and Shapley's."""

import functools
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from scrflow._records import Floats

Coalition = tuple[int, ...]
_EXACT_UP_TO = 6
_VALUED_EXACTLY_UP_TO = 4
_PERMUTATIONS = 4


@dataclass(frozen=True)
class Window:
    """The scenarios around a quantile, weighted by a Gaussian in their rank."""

    rows: np.ndarray
    weights: Floats

    @classmethod
    def around(cls, losses: Floats, level: float) -> "Window":
        # Its standard deviation is a fifth of the tail, and it is cut at 2.58 of them on each side.
        reach = max(int(len(losses) * min(level, 1 - level) / 2), 2)
        centre = int(level * len(losses))
        offsets = np.arange(max(-reach, -centre), min(reach, len(losses) - 1 - centre) + 1)
        weights = np.exp(-0.5 * (offsets * special.ndtri(0.995) / reach) ** 2)
        return cls(np.argsort(losses, kind="stable")[centre + offsets], weights / weights.sum())

    def mean(self, values: Floats) -> Floats:
        """Of ``values`` (..., rows)."""
        return np.asarray((values * self.weights).sum(axis=-1))

    def standard_error(self, values: Floats) -> Floats:
        return np.asarray(np.linalg.norm((values - self.mean(values)[..., None]) * self.weights, axis=-1))


def scaled_to(total: float, parts: Floats) -> Floats:
    """Share what ``parts`` leave unexplained in proportion to their size."""
    size = np.abs(parts) if np.abs(parts).sum() > 0 else np.ones(len(parts))
    return np.asarray(parts + (total - parts.sum()) * size / size.sum())


def shapley(players: int, worth: Callable[[Coalition], float]) -> Floats:
    """Exact: each player's mean marginal worth over all orders of joining."""
    coalitions = (c for size in range(players + 1) for c in itertools.combinations(range(players), size))
    values = np.zeros(players)
    for coalition in coalitions:
        size, value = len(coalition), worth(coalition)
        for player in range(players):
            others = size - (player in coalition)
            values[player] += (1 if player in coalition else -1) * value / (players * math.comb(players - 1, others))
    return values


def _quantile(losses: Floats, level: float) -> float:
    return float(np.quantile(losses, level, method="hazen"))


def shapley_by_valuing(
    losses: Callable[[Coalition], Floats], players: int, level: float, random: np.random.Generator
) -> Floats:
    """Of the quantile of ``losses`` that are dear, as each coalition's must be valued afresh.

    Beyond a few players, from one random order and its reverse.
    """

    @functools.cache
    def worth(coalition: Coalition) -> float:
        return _quantile(losses(coalition), level) if coalition else 0.0

    if players <= _VALUED_EXACTLY_UP_TO:
        return shapley(players, worth)
    order = random.permutation(players).tolist()
    values = np.zeros(players)
    for joining in (order, order[::-1]):
        values[joining] += np.diff([worth(tuple(sorted(joining[:size]))) for size in range(players + 1)])
    return values / 2


def shapley_of_quantile(
    effects: Mapping[Coalition, Floats], players: int, level: float, random: np.random.Generator
) -> Floats:
    """Of the quantile of a sum of ``effects``, each of which is there once all its players have joined.

    Beyond a few players, from random orders and their reverses.
    """
    zero = np.zeros(len(next(iter(effects.values()), np.zeros(1))))

    def worth(losses: Floats) -> float:
        return _quantile(losses, level)

    if players <= _EXACT_UP_TO:
        return shapley(players, lambda c: worth(sum((e for s, e in effects.items() if set(s) <= set(c)), zero)))
    orders: list[Sequence[int]] = [random.permutation(players).tolist() for _ in range(_PERMUTATIONS)]
    values = np.zeros(players)
    for order in [*orders, *(order[::-1] for order in orders)]:
        place = {player: k for k, player in enumerate(order)}
        arriving: dict[int, list[Floats]] = {player: [] for player in order}
        for coalition, effect in effects.items():
            arriving[max(coalition, key=place.__getitem__)].append(effect)
        losses, before = zero, 0.0
        for player in order:
            losses = sum(arriving[player], losses)
            after = worth(losses)
            values[player], before = values[player] + after - before, after
    return values / (2 * _PERMUTATIONS)
