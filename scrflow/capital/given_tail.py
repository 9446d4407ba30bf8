"""Tail points that the user's own system has valued, as a correction of the proxy's quantile."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from scrflow._errors import Caveat, DataNote, ModelWarning
from scrflow._records import Floats, Integers
from scrflow.capital.estimate import LossDistribution, TailValues
from scrflow.capital.tail import near_the_quantile, scenarios_at
from scrflow.market.streams import Stream

_FEWEST = 10
# In normal scores: how far from the level a point may rank, and how far the points may stop short of it.
_REACH = 0.75
_SHORT = 0.25
_PROPOSED = 64


@dataclass(frozen=True)
class GivenTail:
    """``near`` are those of the ``given`` points that the proxy ranks near the quantile, if they can correct it."""

    given: int
    near: TailValues | None
    within_reach: int
    median_level: float

    @classmethod
    def of(cls, distribution: LossDistribution, points: TailValues, level: float) -> "GivenTail":
        scores = distribution.revalued(points).scores
        distance = scores - special.ndtri(level)
        # Beyond every scenario, a point has no rank.
        rows = (np.abs(distance) <= _REACH) & (points.proxy >= distribution.values.min())
        near = TailValues(points.proxy[rows], points.nested[rows], points.standard_error[rows])
        is_enough = len(near) >= _FEWEST and distance[rows].min() <= _SHORT and distance[rows].max() >= -_SHORT
        return cls(len(points), near if is_enough else None, len(near), float(special.ndtr(np.median(scores))))

    def caveats(self) -> list[Caveat]:
        if self.near is None:
            return [
                ModelWarning(
                    f"The tail points do not correct the SCR. That takes {_FEWEST} that rank around the quantile; "
                    f"under [risks], {self.within_reach:,} of {self.given:,} rank near it, and the middle one at "
                    f"{self.median_level:.2%}. The table capital/tail_points has scenarios that would do."
                )
            ]
        return [
            DataNote(
                f"{self.within_reach:,} of {self.given:,} tail points rank near the quantile, and correct the SCR. "
                "That assumes that they are a fair sample of the real-world scenarios there."
            )
        ]


def proposed_tail(values: Floats, level: float, stream: Stream) -> Integers:
    """The scenarios for the user to value, given the proxy's ``values`` at them all."""
    return np.unique(scenarios_at(values, near_the_quantile(_PROPOSED, stream, level=level)))
