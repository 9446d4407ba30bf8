"""Heston-Nandi GARCH estimated from daily returns, by maximum likelihood."""

import math
from collections.abc import Mapping

import numpy as np

from scrflow._compiled import kernel
from scrflow._errors import InputError
from scrflow._records import Floats
from scrflow.market.equity.model import MIN_RETURNS
from scrflow.market.estimation import Fit, Parameter, maximise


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
            Parameter("omega", variance / 100, 0, 10 * variance, may_be_lowest=True),
            Parameter("alpha", variance / 100, 0, 10 * variance, may_be_lowest=True),
            Parameter("beta", 1, 0, 1, may_be_lowest=True),
            Parameter("gamma", 1 / sd, -50 / sd, 50 / sd),
            Parameter("risk_premium", 0.05 / sd, -2 / sd, 2 / sd),
        ],
        # The last start is stationary beside almost any parameter that is held fixed.
        [start(0.88, 0.03, 1.5), start(0.7, 0.03, 2.8), start(0.6, 0.2, 0.1), start(0.01, 1e-4, 0.01)],
        fixed or {},
        len(excess),
    )
