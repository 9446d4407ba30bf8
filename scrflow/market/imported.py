"""Scenarios from a file, in the place of a model."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import scipy
from numpy.typing import ArrayLike

from scrflow._errors import InputError
from scrflow._records import Floats, ScalarOrEach
from scrflow.market.curve import Curve
from scrflow.market.curve_shapes import CURVE_FACTORS
from scrflow.market.paths import Market, MarketMove, Paths, batch_plan
from scrflow.market.rates.model import State
from scrflow.market.streams import Pairs, Stream


@dataclass(frozen=True)
class ScenarioFile(Market):
    """``deflator``, ``equity`` and ``buildings`` are (dates, paths), and ``log_prices`` (maturities, dates, paths).

    Neighbouring paths count as a pair, which is right whether they are antithetic or independent. ``curve`` is the one
    that they should reprice, and ``moved_from`` the one that they did before they were moved onto it.
    ``interpolates`` says that the valuation asks for a maturity that the file lacks.
    """

    fixed_factors: ClassVar[tuple[str, ...]] = (
        "short_rate",
        "long_rate",
        *CURVE_FACTORS,
        "rate_volatility",
        "equity_drift",
        "equity_volatility",
    )

    steps_per_year: int
    deflator: Floats
    equity: Floats
    buildings: Floats | None
    maturities: Floats
    log_prices: Floats
    curve: Curve | None = None
    moved_from: Curve | None = None
    dividend_yield: float = 0.0
    rental_yield: float = 0.0
    interpolates: bool = False
    name: str = ""
    others: tuple["ScenarioFile", ...] = ()
    """Files for other curves."""

    @property
    def pairs(self) -> int:
        return int(self.deflator.shape[1]) // 2

    @property
    def years(self) -> int:
        return (len(self.deflator) - 1) // self.steps_per_year

    @property
    def has_property(self) -> bool:
        return self.buildings is not None

    @property
    def is_exact(self) -> bool:
        return not self.interpolates

    def lacks(self, maturities: ArrayLike) -> Floats:
        wanted = np.unique(maturities)
        gaps = np.abs(wanted[:, None] - np.append(0.0, self.maturities))
        return np.asarray(wanted[gaps.min(axis=1) > 1e-9], np.float64)

    @cached_property
    def _own_curve(self) -> Curve:
        """Its opening spot rates where it has them, and else its mean deflators."""
        years = np.arange(1.0, self.years + 1)
        means = np.log(self.deflator[self.steps_per_year :: self.steps_per_year].mean(axis=1))
        logs = dict(zip(years, means, strict=False)) | dict(zip(self.maturities, self.log_prices[:, 0, 0], strict=True))
        maturities, log_prices = np.array(sorted(logs.items())).T
        return Curve(maturities, np.expm1(-log_prices / maturities))

    def discount(self, maturity: ArrayLike) -> Floats:
        return (self.curve or self._own_curve).discount(maturity)

    def on_curve(self, curve: Curve) -> Self:
        if self.curve and np.array_equal(self.curve.rates, curve.rates):
            return self
        return replace(self, curve=curve, moved_from=self.moved_from or self.curve or self._own_curve)

    def _extension(self, time: ArrayLike) -> Floats:
        if self.moved_from is None:
            return np.zeros(np.shape(time))
        return np.asarray(np.log(self.moved_from.discount(time) / self.discount(time)))

    @cached_property
    def _spline(self) -> Any:
        """Through the log prices: for any maturity, the weight of each one that the file has."""
        return scipy.interpolate.CubicSpline(
            np.append(0.0, self.maturities), np.eye(len(self.maturities) + 1)[:, 1:], bc_type="natural"
        )

    def log_bond_price(self, time: ArrayLike, maturity: ArrayLike, state: State) -> Floats:
        """Beyond the longest maturity, the forward rate stays as it is there."""
        within = np.minimum(maturity, self.maturities[-1])
        weights = self._spline(within) + self._spline(within, 1) * np.expand_dims(np.subtract(maturity, within), -1)
        total = self._extension(time) - self._extension(np.add(time, maturity)) + 0 * state[0]
        for weight, log_price in zip(np.moveaxis(weights, -1, 0), state, strict=True):
            if np.abs(weight).max() > 1e-14:
                total = total + weight * log_price
        return np.asarray(total)

    def opening_price(self, maturity: ArrayLike) -> Floats:
        return np.exp(self.log_bond_price(0.0, maturity, tuple(self.log_prices[:, 0, 0])))

    def plan(self, pairs: int) -> tuple[int, int]:
        return batch_plan(self.pairs)

    def batch(self, number: int, size: int, stream: Stream) -> Pairs:
        numbers = np.arange(number, self.pairs, batch_plan(self.pairs)[0])
        return Pairs(stream, np.zeros_like(numbers), numbers)

    def opening_paths(
        self, pairs: Pairs, years: int, steps_per_year: int = 1, from_year_one: MarketMove | None = None
    ) -> Paths:
        if years > self.years:
            raise InputError(f"market.scenarios: the file covers {self.years} years, and {years} are needed.")
        if steps_per_year > self.steps_per_year:
            raise InputError(
                "market.scenarios: the file is yearly, and the book runs in months. "
                "Give monthly scenarios, or set book.steps_per_year = 1."
            )
        dates = slice(0, years * self.steps_per_year + 1, self.steps_per_year // steps_per_year)
        first = 2 * (pairs.pair % self.pairs)
        chosen = np.concatenate([first, first + 1])
        more = np.exp(np.diff(self._extension(np.arange(years * steps_per_year + 1) / steps_per_year)))[:, None]

        def growth(index: Floats) -> Floats:
            levels = np.take(index[dates], chosen, axis=1)
            return np.asarray(levels[1:] / levels[:-1])

        return Paths(
            self,
            tuple(np.take(self.log_prices[:, dates], chosen, axis=2)),
            more / growth(self.deflator),
            more * growth(self.equity),
            None if self.buildings is None else more * growth(self.buildings),
            steps_per_year=steps_per_year,
            pairs=pairs,
        )

    def given_paths(self, curve: Curve, like: Paths) -> Paths | None:
        for other in self.others:
            if like.pairs and other.curve and np.array_equal(other.curve.rates, curve.rates):
                years = like.start + -(-like.steps // like.steps_per_year)
                return other.opening_paths(like.pairs, years, like.steps_per_year).window(like.start, like.steps)
        return None

    def at_shock_date(self, move: MarketMove, date: int) -> tuple[State, ScalarOrEach]:
        unmoved = MarketMove()
        if moved := [name for name in self.fixed_factors if np.any(getattr(move, name) != getattr(unmoved, name))]:
            raise InputError(f"A scenario file cannot follow a shock to {moved[0]}, which needs other paths.")
        if date:
            raise InputError("A scenario file starts today, and gives no value in one year.")
        return tuple(self.log_prices[:, 0, 0]), 1.0

    def shocked_paths(self, move: MarketMove, date: int, pairs: Pairs, years: int, steps_per_year: int) -> Paths:
        self.at_shock_date(move, date)
        equity, buildings = (pairs.twice(1.0 if x is None else x) for x in (move.equity, move.property))
        return replace(self.opening_paths(pairs, years, steps_per_year), equity_jump=equity, property_jump=buildings)
