"""Products of piecewise polynomials, one from each of up to four factors: the terms of a proxy."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scrflow._compiled import kernel
from scrflow._records import Floats, Integers

MOST_FACTORS = 4
_ROWS = 128

Term = tuple[tuple[int, int], ...]
"""Pairs of (factor, function), by factor. The empty term is the constant."""


@dataclass(frozen=True)
class FactorFunctions:
    """One factor's functions, numbered from 1.

    On piece i, from ``breaks[i − 1]`` to ``breaks[i]`` with open ends, function j is
    Σ ``coefficients[i, j − 1, p]``·(x − ``origins[i]``)^p.
    """

    breaks: Floats
    origins: Floats
    coefficients: Floats

    @property
    def size(self) -> int:
        return int(self.coefficients.shape[1])

    def at(self, x: Floats) -> Floats:
        """(len(x), size)"""
        piece = np.searchsorted(self.breaks, x, side="right")
        powers = (x - self.origins[piece])[:, None] ** np.arange(self.coefficients.shape[2])
        return np.asarray(np.einsum("njp,np->nj", self.coefficients[piece], powers))

    def joined(self, other: "FactorFunctions") -> "FactorFunctions":
        """These functions and then the ``other``'s, on pieces that suit both."""
        breaks = np.union1d(self.breaks, other.breaks)
        finer = max(self, other, key=lambda marginal: len(marginal.breaks))
        starts = np.append(-np.inf, breaks)
        origins = finer.origins[np.searchsorted(finer.breaks, starts, side="right")]
        powers = max(self.coefficients.shape[2], other.coefficients.shape[2])
        parts = [marginal._about(starts, origins, powers) for marginal in (self, other)]
        return FactorFunctions(breaks, origins, np.concatenate(parts, axis=1))

    def _about(self, starts: Floats, origins: Floats, powers: int) -> Floats:
        """The coefficients on pieces that begin at ``starts``, expanded about new ``origins``."""
        piece = np.searchsorted(self.breaks, starts, side="right")
        shift = (origins - self.origins[piece])[:, None]
        expanded = np.zeros((len(starts), self.size, powers))
        for old in range(self.coefficients.shape[2]):
            for new in range(old + 1):
                expanded[:, :, new] += math.comb(old, new) * shift ** (old - new) * self.coefficients[piece, :, old]
        return expanded


@dataclass(frozen=True)
class BasisFunctions:
    marginals: tuple[FactorFunctions, ...]

    @cached_property
    def _packed(self) -> tuple[Floats, Floats, Floats]:
        pieces, size, powers = np.max([m.coefficients.shape for m in self.marginals], axis=0)
        breaks = np.full((len(self.marginals), pieces), np.inf)
        origins = np.zeros_like(breaks)
        coefficients = np.zeros((len(self.marginals), pieces, powers, size))
        for f, m in enumerate(self.marginals):
            i, j, p = m.coefficients.shape
            breaks[f, : i - 1], origins[f, :i] = m.breaks, m.origins
            coefficients[f, :i, :p, :j] = m.coefficients.transpose(0, 2, 1)
        return breaks, origins, coefficients

    def rows(self, terms: Sequence[Term]) -> Integers:
        """(terms, MOST_FACTORS): where the kernels find each term's functions; row 0 holds ones."""
        size = self._packed[2].shape[3]
        rows = np.zeros((len(terms), MOST_FACTORS), np.int64)
        for k, term in enumerate(terms):
            rows[k, : len(term)] = [factor * size + function for factor, function in term]
        return rows

    def design(self, rows: Integers, shocks: Floats, scale: Floats) -> Floats:
        """(terms, n): each term at each scenario, times ``scale`` (n,)."""
        out = np.empty((len(rows), len(shocks)))
        _design(*self._packed, rows, np.ascontiguousarray(shocks, np.float64), np.ascontiguousarray(scale), out)
        return out

    def combine(self, rows: Integers, weights: Floats, shocks: Floats) -> Floats:
        """(n,): the weighted sum of the terms."""
        out = np.empty(len(shocks))
        _combine(*self._packed, rows, np.array(weights), np.ascontiguousarray(shocks, np.float64), out)
        return out


@kernel
def _functions(
    breaks: Floats, origins: Floats, coefficients: Floats, used: np.ndarray, shocks: Floats, out: Floats
) -> None:
    factors, _, powers, size = coefficients.shape
    values = np.empty(size)
    for f in range(factors):
        for i in range(len(shocks) if used[f] else 0):
            piece = np.searchsorted(breaks[f], shocks[i, f], side="right")
            x = shocks[i, f] - origins[f, piece]
            values[:] = 0.0
            for p in range(powers - 1, -1, -1):
                for j in range(size):
                    values[j] = values[j] * x + coefficients[f, piece, p, j]
            for j in range(size):
                out[1 + f * size + j, i] = values[j]


@kernel
def _used(rows: Integers, factors: int, size: int) -> np.ndarray:
    used = np.zeros(factors, np.bool_)
    for row in rows.ravel():
        if row > 0:
            used[(row - 1) // size] = True
    return used


@kernel
def _design(
    breaks: Floats,
    origins: Floats,
    coefficients: Floats,
    rows: Integers,
    shocks: Floats,
    scale: Floats,
    out: Floats,
) -> None:
    factors, size = coefficients.shape[0], coefficients.shape[3]
    used, values = _used(rows, factors, size), np.ones((1 + factors * size, _ROWS))
    for start in range(0, len(shocks), _ROWS):
        block, weight = shocks[start : start + _ROWS], scale[start : start + _ROWS]
        _functions(breaks, origins, coefficients, used, block, values)
        for k in range(len(rows)):
            a, b, c, d = values[rows[k, 0]], values[rows[k, 1]], values[rows[k, 2]], values[rows[k, 3]]
            target = out[k, start : start + _ROWS]
            for i in range(len(block)):
                target[i] = a[i] * b[i] * c[i] * d[i] * weight[i]


@kernel
def _combine(
    breaks: Floats,
    origins: Floats,
    coefficients: Floats,
    rows: Integers,
    weights: Floats,
    shocks: Floats,
    out: Floats,
) -> None:
    factors, size = coefficients.shape[0], coefficients.shape[3]
    used, values = _used(rows, factors, size), np.ones((1 + factors * size, _ROWS))
    total = np.empty(_ROWS)
    for start in range(0, len(shocks), _ROWS):
        block = shocks[start : start + _ROWS]
        _functions(breaks, origins, coefficients, used, block, values)
        total[:] = 0.0
        for k in range(len(rows)):
            a, b, c, d, weight = rows[k, 0], rows[k, 1], rows[k, 2], rows[k, 3], weights[k]
            for i in range(_ROWS):
                total[i] += weight * values[a, i] * values[b, i] * values[c, i] * values[d, i]
        out[start : start + _ROWS] = total[: len(block)]
