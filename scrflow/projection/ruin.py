"""Net asset value, the probability of ruin, and the capital that keeps it to a target."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from scrflow._errors import Caveat, ModelWarning
from scrflow._records import Floats
from scrflow.capital.measures import Estimate
from scrflow.risk_theory.checks import Check
from scrflow.risk_theory.sampling import percentile_bands, probability, probability_bound, sample_quantile


@dataclass(frozen=True)
class NetAssets:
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

        low = np.zeros(self.profit.shape[1])
        high = np.abs(self.profit).sum(axis=0)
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


@dataclass(frozen=True)
class Figure:
    figure: str
    value: float
    standard_error: float
    upper_bound: float = math.nan


@dataclass(frozen=True)
class Solvency:
    """The net assets from a given opening capital, judged against a ``target`` probability of ruin."""

    net_assets: NetAssets
    opening_capital: float
    target: float

    @cached_property
    def value(self) -> Floats:
        """(T + 1, n)"""
        return self.net_assets.net_asset_value(self.opening_capital)

    @cached_property
    def ruined(self) -> np.ndarray:
        return self.value < -self.net_assets.rounding

    @property
    def ever_ruined(self) -> np.ndarray:
        return np.asarray(self.ruined.any(axis=0))

    @cached_property
    def capital_needed(self) -> Floats:
        return self.net_assets.capital_needed()

    @property
    def ruin_probability(self) -> Estimate:
        return probability(self.ever_ruined)

    @property
    def required_capital(self) -> Estimate:
        return sample_quantile(self.capital_needed, 1 - self.target)

    def figures(self) -> list[Figure]:
        figures = [Figure("opening_capital", self.opening_capital, 0.0)]
        for when, ruined, needed in (
            ("", self.ever_ruined, self.capital_needed),
            ("_at_horizon", self.ruined[-1], self.net_assets.capital_needed(at_horizon=True)),
        ):
            chance = probability(ruined)
            figures.append(
                Figure(f"ruin_probability{when}", chance.value, chance.standard_error, probability_bound(ruined))
            )
            least = sample_quantile(needed, 1 - self.target)
            figures.append(Figure(f"required_capital{when}", least.value, least.standard_error, least.interval[1]))
        final = self.value[-1]
        return [*figures, Figure("mean_at_horizon", final.mean(), final.std() / math.sqrt(len(final)))]

    def by_year(self) -> dict[str, Floats]:
        return {
            "mean": self.value.mean(axis=1),
            "sd": self.value.std(axis=1),
            "ruined": self.ruined.mean(axis=1),
            "ruined_so_far": np.logical_or.accumulate(self.ruined).mean(axis=1),
        }

    def by_path(self) -> dict[str, Floats]:
        return {"at_horizon": self.value[-1], "lowest": self.value.min(axis=0), "capital_needed": self.capital_needed}

    def fans(self, opening_reserve: float, reserve: Floats) -> dict[str, dict[float, Floats]]:
        """``reserve`` (T, n) is at each year's end. The fund is all the assets."""
        reserve = np.vstack([np.full(reserve.shape[1], opening_reserve), reserve])
        return {
            "net_asset_value": percentile_bands(self.value),
            "reserve": percentile_bands(reserve),
            "fund": percentile_bands(self.value + reserve),
        }

    def enough_paths(self) -> Check:
        paths = self.value.shape[1]
        beyond = paths * self.target
        detail = f"The required capital rests on the worst {beyond:g} of {paths:,} paths (at least 10 are needed)."
        return Check("enough_paths", beyond >= 10, detail)

    def caveats(self) -> list[Caveat]:
        ruin = self.ruin_probability.value
        if ruin <= self.target:
            return []
        return [ModelWarning(f"The probability of ruin, {ruin:.2%}, is above the target of {self.target:.2%}.")]
