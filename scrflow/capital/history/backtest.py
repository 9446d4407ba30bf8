"""Each 1-in-200 range against a history: in sample, and as it would have been estimated each year before."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from scrflow._errors import Caveat, ModelWarning
from scrflow._records import Floats
from scrflow.capital.distributions import Risk
from scrflow.capital.history.curve import principal_components
from scrflow.capital.history.estimation import Estimation, FactorHistory
from scrflow.capital.history.moves import FEWEST_YEARS, Moves
from scrflow.capital.history.trials import TrialPoints, table_of
from scrflow.capital.measures import SOLVENCY_LEVEL
from scrflow.capital.real_world import World
from scrflow.market.curve_shapes import CURVE_FACTORS, CurveShapes
from scrflow.market.scenarios import MarketModel
from scrflow.market.streams import Stream
from scrflow.valuation.checks import Check
from scrflow.valuation.observed_shocks import RATE_FACTORS
from scrflow.valuation.risk_factors import apply_shocks

CHANCES = np.array([1 - SOLVENCY_LEVEL, 0.5, SOLVENCY_LEVEL])
_REJECTED_BELOW = 0.01
# A year this many times as far from the median as the range's end rejects it alone: 5.2 normal deviations.
_GROSS = 2.0
_RATE_SCENARIOS = 1 << 15

Earlier = Callable[[int], Floats | None]
"""A range as estimated at the end of a year; None while the history is too short."""


@dataclass(frozen=True)
class Backtest:
    """``range`` holds the quantiles at CHANCES. ``earlier`` is None for one that is not estimated."""

    subject: str
    moves: Moves
    range: Floats
    earlier: Earlier | None = None

    @cached_property
    def yearly(self) -> Moves:
        return self.moves.calendar_years()

    @property
    def years(self) -> np.ndarray:
        return self.yearly.months // 12

    def _is_outside(self, values: Floats) -> np.ndarray:
        return np.asarray((values < self.range[0]) | (values > self.range[2]))

    @property
    def outside(self) -> np.ndarray:
        """By calendar year. These do not overlap, so they can be counted."""
        return self._is_outside(self.yearly.values)

    @property
    def share_outside(self) -> float:
        """Of all the twelve-month moves."""
        return float(self._is_outside(self.moves.values).mean())

    @cached_property
    def earlier_ranges(self) -> Floats:
        """(years, 3): from the history before each year, or NaN."""
        found = [self.earlier(year - 1) if self.earlier else None for year in self.years.tolist()]
        return np.array([np.full(3, np.nan) if each is None else each for each in found]).reshape(-1, 3)

    @property
    def outside_earlier(self) -> np.ndarray:
        low, _, high = self.earlier_ranges.T
        return np.asarray((self.yearly.values < low) | (self.yearly.values > high))

    @property
    def years_forecast(self) -> int:
        return int(np.isfinite(self.earlier_ranges[:, 0]).sum())

    def _chance_of(self, outside: np.ndarray, years: int, each_side: float = CHANCES[0]) -> float:
        """Of so many years outside or more. A factor that stays at zero in most years has one side only."""
        sides = max(int(np.count_nonzero(np.diff(self.range))), 1)
        return float(special.bdtrc(outside.sum() - 1, years, sides * each_side)) if outside.any() else 1.0

    @property
    def chance(self) -> float:
        return self._chance_of(self.outside, len(self.years))

    @property
    def gross(self) -> np.ndarray:
        low, median, high = self.range[1] + _GROSS * (self.range - self.range[1])
        values = self.yearly.values
        return np.asarray(((values < low) & (low < median)) | ((values > high) & (high > median)))

    @property
    def is_rejected(self) -> bool:
        return self.chance < _REJECTED_BELOW or bool(self.gross.any())

    def named(self, chosen: np.ndarray) -> str:
        return ", ".join(map(str, self.years[chosen]))

    def verdict(self) -> str:
        low, _, high = self.range
        left = f"{self.subject} left its range of {low:.2%} to {high:.2%} in {self.outside.sum()} of {len(self.years)}"
        far = f", and went twice as far in {self.named(self.gross)}" * bool(self.gross.any())
        return f"{left} years ({self.named(self.outside)}){far}"

    def caveats(self) -> list[Caveat]:
        if not self.years_forecast:
            return []
        # A range from few years is left more often, even if its model is right.
        known = FEWEST_YEARS + np.arange(self.years_forecast)
        each_side = special.stdtr(known - 1, special.ndtri(CHANCES[0]) / np.sqrt(1 + 1 / known)).mean()
        if self._chance_of(self.outside_earlier, self.years_forecast, each_side) >= _REJECTED_BELOW:
            return []
        return [
            ModelWarning(
                f"Estimated each year from the years before, the range of {self.subject} would have been left in "
                f"{self.outside_earlier.sum()} of {self.years_forecast} years ({self.named(self.outside_earlier)}). "
                "The past has been a poor guide to it."
            )
        ]


def backtest_check(factor: str, tests: Sequence[Backtest]) -> Check:
    if rejected := [test.verdict() for test in tests if test.is_rejected]:
        return Check(f"backtest_{factor}", False, f"History rejects the 1-in-200 range: {'; '.join(rejected)}.")
    most = max(tests, key=lambda test: int(test.outside.sum()))
    if not most.outside.any():
        return Check(f"backtest_{factor}", True, f"None of {len(most.years)} years left the 1-in-200 range.")
    return Check(f"backtest_{factor}", True, f"{most.verdict()}; so many have a chance of {most.chance:.1%}.")


def factor_backtest(subject: str, moves: Moves, risk: Risk, history: FactorHistory | None) -> Backtest:
    """``history`` is what the risk is estimated from, if it is."""

    def earlier(year: int) -> Floats | None:
        assert history is not None
        rows = np.flatnonzero(history.moves.months // 12 <= year)
        if len(rows) < FEWEST_YEARS * history.moves.per_year:
            return None
        return replace(risk, estimated=history.fit(risk, rows)).quantile(CHANCES)

    held = Moves(moves.months, np.clip(moves.values, risk.lowest, risk.highest))
    return Backtest(subject, held, risk.quantile(CHANCES), earlier if history else None)


class RateRanges:
    """Of the change in a zero rate, under all the factors that move rates together.

    ``changes`` (n, M) at the ``maturities`` are those that the curve factors are estimated from, if they are.
    """

    def __init__(
        self,
        estimation: Estimation,
        risks: Sequence[Risk],
        market: MarketModel | None,
        shapes: CurveShapes | None,
        changes: tuple[Floats, Moves] | None,
        stream: Stream,
    ) -> None:
        places = [k for k, name in enumerate(estimation.names) if name in RATE_FACTORS]
        copula = estimation.world.copula
        own = replace(copula, correlation=copula.correlation[np.ix_(places, places)])
        self._estimation = estimation
        self._world = World(tuple(risks[k] for k in places), own)
        self._market = market
        self._shapes = shapes
        self._changes = changes
        self._points = TrialPoints.of(_RATE_SCENARIOS, len(places), stream)
        self._earlier: dict[int, tuple[Floats, CurveShapes] | None] = {}

    @cached_property
    def _shocks(self) -> Floats:
        return self._shocks_in(self._world)

    def _shocks_in(self, world: World) -> Floats:
        return self._points.shocks(np.array([table_of(risk) for risk in world.risks]), world.copula)

    def _range(self, shocks: Floats, shapes: CurveShapes | None, maturity: float) -> Floats:
        names = self._world.names
        change = np.zeros(len(shocks))
        for name, shape in zip(CURVE_FACTORS, shapes.at(maturity) if shapes else (), strict=False):
            change += shape * shocks[:, names.index(name)] if name in names else 0.0
        if self._market:
            move, _ = apply_shocks(names, shocks)
            rates = self._market.rates
            shocked = rates.shocked(rates.opening, move.short_rate, move.long_rate)
            change += (rates.log_price(maturity, rates.opening) - rates.log_price(maturity, shocked)) / maturity
        return np.asarray(np.quantile(change, CHANCES))

    def _estimated_until(self, year: int) -> tuple[Floats, CurveShapes] | None:
        """The shapes and the distributions are estimated again. The copula stays."""
        assert self._changes is not None
        maturities, changes = self._changes
        known = changes.until(year)
        if known.years < FEWEST_YEARS or not np.ptp(known.values):
            return None
        components = principal_components(maturities, known.values)
        moves = dict(zip(CURVE_FACTORS, components.shocks(known), strict=True))
        histories = self._estimation.estimated
        risks = tuple(
            replace(risk, estimated=replace(histories[risk.name], moves=moves[risk.name]).fit(risk))
            if risk.name in moves and risk.name in histories
            else risk
            for risk in self._world.risks
        )
        return self._shocks_in(replace(self._world, risks=risks)), components.shapes

    def backtest(self, subject: str, moves: Moves, maturity: float) -> Backtest:
        def earlier(year: int) -> Floats | None:
            if year not in self._earlier:
                self._earlier[year] = self._estimated_until(year)
            found = self._earlier[year]
            return found and self._range(*found, maturity)

        is_estimated = self._changes is not None and not set(CURVE_FACTORS).isdisjoint(self._estimation.estimated)
        whole = self._range(self._shocks, self._shapes, maturity)
        return Backtest(subject, moves, whole, earlier if is_estimated else None)
