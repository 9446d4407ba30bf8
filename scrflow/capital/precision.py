"""Narrow the SCR's interval until it meets a tolerance, or the budget is spent."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from scrflow.capital.estimate import SOURCES, LossDistribution, estimate_capital


@dataclass(frozen=True)
class Doubling:
    """Twice the simulation behind one source of error. ``cost`` is in inner pairs, and None if it cannot be had."""

    cost: Callable[[], int | None]
    apply: Callable[[LossDistribution], LossDistribution]


@dataclass(frozen=True)
class Round:
    doubled: str
    pairs_spent: int
    scr: float
    half_width: float


def tighten(
    distribution: LossDistribution, doublings: Mapping[str, Doubling], level: float, tolerance: float, budget: int
) -> list[Round]:
    """Each round doubles the largest source of error that the budget still allows."""
    rounds, doubled, spent = [], "", 0
    while True:
        capital = estimate_capital(distribution, level)
        scr = capital.scr
        rounds.append(Round(doubled, spent, scr.value, scr.half_width))
        if scr.half_width <= tolerance * abs(scr.value):
            return rounds
        errors = {source: part.standard_error for source, part in zip(SOURCES, capital.parts, strict=True)}
        for doubled in sorted(doublings, key=lambda source: -errors[source]):
            cost = doublings[doubled].cost()
            # A source with under a tenth of the variance is not worth its cost.
            if cost is not None and spent + cost <= budget and errors[doubled] ** 2 >= scr.standard_error**2 / 10:
                distribution, spent = doublings[doubled].apply(distribution), spent + cost
                break
        else:
            return rounds
