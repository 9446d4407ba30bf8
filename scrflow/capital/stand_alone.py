"""Each factor on its own, and their delta-normal aggregate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scrflow._records import Floats
from scrflow.capital.measures import Estimate, quantile
from scrflow.capital.model import CapitalModel


@dataclass(frozen=True)
class StandAlone:
    """The loss when one factor alone moves: its quantile and mean, and the shock at that quantile."""

    quantile: Estimate
    mean: float
    shock: float


@dataclass(frozen=True)
class Stresses:
    """Nested valuations of ``shocks`` (n, factors) that move one factor each: all downwards, then all upwards."""

    shocks: Floats
    proxy: Floats
    nested: Floats
    standard_error: Floats

    def error_near(self, factor: int, shock: float) -> float:
        """The proxy's gap at the nearer of the factor's two stresses, or the noise there if that is more."""
        rows = (factor, factor + self.shocks.shape[1])
        row = min(rows, key=lambda row: abs(self.shocks[row, factor] - shock))
        return float(max(abs(self.proxy[row] - self.nested[row]), self.standard_error[row]))


def stand_alone(model: CapitalModel, level: float, stresses: Stresses | None = None) -> list[StandAlone]:
    """Each quantile's error includes the proxy's, from the ``stresses`` if the run could value any."""
    results = []
    for factor in range(len(model.factors)):
        losses = model.losses_moving_only({factor})
        worst = quantile(losses, level)
        shock = float(model.shocks[np.argmin(np.abs(losses - worst.value)), factor])
        error = model.distribution.proxy_error
        if stresses:
            error = model.distribution.discount * stresses.error_near(factor, shock)
        results.append(StandAlone(worst + Estimate(0.0, error), float(losses.mean()), shock))
    return results


def delta_normal(factors: Sequence[StandAlone], correlation: Floats, unshocked_loss: float) -> tuple[Estimate, float]:
    """μ + √(Σ ρᵢⱼ(qᵢ − μᵢ)(qⱼ − μⱼ)), and μ. Every factor's loss holds the unshocked one, which μ counts once."""
    mean = unshocked_loss + sum(factor.mean - unshocked_loss for factor in factors)
    excess = np.array([factor.quantile.value - factor.mean for factor in factors])
    spread = math.sqrt(max(excess @ correlation @ excess, 0.0))
    errors = np.array([factor.quantile.standard_error for factor in factors])
    error = float(np.linalg.norm(correlation @ excess * errors)) / spread if spread else 0.0
    return Estimate(mean + spread, error), mean
