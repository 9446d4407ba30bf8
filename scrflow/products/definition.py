"""A user's contract: the function, and what its annotations ask for."""

import ast
import inspect
import types
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, get_type_hints

from scrflow._errors import InputError
from scrflow.products.contract import Table
from scrflow.products.engine import Contract
from scrflow.products.faults import at_line
from scrflow.products.lowering import compilable
from scrflow.products.product import Fields

FORM = "def contract(policy: Policy, terms: Terms, state: State, step: Step) -> tuple[State, Payments]"
_NUMBERS = (float, int, bool)


def _line_of(record: str, field: str, source: str) -> int | None:
    classes = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.ClassDef) and node.name == record)
    fields = (line for node in classes for line in node.body if isinstance(line, ast.AnnAssign))
    return next((line.lineno for line in fields if ast.unparse(line.target) == field), None)


@dataclass(frozen=True)
class Definition:
    """It travels to another process as ``load``, which makes it there from its source."""

    load: Callable[[], "Definition"]
    file: str
    source: str
    function: Contract
    policy: Fields
    terms: Fields
    state: Fields

    @classmethod
    def of(cls, function: Callable[..., Any], file: str, source: str, load: Callable[[], "Definition"]) -> "Definition":
        if not isinstance(function, types.FunctionType) or function.__code__.co_filename != file:
            raise InputError(
                f"{file}: the contract must be a plain function of this file, with no decorator:\n  {FORM}"
            )
        place = f"{file}, line {function.__code__.co_firstlineno}"
        arguments = list(inspect.signature(function).parameters)
        hints = get_type_hints(function)
        kinds = [hints.get(name) for name in arguments[:3]]
        if len(arguments) != 4 or not all(hasattr(kind, "_fields") for kind in kinds):
            raise InputError(f"{place}: a contract has this form, its first three types being NamedTuples:\n  {FORM}")
        policy, terms, state = (Fields.of(kind, function.__globals__) for kind in kinds)
        for fields, allowed in ((policy, _NUMBERS), (terms, (*_NUMBERS, Table)), (state, _NUMBERS)):
            for name in fields.kind._fields:
                if fields.types.get(name) not in allowed:
                    choices = ", ".join(kind.__name__ for kind in allowed)
                    cause = f"the type of {fields.kind.__name__}.{name} must be one of {choices}."
                    raise at_line(file, source, _line_of(fields.kind.__name__, name, source), cause)
        for own in list(function.__globals__.values()):
            if isinstance(own, types.FunctionType) and own.__globals__ is function.__globals__:
                # With no module to import, numba takes the function's own globals.
                own.__module__ = None  # type: ignore[assignment]
                compilable(own, check_bounds=True)
        return cls(load, file, source, function, policy, terms, state)

    def __reduce__(self) -> tuple[Any, ...]:
        return self.load, ()

    def mentions(self, name: str) -> bool:
        return name in self.source
