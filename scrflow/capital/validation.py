"""Test the proxies on fresh nested points."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from scrflow._records import Floats, Integers
from scrflow.capital.measures import SOLVENCY_LEVEL, capital_scale
from scrflow.capital.real_world import World
from scrflow.capital.tail import near_the_quantile, scenarios_at
from scrflow.market.streams import Stream
from scrflow.proxies.proxy import Proxy
from scrflow.valuation.controls import FEWEST_PAIRS
from scrflow.valuation.design import over_ranges
from scrflow.valuation.sampling import Valuer

_CANDIDATES = 1 << 17
# The standard errors wanted, as shares of the capital: of one validation point, and of the tail's correction.
_POINT_ERROR = 0.0125
_CORRECTION_ERROR = 0.0015
# Standard errors by which a proxy must beat the favourite.
_CLEARLY = 2
# Times the gap that nine points in ten stay within.
_STRAY = 8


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


def validation_pairs(valuer: Valuer, near: Floats, scale: float, fitting_pairs: int, stream: Stream) -> int:
    """For each validation point, by a trial on those ``near`` the quantile."""
    return enough_pairs(valuer, near, _POINT_ERROR * scale, max(fitting_pairs // 32, 1024), stream)


def tail_pairs(valuer: Valuer, shocks: Floats, values: Floats, fitting_pairs: int, stream: Stream) -> int:
    """For each of the tail's ``shocks``. ``values`` are the proxy's over the whole real world."""
    # Seven in ten of them lie at the quantile, and come first.
    target = _CORRECTION_ERROR * capital_scale(values) * (0.7 * len(shocks)) ** 0.5
    return enough_pairs(valuer, shocks[: len(shocks) // 2], target, 4 * fitting_pairs // len(shocks), stream)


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
    mean_absolute_gap: float = math.nan

    @classmethod
    def of(cls, gaps: Floats, standard_errors: Floats) -> "Accuracy":
        gap = math.sqrt(np.mean(gaps**2))
        noise = math.sqrt(np.mean(np.nan_to_num(standard_errors) ** 2))
        error = math.sqrt(max(gap**2 - noise**2, 0))
        resolution = noise * (8 / len(gaps)) ** 0.25
        return cls(len(gaps), float(gaps.mean()), gap, noise, error, resolution, float(np.abs(gaps).mean()))

    @property
    def standard_error(self) -> float:
        """Of a figure that is read off the proxy: its error, and what the points leave open of its bias."""
        return math.hypot(self.error, self.noise / math.sqrt(self.points))


@dataclass(frozen=True)
class Validation:
    """Each proxy's ``predicted`` values at points with known ``values``, all (n,), and each point's region.

    A ``favourite`` was settled on other evidence, and gives way only to a proxy that is clearly better here.
    """

    predicted: Mapping[str, Floats]
    values: Floats
    standard_errors: Floats
    regions: np.ndarray
    favourite: str | None = None

    def accuracy(self, proxy: str, *regions: str) -> Accuracy:
        rows = np.isin(self.regions, regions)
        return Accuracy.of((self.predicted[proxy] - self.values)[rows], self.standard_errors[rows])

    def best(self, *regions: str) -> str:
        return list(self.predicted)[int(self._choices(np.isin(self.regions, regions))[0])]

    def accuracy_of_choosing(self, judged_on: Sequence[str], region: str) -> Accuracy:
        """Each point scores the proxy that the other points would choose. The best one's own score flatters it."""
        judges = np.isin(self.regions, judged_on)
        best, *without = self._choices(judges)
        chosen = np.full(len(self.values), best)
        chosen[judges] = without
        rows = self.regions == region
        return Accuracy.of(self._gaps[chosen, np.arange(len(chosen))][rows], self.standard_errors[rows])

    def strays(self) -> Integers:
        """Points that every proxy misses by far more than the others of their region, and than their own noise."""
        nearest = np.abs(self._gaps).min(axis=0)
        least = np.maximum(_STRAY * np.nan_to_num(self.standard_errors), 0.05 * np.ptp(self.values))
        is_stray = np.zeros(len(nearest), bool)
        for region in np.unique(self.regions):
            rows = self.regions == region
            usual = np.quantile(np.abs(self._gaps[:, rows]), 0.9, axis=1, method="lower").min()
            is_stray[rows] = (nearest > np.maximum(_STRAY * usual, least))[rows] & (rows.sum() >= 10)
        return np.flatnonzero(is_stray)

    @property
    def _gaps(self) -> Floats:
        return np.asarray(np.array(list(self.predicted.values())) - self.values)

    def _choices(self, judges: np.ndarray) -> Integers:
        """The proxy with the least squares on all the ``judges``, and then on all but each of them."""

        def sums(x: Floats) -> Floats:
            return np.asarray(x.sum(axis=1, keepdims=True) - np.pad(x, ((0, 0), (1, 0))))

        squares = self._gaps[:, judges] ** 2
        least = np.asarray(sums(squares).argmin(axis=0))
        if self.favourite is None:
            return least
        favourite = list(self.predicted).index(self.favourite)
        savings = squares[favourite] - squares
        count = np.maximum(sums(np.ones_like(savings)), 1)
        mean = sums(savings) / count
        variance = np.maximum(sums(savings**2) / count - mean**2, 0) / np.maximum(count - 1, 1)
        is_clear = (count > 1) & (mean > _CLEARLY * np.sqrt(variance))
        return np.where(is_clear[least, np.arange(len(least))], least, favourite)
