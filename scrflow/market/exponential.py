"""The exponential as plain arithmetic, which a kernel can keep in SIMD lanes: a short series, squared."""

from typing import Any

from scrflow._compiled import fma, inlined


@inlined
def _cosh_and_sinh(u: Any) -> tuple[Any, Any]:
    t = u * u
    even = fma(fma(fma(fma(1 / 40320, t, 1 / 720), t, 1 / 24), t, 1 / 2), t, 1.0)
    return even, u * fma(fma(fma(fma(1 / 362880, t, 1 / 5040), t, 1 / 120), t, 1 / 6), t, 1.0)


@inlined
def small_exp(x: Any) -> Any:
    """For a step's interest: to rounding for |x| up to 0.2, and to 1e-9 up to 1."""
    even, odd = _cosh_and_sinh(x * 0.5)
    return (even + odd) * (even + odd)


@inlined
def exp_both_ways(x: Any) -> tuple[Any, Any]:
    """exp(x) and exp(−x): to 1e-13 for |x| up to 2, and to 1e-8 up to 7."""
    even, odd = _cosh_and_sinh(x * (1 / 16))
    up, down = even + odd, even - odd
    for _ in range(4):
        up *= up
        down *= down
    return up, down
