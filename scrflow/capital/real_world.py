"""Real-world scenarios: the factors' distributions joined by a copula."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import special

from scrflow._errors import Caveat, DataWarning, ModelWarning
from scrflow._records import Floats
from scrflow._threads import ordered_map
from scrflow.capital.copula import Copula
from scrflow.capital.distributions import Risk
from scrflow.market.scenarios import MarketModel
from scrflow.market.streams import Stream
from scrflow.valuation.risk_factors import first_year_shocks

# Independently scrambled sets. Their spread gives the sampling error, which one Sobol set cannot.
REPLICATES = 16
_PILOT_PATHS = 1 << 18


@dataclass(frozen=True)
class World:
    """``market`` simulates the factors whose distribution is the model's own."""

    risks: tuple[Risk, ...]
    copula: Copula
    market: MarketModel | None = None

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(risk.name for risk in self.risks)

    def simulated(self, paths: int, stream: Stream) -> dict[str, Floats]:
        if self.market is None:
            return {}
        shocks = first_year_shocks(self.market, stream.child("first-year"), paths)
        return {risk.name: shocks[risk.name] for risk in self.risks if risk.is_simulated}

    def draw(self, count: int, stream: Stream) -> Floats:
        """(count, factors): one replicate."""
        shocks, simulated = self.copula.draw(count, stream), self.simulated(count, stream)
        for k, risk in enumerate(self.risks):
            if risk.is_simulated:
                # The simulated outcomes, dealt out in the copula's order (Iman and Conover).
                shocks[np.argsort(shocks[:, k], kind="stable"), k] = np.sort(simulated[risk.name])
            else:
                shocks[:, k] = risk.quantile(shocks[:, k])
        return shocks

    def replicates(self, numbers: Iterable[int], size: int, stream: Stream, threads: int | None = None) -> Floats:
        """(replicates × size, factors), one replicate after another."""
        parts = ordered_map(lambda number: self.draw(size, stream.child(str(number))), numbers, threads)
        return np.concatenate(list(parts))

    def fitting_ranges(self, stream: Stream) -> Floats:
        """(factors, 2)"""
        open_ended = any(r.is_simulated and None in (r.law.low, r.law.high) for r in self.risks)
        simulated = self.simulated(_PILOT_PATHS if open_ended else 2, stream)
        return np.array([risk.fitting_range(simulated.get(risk.name)) for risk in self.risks])


def world_caveats(world: World) -> list[Caveat]:
    caveats: list[Caveat] = []
    for risk in world.risks:
        # A mass lapse is meant to be zero most of the time.
        if not risk.is_simulated and risk.lowest != 0:
            low, high = risk.unbounded_quantile(np.array([0.001, 0.999]))
            if low < risk.lowest or high > risk.highest:
                bound = risk.lowest if low < risk.lowest else risk.highest
                caveats.append(
                    ModelWarning(f"More than 0.1% of the {risk.name} shocks pass {bound:g}, and are held there.")
                )
    return caveats


def unit_caveats(world: World, ranges: Floats) -> list[Caveat]:
    """Fitted ``ranges`` that are far wider than their distribution allows."""
    caveats: list[Caveat] = []
    for risk, (low, high) in zip(world.risks, ranges, strict=True):
        if not risk.is_simulated and high - low > 20 * np.ptp(risk.quantile(np.array([0.005, 0.995]))) > 0:
            span = f"The {risk.name} shocks in the file span {low:g} to {high:g}"
            caveats.append(DataWarning(f"{span}, far beyond its distribution. Are they in percent?"))
    return caveats


def marginal_of(shocks: Floats) -> dict[str, float]:
    low, median, high = np.quantile(shocks, [0.005, 0.5, 0.995])
    return {"mean": shocks.mean(), "sd": shocks.std(), "low": low, "median": median, "high": high}


def simulated_correlations(market: MarketModel, stream: Stream) -> dict[frozenset[str], float]:
    """Between the normal scores of the factors that the market moves, after one real-world year."""
    shocks = first_year_shocks(market, stream, 1 << 16)
    scores = {name: normal_scores(shock) for name, shock in shocks.items() if np.ptp(shock)}
    return {
        frozenset((first, second)): float(np.corrcoef(scores[first], scores[second])[0, 1])
        for first, second in combinations(scores, 2)
    }


def normal_scores(values: Floats) -> Floats:
    scores = np.empty(len(values))
    scores[np.argsort(values, kind="stable")] = special.ndtri((np.arange(len(values)) + 0.5) / len(values))
    return scores


def replicate_size(scenarios: int) -> int:
    return -(-scenarios // REPLICATES)
