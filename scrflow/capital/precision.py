"""Narrow the SCR's interval until it meets a tolerance, or the budget is spent."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from scrflow._records import Floats, Integers
from scrflow.capital.estimate import LossDistribution, TailValues, estimate_capital
from scrflow.capital.measures import Estimate
from scrflow.capital.tail import near_the_quantile, scenarios_at
from scrflow.market.streams import Stream


@dataclass(frozen=True)
class Doubling:
    """Twice the simulation behind one source of error. ``cost`` is in inner pairs, and None if it cannot be had."""

    cost: Callable[[LossDistribution], int | None]
    apply: Callable[[LossDistribution], LossDistribution]


def more_scenarios(values_of: Callable[[range], Floats], most: int) -> Doubling:
    """``values_of`` gives the proxy's values in the replicates with those numbers."""

    def cost(now: LossDistribution) -> int | None:
        # Drawing and predicting ten scenarios takes about as long as one inner pair.
        return now.values.size // 10 if 2 * now.values.size <= most else None

    def apply(now: LossDistribution) -> LossDistribution:
        done = len(now.values)
        return replace(now, values=np.vstack([now.values, values_of(range(done, 2 * done)).reshape(done, -1)]))

    return Doubling(cost, apply)


def more_tail(
    values: Floats, revalue: Callable[[Integers, Stream], TailValues], pairs: int, level: float, stream: Stream
) -> Doubling:
    """``revalue`` takes places in ``values``, which are the proxy's, and spends ``pairs`` on each."""
    rounds = itertools.count(1)

    def revalued(now: LossDistribution) -> TailValues:
        assert now.tail is not None
        return now.tail

    def apply(now: LossDistribution) -> LossDistribution:
        here = stream.child(f"tail-{next(rounds)}")
        scores = near_the_quantile(len(revalued(now)), here, level=level)
        return replace(now, tail=revalued(now).joined(revalue(scenarios_at(values, scores), here)))

    return Doubling(lambda now: pairs * len(revalued(now)), apply)


def more_opening(first: Floats, values_of: Callable[[range], Floats], size: int) -> Doubling:
    """``first`` (batches, components) is the opening value so far. ``values_of`` gives further batches of ``size``."""
    values = list(first)

    def apply(now: LossDistribution) -> LossDistribution:
        values.extend(values_of(range(len(values), 2 * len(values))))
        return replace(now, opening=Estimate.mean_of(np.sum(values, axis=1)))

    return Doubling(lambda now: size * len(values), apply)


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
    rounds = []
    doubled = ""
    spent = 0
    while True:
        capital = estimate_capital(distribution, level)
        scr = capital.scr
        rounds.append(Round(doubled, spent, scr.value, scr.half_width))
        if scr.half_width <= tolerance * abs(scr.value):
            return rounds
        errors = {source: part.standard_error for source, part in capital.sources.items()}
        for doubled in sorted(doublings, key=lambda source: -errors[source]):
            cost = doublings[doubled].cost(distribution)
            # A source with under a tenth of the variance is not worth its cost.
            if cost is not None and spent + cost <= budget and errors[doubled] ** 2 >= scr.standard_error**2 / 10:
                distribution = doublings[doubled].apply(distribution)
                spent += cost
                break
        else:
            return rounds
