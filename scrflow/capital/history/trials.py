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


@dataclass(frozen=True)
class Points:
    """Independent ``normals`` (n, factors), the uniforms that ``mix`` a Student copula, and each point's chance."""

    normals: Floats
    mix: Floats
    weights: Floats
    _student: dict[float, tuple[Floats, Floats]] = field(default_factory=dict)

    @classmethod
    def of(cls, count: int, factors: int, stream: Stream) -> "Points":
        uniforms = sobol(count, factors + 1, stream)
        return cls(special.ndtri(uniforms[:, :-1]), uniforms[:, -1], np.full(count, 1 / count))

    def shocks(self, tables: Floats, copula: Copula) -> Floats:
        scores = np.einsum("ij,ni->jn", copula.root(), self.normals)
        grid = SCORES
        if (freedom := copula.degrees_of_freedom) is not None:
            if freedom not in self._student:
                roots = np.sqrt(special.chdtri(freedom, _CHANCES) / freedom)
                divisor = np.interp(special.ndtri(self.mix), SCORES, roots)
                self._student[freedom] = (divisor, special.stdtrit(freedom, _CHANCES))
            divisor, grid = self._student[freedom]
            scores /= divisor
        return np.column_stack([np.interp(row, grid, table) for row, table in zip(scores, tables, strict=True)])

    def thinned(self, losses: Floats, level: float) -> "Points":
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
        return Points(self.normals[rows], self.mix[rows], np.concatenate(weights))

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
        self._all = Points.of(count, len(world.risks), stream)
        losses = loss(self._all.shocks(self.tables, world.copula))
        self.scr = self._all.quantile(losses, level)
        self._few = self._all.thinned(losses, level)
        self._thinned_scr = self._scr(self._few, self.tables, world.copula)

    def _scr(self, points: Points, tables: Floats, copula: Copula) -> float:
        return points.quantile(self.loss(points.shocks(tables, copula)), self.level)

    def change(self, tables: Floats, copula: Copula) -> float:
        return self._scr(self._few, tables, copula) - self._thinned_scr

    def change_of_copula(self, copula: Copula) -> float:
        """On every point, since another kind of copula has its tail elsewhere."""
        return self._scr(self._all, self.tables, copula) - self.scr

    def change_in(self, world: World) -> float:
        tables = [
            table if risk is own else table_of(risk)
            for risk, own, table in zip(world.risks, self.world.risks, self.tables, strict=True)
        ]
        return self.change(np.array(tables), world.copula)
