"""How far the SCR would move had history been another sample of the same world: a block bootstrap."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy import special

from scrflow._records import Floats
from scrflow._threads import ordered_map
from scrflow.capital.history.estimation import BLOCK_MONTHS, Estimation
from scrflow.capital.history.trials import Trials
from scrflow.market.streams import Stream

CONFIDENCE = 0.90
_BLOCK_YEARS = BLOCK_MONTHS / 12


@dataclass(frozen=True)
class Resampled:
    """The ``scr``, and its ``draws`` on resamples of histories that hold so many ``years``."""

    scr: float
    draws: Floats
    years: float

    @property
    def _widening(self) -> float:
        """Blocks vary too little: each is a part of the whole, and four months' overlap is lost at its ends."""
        return 1 / math.sqrt((1 - _BLOCK_YEARS / self.years) * (1 - 4 / BLOCK_MONTHS))

    @property
    def standard_error(self) -> float:
        return self._widening * float(self.draws.std(ddof=1))

    @property
    def interval(self) -> tuple[float, float]:
        """Student's, since there are few blocks; and in logs, since the error grows with the SCR."""
        freedom = 1.5 * (self.years / _BLOCK_YEARS - 1)
        reach = float(special.stdtrit(freedom, (1 + CONFIDENCE) / 2))
        if min(self.scr, self.draws.min()) < 0.2 * abs(self.scr) or not self.scr:
            return self.scr - reach * self.standard_error, self.scr + reach * self.standard_error
        ratio = math.exp(reach * self._widening * float(np.log(self.draws).std(ddof=1)))
        return self.scr / ratio, self.scr * ratio


@dataclass(frozen=True)
class ParameterError:
    """``by_source`` has each estimated again alone."""

    together: Resampled
    by_source: dict[str, Resampled]


def parameter_error(
    estimation: Estimation, trials: Trials, scr: float, resamples: int, stream: Stream, threads: int | None = None
) -> ParameterError:
    """Each source alone takes a fifth of the ``resamples``."""
    drawn = [estimation.resample(stream.child(str(number)).generator()) for number in range(resamples)]

    def draws(sources: Collection[str], count: int) -> Floats:
        changes = ordered_map(lambda rows: trials.change_in(estimation.world_on(rows, sources)), drawn[:count], threads)
        return np.array([scr + change for change in changes])

    sources = estimation.sources
    every = draws(sources, resamples)
    alone = {
        name: Resampled(scr, every if len(sources) == 1 else draws([name], resamples // 5), years)
        for name, years in sources.items()
    }
    variances = np.array([each.standard_error**2 for each in alone.values()]) + 1e-300
    years = 1 / np.average([1 / each for each in sources.values()], weights=variances)
    return ParameterError(Resampled(scr, every, float(years)), alone)
