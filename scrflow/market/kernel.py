"""The compiled scenario kernel: daily steps of antithetic pairs, kept only as yearly or monthly totals.

Pairs sit in SIMD lanes, in single precision. Each pair owns a xoshiro128++ generator (Blackman and
Vigna) seeded from its key, scenario and pair number, so its path never depends on its neighbours.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numpy.typing import NDArray

from scrflow._compiled import GOLDEN, fma, inlined, instruction, kernel, mix

STEPS_PER_YEAR = 252
LANES = 128

# Rows of the coefficient array.
COEFFICIENTS = 10
PULL, LEVEL, RATE_SD, OMEGA, ALPHA, BETA, GAMMA, PREMIUM, RHO, RHO_REST = range(COEFFICIENTS)
# Rows of the state, each held for both twins. The first two carry over from period to period.
STATES = 4
FACTOR, VARIANCE, FACTOR_SUM, EXCESS_SUM = range(STATES)

f32 = np.float32
u32 = np.uint32
u64 = np.uint64
_SQRT_HALF_BITS = int(f32(math.sqrt(0.5)).view(u32))


@instruction
def _bits(_: Any, value: Any) -> Any:
    return types.uint32(types.float32), lambda _c, builder, _s, args: builder.bitcast(args[0], ir.IntType(32))


@instruction
def _from_bits(_: Any, bits: Any) -> Any:
    return types.float32(types.uint32), lambda _c, builder, _s, args: builder.bitcast(args[0], ir.FloatType())


@instruction
def _signed(_: Any, bits: Any) -> Any:
    """The bits as a signed integer, converted to a float without numba's detour through 64 bits."""
    return types.float32(types.uint32), lambda _c, builder, _s, args: builder.sitofp(args[0], ir.FloatType())


@inlined
def _seed(generator: Any, lane: int, key: Any, scenario: Any, pair: Any) -> None:
    # A Feistel network is one to one: no two pairs of a stream start from the same state.
    left = mix(key[0] + u64(scenario) * GOLDEN)
    right = mix(key[1] + u64(pair) * GOLDEN)
    left ^= mix(right)
    right ^= mix(left)
    left ^= mix(right + GOLDEN)
    generator[lane] = u32(left)
    generator[LANES + lane] = u32(left >> u64(32))
    generator[2 * LANES + lane] = u32(right)
    generator[3 * LANES + lane] = u32(right >> u64(32))


@inlined
def _rotate(x: Any, k: int) -> Any:
    return u32(u32(x << u32(k)) | u32(x >> u32(32 - k)))


@inlined
def _next(a: Any, b: Any, c: Any, d: Any) -> tuple[Any, Any, Any, Any, Any]:
    bits = u32(_rotate(u32(a + d), 7) + a)
    c2 = u32(c ^ a)
    d2 = u32(d ^ b)
    return bits, u32(a ^ d2), u32(b ^ c2), u32(c2 ^ u32(b << u32(9))), _rotate(d2, 11)


@inlined
def _radius(bits: Any) -> Any:
    """√(−2 ln u) for u uniform on 2³¹ points; the logarithm by the series of artanh."""
    u = fma(_signed(u32(bits >> u32(1))), f32(2.0**-31), f32(2.0**-32))
    exponent = u32(u32(_bits(u) - u32(_SQRT_HALF_BITS)) & u32(0xFF800000))
    mantissa = _from_bits(u32(_bits(u) - exponent))
    s = (mantissa - f32(1)) / (mantissa + f32(1))
    t = s * s
    series = fma(fma(fma(f32(-4 / 7), t, f32(-4 / 5)), t, f32(-4 / 3)), t, f32(-4))
    return np.sqrt(fma(_signed(exponent), f32(-2 * math.log(2) / 2**23), s * series))


@inlined
def _normals(generator: Any, lane: int) -> tuple[Any, Any]:
    """Two independent standard normals by Box-Muller."""
    a, b = generator[lane], generator[LANES + lane]
    c, d = generator[2 * LANES + lane], generator[3 * LANES + lane]
    first, a, b, c, d = _next(a, b, c, d)
    second, a, b, c, d = _next(a, b, c, d)
    generator[lane], generator[LANES + lane] = a, b
    generator[2 * LANES + lane], generator[3 * LANES + lane] = c, d

    # The top bit picks a half circle and the other 31 an angle within it, where Taylor's series is quick.
    radius = _from_bits(u32(_bits(_radius(first)) ^ u32(second & u32(0x80000000))))
    x = _signed(u32(second << u32(1))) * f32(math.pi / 2**32)
    t = x * x
    sine = fma(fma(f32(-1 / 39916800), t, f32(1 / 362880)), t, f32(-1 / 5040))
    sine = x * fma(fma(fma(sine, t, f32(1 / 120)), t, f32(-1 / 6)), t, f32(1))
    cosine = fma(fma(fma(f32(1 / 479001600), t, f32(-1 / 3628800)), t, f32(1 / 40320)), t, f32(-1 / 720))
    cosine = fma(fma(fma(cosine, t, f32(1 / 24)), t, f32(-1 / 2)), t, f32(1))
    return radius * cosine, radius * sine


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
            normals[lane], normals[LANES + lane] = _normals(generator, lane)
        for lane in range(LANES):
            w = normals[lane]
            z = fma(work[RHO * LANES + lane], w, work[RHO_REST * LANES + lane] * normals[LANES + lane])
            _step(work, 0, lane, w, z)
            _step(work, 1, lane, -w, -z)


@kernel
def simulate_periods(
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
            _seed(generator, lane, key, scenario[i], pair[i])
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


@kernel
def draw_normals(
    key: NDArray[np.uint64], scenario: NDArray[np.int64], pair: NDArray[np.int64], out: NDArray[np.float32]
) -> None:
    """Fill ``out`` (steps, 2, n) with the normals that ``simulate_periods`` uses for the same pairs."""
    generator = np.empty(4 * LANES, u32)
    for i in range(scenario.shape[0]):
        _seed(generator, 0, key, scenario[i], pair[i])
        for step in range(out.shape[0]):
            out[step, 0, i], out[step, 1, i] = _normals(generator, 0)
