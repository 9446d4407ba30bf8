"""Premium and reserve risk, in non-life and in health."""

import math
from collections.abc import Mapping
from itertools import zip_longest

import numpy as np

from scrflow.standard_formula.rules import Rules
from scrflow.standard_formula.settings import Volumes
from scrflow.standard_formula.tree import aggregate


def premium_and_reserve(volumes: Mapping[str, Volumes], rules: Rules, health: bool = False) -> tuple[float, float]:
    """The charge, and the volume measure after geographical diversification."""
    deviations = rules["health_deviations" if health else "non_life_deviations"]
    spreads, total = np.zeros(len(deviations)), 0.0
    for k, (segment, (premium_sd, reserve_sd)) in enumerate(deviations.items()):
        given = volumes.get(segment, Volumes())
        premium, reserve = sum(given.premium), sum(given.reserve)
        if premium + reserve == 0:
            continue
        regions = np.array([p + r for p, r in zip_longest(given.premium, given.reserve, fillvalue=0.0)])
        one_region = len(regions) == 1 or segment in rules["one_region_segments"]
        kept = 0.75 + 0.25 * (1.0 if one_region else float((regions**2).sum() / regions.sum() ** 2))
        p = premium * premium_sd * (1.0 if health else _non_proportional_factor(segment, given, rules))
        r = reserve * reserve_sd
        spreads[k], total = kept * math.sqrt(p * p + p * r + r * r), total + kept * (premium + reserve)
    correlation = (
        np.where(np.eye(len(spreads)), 1, rules["health_correlation"]) if health else rules["non_life_correlation"]
    )
    return 3 * aggregate(spreads, correlation), total


def _non_proportional_factor(segment: str, volumes: Volumes, rules: Rules) -> float:
    """From 2027 a segment earns the lower factor only by having such cover."""
    earned = rules.regime == "2027" and volumes.non_proportional_cover
    return float(rules["non_proportional_factor_with_cover" if earned else "non_proportional_factor"].get(segment, 1.0))
