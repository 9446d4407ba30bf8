"""What the compiler must be taught, so that one plain function serves both compiled and uncompiled."""

import inspect
import math
from collections import namedtuple
from collections.abc import Callable
from dataclasses import fields
from typing import Any, TypeVar, cast
from weakref import WeakSet

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import overload, overload_method, register_jitable

from scrflow._compiled import fma, instruction
from scrflow._records import Floats
from scrflow.products.contract import Payments, Step, Table, payments_in_advance, payments_in_arrears

F = TypeVar("F", bound=Callable[..., Any])
R = TypeVar("R")

# Inlined, with no exceptions and no reference counts, a contract leaves the loop over paths free to use SIMD.
OPTIONS: Any = {"error_model": "numpy", "_nrt": False}
_INLINED: Any = {**OPTIONS, "forceinline": True}


_known: WeakSet[Callable[..., Any]] = WeakSet()


def compilable(function: F, check_bounds: bool = False) -> F:
    """The function stays as it is, and compiled code may now call it."""
    if function not in _known:
        _known.add(function)
        register_jitable(**_INLINED, boundscheck=check_bounds)(function)
    return function


def silent_when_compiled(function: F) -> F:
    def nothing(*values: Any) -> None:
        return None

    overload(function, jit_options=_INLINED, strict=False)(lambda *values: nothing)
    return function


def fused(a: float, b: float, c: float) -> float:
    """a·b + c, which compiled is one instruction."""
    return a * b + c


overload(fused, jit_options=_INLINED, strict=False)(lambda a, b, c: lambda a, b, c: fma(1.0 * a, 1.0 * b, 1.0 * c))


def lesser(a: Any, b: Any) -> Any:
    """Of numbers or arrays. Compiled, it spares np.minimum's care for NaN, as ``greater`` does np.maximum's."""
    return np.minimum(a, b)


def greater(a: Any, b: Any) -> Any:
    return np.maximum(a, b)


overload(lesser, jit_options=_INLINED, strict=False)(lambda a, b: lambda a, b: b if b < a else a)
overload(greater, jit_options=_INLINED, strict=False)(lambda a, b: lambda a, b: b if b > a else a)

compilable(payments_in_advance)
compilable(payments_in_arrears)

_LINES = [field.name for field in fields(Payments)]
CompiledPayments: Any = cast(Any, namedtuple)("CompiledPayments", _LINES)


def _payments(
    premium: float = 0.0,
    commission: float = 0.0,
    expenses: float = 0.0,
    death: float = 0.0,
    surrender: float = 0.0,
    survival: float = 0.0,
    reserve: float = 0.0,
    lapse_factor: float = 1.0,
    sum_at_risk: float = math.nan,
) -> Any:
    """Whatever numbers it is given, every return of a contract has the one type."""
    return CompiledPayments(
        1.0 * premium,
        1.0 * commission,
        1.0 * expenses,
        1.0 * death,
        1.0 * surrender,
        1.0 * survival,
        1.0 * reserve,
        1.0 * lapse_factor,
        1.0 * sum_at_risk,
    )


def _offer(implementation: Callable[..., Any], owner: type | None = None) -> Callable[..., Any]:
    """What numba calls with the arguments' types. A method is offered to its ``owner`` alone."""

    def choose(*given: Any, **_: Any) -> Any:
        return implementation if owner is None or given[0].instance_class is owner else None

    choose.__signature__ = inspect.signature(implementation)  # type: ignore[attr-defined]
    return choose


overload(Payments, jit_options=_INLINED, strict=False)(_offer(_payments))


def _method(owner: type, name: str, implementation: Callable[..., Any]) -> None:
    options: Any = {"jit_options": _INLINED, "strict": False}
    overload_method(types.BaseNamedTuple, name, **options)(_offer(implementation, owner))


@instruction
def _constant_at(_: Any, array: Any, position: Any) -> Any:
    """A load from a table that never changes, which the compiler may therefore lift out of a loop."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        value = builder.load(builder.gep(data, [arguments[1]]))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    return types.float64(array, types.intp), generate


def _at(self: Table, row: float, column: float = 0) -> float:
    """It cannot raise. On a result that is NaN the engine runs the plain function, which says where."""
    down, across = int(row) - self.first_row, int(column) - self.first_column
    rows, columns = self.values.shape
    inside = (down >= 0) & (down < rows) & (across >= 0) & (across < columns)
    value: float = _constant_at(self.values, (down * columns + across) * inside)
    return value if inside & (not math.isnan(value)) else self.missing


_method(Step, "due", Step.due)
_method(Step, "due_in_arrears", Step.due_in_arrears)
_method(Table, "at", _at)


def read_record(like: R, numbers: Floats, first: int, stride: int) -> R:
    """A named tuple with the types of ``like``, from every ``stride``-th number."""
    record: Any = like
    return type(like)(*(type(field)(numbers[first + k * stride]) for k, field in enumerate(record)))


def write_record(record: Any, numbers: Floats, first: int, stride: int) -> None:
    for k, field in enumerate(record):
        numbers[first + k * stride] = field


def _places(context: Any, builder: Any, array: Any, arguments: Any, count: int) -> list[Any]:
    _, numbers, first, stride = arguments
    data = context.make_array(array)(context, builder, numbers).data
    offsets = (builder.add(first, builder.mul(stride, ir.Constant(stride.type, k))) for k in range(count))
    return [builder.gep(data, [offset], inbounds=True) for offset in offsets]


@instruction
def _read(_: Any, like: Any, numbers: Any, first: Any, stride: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        places = _places(context, builder, numbers, arguments, len(like))
        values = [
            context.cast(builder, builder.load(place), types.float64, kind)
            for place, kind in zip(places, like, strict=True)
        ]
        return context.make_tuple(builder, like, values)

    return like(like, numbers, types.intp, types.intp), generate


@instruction
def _write(_: Any, record: Any, numbers: Any, first: Any, stride: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        places = _places(context, builder, numbers, arguments, len(record))
        values = cgutils.unpack_tuple(builder, arguments[0], len(record))
        for place, value, kind in zip(places, values, record, strict=True):
            builder.store(context.cast(builder, value, kind, types.float64), place)
        return context.get_dummy_value()

    return types.none(record, numbers, types.intp, types.intp), generate


overload(read_record, jit_options=_INLINED, strict=False)(
    lambda like, numbers, first, stride: lambda like, numbers, first, stride: _read(like, numbers, first, stride)
)
overload(write_record, jit_options=_INLINED, strict=False)(
    lambda record, numbers, first, stride: lambda record, numbers, first, stride: _write(record, numbers, first, stride)
)
