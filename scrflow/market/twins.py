"""The exponential of a normal and of its antithetic twin, as arithmetic that a kernel can keep in SIMD lanes."""

from typing import Any

from scrflow._compiled import fma, inlined


@inlined
def exp_both_ways(x: Any) -> tuple[Any, Any]:
    """exp(x) and exp(−x), to 1e-13 for |x| up to 4 and 1e-9 up to 8: the series of x/32, squared five times."""
    u = x * (1 / 32)
    t = u * u
    even = fma(fma(fma(fma(1 / 40320, t, 1 / 720), t, 1 / 24), t, 1 / 2), t, 1.0)
    odd = u * fma(fma(fma(fma(1 / 362880, t, 1 / 5040), t, 1 / 120), t, 1 / 6), t, 1.0)
    up, down = even + odd, even - odd
    for _ in range(5):
        up *= up
        down *= down
    return up, down
