"""The number of claims in a year."""

from dataclasses import dataclass, replace

import numpy as np
import scipy
from scipy import special

from scrflow._records import Floats, Integers
from scrflow.risk_theory.severity import Discrete


@dataclass(frozen=True)
class Count:
    """The variance is mean + dispersion·mean².

    Zero dispersion is Poisson, a positive one negative binomial (Poisson mixed by a gamma of that
    variance), and −1/m binomial with m trials. With ``structure``, of mean 1, it is Poisson mixed by that.
    """

    mean: float
    dispersion: float = 0.0
    structure: Discrete | None = None

    @classmethod
    def with_variance(cls, mean: float, variance: float) -> "Count":
        return cls(mean, (variance - mean) / mean**2)

    @property
    def is_poisson(self) -> bool:
        return self.dispersion == 0 and self.structure is None

    @property
    def mixing_cumulants(self) -> tuple[float, float]:
        """The variance and third central moment of the mixing variable, which a binomial has formally."""
        if self.structure is None:
            return self.dispersion, 2 * self.dispersion**2
        gaps, p = self.structure.values - 1, self.structure.probabilities
        return float(p @ gaps**2), float(p @ gaps**3)

    def grown(self, factor: float) -> "Count":
        if self.dispersion >= 0:
            return replace(self, mean=self.mean * factor)
        trials = max(round(-factor / self.dispersion), 1)
        return Count(-self.mean * self.dispersion * trials, -1 / trials)

    def simple_parts(self) -> list[tuple[float, "Count"]]:
        """Weights and counts without a structure, of which this is the mixture."""
        if self.structure is None:
            return [(1.0, self)]
        return [
            (p, Count(self.mean * q)) for q, p in zip(self.structure.values, self.structure.probabilities, strict=True)
        ]

    def log_generating(self, z_less_one: np.ndarray) -> np.ndarray:
        """ln E[zᴺ], for a count without a structure."""
        if self.dispersion == 0:
            return np.asarray(self.mean * z_less_one)
        with np.errstate(divide="ignore"):
            return np.asarray(special.log1p(-self.dispersion * self.mean * z_less_one) * (-1 / self.dispersion))

    def generating(self, z_less_one: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            return np.asarray(
                np.nan_to_num(sum(p * np.exp(part.log_generating(z_less_one)) for p, part in self.simple_parts()))
            )

    def _scipy(self) -> "scipy.stats.rv_discrete":
        d = self.dispersion
        return (
            scipy.stats.poisson(self.mean)
            if d == 0
            else scipy.stats.nbinom(1 / d, 1 / (1 + d * self.mean))
            if d > 0
            else scipy.stats.binom(round(-1 / d), min(-d * self.mean, 1))
        )

    def log_likelihood(self, counts: Floats) -> float:
        each = [np.log(p) + part._scipy().logpmf(counts) for p, part in self.simple_parts()]
        return float(special.logsumexp(each, axis=0).sum())

    def draw(self, years: int, random: np.random.Generator) -> Integers:
        if self.structure is not None:
            return random.poisson(self.mean * self.structure.draw(years, random))
        return np.asarray(self._scipy().rvs(size=years, random_state=random), np.int64)
