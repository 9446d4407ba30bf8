"""A lognormal index whose volatility changes with the date alone. It needs no daily steps."""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from scrflow._compiled import kernel
from scrflow._errors import InputError
from scrflow._records import Floats, ScalarOrEach
from scrflow.market.equity.model import MIN_RETURNS, EquityModel, RateVariance
from scrflow.market.exponential import exp_both_ways
from scrflow.market.grid import Grid
from scrflow.market.kernel import STEPS_PER_YEAR
from scrflow.market.streams import Pairs


@dataclass(frozen=True)
class Lognormal(EquityModel):
    """``volatility`` and ``risk_premium``, its expected return over cash, are the real world's; both are yearly.

    Risk-neutral, its volatility is ``forward_volatilities`` up to each of ``expiries``, and the last one continues.
    Without them it is ``implied_volatility``, or else the real world's.
    """

    title: ClassVar[str] = "lognormal"

    volatility: float
    risk_premium: float = 0.0
    drift: float | None = None
    dividend_yield: float = 0.0
    implied_volatility: float | None = None
    expiries: tuple[float, ...] = ()
    forward_volatilities: tuple[float, ...] = ()
    is_neutral: bool = False

    def risk_neutral(self) -> Self:
        return replace(self, risk_premium=0.0, is_neutral=True)

    def monthly_volatilities(self, months: int) -> Floats:
        """From the valuation date."""
        if self.is_neutral and self.expiries:
            period = np.searchsorted(self.expiries, (np.arange(months) + 0.5) / 12)
            return np.take(np.array(self.forward_volatilities), period, mode="clip")
        implied = self.implied_volatility if self.is_neutral else None
        return np.full(months, self.volatility if implied is None else implied)

    def simulate(
        self, pairs: Pairs, normals: NDArray[np.float32], state: Any, grid: Grid, scale: ScalarOrEach, expected: Floats
    ) -> tuple[Floats, Any]:
        monthly = self.monthly_volatilities(12 * grid.years.stop)[12 * grid.years.start :]
        sd = np.sqrt(np.square(monthly).reshape(grid.steps, 12 // grid.per_year).sum(axis=1) / 12)
        premium = self.risk_premium / grid.per_year
        if np.ndim(scale) or sd.max(initial=0) * scale > 1:
            size = sd[:, None] * pairs.twice(scale)
            return expected * np.exp(premium + size * (np.hstack([normals, -normals]) - size / 2)), None
        sd = sd * scale
        growth = np.empty(expected.shape)
        _grow(normals, sd, np.exp(premium - sd**2 / 2), np.ascontiguousarray(expected), growth)
        return growth, None

    def implied_volatilities(self, expiries: Floats, rates: RateVariance) -> Floats:
        variances = []
        for expiry in expiries:
            from_rates, joint = rates(expiry)
            own = self.risk_neutral().monthly_volatilities(len(joint))
            variances.append(from_rates + own @ joint + own @ own / 12)
        return np.asarray(np.sqrt(np.array(variances) / expiries))

    def fitted_to(self, expiries: Floats, quotes: Floats, rates: RateVariance) -> dict[str, Any]:
        """One period after another. A quote that the earlier periods and the rates already exceed gets none."""
        known = np.zeros(0)
        forwards = []
        for expiry, quote in zip(expiries, quotes, strict=True):
            from_rates, joint = rates(expiry)
            left = quote**2 * expiry - from_rates - known @ joint[: len(known)] - known @ known / 12
            months = len(joint) - len(known)
            half_slope = 6 * joint[len(known) :].mean()
            forwards.append(max(math.sqrt(max(half_slope**2 + 12 * left / months, 0)) - half_slope, 0.0))
            known = np.append(known, np.full(months, forwards[-1]))
        return {"expiries": tuple(expiries.tolist()), "forward_volatilities": tuple(forwards)}


def historical_volatility(daily_log_returns: Floats) -> float:
    if len(daily_log_returns) < MIN_RETURNS:
        raise InputError(f"The equity history has {len(daily_log_returns)} daily returns; {MIN_RETURNS} are needed.")
    return float(np.std(daily_log_returns, ddof=1) * math.sqrt(STEPS_PER_YEAR))


@kernel
def _grow(normals: NDArray[np.float32], sd: Floats, centre: Floats, expected: Floats, growth: Floats) -> None:
    """``normals`` is (T, n), ``sd`` and ``centre`` (T,), and ``expected`` and ``growth`` (T, 2n)."""
    n = normals.shape[1]
    for t in range(len(sd)):
        size, middle = sd[t], centre[t]
        noise, first, twin = normals[t], growth[t, :n], growth[t, n:]
        first_drift, twin_drift = expected[t, :n], expected[t, n:]
        for i in range(n):
            up, down = exp_both_ways(size * noise[i])
            first[i] = first_drift[i] * middle * up
            twin[i] = twin_drift[i] * middle * down
