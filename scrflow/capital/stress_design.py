"""Scenarios to send to another projection system."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import special

from scrflow._records import Floats
from scrflow.capital.measures import SOLVENCY_LEVEL
from scrflow.capital.real_world import World
from scrflow.capital.reverse_stress import Scores
from scrflow.market.streams import Stream
from scrflow.valuation.design import over_ranges, sobol

_LADDER = (0.6, 0.75, 0.9, 0.95, 0.98, 0.99, 0.995, 0.999)
_BETWEEN_RUNGS = (0.85, 0.97, 0.9975)
_PAIRS = (0.9, 0.99)


@dataclass(frozen=True)
class Points:
    use: str
    test: str
    shocks: Floats


def _scores(world: World, ranges: Floats, stream: Stream) -> Scores:
    return Scores.of(world, world.draw(1 << 17, stream.child("world")), ranges)


def _on_the_shell(scores: Scores, count: int, stream: Stream, least: float, most: float) -> Floats:
    """In every direction, at a distance from the centre at which a 1-in-200 loss is decided."""
    factors = len(scores.root)
    points = sobol(count, factors + 1, stream)
    normal = special.ndtri(points[:, 1:])
    # Along its own direction a tail scenario is 2.58 from the centre; across it, it is an ordinary draw.
    radius = np.hypot(least + (most - least) * points[:, :1], np.sqrt(factors - 1))
    return scores.at(normal * radius / np.linalg.norm(normal, axis=1, keepdims=True))


def sobol_design(world: World, ranges: Floats, fitting: int, validating: int, stream: Stream) -> list[Points]:
    """Half of the fitting points cover the range evenly, and half follow the real world out to its tail."""
    scores, level = _scores(world, ranges, stream), float(special.ndtri(SOLVENCY_LEVEL))
    return [
        Points("fit", "range", over_ranges(fitting - fitting // 2, ranges, stream.child("range"))),
        Points("fit", "real_world", _on_the_shell(scores, fitting // 2, stream.child("fit"), 0, level + 1)),
        Points(
            "validate",
            "real_world",
            _on_the_shell(scores, validating, stream.child("validate"), level, level),
        ),
    ]


def stress_design(world: World, ranges: Floats, stream: Stream) -> list[Points]:
    """Percentile ladders for each factor, the four quadrants of each pair, and simultaneous shocks."""
    scores, factors = _scores(world, ranges, stream), len(ranges)
    normal = np.linspace(-7, 7, len(scores.grid))

    def at(percentile: float) -> Floats:
        return np.array([np.interp(special.ndtri(percentile), normal, shocks) for shocks in scores.shocks])

    def ladder(percentiles: tuple[float, ...]) -> Floats:
        return np.vstack([np.diag(at(p)) for upper in percentiles for p in (1 - upper, upper)])

    quadrants = np.zeros((0, factors))
    for pair, upper, sides in itertools.product(
        itertools.combinations(range(factors), 2), _PAIRS, itertools.product((0, 1), repeat=2)
    ):
        row = np.zeros(factors)
        row[list(pair)] = [at(upper if side else 1 - upper)[factor] for factor, side in zip(pair, sides, strict=True)]
        quadrants = np.vstack([quadrants, row])
    signs = np.unique(np.sign(sobol(16, factors, stream.child("signs")) - 0.5), axis=0)
    signs = np.unique(np.vstack([signs, np.ones(factors), -np.ones(factors)]), axis=0)
    # Equal scores that together lie at the distance of a 1-in-100 event.
    each = float(special.ndtr(special.ndtri(0.99) / np.sqrt(factors)))
    return [
        Points("fit", "base", np.zeros((1, factors))),
        Points("fit", "ladder", np.unique(ladder(_LADDER), axis=0)),
        Points("fit", "pair", quadrants),
        Points("validate", "ladder", ladder(_BETWEEN_RUNGS)),
        Points("validate", "simultaneous", np.where(signs > 0, at(each), at(1 - each))),
    ]
