"""Regions within the factors' ranges where a cloud of fitting points has none.

Each finder judges a scenario against the cloud's own spacing, so a sparse design is not faulted for being sparse.
No one of them suffices: distances lose their meaning among many factors, and a smooth boundary sees no hole.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, spatial, special

from scrflow._records import Floats, Integers
from scrflow._threads import row_blocks

Factors = tuple[int, ...]
Finder = Callable[[Floats], np.ndarray]
"""From shocks (n, factors): whether each lies in the void."""

# Distances are counted in this many steps across the middle 98% of a factor's fitting points.
_STEPS = 64
# However few the points, none speaks for a scenario further off than this in one factor or two.
_FARTHEST = 0.3 * _STEPS
MOST_GRID_FACTORS = 8
_MOST_TRIPLES = 16
_MOST_ROWS = 4096
# As many of two like samples lie beyond all of the other once in 2¹² times.
_TELLING = 12


@dataclass(frozen=True)
class Grid:
    """The fitting ``points`` (n, factors), seen through a few factors at a time."""

    points: Floats

    @cached_property
    def _span(self) -> tuple[Floats, Floats]:
        low = np.quantile(self.points, 0.01, axis=0, method="lower")
        high = np.quantile(self.points, 0.99, axis=0, method="higher")
        return low, np.where(high > low, high - low, np.ptp(self.points, axis=0))

    def _steps(self, shocks: Floats) -> Floats:
        low, width = self._span
        return np.asarray(np.clip((shocks - low) / width * _STEPS, -_STEPS, 2 * _STEPS))

    def cells(self, shocks: Floats) -> Integers:
        return np.asarray(np.rint(self._steps(shocks)), np.int64)

    @cached_property
    def _filled(self) -> Integers:
        return self.cells(self.points)

    def on_levels(self, cells: Integers) -> Integers:
        """Each factor at the nearest level that the design gives it, so that only the combination is in question."""
        columns = []
        for wanted, filled in zip(cells.T, self._filled.T, strict=True):
            levels = np.unique(filled)
            columns.append(levels[np.searchsorted((levels[1:] + levels[:-1]) / 2, wanted)])
        return np.column_stack(columns)

    def in_a_hole(self, cells: Integers, factors: Factors, neighbours: int | None) -> np.ndarray:
        """Whether a cell is further from the nearest fitting point than that point is from its own ``neighbours``.

        The gap must also be one that would hold as many points of an even design.
        """
        filled, _ = _distinct(self._filled[:, factors])
        asked, back = _distinct(cells[:, factors])
        # A thin rim beyond a gap fills few cells of one factor, so there its points count singly.
        places = filled if len(factors) > 1 else np.unique(self._steps(self.points)[:, factors])[:, None]
        tree = spatial.KDTree(places)
        distance, nearest = tree.query(asked)
        reach = np.full(len(asked), np.inf)
        if neighbours:
            apart = distance > 0.5
            reach[apart] = tree.query(places[nearest[apart]], [neighbours + 1])[0][:, 0]
            unit_ball = math.pi ** (len(factors) / 2) / math.gamma(len(factors) / 2 + 1)
            reach = np.maximum(reach, _STEPS * (neighbours / len(filled) / unit_ball) ** (1 / len(factors)))
        if len(factors) <= 2:
            reach = np.minimum(reach, _FARTHEST * math.sqrt(len(factors)))
        return np.asarray(distance > reach)[back]

    def patchy_triples(self) -> list[Factors]:
        """Those with the most empty boxes that no pair of factors explains. There are too many to try them all."""
        count, factors = self.points.shape
        side = int(np.clip((count / 8) ** (1 / 3), 2, 8))
        edges = np.quantile(self.points, np.arange(1, side) / side, axis=0)
        bins = [np.searchsorted(edge, column) for edge, column in zip(edges.T, self.points.T, strict=True)]
        unexplained = {}
        for a, b, c in itertools.combinations(range(factors), 3):
            boxes = np.bincount((bins[a] * side + bins[b]) * side + bins[c], minlength=side**3)
            filled = boxes.reshape(side, side, side) > 0
            first, second, third = (filled.any(axis=axis, keepdims=True) for axis in range(3))
            by_pairs = first & second & third
            unexplained[a, b, c] = int((by_pairs & ~filled).sum())
        ranked = sorted(unexplained, key=lambda triple: -unexplained[triple])
        return [triple for triple in ranked[:_MOST_TRIPLES] if unexplained[triple]]


def _distinct(cells: Integers) -> tuple[Integers, Integers]:
    """The different rows, and each row's place among them."""
    codes = np.ravel_multi_index(tuple(cells.T + _STEPS), (3 * _STEPS + 1,) * cells.shape[1])
    _, first, back = np.unique(codes, return_index=True, return_inverse=True)
    return cells[first], back


