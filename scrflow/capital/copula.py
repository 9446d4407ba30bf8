"""Gaussian and Student t copulas."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy import special

from scrflow._records import Floats
from scrflow.market.streams import Stream
from scrflow.valuation.design import sobol


@dataclass(frozen=True)
class Copula:
    """Student t with ``degrees_of_freedom``; Gaussian without."""

    correlation: Floats
    degrees_of_freedom: float | None = None

    def root(self) -> Floats:
        """The symmetric square root, which exists for singular matrices too."""
        values, vectors = np.linalg.eigh(self.correlation)
        return np.asarray((vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T)

    def draw(self, count: int, stream: Stream) -> Floats:
        """(count, factors) probabilities, from scrambled Sobol points."""
        factors, freedom = len(self.correlation), self.degrees_of_freedom
        points = sobol(count, factors + (freedom is not None), stream)
        scores = np.einsum("ni,ij->nj", special.ndtri(points[:, :factors]), self.root())
        if freedom is not None:
            scores /= np.sqrt(special.chdtri(freedom, points[:, -1:]) / freedom)
        return self.probabilities(scores)

    def probabilities(self, scores: Floats) -> Floats:
        freedom = self.degrees_of_freedom
        p = special.ndtr(scores) if freedom is None else special.stdtr(freedom, scores)
        return np.asarray(np.clip(p, 1e-15, 1 - 1e-15))


def smallest_eigenvalue(matrix: Floats) -> float:
    return float(np.linalg.eigvalsh(matrix)[0])


def is_positive_semidefinite(matrix: Floats) -> bool:
    return smallest_eigenvalue(matrix) > -1e-9


def valid_correlation(matrix: Floats, is_fixed: np.ndarray) -> Floats | None:
    """A valid matrix close to this one that keeps the entries which ``is_fixed`` marks; None if there is none.

    Higham's alternating projections, which aim a little inside the valid matrices and so reach them soon.
    """
    if is_positive_semidefinite(matrix):
        return matrix
    is_kept = is_fixed | np.eye(len(matrix), dtype=bool)
    for floor in (0.02, 0.001, 0.0):
        current = matrix
        correction = np.zeros_like(matrix)
        for _ in range(500):
            values, vectors = np.linalg.eigh(current - correction)
            inside = (vectors * np.maximum(values, floor)) @ vectors.T
            correction = inside - (current - correction)
            current = np.where(is_kept, matrix, (inside + inside.T) / 2)
            if is_positive_semidefinite(current):
                return current
    # Fixed entries that are themselves on the boundary, such as a correlation of 1, are only approached.
    scale = np.sqrt(np.diag(inside))
    return inside / np.outer(scale, scale) if np.abs(inside - current).max() < 1e-3 else None


def nearest_correlation(matrix: Floats, decimals: int = 4) -> Floats:
    """The nearest valid matrix (Higham's projections), with room to stay valid once rounded."""
    from statsmodels.stats.correlation_tools import corr_nearest
    from statsmodels.tools.sm_exceptions import IterationLimitWarning

    floor = len(matrix) * 10.0**-decimals
    with warnings.catch_warnings():
        # statsmodels warns whenever it uses all its iterations, which on the boundary it always does.
        warnings.simplefilter("ignore", IterationLimitWarning)
        return np.asarray(np.round(corr_nearest(matrix, threshold=floor), decimals))
