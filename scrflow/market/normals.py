"""Standard normals for kernels, in single precision, with the pairs of paths in SIMD lanes.

Each pair owns a xoshiro128++ generator (Blackman and Vigna) seeded from its key, scenario and pair number,
so its path never depends on its neighbours. Kernels in other files inline this one: after editing it, run `make clean`.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numpy.typing import NDArray

from scrflow._compiled import GOLDEN, fma, inlined, instruction, kernel, mix
from scrflow.market.streams import Pairs

LANES = 128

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
def seed(generator: Any, lane: int, key: Any, scenario: Any, pair: Any) -> None:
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
def two_normals(generator: Any, lane: int) -> tuple[Any, Any]:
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


@kernel
def _draw(key: NDArray[np.uint64], scenario: NDArray[np.int64], pair: NDArray[np.int64], out: Any) -> None:
    n = len(scenario)
    generator = np.empty(4 * LANES, u32)
    normals = np.empty(2 * LANES, f32)
    for first in range(0, n, LANES):
        for lane in range(LANES):
            i = min(first + lane, n - 1)
            seed(generator, lane, key, scenario[i], pair[i])
        for row in range(len(out)):
            for lane in range(LANES if row % 2 == 0 else 0):
                normals[lane], normals[LANES + lane] = two_normals(generator, lane)
            for lane in range(min(LANES, n - first)):
                out[row, np.uintp(first + lane)] = normals[np.uintp(row % 2 * LANES + lane)]


def draw_normals(pairs: Pairs, count: int) -> NDArray[np.float32]:
    """(count, n): the first normals of each pair, in the order in which a kernel meets them."""
    out = np.empty((count, len(pairs)), f32)
    _draw(*pairs.identities(), out)
    return out
