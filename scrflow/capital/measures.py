"""Quantile and expected shortfall of a loss sample, with their sampling errors."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from scrflow._records import Floats

SOLVENCY_LEVEL = 0.995


@dataclass(frozen=True)
class Estimate:
    """``freedom`` is the degrees of freedom behind the standard error."""

    value: float
    standard_error: float = 0.0
    freedom: float = math.inf

    def __add__(self, other: "Estimate") -> "Estimate":
        """The sum of two independent estimates, with Welch and Satterthwaite's degrees of freedom."""
        variance = self.standard_error**2 + other.standard_error**2
        shares = [(part.standard_error**2 / variance) ** 2 / part.freedom for part in (self, other) if variance]
        freedom = 1 / sum(shares) if sum(shares) else math.inf
        return Estimate(self.value + other.value, math.sqrt(variance), freedom)

    def __sub__(self, other: "Estimate") -> "Estimate":
        return self + Estimate(-other.value, other.standard_error, other.freedom)

    @property
    def half_width(self) -> float:
        return float(special.stdtrit(min(self.freedom, 1e6), 0.975)) * self.standard_error

    @property
    def interval(self) -> tuple[float, float]:
        """At 95%."""
        return self.value - self.half_width, self.value + self.half_width

    @classmethod
    def mean_of(cls, independent: Floats) -> "Estimate":
        count = len(independent)
        return cls(float(independent.mean()), float(independent.std(ddof=1)) / math.sqrt(count), count - 1)


def quantile(losses: Floats, level: float) -> Estimate:
    """Of ``losses`` (replicates, size).

    The replicates disagree on how much probability lies beyond the pooled quantile, and the slope of
    the quantile function turns that into money (Woodruff).
    """
    reach = min(level, 1 - level) / 5
    below, value, above = np.quantile(losses, [level - reach, level, level + reach], method="hazen")
    beyond = Estimate.mean_of((losses > value).mean(axis=1))
    # Counts are whole numbers, so even replicates that agree leave this much open.
    error = max(beyond.standard_error, math.sqrt(len(losses) / 12) / losses.size)
    return Estimate(float(value), float(error * (above - below) / (2 * reach)), beyond.freedom)


def quantile_by_replicate(losses: Floats, level: float) -> Floats:
    return np.asarray(np.quantile(losses, level, axis=1, method="hazen"))


def expected_shortfall(losses: Floats, level: float) -> Estimate:
    """The mean loss in the worst 1 − ``level`` of ``losses`` (replicates, size)."""
    threshold = np.quantile(losses, level, method="hazen")
    return Estimate.mean_of(threshold + np.maximum(losses - threshold, 0).mean(axis=1) / (1 - level))


def capital_scale(values: Floats) -> float:
    """How far the value falls from its median to its 0.5% quantile: the SCR, short of the expected profit."""
    worst, median = np.quantile(values, [1 - SOLVENCY_LEVEL, 0.5])
    return float(max(median - worst, 1e-9 * abs(median), 1e-300))


def variance_shares(errors: Floats) -> tuple[Floats, float]:
    """Each independent standard error's share of the variance, and the error of them all together."""
    variance = float(np.square(errors).sum())
    return np.square(errors) / (variance or 1), math.sqrt(variance)


def change_between(before: float, after: float) -> tuple[float, float | None]:
    """In full, and as a share of the size before."""
    return after - before, (after - before) / abs(before) if before else None
