"""The proxy's SCR under other distributions and copulas, quickly and on common random numbers."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from scrflow._records import Floats
from scrflow.capital.copula import Copula
from scrflow.capital.distributions import Risk
from scrflow.capital.real_world import World
from scrflow.market.streams import Stream
from scrflow.valuation.design import sobol

SCENARIOS = 1 << 17
SCORES = np.linspace(-6, 6, 241)
_CHANCES = special.ndtr(SCORES)
# From the worst scenario on: up to so many times the tail's share, every so-manieth one is kept.
_THINNING = ((4, 2), (20, 8), (70, 32), (np.inf, 128))
_FEWEST_IN_TAIL = 300


def outcomes(world: World, stream: Stream) -> tuple[Risk, ...]:
    """Its risks, each with a quantile function: a simulated one has that of a sample."""
    simulated = world.simulated(1 << 16, stream)
    return tuple(
        replace(risk, observations=np.sort(simulated[risk.name])) if risk.is_simulated else risk for risk in world.risks
    )


def table_of(risk: Risk) -> Floats:
    """Its shocks at SCORES."""
    return risk.quantile(_CHANCES)


def _look_up(table: Floats, scores: Floats) -> Floats:
    """SCORES are evenly spaced, so nothing need be searched for."""
    place = np.clip((scores - SCORES[0]) / (SCORES[1] - SCORES[0]), 0, len(SCORES) - 1.000001)
    below = place.astype(np.int64)
    return np.asarray(table[below] + (place - below) * np.diff(table)[below])


@dataclass(frozen=True)
class TrialPoints:
    """Independent ``normals`` (factors, n), those that ``mix`` a Student copula, and each point's chance."""

    normals: Floats
    mix: Floats
    weights: Floats
    _student: dict[float, tuple[Floats, Floats]] = field(default_factory=dict)

    @classmethod
    def of(cls, count: int, factors: int, stream: Stream) -> "TrialPoints":
        normals = np.ascontiguousarray(special.ndtri(sobol(count, factors + 1, stream)).T)
        return cls(normals[:-1], normals[-1], np.full(count, 1 / count))

    def scores(self, copula: Copula) -> Floats:
        """(factors, n): each factor's normal score."""
        scores = np.einsum("ij,in->jn", copula.root(), self.normals)
        if (freedom := copula.degrees_of_freedom) is None:
            return np.asarray(scores)
        if freedom not in self._student:
            divisor = _look_up(np.sqrt(special.chdtri(freedom, _CHANCES) / freedom), self.mix)
            self._student[freedom] = (divisor, special.stdtrit(freedom, _CHANCES))
        divisor, grid = self._student[freedom]
        return np.asarray(np.interp(scores / divisor, grid, SCORES))

    def shocks(self, tables: Floats, copula: Copula) -> Floats:
        return np.column_stack(list(map(_look_up, tables, self.scores(copula))))

    def thinned(self, losses: Floats, level: float) -> "TrialPoints":
        """Most of those near the quantile, and a few of the others with more weight."""
        order = np.argsort(-losses, kind="stable")
        in_tail = len(losses) * (1 - level)
        kept, weights = [], []
        start = 0
        for reach, usual in _THINNING:
            stratum = order[start : int(min(reach * in_tail + 1, len(order)))]
            every = max(round(usual * in_tail / (2 * _FEWEST_IN_TAIL)), 1)
            chosen = stratum[min(every, len(stratum)) // 2 :: every]
            kept.append(chosen)
            weights.append(np.full(len(chosen), len(stratum) / max(len(chosen), 1) / len(order)))
            start += len(stratum)
        rows = np.concatenate(kept)
        return TrialPoints(self.normals.take(rows, axis=1), self.mix[rows], np.concatenate(weights))

    def quantile(self, losses: Floats, level: float) -> float:
        """Averaged over the levels around it, which steadies the difference of two."""
        order = np.argsort(-losses, kind="stable")
        beyond = np.cumsum(self.weights[order]) - self.weights[order] / 2
        return float(np.interp((1 - level) * np.linspace(0.7, 1.3, 13), beyond, losses[order]).mean())


class Trials:
    """Each gives the change in the SCR from that of the run's own ``world``."""

    def __init__(
        self, world: World, loss: Callable[[Floats], Floats], level: float, stream: Stream, count: int = SCENARIOS
    ) -> None:
        self.world = world
        self.loss = loss
        self.level = level
        self.tables = np.array([table_of(risk) for risk in outcomes(world, stream.child("simulated"))])
        self._all = TrialPoints.of(count, len(world.risks), stream)
        losses = loss(self._all.shocks(self.tables, world.copula))
        self.scr = self._all.quantile(losses, level)
        self._few = self._all.thinned(losses, level)
        self._scores = self._few.scores(world.copula)
        self._shocks = self._few.shocks(self.tables, world.copula)
        self._thinned_scr = self._few.quantile(loss(self._shocks), level)

    def _scr(self, points: TrialPoints, tables: Floats, copula: Copula) -> float:
        return points.quantile(self.loss(points.shocks(tables, copula)), self.level)

    def change(self, tables: Floats, copula: Copula) -> float:
        if copula is not self.world.copula:
            return self._scr(self._few, tables, copula) - self._thinned_scr
        shocks = self._shocks.copy()
        for factor in np.flatnonzero((tables != self.tables).any(axis=1)):
            shocks[:, factor] = _look_up(tables[factor], self._scores[factor])
        return self._few.quantile(self.loss(shocks), self.level) - self._thinned_scr

    def change_of_copula(self, copula: Copula) -> float:
        """On every point, since another kind of copula has its tail elsewhere."""
        return self._scr(self._all, self.tables, copula) - self.scr

    def change_in(self, world: World) -> float:
        tables = [
            table if risk is own else table_of(risk)
            for risk, own, table in zip(world.risks, self.world.risks, self.tables, strict=True)
        ]
        return self.change(np.array(tables), world.copula)
