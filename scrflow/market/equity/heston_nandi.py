"""Heston-Nandi GARCH(1,1): daily log return = μ + λh + √h·z, next h = ω + βh + α(z − γ√h)²."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from scrflow._compiled import kernel
from scrflow._errors import InputError
from scrflow._records import Floats
from scrflow.market.estimation import Fit, Parameter, maximise
from scrflow.market.kernel import STEPS_PER_YEAR

MIN_RETURNS = 250


@dataclass(frozen=True)
class HestonNandi:
    """Daily parameters; ``drift`` alone is yearly, and None where equity earns the short rate."""

    omega: float
    alpha: float
    beta: float
    gamma: float
    risk_premium: float = 0.0
    drift: float | None = None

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

    def risk_neutral(self) -> "HestonNandi":
        return replace(self, gamma=self.neutral_gamma, risk_premium=-0.5)

    def with_volatility(self, yearly: float) -> "HestonNandi":
        """The same persistence and leverage, at another long-run volatility."""
        if self.stationary_variance == 0:
            return replace(self, omega=yearly**2 / STEPS_PER_YEAR * (1 - self.beta))
        k = yearly / self.long_run_volatility
        return replace(self, omega=self.omega * k**2, alpha=self.alpha * k**2, gamma=self.gamma / k)


@kernel
def _filter(excess: Floats, omega: float, alpha: float, beta: float, gamma: float, premium: float) -> Floats:
    variance = np.empty(len(excess) + 1)
    variance[0] = (omega + alpha) / (1 - beta - alpha * gamma**2)
    for t in range(len(excess)):
        h = variance[t]
        variance[t + 1] = omega + beta * h + alpha * (excess[t] - (premium + gamma) * h) ** 2 / h
    return variance


def filtered_variance(excess: Floats, p: Mapping[str, float]) -> Floats:
    """The variance of each of n daily returns net of μ, and of the day after the last: (n + 1,)."""
    omega, alpha, beta, gamma = (float(p[name]) for name in ("omega", "alpha", "beta", "gamma"))
    return _filter(excess, omega, alpha, beta, gamma, float(p["risk_premium"]))


def log_likelihood(excess: Floats, p: Mapping[str, float]) -> float:
    if p["beta"] + p["alpha"] * p["gamma"] ** 2 >= 1:
        return -math.inf
    h = filtered_variance(excess, p)[:-1]
    return float(-0.5 * np.sum(np.log(2 * np.pi * h) + (excess - p["risk_premium"] * h) ** 2 / h))


def fit_heston_nandi(excess: Floats, fixed: Mapping[str, float] | None = None) -> Fit:
    """Estimate the five parameters from daily log returns net of μ."""
    if len(excess) < MIN_RETURNS:
        raise InputError(f"The equity history has {len(excess)} daily returns; {MIN_RETURNS} are needed.")
    variance = float(np.var(excess))
    if variance == 0:
        raise InputError("The equity history never moves, so it cannot give a volatility.")
    sd = math.sqrt(variance)

    def start(beta: float, alpha: float, leverage: float) -> dict[str, float]:
        omega = max(1 - beta - alpha - alpha * leverage**2, 0.001) * variance
        premium = float(np.mean(excess)) / variance
        return {
            "omega": omega,
            "alpha": alpha * variance,
            "beta": beta,
            "gamma": leverage / sd,
            "risk_premium": premium,
        }

    return maximise(
        "equity",
        lambda p: log_likelihood(excess, p),
        [
            Parameter("omega", variance / 100, 0, 10 * variance),
            Parameter("alpha", variance / 100, 0, 10 * variance),
            Parameter("beta", 1, 0, 1),
            Parameter("gamma", 1 / sd, -50 / sd, 50 / sd),
            Parameter("risk_premium", 0.05 / sd, -2 / sd, 2 / sd),
        ],
        # The last start is stationary beside almost any parameter that is held fixed.
        [start(0.88, 0.03, 1.5), start(0.7, 0.03, 2.8), start(0.6, 0.2, 0.1), start(0.01, 1e-4, 0.01)],
        fixed or {},
        len(excess),
    )
