"""Estimates from independent simulated paths."""

import math

import numpy as np
from scipy import special

from scrflow._records import Floats
from scrflow.capital.measures import Estimate

PERCENTILES = (0.5, 5.0, 25.0, 50.0, 75.0, 95.0, 99.5)


def percentile_bands(paths: Floats) -> dict[float, Floats]:
    """Over the last axis."""
    return dict(zip(PERCENTILES, np.percentile(paths, PERCENTILES, axis=-1), strict=True))


def probability(events: np.ndarray) -> Estimate:
    paths = len(events)
    seen = int(events.sum())
    return Estimate(seen / paths, math.sqrt(seen * (paths - seen) / paths**3))


def probability_bound(events: np.ndarray) -> float:
    """The upper end of the 95% interval (Clopper and Pearson), which still speaks when nothing was seen."""
    paths = len(events)
    seen = int(events.sum())
    return 1.0 if seen == paths else float(special.betaincinv(seen + 1, paths - seen, 0.975))


def sample_quantile(values: Floats, level: float) -> Estimate:
    """Of independent draws; the error from the order statistics two standard deviations of rank away."""
    reach = 2 * math.sqrt(level * (1 - level) / len(values))
    low, value, high = np.quantile(values, [max(level - reach, 0), level, min(level + reach, 1)], method="inverted_cdf")
    return Estimate(float(value), float(high - low) / 4)
