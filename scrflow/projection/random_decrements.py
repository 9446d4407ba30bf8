"""Random numbers of deaths and surrenders.

Every draw inverts a uniform that is a hash of its model point, path and step. A change of contract
terms therefore meets the same luck, and no result depends on how the work is cut into blocks.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scrflow._compiled import GOLDEN, inlined, kernel, mix
from scrflow._records import Floats, Integers
from scrflow.market.streams import Stream
from scrflow.products.accounts import PolicyValues
from scrflow.products.decrements import PolicyCounts
from scrflow.products.portfolio import Portfolio

EXPECTED, INDIVIDUAL, BINOMIAL, POISSON = range(4)
METHODS = {"individual": INDIVIDUAL, "binomial": BINOMIAL, "poisson": POISSON}


@inlined
def _uniform(state: Any) -> float:
    return float(((mix(state) >> np.uint64(11)) + 0.5) * 2.0**-53)


@kernel
def _leavers(method: int, policies: int, p: float, state: np.uint64) -> int:
    if method == INDIVIDUAL:
        count = 0
        for policy in range(policies):
            count += _uniform(state + np.uint64(policy) * GOLDEN) < p
        return count
    mean, odds = policies * p, p / (1 - p)
    # Nothing lies ten standard deviations below the mean, and starting there avoids underflow.
    k = max(int(mean - 10 * math.sqrt(mean if method == POISSON else mean * (1 - p)) - 10), 0)
    log_mass = -mean if method == POISSON else (policies - k) * math.log1p(-p)
    if k and method == POISSON:
        log_mass += k * math.log(mean) - math.lgamma(k + 1)
    elif k:
        log_mass += k * math.log(p) + math.lgamma(policies + 1) - math.lgamma(k + 1) - math.lgamma(policies - k + 1)
    mass = math.exp(log_mass)
    left = _uniform(state) - mass
    while left > 0 and k < policies and (mass > 1e-18 or k < mean):
        mass *= (mean if method == POISSON else (policies - k) * odds) / (k + 1)
        left, k = left - mass, k + 1
    return k


@inlined
def _draw(method: int, lives: float, size: float, p: float, state: Any) -> float:
    policies = math.ceil(lives / size - 1e-6)
    if method == EXPECTED or policies <= 0 or p <= 0 or p >= 1:
        return lives * p
    return lives * _leavers(method, policies, p, state) / policies


@kernel
def _simulate(
    key: NDArray[np.uint64],
    methods: tuple[int, int],
    rows: Integers,
    first_path: int,
    count: Floats,
    steps: Integers,
    mortality: Floats,
    lapse: Floats,
    out: Floats,
) -> None:
    horizon, points, paths = mortality.shape
    for m in range(points):
        # A fractional count is that many whole policies of a slightly smaller size.
        size, point = count[m] / math.ceil(count[m]), mix(key[0] + np.uint64(rows[m]) * GOLDEN)
        lives = np.full(paths, count[m])
        for t in range(min(steps[m], horizon)):
            step = mix(point + np.uint64(t) * GOLDEN)
            for n in range(paths):
                state = mix(step ^ mix(key[1] + np.uint64(first_path + n) * GOLDEN))
                deaths = _draw(methods[0], lives[n], size, mortality[t, m, n], state)
                surrenders = _draw(methods[1], lives[n] - deaths, size, lapse[t, m, n], mix(state ^ GOLDEN))
                out[0, t, m, n], out[1, t, m, n], out[2, t, m, n] = lives[n], deaths, surrenders
                lives[n] = max(lives[n] - deaths - surrenders, 0.0)


def random_numbers(
    portfolio: Portfolio,
    rows: Integers,
    first_path: int,
    values: PolicyValues,
    methods: tuple[int, int],
    stream: Stream,
) -> PolicyCounts:
    """``rows`` number the model points, and ``methods`` are for deaths and for surrenders."""
    out = np.zeros((3, *values.death_rate.shape))
    rates = (np.ascontiguousarray(values.death_rate), np.ascontiguousarray(values.lapse_rate))
    _simulate(stream.key(), methods, rows, first_path, portfolio.points.count, portfolio.policy_steps, *rates, out)
    return PolicyCounts(*out)
