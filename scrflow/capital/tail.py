"""Correct the proxy's quantile with nested valuations of the scenarios around it.

The proxy ranks the real-world scenarios. To first order, the true quantile differs from the proxy's by
the proxy's mean error over the scenarios at that rank, and that mean can be measured without bias.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from scrflow._records import Floats, Integers
from scrflow.capital.measures import SOLVENCY_LEVEL, Estimate
from scrflow.market.streams import Stream

_SOLVENCY_SCORE = float(special.ndtri(SOLVENCY_LEVEL))
_WINDOW = 0.15


def scenarios_at(values: Floats, scores: Floats) -> Integers:
    """The scenarios whose losses have these normal scores. A low value is a high loss."""
    ranks = np.minimum((special.ndtr(-scores) * len(values)).astype(np.int64), len(values) - 1)
    return np.asarray(np.argsort(values, kind="stable")[ranks])


def strata(count: int, stream: Stream) -> Floats:
    """One uniform draw from each of ``count`` equal parts of (0, 1)."""
    return (np.arange(count) + stream.generator().random(count)) / count


def near_the_quantile(count: int, stream: Stream, width: float = _WINDOW, level: float = SOLVENCY_LEVEL) -> Floats:
    return float(special.ndtri(level)) + width * (2 * strata(count, stream) - 1)


def tail_scores(count: int, stream: Stream) -> Floats:
    """Mostly at 99.5%, but also beyond it and along the whole loss side, so any level can be corrected."""
    spread = count * 3 // 20
    return np.concatenate(
        [
            near_the_quantile(count - 2 * spread, stream.child("near")),
            -special.ndtri((1 - SOLVENCY_LEVEL) * strata(spread, stream.child("beyond")) ** 1.5),
            -0.3 + 3.0 * strata(spread, stream.child("body")),
        ]
    )


@dataclass(frozen=True)
class Revalued:
    """For each revalued scenario: the normal score of its proxy loss, the nested loss less the proxy's,
    and the nested valuation's standard error."""

    scores: Floats
    errors: Floats
    noise: Floats

    def _near(self, level: float) -> tuple[np.ndarray, Floats]:
        distance = self.scores - float(special.ndtri(level))
        reach = max(1.05 * _WINDOW, float(np.sort(np.abs(distance))[min(47, len(distance) - 1)]))
        return np.abs(distance) <= reach, distance

    def quantile_correction(self, level: float, shape: "Shape") -> Estimate:
        near, distance = self._near(level)
        # A local line, so that scenarios lying to one side do not tilt the answer.
        weights = np.linalg.pinv(np.column_stack([np.ones(near.sum()), distance[near]]))
        intercept, slope = weights @ self.errors[near]
        residuals = self.errors[near] - intercept - slope * distance[near]
        freedom = max(len(residuals) - 2, 1)
        error = math.sqrt(np.sum((weights[0] * residuals) ** 2) * len(residuals) / freedom)
        return Estimate(float(intercept), error, freedom) + _misranking(
            residuals, self.noise[near], shape.density_decay
        )

    def shortfall_correction(self, level: float, shape: "Shape") -> Estimate:
        order = np.argsort(self.scores, kind="stable")
        beyond = special.ndtr(-self.scores[order])
        # Each scenario stands for the probability that is nearer to it than to any other.
        edges = np.minimum(np.concatenate([[1.0], (beyond[1:] + beyond[:-1]) / 2, [0.0]]), 1 - level)
        weights = -np.diff(edges) / (1 - level)
        mean = float(weights @ self.errors[order])
        spread = np.maximum((self.errors[order] - mean) ** 2, np.nan_to_num(self.noise[order]) ** 2)
        near, _ = self._near(level)
        residuals = self.errors[near] - self.errors[near].mean()
        first_order = Estimate(mean, math.sqrt(weights**2 @ spread))
        return first_order + _misranking(residuals, self.noise[near], shape.hazard)


@dataclass(frozen=True)
class Shape:
    """Of the loss density f at the quantile: −f′/f, and f over the probability beyond."""

    density_decay: float
    hazard: float

    @classmethod
    def of(cls, losses: Floats, level: float) -> "Shape":
        z, step = float(special.ndtri(level)), 0.3
        below, at, above = np.quantile(losses, special.ndtr([z - step, z, z + step]))
        slope, bend = max((above - below) / (2 * step), 1e-300), (above - 2 * at + below) / step**2
        return cls((z + bend / slope) / slope, math.exp(-z * z / 2) / math.sqrt(2 * math.pi) / (1 - level) / slope)


def _misranking(residuals: Floats, noise: Floats, sensitivity: float) -> Estimate:
    """Errors that differ between scenarios of equal rank widen the true distribution.

    To second order that adds half their variance times ``sensitivity``. Being an approximation, the
    whole of it also counts as a standard error.
    """
    variance = max(float(np.mean(residuals**2) - np.mean(np.nan_to_num(noise) ** 2)), 0.0)
    most = _SOLVENCY_SCORE * math.sqrt(variance)
    lift = min(max(variance * sensitivity / 2, -most), most) if variance else 0.0
    return Estimate(lift, abs(lift))
