"""Market paths, as products and holdings see them, and what every source of them gives."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from scrflow._records import Floats, ScalarOrEach
from scrflow.market.credit import CreditMove
from scrflow.market.curve import Curve
from scrflow.market.rates.model import State
from scrflow.market.streams import Pairs, Stream

# Pairs simulated at a time. It bounds memory, and is a constant so that sums never change their order.
BATCH = 1024
FEWEST_BATCHES = 16


def batch_plan(pairs: int) -> tuple[int, int]:
    """How many batches, and of what size."""
    batches = max(-(-pairs // BATCH), FEWEST_BATCHES)
    return batches, -(-pairs // batches)


@dataclass(frozen=True)
class MarketMove:
    """Each is a scalar or one value a scenario. The rate model says what its two shocks mean.

    ``equity_drift`` and the volatilities multiply the model's. ``equity`` and ``property`` are what 1 has become
    at the shock date; None is the risk-free return. The market's shapes say what the curve's three shocks mean.
    """

    long_rate: ScalarOrEach = 0.0
    short_rate: ScalarOrEach = 0.0
    curve_level: ScalarOrEach = 0.0
    curve_slope: ScalarOrEach = 0.0
    curve_curvature: ScalarOrEach = 0.0
    rate_volatility: ScalarOrEach = 1.0
    equity_drift: ScalarOrEach = 1.0
    equity_volatility: ScalarOrEach = 1.0
    equity: ScalarOrEach | None = None
    property: ScalarOrEach | None = None
    credit: CreditMove = field(default_factory=CreditMove)


class Market(ABC):
    """Risk-neutral scenarios: simulated, or read from a file."""

    curve: Curve | None
    dividend_yield: float
    rental_yield: float
    fixed_factors: ClassVar[tuple[str, ...]] = ()
    """The fields of a move that it cannot follow."""

    @abstractmethod
    def discount(self, maturity: ArrayLike) -> Floats: ...

    @abstractmethod
    def log_bond_price(self, time: ArrayLike, maturity: ArrayLike, state: State) -> Floats:
        """At ``time``, of 1 paid ``maturity`` years later."""

    @abstractmethod
    def on_curve(self, curve: Curve) -> Self:
        """With the same random part, and the deterministic part that gives this curve."""

    @abstractmethod
    def opening_paths(
        self, pairs: Pairs, years: int, steps_per_year: int = 1, from_year_one: MarketMove | None = None
    ) -> "Paths":
        """Unshocked. With ``from_year_one``, its parameters take over after the first year."""

    @abstractmethod
    def shocked_paths(self, move: MarketMove, date: int, pairs: Pairs, years: int, steps_per_year: int) -> "Paths":
        """The shocks fix the state at the ``date``, 0 or 1, and with it the first year if that is a year away."""

    @abstractmethod
    def at_shock_date(self, move: MarketMove, date: int) -> tuple[State, ScalarOrEach]:
        """The state of rates, and what 1 in cash has become."""

    def opening_price(self, maturity: ArrayLike) -> Floats:
        """The price that its paths start from."""
        return self.discount(maturity)

    def given_paths(self, curve: Curve, like: "Paths") -> "Paths | None":
        """Those that it has been given for this curve, if any."""
        return None

    def plan(self, pairs: int) -> tuple[int, int]:
        """How many independent batches make about so many ``pairs``, and of what size."""
        return batch_plan(pairs)

    def batch(self, number: int, size: int, stream: Stream) -> Pairs:
        return Pairs(stream, np.full(size, number), np.arange(size))

    @property
    @abstractmethod
    def has_property(self) -> bool:
        """An index of its own."""

    @property
    def is_exact(self) -> bool:
        """Whether every bond that a valuation asks for has its own price, and none is interpolated."""
        return True


@dataclass(frozen=True)
class Paths:
    """n paths over T steps, the first of which begins ``start`` years after the valuation date.

    Each entry of ``state`` (T + 1, n) is the market's own. ``cash``, ``equity`` and ``property_index`` (T, n) are what
    1 grows to in each step, and ``fixed_drift`` what equity would earn without risk, if that is not cash's return.
    The jumps (n,) are what 1 is worth just after an instant shock, and None on paths that open without one.
    """

    market: Market
    state: State
    cash: Floats
    equity: Floats
    property_index: Floats | None = None
    fixed_drift: Floats | None = None
    equity_jump: Floats | None = None
    property_jump: Floats | None = None
    start: int = 0
    steps_per_year: int = 1
    pairs: Pairs | None = None
    """Which of a file's paths these are."""

    @property
    def steps(self) -> int:
        return len(self.cash)

    @property
    def dates(self) -> Floats:
        """(T + 1,), in years from the valuation date."""
        return self.start + np.arange(self.steps + 1.0) / self.steps_per_year

    @property
    def equity_surprise(self) -> Floats:
        """Its growth over its drift."""
        return self.equity / (self.cash if self.fixed_drift is None else self.fixed_drift)

    def window(self, first_year: int, steps: int) -> "Paths":
        first = first_year * self.steps_per_year
        span = slice(first, first + steps)
        return replace(
            self,
            state=tuple(each[first : first + steps + 1] for each in self.state),
            cash=self.cash[span],
            equity=self.equity[span],
            property_index=None if self.property_index is None else self.property_index[span],
            fixed_drift=None if self.fixed_drift is None else self.fixed_drift[span],
            equity_jump=self.equity_jump if first == 0 else None,
            property_jump=self.property_jump if first == 0 else None,
            start=self.start + first_year,
        )

    def first(self, count: int) -> "Paths":
        """So many of the paths."""
        arrays: dict[str, Any] = {name: x[..., :count] for name, x in vars(self).items() if isinstance(x, np.ndarray)}
        return replace(self, state=tuple(each[:, :count] for each in self.state), **arrays)

    def then(self, later: "Paths") -> "Paths":
        """Followed by paths that start where these end, and whose opening state stands."""

        def joined(name: str) -> Floats | None:
            first, second = getattr(self, name), getattr(later, name)
            if first is None and second is None:
                return None
            return np.vstack([self.cash if first is None else first, later.cash if second is None else second])

        return replace(
            self,
            state=tuple(np.vstack([old[:-1], new]) for old, new in zip(self.state, later.state, strict=True)),
            cash=np.vstack([self.cash, later.cash]),
            equity=np.vstack([self.equity, later.equity]),
            property_index=joined("property_index"),
            fixed_drift=joined("fixed_drift"),
        )

    def on_curve(self, curve: Curve) -> "Paths":
        """The same random numbers on another curve, which changes only the rate's deterministic part."""
        if given := self.market.given_paths(curve, self):
            return given
        market = self.market.on_curve(curve)
        ratio = self.market.discount(self.dates) / market.discount(self.dates)
        more = (ratio[1:] / ratio[:-1])[:, None]
        return replace(
            self,
            market=market,
            cash=self.cash * more,
            equity=self.equity * more if self.fixed_drift is None else self.equity,
            property_index=None if self.property_index is None else self.property_index * more,
        )

    def discount(self) -> Floats:
        """(T + 1, n): the value at the first date of 1 paid at each date, along each path."""
        return accumulate(1 / self.cash)

    def bond_prices(self, maturity: float) -> Floats:
        """(T + 1, n): at each date, the price of 1 paid ``maturity`` years later."""
        return np.exp(self._log_prices(maturity))

    def _log_prices(self, maturity: float) -> Floats:
        return self.market.log_bond_price(self.dates[:, None], maturity, self.state)

    def curve_at(self, date: int, maturities: ArrayLike) -> Floats:
        """(M, n): log prices of zero-coupon bonds at the ``date``-th date."""
        state = tuple(each[date] for each in self.state)
        return self.market.log_bond_price(self.dates[date], np.asarray(maturities, np.float64)[:, None], state)

    def spot_rates(self, maturity: float) -> Floats:
        """(T + 1, n), annually compounded."""
        return np.expm1(self._log_prices(maturity) * (-1 / maturity))

    def bond_growth(self, duration: float) -> Floats:
        """(T, n): a zero-coupon bond of ``duration`` years, bought anew at each step. Zero is cash."""
        if duration == 0:
            return self.cash
        return np.exp(self._log_prices(duration - 1 / self.steps_per_year)[1:] - self._log_prices(duration)[:-1])

    def fund_jump(self, equity_share: float, duration: float) -> Floats:
        """(n,): what 1 in a fund is worth just after an instant shock."""
        if self.equity_jump is None:
            return np.ones(self.cash.shape[1])
        bonds = np.exp(self.curve_at(0, [duration])[0]) / self.market.opening_price(duration)
        return np.asarray((1 - equity_share) * bonds + equity_share * self.equity_jump)

    # Last, since it hides the decorator's name.
    @property
    def property(self) -> Floats:
        """(T, n): without an index of its own, it earns as cash does."""
        return self.cash if self.property_index is None else self.property_index


def accumulate(growth: Floats) -> Floats:
    """(T + 1, n): running products of ``growth`` (T, n), from 1. Row by row is quicker than cumprod."""
    total = np.ones((len(growth) + 1, *growth.shape[1:]))
    for t, row in enumerate(growth):
        np.multiply(total[t], row, out=total[t + 1])
    return total
