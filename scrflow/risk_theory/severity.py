"""The size of one claim."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy import special

from scrflow._records import Floats

FAMILIES = {
    "exponential": ("scale",),
    "gamma": ("shape", "scale"),
    "lognormal": ("mu", "sigma"),
    "pareto": ("shape", "scale"),
    "weibull": ("shape", "scale"),
    "burr": ("shape", "power", "scale"),
}
_NODES, _WEIGHTS = special.roots_legendre(12)


class Severity(ABC):
    @abstractmethod
    def survival(self, x: ArrayLike) -> Floats: ...

    @abstractmethod
    def exceeded(self, probability: ArrayLike) -> Floats:
        """The claim that is exceeded with this probability."""

    @abstractmethod
    def limited_mean(self, x: ArrayLike) -> Floats:
        """E[min(X, x)], for finite x."""

    @abstractmethod
    def layer_moment(self, power: int, start: float, end: float) -> float:
        """E[(min(X, end) − start)₊^power]"""

    @abstractmethod
    def layer_exponential(self, rate: float, start: float, end: float) -> float:
        """E[exp(rate·(min(X, end) − start)₊)] − 1"""

    @abstractmethod
    def draw(self, count: int, random: np.random.Generator) -> Floats: ...

    @property
    @abstractmethod
    def exponential_limit(self) -> float:
        """The rate at which the moment generating function becomes infinite; zero for a heavy tail."""


@dataclass(frozen=True)
class Discrete(Severity):
    """``values`` in rising order."""

    values: Floats
    probabilities: Floats

    @classmethod
    def of(cls, values: ArrayLike, weights: ArrayLike | None = None) -> "Discrete":
        distinct, which = np.unique(np.asarray(values, np.float64), return_inverse=True)
        total = np.bincount(which, None if weights is None else np.asarray(weights))
        return cls(distinct[total > 0], total[total > 0] / total.sum())

    @cached_property
    def _beyond(self) -> Floats:
        return np.append(np.cumsum(self.probabilities[::-1])[::-1], 0)

    def survival(self, x: ArrayLike) -> Floats:
        return np.asarray(self._beyond[np.searchsorted(self.values, np.asarray(x), "right")])

    def exceeded(self, probability: ArrayLike) -> Floats:
        return np.asarray(self.values[np.searchsorted(-self._beyond[1:], -np.asarray(probability))])

    def limited_mean(self, x: ArrayLike) -> Floats:
        below = np.append(0, np.cumsum(self.values * self.probabilities))
        return np.asarray(
            below[np.searchsorted(self.values, np.asarray(x), "right")] + np.asarray(x) * self.survival(x)
        )

    def layer_moment(self, power: int, start: float, end: float) -> float:
        return float(self.probabilities @ (np.clip(self.values, start, end) - start) ** power)

    def layer_exponential(self, rate: float, start: float, end: float) -> float:
        return float(self.probabilities @ np.expm1(np.minimum(rate * (np.clip(self.values, start, end) - start), 600)))

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        return self.exceeded(random.random(count))

    @property
    def exponential_limit(self) -> float:
        return math.inf


@dataclass(frozen=True)
class Parametric(Severity):
    """One of FAMILIES, given that the claim exceeds ``threshold``.

    Pareto is of the second kind, with survival (1 + x/scale)^−shape; Burr's is (1 + (x/scale)^power)^−shape.
    """

    family: str
    parameters: Mapping[str, float]
    threshold: float = 0.0

    @classmethod
    def with_moments(cls, family: str, mean: float, sd: float, threshold: float) -> "Parametric":
        """A lognormal, gamma or exponential that has these moments before the threshold is applied."""
        relative_variance = (sd / mean) ** 2
        if family != "lognormal":
            return cls(family, {"shape": 1 / relative_variance, "scale": mean * relative_variance}, threshold)
        log_variance = math.log1p(relative_variance)
        return cls(family, {"mu": math.log(mean) - log_variance / 2, "sigma": math.sqrt(log_variance)}, threshold)

    @cached_property
    def _form(self) -> tuple[str, float, float, float]:
        """One of three forms, with its two shapes and its scale. Exponential and Weibull are generalised gammas."""
        p = self.parameters
        if self.family == "lognormal":
            return "lognormal", p["sigma"], 1.0, math.exp(p["mu"])
        if self.family in ("pareto", "burr"):
            return "burr", p["shape"], p.get("power", 1.0), p["scale"]
        shapes = (1.0, p["shape"]) if self.family == "weibull" else (p.get("shape", 1.0), 1.0)
        return "gamma", *shapes, p["scale"]

    @cached_property
    def _law(self) -> tuple[Any, tuple[float, ...]]:
        """scipy's distribution and its arguments. Freezing one takes longer than a likelihood."""
        _, shape, power, scale = self._form
        laws = {
            "exponential": (scipy.stats.expon, ()),
            "gamma": (scipy.stats.gamma, (shape,)),
            "lognormal": (scipy.stats.lognorm, (shape,)),
            "pareto": (scipy.stats.lomax, (shape,)),
            "weibull": (scipy.stats.weibull_min, (power,)),
            "burr": (scipy.stats.burr12, (power, shape)),
        }
        return laws[self.family][0], (*laws[self.family][1], 0.0, scale)

    def _call(self, method: str, x: ArrayLike) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(getattr(self._law[0], method)(x, *self._law[1]))

    @cached_property
    def _reported(self) -> float:
        return float(self._call("sf", self.threshold))

    def log_likelihood(self, claims: Floats) -> float:
        # Beyond this the threshold lies so far out that the distribution has no precision left.
        return (
            float(self._call("logpdf", claims).sum() - len(claims) * math.log(self._reported))
            if self._reported > 1e-12
            else -math.inf
        )

    def survival(self, x: ArrayLike) -> Floats:
        return np.minimum(self._call("sf", x) / self._reported, 1)

    def exceeded(self, probability: ArrayLike) -> Floats:
        return self._call("isf", np.asarray(probability) * self._reported)

    def _beyond(self, power: int, x: ArrayLike) -> Floats:
        """E[X^power; X > x] before truncation."""
        form, a, c, scale = self._form
        with np.errstate(all="ignore"):
            z = np.asarray(x, np.float64) / scale
            if form == "lognormal":
                return np.asarray(scale**power * np.exp((power * a) ** 2 / 2) * special.ndtr(power * a - np.log(z) / a))
            if form == "gamma":
                return np.asarray(scale**power * special.poch(a, power / c) * special.gammaincc(a + power / c, z**c))
            if a * c <= power:
                return np.full(z.shape, np.inf)
            first, second = a - power / c, 1 + power / c
            return np.asarray(
                scale**power * a * special.beta(first, second) * special.betainc(first, second, 1 / (1 + z**c))
            )

    def limited_mean(self, x: ArrayLike) -> Floats:
        capped = np.maximum(x, self.threshold)
        inside = (self._beyond(1, self.threshold) - self._beyond(1, capped)) / self._reported
        return np.asarray(np.where(capped > self.threshold, inside + capped * self.survival(capped), x))

    def _integral(self, slope: Callable[[Floats], Floats], start: float, end: float) -> float:
        """∫ slope(x − start)·S(x) dx by Gauss-Legendre, on panels over which neither x nor S changes much."""
        falls = 2.0 ** -np.arange(1, 900, 3)
        cuts = np.concatenate([[start, self.threshold], end * 2.0 ** -np.arange(60), self.exceeded(1 - falls[:10])])
        cuts = np.append(cuts, self.exceeded(falls[falls > self.survival(end)]))
        cuts = np.unique(np.clip(cuts[np.isfinite(cuts)], start, end))
        half = np.diff(cuts)[:, None] / 2
        x = cuts[:-1, None] + half * (1 + _NODES)
        return float((slope(x - start) * self.survival(x) * half * _WEIGHTS).sum())

    def layer_moment(self, power: int, start: float, end: float) -> float:
        if math.isfinite(end):
            return self._integral(lambda y: power * y ** (power - 1), start, end)
        beyond = [float(self._beyond(k, max(start, self.threshold))) for k in range(power + 1)]
        if math.isinf(beyond[-1]):
            return math.inf
        return max(
            sum(math.comb(power, k) * (-start) ** (power - k) * beyond[k] for k in range(power + 1)) / self._reported,
            0.0,
        )

    def layer_exponential(self, rate: float, start: float, end: float) -> float:
        form, shape, power, scale = self._form
        if math.isfinite(end) or (form == "gamma" and power > 1):
            return self._integral(
                lambda y: rate * np.exp(np.minimum(rate * y, 600)),
                start,
                min(end, float(self.exceeded(1e-250))),
            )
        if rate >= self.exponential_limit:
            return math.inf
        edge, tilt = max(start, self.threshold), 1 - rate * scale
        tilted = math.exp(-rate * start) * tilt**-shape * special.gammaincc(shape, edge * tilt / scale)
        return float(tilted / self._reported - self.survival(edge))

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        if self.threshold == 0:
            return np.asarray(self._law[0].rvs(*self._law[1], size=count, random_state=random))
        return self.exceeded(1 - random.random(count))

    @property
    def exponential_limit(self) -> float:
        form, _, power, scale = self._form
        return 0.0 if form != "gamma" or power < 1 else math.inf if power > 1 else 1 / scale

    @property
    def has_mean(self) -> bool:
        return math.isfinite(self._beyond(1, self.threshold))

    @property
    def can_be_priced(self) -> bool:
        return self._reported > 1e-12 and self.has_mean
