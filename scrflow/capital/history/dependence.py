"""Correlations and the Student copula's degrees of freedom, from histories that overlap in part."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import special

from scrflow._records import Floats

FREEDOMS = (3.0, 4.0, 5.0, 6.0, 8.0, 10.0, 14.0, 20.0, 30.0, 50.0, 100.0)
_NORMAL = np.linspace(-5, 5, 201)


@cache
def _student_scores(freedom: float) -> Floats:
    return np.asarray(special.stdtrit(freedom, special.ndtr(_NORMAL)))


@dataclass(frozen=True)
class Panel:
    """``moves`` (months, factors) are NaN where a factor has none. It has ``per_year`` (factors,) a year."""

    moves: Floats
    per_year: Floats

    @cached_property
    def seen(self) -> Floats:
        return np.isfinite(self.moves).astype(np.float64)

    @cached_property
    def scores(self) -> Floats:
        """Normal scores of each factor's ranks; zero where it has none."""
        scores = np.zeros(self.moves.shape)
        for column, moves, seen in zip(scores.T, self.moves.T, self.seen.T > 0, strict=True):
            ordered = np.sort(moves[seen])
            ranks = (np.searchsorted(ordered, moves[seen], "left") + np.searchsorted(ordered, moves[seen], "right")) / 2
            column[seen] = special.ndtri((ranks + 0.5) / (len(ordered) + 1))
        return scores

    def _summed(self, first: Floats, second: Floats) -> Floats:
        # einsum stays out of BLAS, whose sums may depend on its threads.
        return np.asarray(np.einsum("ni,nj->ij", first, second))

    @cached_property
    def shared_years(self) -> Floats:
        """(factors, factors)"""
        return np.asarray(self._summed(self.seen, self.seen) / np.minimum.outer(self.per_year, self.per_year))

    @cached_property
    def correlations(self) -> Floats:
        """Of the scores, each pair over the months that it shares. Zero where one of the two does not move."""
        count = np.maximum(self._summed(self.seen, self.seen), 1)
        mean = self._summed(self.scores, self.seen) / count
        variance = np.maximum(self._summed(self.scores**2, self.seen) / count - mean**2, 1e-12)
        covariance = self._summed(self.scores, self.scores) / count - mean * mean.T
        return np.asarray(np.clip(covariance / np.sqrt(variance * variance.T), -0.999, 0.999))

    def degrees_of_freedom(self, is_used: np.ndarray) -> float:
        """Those with the greatest likelihood over all the pairs that ``is_used`` marks, each by its years."""
        first, second = np.nonzero(np.triu(is_used, 1))
        both = self.seen[:, first] * self.seen[:, second]
        weights = both / np.minimum(self.per_year[first], self.per_year[second])
        months, pair = np.nonzero(both)
        weights = weights[months, pair]
        rho = self.correlations[first, second][pair]
        first, second = first[pair], second[pair]

        def log_likelihood(freedom: float) -> float:
            t = np.interp(self.scores, _NORMAL, _student_scores(freedom))
            alone = (freedom + 1) / 2 * np.log1p(t**2 / freedom)
            x, y = t[months, first], t[months, second]
            together = (freedom + 2) / 2 * np.log1p((x * x + y * y - 2 * rho * x * y) / (freedom * (1 - rho**2)))
            constant = special.gammaln((freedom + np.array([2, 0, 1])) / 2) @ [1, 1, -2]
            return float((weights * (constant + alone[months, first] + alone[months, second] - together)).sum())

        return max(FREEDOMS, key=log_likelihood)
