"""Test the proxies on fresh nested points."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scrflow._records import Floats
from scrflow.capital.measures import SOLVENCY_LEVEL, capital_scale
from scrflow.capital.real_world import World
from scrflow.capital.tail import near_the_quantile, scenarios_at
from scrflow.market.streams import Stream
from scrflow.proxies.proxy import Proxy
from scrflow.valuation.controls import FEWEST_PAIRS
from scrflow.valuation.design import over_ranges
from scrflow.valuation.sampling import Valuer

_CANDIDATES = 1 << 17


def validation_design(
    world: World,
    proxies: Sequence[Proxy],
    ranges: Floats,
    count: int,
    stream: Stream,
    threads: int | None = None,
) -> tuple[dict[str, Floats], float]:
    """The points of each region, and the size of the capital in the units of the value.

    Half lie near the 99.5% loss, a quarter anywhere in the real world and a quarter anywhere in the range.
    Each factor's two stand-alone stresses come on top.
    """
    candidates = world.draw(_CANDIDATES, stream.child("world"))
    # Each proxy's own view of the quantile is tested, so a poor one cannot steer the test away from it.
    views = [proxy.predict(candidates, threads=threads) for proxy in proxies]
    scores = near_the_quantile(count // 2, stream.child("quantile"), width=0.1)
    near = [scenarios_at(view, scores[k :: len(views)]) for k, view in enumerate(views)]
    stresses = np.quantile(candidates, [1 - SOLVENCY_LEVEL, SOLVENCY_LEVEL], axis=0)
    regions = {
        "quantile": candidates[np.concatenate(near)],
        "real_world": candidates[: count // 4],
        "range": over_ranges(count - count // 2 - count // 4, ranges, stream.child("range")),
        "stand_alone": np.vstack([np.diag(side) for side in stresses]),
    }
    return regions, float(np.mean([capital_scale(view) for view in views]))


def enough_pairs(valuer: Valuer, shocks: Floats, target: float, most: int, stream: Stream) -> int:
    """Pairs that bring the standard error at such ``shocks`` down to ``target``, by a trial on a few of them."""
    trial = valuer(shocks[:: max(len(shocks) // 16, 1)], FEWEST_PAIRS, stream)
    needed = FEWEST_PAIRS * float(np.mean(trial.standard_error**2)) / target**2 if target**2 > 0 else 0
    return max(math.ceil(min(needed, most)), FEWEST_PAIRS)


@dataclass(frozen=True)
class Accuracy:
    """``error`` is the root mean square gap net of the points' own ``noise``.

    ``resolution`` is the smallest error that so much noise lets the test see.
    """

    points: int
    bias: float
    gap: float
    noise: float
    error: float
    resolution: float

    @classmethod
    def of(cls, gaps: Floats, standard_errors: Floats) -> "Accuracy":
        gap, noise = math.sqrt(np.mean(gaps**2)), math.sqrt(np.mean(np.nan_to_num(standard_errors) ** 2))
        error = math.sqrt(max(gap**2 - noise**2, 0))
        return cls(len(gaps), float(gaps.mean()), gap, noise, error, noise * (8 / len(gaps)) ** 0.25)
