"""The joint model of rates, equity and property, and its simulation in antithetic pairs."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from scrflow._errors import InputError
from scrflow._records import Floats, ScalarOrEach
from scrflow.market import kernel
from scrflow.market.curve import Curve
from scrflow.market.curve_shapes import CURVE_FACTORS, CurveShapes
from scrflow.market.equity.heston_nandi import HestonNandi
from scrflow.market.equity.lognormal import Lognormal
from scrflow.market.equity.model import EquityModel
from scrflow.market.grid import Grid
from scrflow.market.normals import draw_normals
from scrflow.market.paths import Market, MarketMove, Paths
from scrflow.market.rates.cir import Cir
from scrflow.market.rates.model import RateModel, State
from scrflow.market.rates.swaptions import Swaptions
from scrflow.market.revision import Revision
from scrflow.market.streams import Pairs

_UNMOVED = MarketMove()
_WITHIN_A_MONTH = (1 + np.array([-1, 1]) / math.sqrt(3)) / 2


@dataclass(frozen=True)
class MarketModel(Market):
    """With a ``curve``, a deterministic rate φ(t) is added, which makes the model reprice that curve exactly.

    ``correlation`` is between equity and the ten-year rate. Property, whose ``dividend_yield`` is its rent, has
    ``property_correlation`` with equity, and is tied to rates through that alone.
    """

    rates: RateModel
    equity: EquityModel
    correlation: float = 0.0
    curve: Curve | None = None
    buildings: Lognormal | None = None
    property_correlation: float = 0.0
    is_quoted: bool = False
    """The user has given swaption volatilities, against which it is tested."""
    shapes: CurveShapes | None = None

    @property
    def dividend_yield(self) -> float:  # type: ignore[override]
        return self.equity.dividend_yield

    @property
    def rental_yield(self) -> float:  # type: ignore[override]
        return self.buildings.dividend_yield if self.buildings else 0.0

    @property
    def has_property(self) -> bool:
        return self.buildings is not None

    def _extension(self, time: ArrayLike) -> Floats:
        """∫φ from the valuation date to ``time``."""
        if self.curve is None:
            return np.zeros(np.shape(time))
        return self.rates.log_price(time, self.rates.opening, -np.log(self.curve.discount(time)))

    def log_bond_price(self, time: ArrayLike, maturity: ArrayLike, state: State) -> Floats:
        extension = self._extension(time) - self._extension(np.add(time, maturity))
        own = len(self.rates.opening)
        if len(state) == own:
            return self.rates.log_price(maturity, state, extension)
        return Revision.from_state(state[own:]).log_price(maturity, state[:own], extension, self.rates, self.shapes)

    def discount(self, maturity: ArrayLike) -> Floats:
        return self.rates.bond_price(maturity) if self.curve is None else self.curve.discount(maturity)

    def on_curve(self, curve: Curve) -> Self:
        return replace(self, curve=curve)

    def swaption_volatilities(self, expiries: ArrayLike, tenors: ArrayLike) -> Floats:
        swaptions = Swaptions.on(self.discount, expiries, tenors)
        return swaptions.volatilities(self.rates.swaption_prices(swaptions))

    def rate_variance(self, expiry: float) -> tuple[float, Floats]:
        """As an equity model asks for it. The expiry is a whole number of months."""
        time = (np.arange(round(12 * expiry))[:, None] + _WITHIN_A_MONTH) / 12
        variance, covariance = self.rates.bond_risk(time, expiry - time)
        return float(variance.mean() * expiry), 2 * self.correlation * covariance.mean(axis=1) / 12

    def equity_volatilities(self, expiries: Floats) -> Floats:
        return self.equity.implied_volatilities(expiries, self.rate_variance)

    def _simulate(
        self, pairs: Pairs, grid: Grid, rates: State, variance: Any, move: MarketMove = _UNMOVED, neutral: bool = True
    ) -> tuple[Paths, Any]:
        """From the states of ``rates`` and of equity. The latter comes back as it is at the end."""
        equity = self.equity.risk_neutral() if neutral else self.equity
        extension = np.diff(self._extension(grid.dates))
        scale = move.equity_volatility
        drift = None
        if equity.drift is not None:
            each_step = np.exp(equity.drift / grid.per_year * pairs.twice(move.equity_drift))
            drift = np.broadcast_to(each_step, (grid.steps, 2 * len(pairs)))
        buildings = None
        if isinstance(self.rates, Cir) and isinstance(equity, HestonNandi) and not self.buildings:
            # Both step daily, and one kernel draws for the two.
            coefficients = equity.daily_coefficients(scale) | kernel.correlated(self.correlation)
            state, cash, days = self.rates.with_equity(pairs, rates, grid, extension, neutral, coefficients, variance)
            growth = np.exp(days[kernel.EXCESS_SUM])
            growth *= cash if drift is None else drift
            variance = days[kernel.VARIANCE, -1] if grid.steps else variance
        else:
            steps = self.rates.simulate(pairs, rates, grid, extension, self.correlation, neutral)
            state, cash = steps.state, steps.cash
            expected = cash if drift is None else drift
            growth, variance = equity.simulate(pairs.child("equity"), steps.partner, variance, grid, scale, expected)
            if self.buildings:
                own = math.sqrt(1 - self.property_correlation**2) * draw_normals(pairs.child("property"), grid.steps)
                index = self.buildings.risk_neutral() if neutral else self.buildings
                noise = self.property_correlation * steps.partner + own
                buildings, _ = index.simulate(pairs, noise, None, grid, 1.0, cash)
        paths = Paths(self, state, cash, growth, buildings, drift, start=grid.years.start, steps_per_year=grid.per_year)
        return paths, variance

    def real_world_paths(self, pairs: Pairs, years: int, steps_per_year: int = 1) -> Paths:
        grid = Grid(range(years), steps_per_year)
        return self._simulate(pairs, grid, self.rates.opening, self.equity.opening(), neutral=False)[0]

    def opening_paths(
        self, pairs: Pairs, years: int, steps_per_year: int = 1, from_year_one: MarketMove | None = None
    ) -> Paths:
        opening = (self.rates.opening, self.equity.risk_neutral().opening())
        if from_year_one is None:
            return self._simulate(pairs, Grid(range(years), steps_per_year), *opening)[0]
        first, variance = self._simulate(pairs.child("first-year"), Grid(range(1), steps_per_year), *opening)
        closing = tuple(each[-1] for each in first.state)
        rates = self.rates.shocked(closing, *map(pairs.twice, (from_year_one.short_rate, from_year_one.long_rate)))
        later, _ = self._simulate(pairs, Grid(range(1, years), steps_per_year), rates, variance, from_year_one)
        if revision := self._revision(from_year_one, rates, pairs.twice):
            return _carrying(first, revision.so_far(0.0)).then(self._revised(later, revision))
        return first.then(later)

    def _revision(self, move: MarketMove, origin: State, each: Callable[[Any], Any] = np.asarray) -> Revision | None:
        """None if the move leaves the curve factors and the volatility of rates alone."""
        shifts = [getattr(move, name) for name in CURVE_FACTORS]
        if self.shapes is None and any(map(np.any, shifts)):
            raise InputError("A curve factor can be shocked only if [risks] has curve, or one of the curve factors.")
        if np.ndim(move.rate_volatility) or move.rate_volatility != 1:
            return Revision(0.0, tuple(map(each, shifts)), each(move.rate_volatility), origin)
        is_shifted = any(np.ndim(shift) or shift for shift in shifts)
        return Revision(0.0, tuple(map(each, shifts))) if is_shifted else None

    def _revised(self, paths: Paths, revision: Revision) -> Paths:
        """From their first date on. Whatever earns the short rate earns the new one."""
        age = (paths.dates - paths.start)[:, None]
        more = replace(revision, age=age[:-1]).refit(1 / paths.steps_per_year, self.rates, self.shapes)
        if revision.scale is not None:
            own = np.log(paths.cash) - np.diff(self._extension(paths.dates))[:, None]
            more = more + (revision.scale - 1) * own
        more = np.exp(more)
        return replace(
            _carrying(paths, replace(revision, age=age)),
            cash=paths.cash * more,
            equity=paths.equity * more if paths.fixed_drift is None else paths.equity,
            property_index=None if paths.property_index is None else paths.property_index * more,
        )

    def at_shock_date(self, move: MarketMove, date: int) -> tuple[State, ScalarOrEach]:
        state = self.rates.shocked(self.rates.opening, move.short_rate, move.long_rate)
        surprise = self.rates.first_year_surprise(state) if date else 0.0
        if revision := self._revision(move, state):
            state += revision.as_state()
            # On a straight way to the new curve, cash earns half the change in the one-year rate.
            surprise = surprise + replace(revision, scale=None).refit(1.0, self.rates, self.shapes) / 2
        return state, np.exp(surprise) / self.discount(1.0) if date else 1.0

    def shocked_paths(self, move: MarketMove, date: int, pairs: Pairs, years: int, steps_per_year: int) -> Paths:
        each_pair, earned = self.at_shock_date(move, date)
        rates = tuple(map(pairs.twice, each_pair[: len(self.rates.opening)]))
        variance = self.equity.risk_neutral().opening(pairs.twice(move.equity_volatility), is_today=not date)
        paths, _ = self._simulate(pairs, Grid(range(date, years), steps_per_year), rates, variance, move)
        if revision := self._revision(move, rates, pairs.twice):
            paths = self._revised(paths, revision)
        equity, buildings = (None if x is None else pairs.twice(x) for x in (move.equity, move.property))
        if date:
            first = self._even_first_year(rates, pairs.twice(earned), equity, buildings, steps_per_year)
            return (_carrying(first, revision.so_far(first.dates[:, None])) if revision else first).then(paths)
        unmoved = pairs.twice(1.0)
        equity_jump = unmoved if equity is None else equity
        return replace(paths, equity_jump=equity_jump, property_jump=unmoved if buildings is None else buildings)

    def _even_first_year(
        self, closing: State, earned: Floats, equity: Floats | None, buildings: Floats | None, steps: int
    ) -> Paths:
        """The shocks fix only the year's end, so the market moves there evenly. What has no shock earns as cash."""
        dates = np.arange(steps + 1)[:, None] / steps
        expected = self.discount(dates[:-1]) / self.discount(dates[1:])
        cash = expected * (earned * self.discount(1.0)) ** (1 / steps)
        state = tuple(np.broadcast_to(x, (steps + 1, len(earned))) for x in self.rates.on_the_way(closing, dates))

        def evenly(growth: Floats) -> Floats:
            return np.tile(growth ** (1 / steps), (steps, 1))

        shares = cash if equity is None else evenly(equity)
        return Paths(self, state, cash, shares, None if buildings is None else evenly(buildings), steps_per_year=steps)


def _carrying(paths: Paths, revision: Revision) -> Paths:
    shape = (paths.steps + 1, paths.cash.shape[1])
    return replace(paths, state=(*paths.state, *(np.broadcast_to(entry, shape) for entry in revision.as_state())))
