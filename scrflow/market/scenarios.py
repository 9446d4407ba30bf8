"""The joint model of rates and equity, and its simulation in antithetic pairs."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from scrflow._records import Floats
from scrflow.market import kernel
from scrflow.market.curve import Curve
from scrflow.market.equity.heston_nandi import HestonNandi
from scrflow.market.rates.cir import Cir
from scrflow.market.streams import Pairs


@dataclass(frozen=True)
class Dynamics:
    """The processes under one measure. ``level`` and ``volatility_scale`` may differ by pair."""

    speed: float
    level: ArrayLike
    rate_volatility: float
    equity: HestonNandi
    correlation: float
    volatility_scale: ArrayLike = 1.0


@dataclass(frozen=True)
class Periods:
    """Each step's totals, (steps, 2n): the n paths first, then their n antithetic twins."""

    factor: Floats
    variance: Floats
    factor_integral: Floats
    excess_return: Floats


@dataclass(frozen=True)
class Market:
    """With a ``curve``, r = x + φ(t), and φ makes the model reprice that curve exactly.

    ``variance`` is today's daily equity variance; None starts from the stationary one.
    ``implied_volatility`` replaces the long-run risk-neutral volatility of equity.
    """

    rates: Cir
    equity: HestonNandi
    correlation: float = 0.0
    curve: Curve | None = None
    variance: float | None = None
    implied_volatility: float | None = None

    def real_world(self) -> Dynamics:
        rates = self.rates
        return Dynamics(rates.speed, rates.long_factor, rates.volatility, self.equity, self.correlation)

    def risk_neutral(self, long_factor: ArrayLike | None = None, volatility_scale: ArrayLike = 1.0) -> Dynamics:
        rates = self.rates
        level = rates.neutral_level(rates.long_factor if long_factor is None else long_factor)
        equity = self.neutral_equity
        return Dynamics(rates.neutral_speed, level, rates.volatility, equity, self.correlation, volatility_scale)

    @property
    def neutral_equity(self) -> HestonNandi:
        equity = self.equity.risk_neutral()
        return equity if self.implied_volatility is None else equity.with_volatility(self.implied_volatility)

    def opening_variance(self, equity: HestonNandi) -> float:
        return equity.stationary_variance if self.variance is None else self.variance

    def extension(self, time: ArrayLike) -> Floats:
        """∫(r − x) from the valuation date to ``time``: the deterministic part of the rate."""
        constant = -self.rates.shift * np.asarray(time, np.float64)
        if self.curve is None:
            return constant
        return constant + np.log(self.rates.bond_price(time) / self.curve.discount(time))

    def bond_price(self, time: ArrayLike, maturity: ArrayLike, factor: ArrayLike, long_factor: ArrayLike) -> Floats:
        """The price at ``time`` of 1 paid ``maturity`` years later, given the factor and its long level."""
        return np.asarray(np.exp(self.log_bond_price(time, maturity, factor, long_factor)))

    def log_bond_price(self, time: ArrayLike, maturity: ArrayLike, factor: ArrayLike, long_factor: ArrayLike) -> Floats:
        level, slope = self.rates.bond_loadings(maturity)
        deterministic = self.extension(np.add(time, maturity)) - self.extension(time)
        return np.asarray(-deterministic - level * np.asarray(long_factor) - slope * np.asarray(factor))

    def discount(self, maturity: ArrayLike) -> Floats:
        return self.bond_price(0.0, maturity, self.rates.factor, self.rates.long_factor)


def daily_coefficients(dynamics: Dynamics, pairs: int) -> Floats:
    """The kernel's coefficients, (COEFFICIENTS, pairs)."""
    step, equity = 1 / kernel.STEPS_PER_YEAR, dynamics.equity
    speed, scale = dynamics.speed, np.asarray(dynamics.volatility_scale, np.float64)
    rows = np.empty((kernel.COEFFICIENTS, pairs))
    # These two give a step the exact conditional mean, and the exact variance at the long level.
    rows[kernel.PULL] = -math.expm1(-speed * step)
    rows[kernel.RATE_SD] = dynamics.rate_volatility * math.sqrt(-math.expm1(-2 * speed * step) / (2 * speed))
    rows[kernel.LEVEL] = dynamics.level
    # Scaling so multiplies every day's volatility and leaves the persistence alone.
    rows[kernel.OMEGA] = equity.omega * scale**2
    rows[kernel.ALPHA] = equity.alpha * scale**2
    rows[kernel.GAMMA] = equity.gamma / np.maximum(scale, 1e-6)
    rows[kernel.BETA] = equity.beta
    rows[kernel.PREMIUM] = equity.risk_premium
    rows[kernel.RHO] = dynamics.correlation
    rows[kernel.RHO_REST] = math.sqrt(1 - dynamics.correlation**2)
    return rows


def simulate(
    dynamics: Dynamics, pairs: Pairs, years: int, factor: ArrayLike, variance: ArrayLike, steps_per_year: int = 1
) -> Periods:
    """Step daily from ``factor`` and ``variance``, each a scalar or one value a path, (2n,)."""
    n = len(pairs)
    start = np.empty((2, 2 * n))
    start[kernel.FACTOR], start[kernel.VARIANCE] = factor, variance
    steps = years * steps_per_year
    out = np.empty((kernel.STATES, steps, 2, n))
    coefficients = daily_coefficients(dynamics, n).astype(np.float32)
    days = kernel.STEPS_PER_YEAR // steps_per_year
    identities = (pairs.stream.key(), pairs.scenario, pairs.pair)
    kernel.simulate_periods(*identities, coefficients, start.reshape(2, 2, n), days, out)
    return Periods(*out.reshape(kernel.STATES, steps, 2 * n))
