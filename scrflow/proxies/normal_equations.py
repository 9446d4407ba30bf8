"""Weighted least squares block by block, over a set of terms that grows where the data ask for it."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
from scipy import linalg

from scrflow._records import Floats
from scrflow._threads import ordered_map, row_blocks
from scrflow.proxies.basis import BasisFunctions, Term
from scrflow.proxies.proxy import Sample

_BLOCK = 2048


class NormalEquations:
    """X′WX and X′WY for the terms so far. No more than a block of X exists at a time.

    The values are centred, which keeps sums of squares accurate; ``centre`` restores the constant.
    """

    def __init__(self, basis: BasisFunctions, sample: Sample, threads: int | None = None) -> None:
        self.basis, self.sample, self.threads = basis, sample, threads
        self.root_weights = np.sqrt(sample.weights / sample.weights.mean())
        self.centre = np.average(sample.components, axis=0, weights=sample.weights)
        self._targets = (sample.components - self.centre) * self.root_weights[:, None]
        self.total_squares = float(np.square(self._targets.sum(axis=1)).sum())
        self.terms: list[Term] = []
        self.gram = np.zeros((0, 0))
        self.moments = np.zeros((0, sample.components.shape[1]))

    def _sum(self, terms: Sequence[Term], part: Callable[[Floats, slice], Floats]) -> Floats:
        rows = self.basis.rows(terms)

        def block(span: slice) -> Floats:
            return part(self.basis.design(rows, self.sample.shocks[span], self.root_weights[span]), span)

        return np.asarray(sum(ordered_map(block, row_blocks(len(self.sample), _BLOCK), self.threads)))

    def add(self, terms: Sequence[Term]) -> None:
        old = len(self.terms)
        self.terms += terms

        def products(x: Floats, span: slice) -> Floats:
            return np.hstack([x[old:] @ x[:old].T, x[old:] @ x[old:].T, x[old:] @ self._targets[span]])

        new = self._sum(self.terms, products)
        cross, moments = new[:, : len(self.terms)], new[:, len(self.terms) :]
        self.gram = np.vstack([np.hstack([self.gram, cross[:, :old].T]), cross])
        self.moments = np.vstack([self.moments, moments])

    def keep(self, columns: Sequence[int]) -> None:
        self.terms = [self.terms[k] for k in columns]
        self.gram, self.moments = self.gram[np.ix_(columns, columns)], self.moments[list(columns)]

    def project(self, values: Floats) -> Floats:
        """X′W·``values``."""
        weighted = values * self.root_weights
        return self._sum(self.terms, lambda x, span: x @ weighted[span])

    def fitted(self, coefficients: Floats) -> Floats:
        return self.basis.combine(self.basis.rows(self.terms), coefficients, self.sample.shocks)

    def residuals(self, coefficients: Floats) -> Floats:
        """Times the root of the weight."""
        return np.asarray(self._targets.sum(axis=1) - self.fitted(coefficients) * self.root_weights)

    def gains(self, candidates: Sequence[Term], residuals: Floats) -> tuple[Floats, Floats]:
        """What each candidate alone would take off the sum of squares, and the noise's share of that.

        The noise is measured where the term lives, so uneven variance does not pass for signal.
        """

        def sums(x: Floats, span: slice) -> Floats:
            r, squares = residuals[span], x * x
            return np.stack([x @ r, squares.sum(axis=1), squares @ (r * r)])

        inner, size, noise = self._sum(candidates, sums)
        size = np.maximum(size, 1e-300)
        return inner**2 / size, noise / size

    def with_constant(self, coefficients: Floats, terms: Sequence[Term]) -> Floats:
        restored = coefficients.copy()
        restored[list(terms).index(())] += self.centre
        return restored


def cholesky(matrix: Floats) -> Floats:
    """Lower, with a ridge too small to see that keeps repeated scenarios from breaking it."""
    ridge = 1e-11 * np.diag(matrix) + 1e-300
    return np.asarray(linalg.cholesky(matrix + np.diag(ridge), lower=True, check_finite=False))


def raised(term: Term, factor: int) -> Term:
    """The term with its function of ``factor`` one higher."""
    orders = dict(term)
    orders[factor] = orders.get(factor, 0) + 1
    return tuple(sorted(orders.items()))


def lowered(term: Term) -> list[Term]:
    return [tuple((g, k - (g == f)) for g, k in term if (g, k) != (f, 1)) for f, _ in term]


def neighbours(terms: Iterable[Term], factors: int, allowed: Callable[[Term], bool]) -> list[Term]:
    """The allowed terms one step above some of ``terms``, in a fixed order."""
    present = set(terms)
    above = {raised(term, factor) for term in present for factor in range(factors)}
    return sorted(term for term in above - present if allowed(term))
