"""What values a scenario: the built-in nested valuation, or the user's Python function."""

import sys
import types
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scrflow._errors import InputError
from scrflow._records import Floats, Integers
from scrflow.case.model import MODEL_SETTINGS, MODEL_TABLES, model_of
from scrflow.case.tables import Tables
from scrflow.inputs.external_values import TOTAL
from scrflow.market.streams import Stream
from scrflow.valuation.model import Model
from scrflow.valuation.nested import value_scenarios
from scrflow.valuation.sampling import Values

ENGINE_SETTINGS = (*MODEL_SETTINGS, "seed")
ENGINE_TABLES = (*MODEL_TABLES, "inputs/function")


class Engine(Protocol):
    @property
    def components(self) -> tuple[str, ...]: ...

    def value(
        self,
        shocks: Floats,
        pairs: ArrayLike,
        stream: Stream,
        scenarios: Integers | None = None,
        threads: int | None = None,
        progress: Callable[[int], None] | None = None,
    ) -> Values: ...


@dataclass(frozen=True)
class BuiltIn:
    model: Model

    @property
    def components(self) -> tuple[str, ...]:
        return self.model.components

    def value(
        self,
        shocks: Floats,
        pairs: ArrayLike,
        stream: Stream,
        scenarios: Integers | None = None,
        threads: int | None = None,
        progress: Callable[[int], None] | None = None,
    ) -> Values:
        return value_scenarios(self.model, shocks, pairs, stream, scenarios, threads, progress)


@dataclass(frozen=True)
class Plugged:
    """The function gets a DataFrame of shocks. It returns one value a row, or a DataFrame whose columns
    are components, with an optional standard_error."""

    file: str
    source: str
    name: str
    factors: tuple[str, ...]

    def _call(self, shocks: Floats) -> pd.DataFrame:
        module = types.ModuleType("__scrflow_external__")
        module.__file__ = self.file
        try:
            # Standard output is kept for the results.
            with _registered(module), redirect_stdout(sys.stderr):
                exec(compile(self.source, self.file, "exec"), vars(module))
                function: Any = getattr(module, self.name)
                result = function(pd.DataFrame(shocks.copy(), columns=list(self.factors)))
            table = pd.DataFrame(result if isinstance(result, pd.DataFrame | dict) else {TOTAL: np.asarray(result)})
            table = table.rename(columns=str).rename(columns={"value": TOTAL}).astype(np.float64)
        except (OSError, MemoryError):
            raise
        except Exception as error:
            raise InputError(f"{self.file}: {self.name} failed with {type(error).__name__}: {error}") from error
        if len(table) != len(shocks) or not np.isfinite(table.to_numpy()).all() or set(table) <= {"standard_error"}:
            raise InputError(
                f"{self.file}: {self.name} must return a finite value for each of the {len(shocks)} rows given."
            )
        if TOTAL in table and len(set(table) - {"standard_error"}) > 1:
            raise InputError(f"{self.file}: {self.name} must return either value or its components, not both.")
        return table

    @property
    def components(self) -> tuple[str, ...]:
        return tuple(name for name in self._call(np.zeros((1, len(self.factors)))).columns if name != "standard_error")

    def value(
        self,
        shocks: Floats,
        pairs: ArrayLike,
        stream: Stream,
        scenarios: Integers | None = None,
        threads: int | None = None,
        progress: Callable[[int], None] | None = None,
    ) -> Values:
        table = self._call(shocks)
        errors = table.pop("standard_error").to_numpy() if "standard_error" in table else np.zeros(len(shocks))
        if progress:
            progress(int(np.broadcast_to(pairs, len(shocks)).sum()))
        return Values(np.ascontiguousarray(table.to_numpy()), errors, np.ones(len(shocks), np.int64))


@contextmanager
def _registered(module: types.ModuleType) -> Iterator[None]:
    # dataclasses look their module up by name while the file runs.
    sys.modules[module.__name__] = module
    try:
        yield
    finally:
        sys.modules.pop(module.__name__, None)


def engine_of(case: Tables, factors: tuple[str, ...]) -> Engine:
    if case.has("inputs/function"):
        function = case.read("inputs/function").iloc[0]
        return Plugged(function["file"], function["source"], function["name"], factors)
    return BuiltIn(model_of(case, factors))
