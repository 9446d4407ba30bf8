"""One factor's one-year distribution: a normal score, bent for skew and fat tails (Jones and Pewsey's sinh-arcsinh)."""

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal

import numpy as np
from scipy import optimize, special

from scrflow._errors import InputError
from scrflow._records import Floats

Scale = Literal["change", "log", "log_fall"]
"""What is modelled: the shock s itself, log(1 + s), or −log(1 − s)."""
Shape = Literal["normal", "skewed", "fat_tailed", "skewed_fat_tailed"]
# Shocks stop at the chance of 1 in 10,000 on each side. A few decades say nothing of what lies beyond.
FARTHEST_SCORE = float(-special.ndtri(1e-4))
_SCORES = np.linspace(-7, 7, 281)
_CHANCES = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
_SKEWS = np.arange(-30, 31) / 50
_TAILS = 1 + np.arange(31) / 50


def on_scale(shocks: Floats, scale: Scale) -> Floats:
    return shocks if scale == "change" else np.log1p(shocks) if scale == "log" else -np.log1p(-shocks)


def as_shocks(values: Floats, scale: Scale) -> Floats:
    return values if scale == "change" else np.expm1(values) if scale == "log" else -np.expm1(-values)


def _bent(scores: Floats, skew: Floats | float, tail: Floats | float) -> Floats:
    return np.asarray(np.sinh(tail * (np.arcsinh(scores) + skew)))


@cache
def _moments(skew: float, tail: float) -> tuple[float, float]:
    values = _bent(_SCORES, skew, tail)
    mean = float((_CHANCES * values).sum())
    return mean, math.sqrt((_CHANCES * (values - mean) ** 2).sum())


@dataclass(frozen=True)
class Marginal:
    """``centre`` and ``spread`` are the mean and standard deviation on its ``scale``. A normal has ``tail`` 1."""

    scale: Scale
    centre: float
    spread: float
    skew: float = 0.0
    tail: float = 1.0

    @property
    def shape(self) -> Shape:
        if self.tail > 1:
            return "skewed_fat_tailed" if self.skew else "fat_tailed"
        return "skewed" if self.skew else "normal"

    def at(self, scores: Floats) -> Floats:
        """The shocks at these normal scores."""
        scores = np.clip(scores, -FARTHEST_SCORE, FARTHEST_SCORE)
        mean, sd = _moments(self.skew, self.tail)
        standard = (_bent(scores, self.skew, self.tail) - mean) / sd
        # One wild year on one side is no evidence that the other is thinner than a normal's.
        if self.skew:
            thin = np.sign(self.skew) * scores < 0
            standard = np.where(thin & (np.sign(self.skew) * (standard - scores) > 0), scores, standard)
        return as_shocks(self.centre + self.spread * standard, self.scale)

    def quantile(self, p: Floats) -> Floats:
        return self.at(special.ndtri(p))

    def mean_and_sd(self) -> tuple[float, float]:
        """Of the shock."""
        shocks = self.at(_SCORES)
        mean = float((_CHANCES * shocks).sum())
        return mean, math.sqrt((_CHANCES * (shocks - mean) ** 2).sum())

    def holding(self, mean: float | None, sd: float | None) -> "Marginal":
        """With the shock's mean and standard deviation as given."""

        def with_spread(spread: float) -> "Marginal":
            moved = replace(self, spread=spread)
            if mean is None:
                return moved
            now, wanted = on_scale(np.array([moved.mean_and_sd()[0], mean]), self.scale)
            return replace(moved, centre=float(self.centre + wanted - now))

        if sd is None:
            return with_spread(self.spread)

        def excess(spread: float) -> float:
            return with_spread(spread).mean_and_sd()[1] - sd

        widest = 4 * sd if self.scale == "change" else min(4 * sd, 2.0)
        if excess(widest) < 0:
            raise InputError(f"risks: no relative shock can have sd = {sd:g}. It is a decimal: 5% is 0.05.")
        return with_spread(optimize.brentq(excess, 0.0, widest, xtol=1e-9 * sd))


def _l_moment_ratios(ordered: Floats, weights: Floats, legendre: Floats) -> Floats:
    second, third, fourth = ((ordered * weights * row).sum(axis=-1) for row in legendre)
    return np.array([third / second, fourth / second])


@cache
def _ratios_of_shapes() -> Floats:
    """(2, skews, tails): L-skewness and L-kurtosis."""
    u = 2 * special.ndtr(_SCORES) - 1
    legendre = np.array([special.eval_legendre(degree, u) for degree in (1, 2, 3)])
    return _l_moment_ratios(_bent(_SCORES, _SKEWS[:, None, None], _TAILS[:, None]), _CHANCES, legendre)


def _sample_ratios(values: Floats) -> Floats:
    """Hosking's unbiased ones."""
    n = len(values)
    rank = np.arange(n)
    first = rank / (n - 1)
    second = first * (rank - 1) / (n - 2)
    third = second * (rank - 2) / (n - 3)
    legendre = np.array([2 * first - 1, 6 * second - 6 * first + 1, 20 * third - 30 * second + 12 * first - 1])
    return _l_moment_ratios(np.sort(values), np.ones(n), legendre)


def _mean_log_density(standard: Floats, skew: float, tail: float) -> float:
    mean, sd = _moments(skew, tail)
    bent = mean + sd * standard
    angle = np.arcsinh(bent) / tail - skew
    slope = sd * np.cosh(angle) / (tail * np.hypot(1, bent))
    return float(np.mean(np.log(slope) - np.sinh(angle) ** 2 / 2))


def fit_marginal(values: Floats, years: float, scale: Scale, shape: Shape | None = None) -> Marginal:
    """To ``values`` on the scale, which overlap so that they are worth only ``years`` independent ones.

    Each shape takes the mean and variance, and the nearest L-moments. Unless one is given, the lowest AIC wins.
    """
    mean = float(values.mean())
    sd = float(values.std())
    if not sd > 1e-12 * abs(mean):
        return Marginal(scale, mean, 0.0)
    gaps = np.square(_ratios_of_shapes() - _sample_ratios(values)[:, None, None]).sum(axis=0)
    best_skew, best_tail = np.unravel_index(gaps.argmin(), gaps.shape)
    candidates: dict[Shape, tuple[float, float, int]] = {
        "normal": (0.0, 1.0, 0),
        "skewed": (float(_SKEWS[gaps[:, 0].argmin()]), 1.0, 1),
        "fat_tailed": (0.0, float(_TAILS[gaps[len(_SKEWS) // 2].argmin()]), 1),
        "skewed_fat_tailed": (float(_SKEWS[best_skew]), float(_TAILS[best_tail]), 2),
    }

    def half_aic(name: Shape) -> float:
        skew, tail, parameters = candidates[name]
        return parameters - years * _mean_log_density((values - mean) / sd, skew, tail)

    skew, tail, _ = candidates[shape or min(candidates, key=half_aic)]
    return Marginal(scale, mean, sd * math.sqrt(years / (years - 1)), skew, tail)
