"""Where a proxy has fitting points to stand on: within each factor's range, and in the factors' combinations."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scrflow._records import Floats
from scrflow.proxies import voids
from scrflow.proxies.voids import Factors, Finder, Grid
from scrflow.valuation.design import outside

# A shock within this share of its range from the base has too little room to interact with another.
_UNMOVED = 0.1


@dataclass(frozen=True)
class Design:
    """The scenarios (n, factors) that one proxy was fitted to, and those that it was ``validated`` on."""

    fitted: Floats
    validated: Floats

    @cached_property
    def _moving(self) -> np.ndarray:
        """A component that is never stressed in a factor is taken not to depend on it."""
        return np.flatnonzero(np.ptp(self.fitted, axis=0) > 0)

    @cached_property
    def _points(self) -> Floats:
        return np.unique(self.fitted[:, self._moving], axis=0)

    @cached_property
    def _base(self) -> Floats:
        """Each factor's commonest level."""
        tallies = (np.unique(column, return_counts=True) for column in self._points.T)
        return np.array([levels[counts.argmax()] for levels, counts in tallies])

    @cached_property
    def is_of_stresses(self) -> bool:
        """Whether most rows move one factor or two, and leave the others at their base."""
        moved = self._points != self._base
        simple = moved.sum(axis=1) <= min(2, moved.shape[1] - 1)
        return bool(simple.mean() > 2 / 3 and (moved.mean(axis=0) < 3 / 4).all())

    def voids(self, shocks: Floats) -> Iterator[tuple[Factors, np.ndarray]]:
        """Each group of factors that was examined, and whether each of ``shocks`` has no fitting point near in it."""
        own = shocks[:, self._moving]
        beyond = outside(own, np.column_stack([self._points.min(axis=0), self._points.max(axis=0)]))
        cells = self._grid.cells(own)
        for k, factor in enumerate(self._moving.tolist()):
            yield (factor,), beyond[:, k] | self._grid.in_a_hole(cells, (k,), 5)
        joint = self._between_stresses if self.is_of_stresses else self._within_a_cloud
        for group, found in joint(own):
            yield tuple(self._moving[list(group)].tolist()), found

    @cached_property
    def _grid(self) -> Grid:
        return Grid(self._points)

    def _between_stresses(self, shocks: Floats) -> Iterator[tuple[Factors, np.ndarray]]:
        """Stresses rest on effects adding up by pairs. That is believed only of a pair that some row has moved."""
        cells = self._grid.on_levels(self._grid.cells(shocks))
        fitted = self._points != self._base
        validated = self.validated[:, self._moving] != self._base
        moved = np.abs(shocks - self._base) > _UNMOVED * np.ptp(self._points, axis=0)
        for pair in itertools.combinations(range(len(self._moving)), 2):
            if fitted[:, pair].all(axis=1).any():
                yield pair, self._grid.in_a_hole(cells, pair, None)
            elif not validated[:, pair].all(axis=1).any():
                yield pair, moved[:, pair].all(axis=1)

    def _within_a_cloud(self, shocks: Floats) -> Iterator[tuple[Factors, np.ndarray]]:
        cells = self._grid.on_levels(self._grid.cells(shocks))
        for group in self._groups:
            # Each further neighbour cuts the chance of a false hole by about e, and every group is another chance.
            yield group, self._grid.in_a_hole(cells, group, 5 + math.ceil(math.log(len(self._groups))))
        for finder in self._boundaries:
            yield tuple(range(len(self._moving))), finder(shocks)

    @cached_property
    def _groups(self) -> list[Factors]:
        everything = tuple(range(len(self._moving)))
        groups: list[Factors] = [*itertools.combinations(everything, 2), *self._grid.patchy_triples()]
        return list(dict.fromkeys(groups + [everything] * (3 <= len(everything) <= voids.MOST_GRID_FACTORS)))

    @cached_property
    def _boundaries(self) -> list[Finder]:
        finders = (voids.beyond_the_ellipsoid, voids.beyond_a_plane, voids.beyond_a_quadric, voids.off_a_shell)
        return [finder for find in finders if len(self._moving) > 1 and (finder := find(self._points))]


@dataclass(frozen=True)
class Extrapolation:
    """Of n scenarios. ``beyond_range`` is (n, factors).

    ``in_void`` (n,) marks those within every range that still have no fitting point near.
    ``void_factors`` is the smallest group of factors that shows much of that.
    """

    beyond_range: np.ndarray
    in_void: np.ndarray
    void_factors: Factors = ()

    @property
    def unsupported(self) -> np.ndarray:
        return np.asarray(self.beyond_range.any(axis=1) | self.in_void)

    def void_named(self, factors: Sequence[str]) -> str:
        """As in "no fitting point is near in ..."."""
        *others, last = (factors[k] for k in self.void_factors)
        if len(others) > 3:
            return "the combination of many factors"
        return f"the combination of {', '.join(others)} and {last}" if others else last


@dataclass(frozen=True)
class Support:
    """``ranges`` is (factors, 2). Components that were fitted apart have one of ``designs`` each.

    Without any, the points were laid evenly over the box of the ranges, and that box is the support.
    """

    ranges: Floats
    designs: tuple[Design, ...] = ()

    @property
    def is_of_stresses(self) -> bool:
        return any(design.is_of_stresses for design in self.designs)

    def examine(self, shocks: Floats) -> Extrapolation:
        beyond = outside(shocks, self.ranges)
        rows = np.flatnonzero(~beyond.any(axis=1))
        in_void = np.zeros(len(shocks), bool)
        counts: dict[Factors, int] = {}
        for design in self.designs if len(rows) else ():
            for group, found in design.voids(shocks[rows]):
                in_void[rows] |= found
                counts[group] = max(counts.get(group, 0), int(found.sum()))
        if not in_void.any():
            return Extrapolation(beyond, in_void)
        telling = [group for group, count in counts.items() if 2 * count >= max(counts.values())]
        return Extrapolation(beyond, in_void, min(telling, key=lambda group: (len(group), -counts[group])))
