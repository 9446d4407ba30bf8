"""The factor credit_loss from a transition matrix: defaults and migration under one systematic factor."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from scrflow._records import Floats

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(48)


def basel_correlation(default_probability: float) -> float:
    """Of corporate borrowers' assets."""
    weight = math.expm1(-50 * default_probability) / math.expm1(-50)
    return 0.12 * weight + 0.24 * (1 - weight)


@dataclass(frozen=True)
class CreditLoss:
    """Of many bonds of one ``rating``, beyond the expected loss and as a share of their expected value.

    ``matrix`` (ratings, ratings + 1) is for one year, from the best rating, with default last. A year on, a bond has
    ``years`` − 1 left, and is worth what the matrix expects it to repay.
    """

    matrix: Floats
    rating: int
    correlation: float
    recovery: float
    years: int

    @property
    def values(self) -> Floats:
        """Of 1 promised, in each state a year on."""
        square = np.vstack([self.matrix, np.eye(len(self.matrix) + 1)[-1]])
        return np.asarray(1 - (1 - self.recovery) * np.linalg.matrix_power(square, self.years - 1)[:, -1])

    def _worth(self, scores: Floats) -> Floats:
        """A high score is a bad year."""
        this_or_worse = np.clip(np.cumsum(self.matrix[self.rating, ::-1])[::-1][1:], 0, 1)
        pushed = special.ndtri(this_or_worse) + math.sqrt(self.correlation) * scores[..., None]
        chances = special.ndtr(pushed / math.sqrt(1 - self.correlation))
        values = self.values
        return np.asarray(values[0] + (chances * np.diff(values)).sum(axis=-1))

    def quantile(self, p: Floats) -> Floats:
        expected = (self._worth(_NODES) * _WEIGHTS).sum() / _WEIGHTS.sum()
        return np.asarray(1 - self._worth(special.ndtri(p)) / expected)
