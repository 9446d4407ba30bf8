"""Each factor on its own, and their delta-normal aggregate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scrflow._records import Floats
from scrflow.capital.measures import Estimate, quantile
from scrflow.proxies.proxy import Proxy


@dataclass(frozen=True)
class StandAlone:
    """The loss when one factor alone moves: its quantile and mean, and the shock at that quantile."""

    quantile: Estimate
    mean: float
    shock: float


def stand_alone(
    proxy: Proxy,
    shocks: Floats,
    replicates: int,
    opening: float,
    discount: float,
    level: float,
    threads: int | None = None,
) -> list[StandAlone]:
    results = []
    for factor in range(shocks.shape[1]):
        losses = opening - discount * proxy.moving_only({factor}).predict(shocks, threads=threads)
        worst = quantile(losses.reshape(replicates, -1), level)
        shock = shocks[np.argmin(np.abs(losses - worst.value)), factor]
        results.append(StandAlone(worst, float(losses.mean()), float(shock)))
    return results


def delta_normal(factors: Sequence[StandAlone], correlation: Floats, unshocked_loss: float) -> tuple[Estimate, float]:
    """μ + √(Σ ρᵢⱼ(qᵢ − μᵢ)(qⱼ − μⱼ)), and μ. Every factor's loss holds the unshocked one, which μ counts once."""
    mean = unshocked_loss + sum(factor.mean - unshocked_loss for factor in factors)
    excess = np.array([factor.quantile.value - factor.mean for factor in factors])
    spread = math.sqrt(max(excess @ correlation @ excess, 0.0))
    errors = np.array([factor.quantile.standard_error for factor in factors])
    error = float(np.linalg.norm(correlation @ excess * errors)) / spread if spread else 0.0
    return Estimate(mean + spread, error), mean
