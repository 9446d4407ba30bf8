"""Market paths, as products and holdings see them."""

from dataclasses import dataclass, replace

import numpy as np

from scrflow._records import Floats
from scrflow.market.curve import Curve
from scrflow.market.scenarios import Market


@dataclass(frozen=True)
class Paths:
    """n paths over T steps, the first of which begins ``start`` years after the valuation date.

    ``factor`` and ``long_factor`` (T + 1, n) are the CIR factor and its real-world long level at each
    date. ``cash`` and ``equity`` (T, n) are what 1 grows to in each step, and ``equity_surprise`` is
    the equity's growth over its drift. ``equity_jump`` (n,) is what 1 of equity is worth just after an
    instant shock, and None on paths that open without one.
    """

    market: Market
    factor: Floats
    long_factor: Floats
    cash: Floats
    equity: Floats
    equity_surprise: Floats
    equity_jump: Floats | None = None
    start: int = 0
    steps_per_year: int = 1

    @property
    def steps(self) -> int:
        return len(self.cash)

    @property
    def dates(self) -> Floats:
        """(T + 1,), in years from the valuation date."""
        return self.start + np.arange(self.steps + 1.0) / self.steps_per_year

    def window(self, first_year: int, steps: int) -> "Paths":
        first = first_year * self.steps_per_year
        dates, span = slice(first, first + steps + 1), slice(first, first + steps)
        return replace(
            self,
            factor=self.factor[dates],
            long_factor=self.long_factor[dates],
            cash=self.cash[span],
            equity=self.equity[span],
            equity_surprise=self.equity_surprise[span],
            equity_jump=self.equity_jump if first == 0 else None,
            start=self.start + first_year,
        )

    def on_curve(self, curve: Curve) -> "Paths":
        """The same random numbers on another curve, which changes only the rate's deterministic part."""
        market = replace(self.market, curve=curve)
        more = np.exp(np.diff(market.extension(self.dates) - self.market.extension(self.dates)))[:, None]
        equity = self.equity * more if market.equity.drift is None else self.equity
        return replace(self, market=market, cash=self.cash * more, equity=equity)

    def discount(self) -> Floats:
        """(T + 1, n): the value at the first date of 1 paid at each date, along each path."""
        return accumulate(1 / self.cash)

    def bond_prices(self, maturity: float) -> Floats:
        """(T + 1, n): at each date, the price of 1 paid ``maturity`` years later."""
        return np.exp(self._log_prices(maturity))

    def _log_prices(self, maturity: float) -> Floats:
        return self.market.log_bond_price(self.dates[:, None], maturity, self.factor, self.long_factor)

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
        market = self.market
        bonds = market.bond_price(0.0, duration, self.factor[0], self.long_factor[0]) / market.discount(duration)
        return (1 - equity_share) * bonds + equity_share * self.equity_jump


def accumulate(growth: Floats) -> Floats:
    """(T + 1, n): running products of ``growth`` (T, n), from 1. Row by row is quicker than cumprod."""
    total = np.ones((len(growth) + 1, *growth.shape[1:]))
    for t, row in enumerate(growth):
        np.multiply(total[t], row, out=total[t + 1])
    return total
