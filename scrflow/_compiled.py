"""How kernels are compiled.

There is no fast-math: the compiler may not reorder or fuse arithmetic, so a path has the same bits
in any lane of any vector width. numba's cache notices a change in a kernel's own file only, so the
little that kernels share lives here; after editing it, run `make clean`.
"""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

import numpy as np
from numba import njit
from numba.extending import intrinsic

P = ParamSpec("P")
R = TypeVar("R")

GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    return cast("Callable[P, R]", njit(nogil=True, cache=True, error_model="numpy")(function))


def inlined(function: Callable[P, R]) -> Callable[P, R]:
    return cast("Callable[P, R]", njit(inline="always", error_model="numpy")(function))


def instruction(definition: Callable[..., Any]) -> Callable[..., Any]:
    """An LLVM instruction that numba has no name for."""
    return cast("Callable[..., Any]", intrinsic(definition))


@instruction
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c with one rounding, all taken in the precision of ``a``."""
    return a(a, a, a), lambda _context, builder, _signature, args: builder.fma(*args)


@inlined
def mix(z: Any) -> Any:
    """The SplitMix64 finaliser: a one-to-one hash of 64 bits."""
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))
