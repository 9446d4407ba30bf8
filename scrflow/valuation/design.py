"""Where the book is valued: scrambled Sobol points over the factors' ranges."""

import numpy as np
import scipy

from scrflow._records import Floats
from scrflow.market.streams import Stream


def sobol(count: int, dimensions: int, stream: Stream) -> Floats:
    """The first ``count`` points, strictly inside the unit cube."""
    engine = scipy.stats.qmc.Sobol(dimensions, bits=52, rng=stream.generator())
    points = engine.random_base2(max(count - 1, 1).bit_length())[:count]
    return np.asarray(np.clip(points, 1e-15, 1 - 1e-15))


def over_ranges(count: int, ranges: Floats, stream: Stream) -> Floats:
    """(count, factors), uniform between the columns of ``ranges`` (factors, 2)."""
    return np.asarray(ranges[:, 0] + sobol(count, len(ranges), stream) * (ranges[:, 1] - ranges[:, 0]))


def towards_the_edges(count: int, ranges: Floats, stream: Stream) -> Floats:
    """As ``over_ranges``, with Chebyshev's density. A fit is least certain where it has neighbours on one side only."""
    share = (1 - np.cos(np.pi * sobol(count, len(ranges), stream))) / 2
    return np.asarray(ranges[:, 0] + share * (ranges[:, 1] - ranges[:, 0]))


def outside(shocks: Floats, ranges: Floats) -> np.ndarray:
    """(n, factors): whether each shock lies beyond its range."""
    slack = 1e-9 * (ranges[:, 1] - ranges[:, 0])
    return np.asarray((shocks < ranges[:, 0] - slack) | (shocks > ranges[:, 1] + slack))
