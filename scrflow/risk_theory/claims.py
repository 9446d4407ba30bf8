"""The part of each claim that one party pays, under treaties that apply claim by claim."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from scrflow._records import Floats
from scrflow.risk_theory.severity import Discrete, Severity


@dataclass(frozen=True)
class Share:
    """Of a claim's part between ``starts[k]`` and the next start, the share ``slopes[k]`` is paid."""

    starts: tuple[float, ...] = (0.0,)
    slopes: tuple[float, ...] = (1.0,)

    def layers(self) -> list[tuple[float, float, float, float]]:
        """Start, end, slope and what has been paid by the start, for the layers that pay."""
        paid, layers = 0.0, []
        for start, end, slope in zip(self.starts, (*self.starts[1:], math.inf), self.slopes, strict=True):
            if slope > 0 and end > start:
                layers.append((start, end, slope, paid))
                paid += slope * (end - start)
        return layers

    def of(self, claims: ArrayLike) -> Floats:
        parts = (slope * (np.clip(claims, start, end) - start) for start, end, slope, _ in self.layers())
        return np.asarray(sum(parts, np.zeros(np.shape(claims))))

    def scaled(self, factor: float) -> "Share":
        return Share(self.starts, tuple(factor * slope for slope in self.slopes))

    def less_layer(self, retention: float, limit: float = math.inf) -> "Share":
        """After ceding ``limit`` in excess of ``retention`` of what this share pays."""

        def claim_paying(amount: float) -> float:
            reaching = (
                start + (amount - paid) / slope
                for start, end, slope, paid in self.layers()
                if amount <= paid + slope * (end - start)
            )
            return next(reaching, math.inf)

        low, high = claim_paying(retention), claim_paying(retention + limit)
        starts = sorted({*self.starts, low, high} - {math.inf})
        slopes = (0.0 if low <= x < high else self.slopes[np.searchsorted(self.starts, x, "right") - 1] for x in starts)
        return Share(tuple(starts), tuple(slopes))


@dataclass(frozen=True)
class Claim:
    """A mixture: with each weight, a share of a claim from a severity."""

    parts: tuple[tuple[float, Severity, Share], ...]

    @classmethod
    def whole(cls, severity: Severity) -> "Claim":
        return cls(((1.0, severity, Share()),))

    @classmethod
    def mixed(cls, claims: Sequence["Claim"], weights: Sequence[float]) -> "Claim":
        total = sum(weights)
        return cls(
            tuple(
                (w * weight / total, x, share)
                for claim, weight in zip(claims, weights, strict=True)
                for w, x, share in claim.parts
            )
        )

    @cached_property
    def moments(self) -> tuple[float, float, float]:
        """The first three raw moments, which may be infinite."""
        totals = [0.0, 0.0, 0.0]
        for weight, severity, share in self.parts:
            for start, end, slope, paid in share.layers():
                layer = [slope**k * severity.layer_moment(k, start, end) for k in (1, 2, 3)]
                # A layer pays only once those below it have paid in full.
                for power in (1, 2, 3):
                    terms = (
                        math.comb(power, k) * paid ** (power - k) * layer[k - 1]
                        for k in range(1, power + 1)
                        if paid or k == power
                    )
                    totals[power - 1] += weight * sum(terms)
        return totals[0], totals[1], totals[2]

    def limited_mean(self, amounts: Floats) -> Floats:
        total = np.zeros(len(amounts))
        for weight, severity, share in self.parts:
            for start, end, slope, paid in share.layers():
                reached = np.clip(start + (amounts - paid) / slope, start, end)
                total += weight * slope * (severity.limited_mean(reached) - severity.limited_mean(start))
        return total

    def largest(self, probability: float) -> float:
        """An amount that is exceeded with no more than this probability."""
        return max(float(share.of(severity.exceeded(min(probability, 0.5)))) for _, severity, share in self.parts)

    def capped(self, amount: float) -> "Claim":
        return Claim(tuple((weight, severity, share.less_layer(amount)) for weight, severity, share in self.parts))

    def exponential(self, rate: float) -> float:
        """E[exp(rate·Y)] − 1"""
        return sum(
            weight * math.exp(min(rate * paid, 100)) * severity.layer_exponential(rate * slope, start, end)
            for weight, severity, share in self.parts
            for start, end, slope, paid in share.layers()
        )

    @property
    def exponential_limit(self) -> float:
        limits = (
            severity.exponential_limit / share.slopes[-1] for _, severity, share in self.parts if share.slopes[-1] > 0
        )
        return min(limits, default=math.inf)

    def amounts(self) -> Floats | None:
        """Every amount that can be paid, if there are few."""
        paid = [
            share.of(severity.values) if isinstance(severity, Discrete) else None for _, severity, share in self.parts
        ]
        return None if any(x is None for x in paid) else np.unique(np.concatenate([x for x in paid if x is not None]))

    def on_lattice(self, step: float, points: int) -> Floats:
        """Masses at 0, step, …, which keep the mean (Gerber). What lies beyond the last is left off."""
        needed = min(points, int(self.largest(1e-20) / step) + 2)
        survival = np.diff(self.limited_mean(step * np.arange(needed + 1.0))) / step
        if needed < points:
            survival[-1] = 0.0
        return np.asarray(-np.diff(survival, prepend=1.0))


def common_step(amounts: Floats) -> float | None:
    """The largest step of which every amount is a multiple, if there is a simple one."""
    if not 0 < len(amounts := amounts[amounts > 0]) <= 5000:
        return None
    fractions = [Fraction(amount).limit_denominator(10_000) for amount in amounts.tolist()]
    if not np.allclose(np.array(fractions, np.float64), amounts, rtol=1e-12, atol=0):
        return None
    return math.gcd(*(f.numerator for f in fractions)) / math.lcm(*(f.denominator for f in fractions))
