"""Daily steps of CIR and Heston-Nandi together, kept only as yearly or monthly totals."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from scrflow._compiled import fma, inlined, kernel
from scrflow._records import Floats
from scrflow.market.normals import LANES, f32, seed, two_normals, u32
from scrflow.market.streams import Pairs

STEPS_PER_YEAR = 252

# Rows of the coefficient array.
COEFFICIENTS = 10
PULL, LEVEL, RATE_SD, OMEGA, ALPHA, BETA, GAMMA, PREMIUM, RHO, RHO_REST = range(COEFFICIENTS)
# Rows of the state, each held for both twins. The first two carry over from period to period.
STATES = 4
FACTOR, VARIANCE, FACTOR_SUM, EXCESS_SUM = range(STATES)


@inlined
def _at(state: int, twin: int, lane: int) -> int:
    return (COEFFICIENTS + 2 * state + twin) * LANES + lane


@inlined
def _step(work: Any, twin: int, lane: int, w: Any, z: Any) -> None:
    # Only the root is truncated. The factor may dip just below zero, but its mean stays exact,
    # and with it the bond prices, even where Feller's condition fails.
    x = work[_at(FACTOR, twin, lane)]
    root = np.sqrt(x if x > f32(0) else f32(0))
    drift = work[PULL * LANES + lane] * (work[LEVEL * LANES + lane] - x)
    work[_at(FACTOR, twin, lane)] = x + fma(root, work[RATE_SD * LANES + lane] * w, drift)
    work[_at(FACTOR_SUM, twin, lane)] += x

    h = work[_at(VARIANCE, twin, lane)]
    sd = np.sqrt(h)
    work[_at(EXCESS_SUM, twin, lane)] += fma(sd, z, work[PREMIUM * LANES + lane] * h)
    news = fma(-work[GAMMA * LANES + lane], sd, z)
    memory = fma(work[BETA * LANES + lane], h, work[OMEGA * LANES + lane])
    work[_at(VARIANCE, twin, lane)] = fma(work[ALPHA * LANES + lane] * news, news, memory)


@kernel
def _some_days(generator: Any, work: Any, normals: Any, days: int) -> None:
    for _ in range(days):
        for lane in range(LANES):
            normals[lane], normals[LANES + lane] = two_normals(generator, lane)
        for lane in range(LANES):
            w = normals[lane]
            z = fma(work[RHO * LANES + lane], w, work[RHO_REST * LANES + lane] * normals[LANES + lane])
            _step(work, 0, lane, w, z)
            _step(work, 1, lane, -w, -z)


@kernel
def _periods(
    key: NDArray[np.uint64],
    scenario: NDArray[np.int64],
    pair: NDArray[np.int64],
    coefficients: NDArray[np.float32],
    start: NDArray[np.float64],
    days: int,
    out: NDArray[np.float64],
) -> None:
    """Fill ``out`` (STATES, periods, 2, n) from ``coefficients`` (COEFFICIENTS, n) and ``start`` (2, 2, n).

    FACTOR and VARIANCE hold the values after each period of ``days``, FACTOR_SUM the factor's integral over it
    by the trapezoid rule, and EXCESS_SUM the equity's log return before drift.
    """
    n = scenario.shape[0]
    generator = np.empty(4 * LANES, u32)
    normals = np.empty(2 * LANES, f32)
    # One flat array with constant offsets lets the compiler see that the rows do not overlap.
    work = np.empty((COEFFICIENTS + 2 * STATES) * LANES, f32)
    for first in range(0, n, LANES):
        for lane in range(LANES):
            i = min(first + lane, n - 1)
            seed(generator, lane, key, scenario[i], pair[i])
            for row in range(COEFFICIENTS):
                work[row * LANES + lane] = coefficients[row, i]
            for twin in range(2):
                work[_at(FACTOR, twin, lane)] = start[FACTOR, twin, i]
                work[_at(VARIANCE, twin, lane)] = start[VARIANCE, twin, i]
        for period in range(out.shape[1]):
            for twin in range(2):
                for lane in range(LANES):
                    work[_at(FACTOR_SUM, twin, lane)] = f32(-0.5) * work[_at(FACTOR, twin, lane)]
                    work[_at(EXCESS_SUM, twin, lane)] = 0
            _some_days(generator, work, normals, days)
            for twin in range(2):
                for lane in range(min(LANES, n - first)):
                    closing = np.float64(work[_at(FACTOR, twin, lane)])
                    total = work[_at(FACTOR_SUM, twin, lane)] + 0.5 * closing
                    out[FACTOR, period, twin, first + lane] = closing
                    out[VARIANCE, period, twin, first + lane] = work[_at(VARIANCE, twin, lane)]
                    out[FACTOR_SUM, period, twin, first + lane] = total / STEPS_PER_YEAR
                    out[EXCESS_SUM, period, twin, first + lane] = work[_at(EXCESS_SUM, twin, lane)]


def daily_steps(
    pairs: Pairs, coefficients: dict[int, Any], factor: Any, variance: Any, steps: int, steps_per_year: int
) -> Floats:
    """(STATES, steps, 2n): the n paths first, then their n antithetic twins.

    A coefficient is a scalar or one value a pair, and ``factor`` and ``variance`` a scalar or one value a path.
    """
    n = len(pairs)
    rows = np.zeros((COEFFICIENTS, n), f32)
    for row, value in coefficients.items():
        rows[row] = value
    start = np.empty((2, 2 * n))
    start[FACTOR] = factor
    start[VARIANCE] = variance
    out = np.empty((STATES, steps, 2, n))
    _periods(*pairs.identities(), rows, start.reshape(2, 2, n), STEPS_PER_YEAR // steps_per_year, out)
    return out.reshape(STATES, steps, 2 * n)


def correlated(correlation: float) -> dict[int, Any]:
    return {RHO: correlation, RHO_REST: (1 - correlation**2) ** 0.5}