def beyond_the_ellipsoid(points: Floats) -> Finder:
    """Hidden extrapolation: more leverage than any fitting point has when it is left out. It needs few points."""
    centre = points.mean(axis=0)
    scale = points.std(axis=0)
    standard = (points - centre) / scale
    root = linalg.cholesky(standard.T @ standard + 1e-9 * np.eye(len(centre)), lower=True)

    def leverage(shocks: Floats) -> Floats:
        whitened = linalg.solve_triangular(root, ((shocks - centre) / scale).T, lower=True)
        return np.asarray(1 / len(points) + np.square(whitened).sum(axis=0))

    most = leverage(points).max()
    # A quarter further out than the outermost point.
    limit = 1.25**2 * most / max(1 - most, 1e-9)
    return lambda shocks: leverage(shocks) > limit


def beyond_a_plane(points: Floats) -> Finder | None:
    """A constraint on a sum of factors, which cuts a part off the box of the ranges."""
    shape = (_MOST_ROWS + len(points), points.shape[1])
    box = np.random.default_rng(0).uniform(points.min(axis=0), points.max(axis=0), shape)
    return _boundary(points, box, lambda standard: standard)


def beyond_a_quadric(points: Floats) -> Finder | None:
    """A curved constraint among many factors."""
    first, second = np.triu_indices(points.shape[1])

    def terms(standard: Floats) -> Floats:
        return np.hstack([standard, standard[:, first] * standard[:, second]])

    return _boundary(points, _without_dependence(points), terms)


def off_a_shell(points: Floats) -> Finder | None:
    """Points that all lie at much the same distance from their centre."""
    return _boundary(points, _without_dependence(points), lambda standard: np.square(standard).sum(axis=1)[:, None])


def _without_dependence(points: Floats) -> Floats:
    """Twice as many rows, with the same marginals."""
    return np.random.default_rng(0).permuted(np.vstack([points, points]), axis=0)


def _boundary(points: Floats, contrast: Floats, terms: Callable[[Floats], Floats]) -> Finder | None:
    """Level surfaces of a sum of ``terms`` with all of ``points`` between them, and much of ``contrast`` beyond.

    Some rows shape the sum and the others judge it, so that it is not fitted to chance.
    """
    centre = points.mean(axis=0)
    scale = points.std(axis=0)
    half = len(points) // 2
    inside = terms((np.random.default_rng(1).permutation(points)[: 2 * _MOST_ROWS] - centre) / scale)
    around = terms((contrast[half : half + _MOST_ROWS] - centre) / scale)

    def score(shocks: Floats, weights: Floats) -> Floats:
        blocks = row_blocks(len(shocks), _MOST_ROWS)
        return np.concatenate([np.empty(0), *(terms((shocks[rows] - centre) / scale) @ weights for rows in blocks)])

    def limits(weights: Floats) -> Floats:
        own = score(points, weights)
        slack = 1e-9 * np.abs(own).max()
        return np.array([own.min() - slack, own.max() + slack])

    weights = _separating(inside[: len(inside) // 2], around)
    low, high = limits(weights)
    judged = score(contrast[:half], weights)
    is_hollow = (judged < low).sum() >= _TELLING
    if (judged > high).sum() >= _TELLING:
        # The edge is real, so every row may help to place it.
        weights = _separating(inside, around)
        low, high = limits(weights)
    elif is_hollow:
        high = np.inf
    else:
        return None
    floor = low if is_hollow else -np.inf
    return lambda shocks: np.clip(scores := score(shocks, weights), floor, high) != scores


def _separating(inside: Floats, around: Floats) -> Floats:
    weights = _logistic(inside, around)
    # Most of the contrast overlaps the points and only blurs the edge, so fit again to the part that stands out.
    for _ in range(3):
        standing_out = np.argsort(around @ weights)[-max(len(around) // 5, 1) :]
        weights = _logistic(inside, around[standing_out])
    return weights


def _logistic(low: Floats, high: Floats) -> Floats:
    """The slopes that score the rows of ``high`` above those of ``low``, with a ridge in case nothing overlaps."""
    design = np.column_stack([np.ones(len(low) + len(high)), np.vstack([low, high])])
    is_high = np.arange(len(design)) >= len(low)
    weights = np.zeros(design.shape[1])
    for _ in range(8):
        chance = special.expit(design @ weights)
        weighted = design * np.sqrt(chance * (1 - chance))[:, None]
        curvature = weighted.T @ weighted + np.eye(len(weights))
        weights += np.linalg.solve(curvature, design.T @ (is_high - chance) - weights)
    return weights[1:]
