"""The shifted Cox-Ingersoll-Ross short rate: r = x − shift, dx = a(b − x)dt + σ√x dW."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from scrflow._errors import InputError
from scrflow._records import Floats, ScalarOrEach
from scrflow.market import kernel
from scrflow.market.grid import Grid
from scrflow.market.rates.model import RateModel, RateSteps, State
from scrflow.market.rates.swaptions import Swaptions
from scrflow.market.streams import Pairs


@dataclass(frozen=True)
class Cir(RateModel):
    """Real-world parameters. ``long_rate`` and ``short_rate`` are levels of r; add ``shift`` for x.

    Its state is x and its long level, which a shock may change.
    """

    title: ClassVar[str] = "CIR"
    shocks_are_changes: ClassVar[bool] = False

    speed: float
    long_rate: float
    volatility: float
    short_rate: float
    risk_premium: float = 0.0
    shift: float = 0.0

    def __post_init__(self) -> None:
        if self.neutral_speed <= 0:
            raise InputError(
                f"market.rates: speed {self.speed:.4g} plus risk_premium {self.risk_premium:.4g} is not "
                "positive, so the risk-neutral rate would explode instead of reverting to a mean. "
                "Raise risk_premium, or hold speed fixed at a higher value."
            )
        for name, level in (("long_rate", self.long_factor), ("short_rate", self.factor)):
            if level < 0:
                raise InputError(
                    f"market.rates.{name} = {level - self.shift:g} is below the model's floor of "
                    f"{0.0 - self.shift:g}. Set market.rates.shift above {self.shift - level:g}."
                )

    @property
    def factor(self) -> float:
        return self.short_rate + self.shift

    @property
    def long_factor(self) -> float:
        return self.long_rate + self.shift

    @property
    def neutral_speed(self) -> float:
        return self.speed + self.risk_premium

    def neutral_level(self, long_factor: ArrayLike) -> Floats:
        """b* = ab/a* for a real-world level b of the factor."""
        return np.asarray(long_factor, np.float64) * (self.speed / self.neutral_speed)

    def bond_loadings(self, maturity: ArrayLike, scale: Any = 1.0) -> tuple[Floats, Floats]:
        """(A, B) with E[exp(−k∫x)] = exp(−k(A·b + B·x)) under the risk-neutral measure, k being ``scale``."""
        tau = np.asarray(maturity, np.float64)
        a = self.neutral_speed
        variance = self.volatility**2 * np.maximum(scale, 1e-12)
        root = np.sqrt(a * a + 2 * variance)
        # The textbook formula, rearranged to stay exact as the volatility goes to zero.
        reach = -np.expm1(-root * tau) / (root * (root + a))
        damping = 1 - variance * reach
        integral = reach if self.volatility < 1e-100 else -np.log1p(-variance * reach) / variance
        return 2 * self.speed * (tau / (root + a) - integral), (root + a) * reach / damping

    @property
    def opening(self) -> State:
        return (self.factor, self.long_factor)

    def log_price(self, maturity: ArrayLike, state: State, plus: ArrayLike = 0.0) -> Floats:
        level, slope = self.bond_loadings(maturity)
        factor, long_factor = state
        return np.asarray(self.shift * np.asarray(maturity) + np.asarray(plus) - (level * long_factor + slope * factor))

    def scaled_log_price(self, maturity: ArrayLike, state: State, scale: Any) -> Floats:
        level, slope = self.bond_loadings(maturity, scale)
        factor, long_factor = state
        return np.asarray(scale * (self.shift * np.asarray(maturity) - level * long_factor - slope * factor))

    def daily_coefficients(self, long_factor: ArrayLike, neutral: bool) -> dict[int, Any]:
        """These give a day the exact conditional mean, and the exact variance at the long level."""
        speed = self.neutral_speed if neutral else self.speed
        day = 1 / kernel.STEPS_PER_YEAR
        return {
            kernel.PULL: -math.expm1(-speed * day),
            kernel.RATE_SD: self.volatility * math.sqrt(-math.expm1(-2 * speed * day) / (2 * speed)),
            kernel.LEVEL: self.neutral_level(long_factor) if neutral else long_factor,
        }

    def with_equity(
        self, pairs: Pairs, state: State, grid: Grid, extension: Floats, neutral: bool, equity: dict[int, Any], h: Any
    ) -> tuple[State, Floats, Floats]:
        """Its state and cash, and all that the daily kernel gives, for these ``equity`` coefficients and variance."""
        factor, long_factor = (np.broadcast_to(each, 2 * len(pairs)) for each in state)
        coefficients = self.daily_coefficients(long_factor[: len(pairs)], neutral) | equity
        days = kernel.daily_steps(pairs, coefficients, factor, h, grid.steps, grid.per_year)
        factors = np.vstack([factor, days[kernel.FACTOR]])
        cash = np.exp(days[kernel.FACTOR_SUM] + (extension - self.shift / grid.per_year)[:, None])
        return (factors, np.broadcast_to(long_factor, factors.shape)), cash, days

    def simulate(
        self, pairs: Pairs, state: State, grid: Grid, extension: Floats, correlation: float, neutral: bool
    ) -> RateSteps:
        # An equity whose log return over a step is a standard normal.
        variance = grid.per_year / kernel.STEPS_PER_YEAR
        plain = {kernel.OMEGA: variance} | kernel.correlated(correlation)
        states, cash, days = self.with_equity(pairs, state, grid, extension, neutral, plain, variance)
        return RateSteps(states, cash, days[kernel.EXCESS_SUM, :, : len(pairs)].astype(np.float32))

    def shocked(self, state: State, short_rate: ScalarOrEach, long_rate: ScalarOrEach) -> State:
        return (state[0] * (1 + short_rate), state[1] * (1 + long_rate))

    def shocks_to(self, state: State) -> dict[str, Floats]:
        return {"short_rate": np.maximum(state[0], 0) / (self.factor or math.inf) - 1}

    def why_no_shock(self, factor: str) -> str | None:
        return "short_rate + shift is zero" if factor == "short_rate" and not self.factor else None

    def on_the_way(self, closing: State, share: Floats) -> State:
        """The long level is a parameter, which changes only when the shock is known."""
        return super().on_the_way((closing[0], self.long_factor), share)

    def _mean(self, time: ArrayLike) -> Floats:
        level = self.neutral_level(self.long_factor)
        return np.asarray(level + (self.factor - level) * np.exp(-self.neutral_speed * np.asarray(time)))

    def first_year_surprise(self, closing: State) -> Floats:
        """The mean of a bridge between the two rates."""
        return np.asarray(math.tanh(self.neutral_speed / 2) / self.neutral_speed * (closing[0] - self._mean(1.0)))

    def bond_risk(self, time: Floats, maturity: Floats) -> tuple[Floats, Floats]:
        """At the factor's mean."""
        volatility = self.volatility * np.sqrt(self._mean(time)) * self.bond_loadings(maturity)[1]
        return volatility**2, volatility

    def swaption_prices(self, swaptions: Swaptions) -> Floats:
        """Jamshidian's sum of bond options. Under each bond's own measure the factor is a scaled non-central χ²."""
        if self.volatility < 1e-6 or not self.factor + self.long_factor:
            return np.zeros(len(swaptions.expiries))
        expiries = swaptions.expiries[:, None]
        _, slope = self.bond_loadings(swaptions.years)
        own_forwards = self.bond_price(expiries + swaptions.years) / self.bond_price(expiries)
        worth = swaptions.payments * swaptions.forwards
        at_zero = worth / own_forwards * np.exp(self.log_price(swaptions.years, (0.0, self.long_factor)))
        strike = self._mean(expiries)
        for _ in range(12):
            bonds = at_zero * np.exp(-slope * strike)
            strike = strike + (bonds.sum(axis=1, keepdims=True) - 1) / (bonds * slope).sum(axis=1, keepdims=True)

        variance = self.volatility**2
        root = math.sqrt(self.neutral_speed**2 + 2 * variance)
        near = 2 * root / (variance * -np.expm1(-root * expiries))
        far = near * np.exp(-root * expiries)
        scale = far + (self.neutral_speed + root) / variance + np.append(0.0, slope)
        freedom = max(4 * self.speed * self.long_factor / variance, 1e-12)
        above = _beyond(2 * strike * scale, freedom, 2 * near * far * self.factor / scale)
        return np.asarray(swaptions.discount * (above[:, 0] - (worth * above[:, 1:]).sum(axis=1)))


def _beyond(x: Floats, freedom: float, centre: Floats) -> Floats:
    """The upper tail of the non-central χ². Far out its series is slow, and Edgeworth's expansion is enough."""
    variance = 2 * (freedom + 2 * centre)
    z = (x - freedom - centre) / np.sqrt(variance)
    skewness = 8 * (freedom + 3 * centre) / variance**1.5
    tail = special.ndtr(-z) + skewness / 6 * (z**2 - 1) * np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
    near = variance < 1e6
    tail[near] = 1 - special.chndtr(np.maximum(x[near], 0), freedom, centre[near])
    return np.asarray(tail)
