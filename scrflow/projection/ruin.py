"""Net asset value, the probability of ruin, and the capital that keeps it to a target."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from scrflow._records import Floats
from scrflow.capital.measures import Estimate


@dataclass(frozen=True)
class Surplus:
    """``profit`` and ``growth`` are (T, n). ``paid_away`` is the share of a year's gain that goes in tax and
    dividends; a loss earns no relief."""

    profit: Floats
    growth: Floats
    paid_away: float = 0.0

    def net_asset_value(self, opening: ArrayLike) -> Floats:
        """(T + 1, n)"""
        value = np.empty((len(self.profit) + 1, self.profit.shape[1]))
        value[0] = opening
        for t, (profit, growth) in enumerate(zip(self.profit, self.growth, strict=True)):
            result = value[t] * (growth - 1) + profit
            value[t + 1] = value[t] + result - self.paid_away * np.maximum(result, 0)
        return value

    @property
    def rounding(self) -> float:
        """A deficit this small is rounding, not ruin."""
        return 1e-9 * max(float(np.abs(self.profit).max()), 1e3)

    def capital_needed(self, at_horizon: bool = False) -> Floats:
        """(n,): the least opening capital with which each path escapes ruin. More capital never hurts."""

        def survives(opening: Floats) -> np.ndarray:
            value = self.net_asset_value(opening)
            return np.asarray((value[-1] if at_horizon else value.min(axis=0)) >= -self.rounding)

        low, high = np.zeros(self.profit.shape[1]), np.abs(self.profit).sum(axis=0)
        for _ in range(60):
            if (safe := survives(high)).all():
                break
            high = np.where(safe, high, 4 * high)
        high = np.where(survives(low), 0.0, high)
        for _ in range(40):
            middle = (low + high) / 2
            safe = survives(middle)
            low, high = np.where(safe, low, middle), np.where(safe, middle, high)
        return high


def probability(events: np.ndarray) -> tuple[Estimate, float]:
    """With its upper 95% bound (Clopper and Pearson), which still speaks when nothing was seen."""
    n, seen = len(events), int(events.sum())
    upper = 1.0 if seen == n else float(special.betaincinv(seen + 1, n - seen, 0.975))
    return Estimate(seen / n, math.sqrt(seen * (n - seen) / n**3)), upper


def sample_quantile(values: Floats, level: float) -> Estimate:
    """Of independent draws; the error from the order statistics two standard deviations of rank away."""
    reach = 2 * math.sqrt(level * (1 - level) / len(values))
    low, value, high = np.quantile(values, [max(level - reach, 0), level, min(level + reach, 1)], method="inverted_cdf")
    return Estimate(float(value), float(high - low) / 4)
