"""Heston-Nandi GARCH(1,1): daily log return = μ + λh + √h·z, next h = ω + βh + α(z − γ√h)²."""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

from scrflow._compiled import fma, kernel
from scrflow._errors import InputError
from scrflow._records import Floats, ScalarOrEach
from scrflow.market import kernel as daily
from scrflow.market.equity.model import EquityModel, RateVariance
from scrflow.market.grid import Grid
from scrflow.market.kernel import STEPS_PER_YEAR
from scrflow.market.normals import LANES, f32, seed, two_normals, u32
from scrflow.market.streams import Pairs

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(64)


@dataclass(frozen=True)
class HestonNandi(EquityModel):
    """Daily parameters; ``drift``, ``dividend_yield`` and ``implied_volatility`` alone are yearly. Its state is h.

    ``variance`` is today's h; None starts from the stationary one. ``implied_volatility`` replaces the long-run
    risk-neutral volatility.
    """

    title: ClassVar[str] = "Heston-Nandi GARCH, daily"

    omega: float
    alpha: float
    beta: float
    gamma: float
    risk_premium: float = 0.0
    drift: float | None = None
    dividend_yield: float = 0.0
    variance: float | None = None
    implied_volatility: float | None = None

    def __post_init__(self) -> None:
        for measure, gamma in (("real-world", self.gamma), ("risk-neutral", self.neutral_gamma)):
            persistence = self.beta + self.alpha * gamma**2
            if persistence >= 1:
                raise InputError(
                    f"market.equity: the {measure} variance is not stationary, because "
                    f"beta + alpha * gamma^2 = {persistence:.4f} is not below 1."
                )

    @property
    def neutral_gamma(self) -> float:
        return self.gamma + self.risk_premium + 0.5

    @property
    def stationary_variance(self) -> float:
        return (self.omega + self.alpha) / (1 - self.beta - self.alpha * self.gamma**2)

    @property
    def long_run_volatility(self) -> float:
        return math.sqrt(STEPS_PER_YEAR * self.stationary_variance)

    def risk_neutral(self) -> Self:
        neutral = replace(self, gamma=self.neutral_gamma, risk_premium=-0.5, implied_volatility=None)
        return neutral if self.implied_volatility is None else neutral.with_volatility(self.implied_volatility)

    def with_volatility(self, yearly: float) -> Self:
        """The same persistence and leverage, at another long-run volatility."""
        if self.stationary_variance == 0:
            return replace(self, omega=yearly**2 / STEPS_PER_YEAR * (1 - self.beta))
        k = yearly / self.long_run_volatility
        return replace(self, omega=self.omega * k**2, alpha=self.alpha * k**2, gamma=self.gamma / k)

    def opening(self, scale: ScalarOrEach = 1.0, is_today: bool = True) -> Any:
        return (self.variance if is_today and self.variance is not None else self.stationary_variance) * scale**2

    def daily_coefficients(self, scale: ScalarOrEach = 1.0) -> dict[int, Any]:
        """Scaling so multiplies every day's volatility and leaves the persistence alone."""
        return {
            daily.OMEGA: self.omega * scale**2,
            daily.ALPHA: self.alpha * scale**2,
            daily.GAMMA: self.gamma / np.maximum(scale, 1e-6),
            daily.BETA: self.beta,
            daily.PREMIUM: self.risk_premium,
        }

    def simulate(
        self, pairs: Pairs, normals: NDArray[np.float32], state: Any, grid: Grid, scale: ScalarOrEach, expected: Floats
    ) -> tuple[Floats, Any]:
        n = len(pairs)
        given = self.daily_coefficients(scale)
        rows = np.array([np.broadcast_to(given[row], n) for row in _ROWS], f32)
        variance = np.array(np.broadcast_to(state, 2 * n), np.float64)
        excess = np.empty(expected.shape)
        _bridged_days(*pairs.identities(), rows, normals, STEPS_PER_YEAR // grid.per_year, variance, excess)
        return expected * np.exp(excess), variance

    def _own_variances(self, expiries: Floats) -> Floats:
        """Black's total variance at the money under constant rates, by Lewis's integral of the generating function."""
        model = self.risk_neutral()
        variances = []
        for expiry in expiries:
            days = round(expiry * STEPS_PER_YEAR)
            sd = math.sqrt(days * model.stationary_variance + model.opening())
            if not sd:
                variances.append(0.0)
                continue
            # Only the gap to Black's price is integrated: it has no peak at zero.
            u = 25 / sd * ((_NODES + 1) / 2) ** 2
            weights = 25 / sd * (_NODES + 1) / 2 * _WEIGHTS / (u**2 + 0.25)
            terms = (model.omega, model.alpha, model.beta, model.gamma, model.opening())
            beyond_black = _generating(0.5 + 1j * u, days, *map(float, terms)).real - np.exp(-(u**2 + 0.25) * sd**2 / 2)
            call = 2 * special.ndtr(sd / 2) - 1 - weights @ beyond_black / math.pi
            variances.append((2 * special.ndtri((1 + call) / 2)) ** 2)
        return np.array(variances)

    def implied_volatilities(self, expiries: Floats, rates: RateVariance) -> Floats:
        """What rates add is that of a lognormal index of the same volatility."""
        own = self._own_variances(expiries)
        added = [rates(expiry) for expiry in expiries]
        from_rates = np.array([variance for variance, _ in added])
        joint = np.array([each_month.sum() for _, each_month in added])
        return np.asarray(np.sqrt((own + from_rates + joint * np.sqrt(own / expiries)) / expiries))

    def fitted_to(self, expiries: Floats, quotes: Floats, rates: RateVariance) -> dict[str, Any]:
        """Its variance forgets within months, so the quotes can set only its long-run level."""

        def gaps(level: Floats) -> Floats:
            return replace(self, implied_volatility=float(level[0])).implied_volatilities(expiries, rates) - quotes

        found = optimize.least_squares(gaps, [quotes.mean()], bounds=(1e-3, 3), xtol=1e-8)
        return {"implied_volatility": float(found.x[0])}


@kernel
def _generating(power: Any, days: int, omega: float, alpha: float, beta: float, gamma: float, variance: float) -> Any:
    """E[exp(power × the log return over its forward)], risk-neutral, by Heston and Nandi's recursion."""
    constant, slope = np.zeros_like(power), np.zeros_like(power)
    for _ in range(days):
        room = 1 - 2 * alpha * slope
        constant += omega * slope - np.log(room) / 2
        slope = power * (gamma - 0.5) - gamma**2 / 2 + beta * slope + (power - gamma) ** 2 / (2 * room)
    return np.exp(constant + slope * variance)


_ROWS = (daily.OMEGA, daily.ALPHA, daily.BETA, daily.GAMMA, daily.PREMIUM)
# Rows of the working array: the coefficients, the noise still to come in the step, and each twin's h and return.
_OMEGA, _ALPHA, _BETA, _GAMMA, _PREMIUM, _TO_COME, _NOISE, _SPARE, _H, _, _SUM, _ = range(0, 12 * LANES, LANES)


@kernel
def _bridged_days(
    key: NDArray[np.uint64],
    scenario: NDArray[np.int64],
    pair: NDArray[np.int64],
    coefficients: NDArray[np.float32],
    totals: NDArray[np.float32],
    days: int,
    variance: Floats,
    excess: Floats,
) -> None:
    """Fill ``excess`` (T, 2n), and move ``variance`` (2n,) on. Each step's daily normals are a bridge to its total."""
    n = len(scenario)
    generator = np.empty(4 * LANES, u32)
    work = np.empty(12 * LANES, f32)
    for first in range(0, n, LANES):
        width = min(LANES, n - first)
        for lane in range(LANES):
            i = min(first + lane, n - 1)
            seed(generator, lane, key, scenario[i], pair[i])
            for row in range(len(coefficients)):
                work[row * LANES + lane] = coefficients[row, i]
            work[_H + lane], work[_H + LANES + lane] = variance[i], variance[n + i]
        for t in range(len(totals)):
            for lane in range(LANES):
                work[_TO_COME + lane] = totals[t, min(first + lane, n - 1)] * math.sqrt(days)
                work[_SUM + lane] = work[_SUM + LANES + lane] = 0
            for day in range(days):
                if day % 2 == 0:
                    for lane in range(LANES):
                        work[_NOISE + lane], work[_SPARE + lane] = two_normals(generator, lane)
                share = f32(1 / (days - day))
                freedom = f32(math.sqrt(1 - 1 / (days - day)))
                for lane in range(LANES):
                    z = fma(share, work[_TO_COME + lane], freedom * work[_NOISE + lane])
                    work[_NOISE + lane] = work[_SPARE + lane]
                    work[_TO_COME + lane] -= z
                    for twin in range(2):
                        h = work[_H + twin * LANES + lane]
                        sd = np.sqrt(h)
                        work[_SUM + twin * LANES + lane] += fma(sd, z, work[_PREMIUM + lane] * h)
                        news = fma(-work[_GAMMA + lane], sd, z)
                        memory = fma(work[_BETA + lane], h, work[_OMEGA + lane])
                        work[_H + twin * LANES + lane] = fma(work[_ALPHA + lane] * news, news, memory)
                        z = -z
            for lane in range(width):
                excess[t, first + lane], excess[t, n + first + lane] = work[_SUM + lane], work[_SUM + LANES + lane]
        for lane in range(width):
            variance[first + lane], variance[n + first + lane] = work[_H + lane], work[_H + LANES + lane]
