"""What values a scenario: the built-in nested valuation, or the user's Python function."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scrflow._errors import InputError
from scrflow._records import Floats, Integers
from scrflow.case.code import Code, code_of
from scrflow.case.model import MODEL_SETTINGS, MODEL_TABLES, model_of
from scrflow.case.tables import Tables
from scrflow.inputs.external_values import TOTAL
from scrflow.market.streams import Stream
from scrflow.valuation.model import Model
from scrflow.valuation.nested import value_scenarios
from scrflow.valuation.sampling import Values

ENGINE_SETTINGS = (*MODEL_SETTINGS, "seed", "external.function")
# The function's table puts its source in a stage's key. What runs is the file that the configuration names.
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
class OwnFunction:
    """The function gets a DataFrame of shocks. It returns one value a row, or a DataFrame whose columns
    are components, with an optional standard_error."""

    code: Code
    factors: tuple[str, ...]

    def _call(self, shocks: Floats) -> pd.DataFrame:
        called = f"{self.code.file}: {self.code.name}"
        try:
            with self.code.loaded() as function:
                result = function(pd.DataFrame(shocks.copy(), columns=list(self.factors)))
            table = pd.DataFrame(result if isinstance(result, pd.DataFrame | dict) else {TOTAL: np.asarray(result)})
            table = table.rename(columns=str).rename(columns={"value": TOTAL}).astype(np.float64)
        except (OSError, MemoryError):
            raise
        except Exception as error:
            raise InputError(f"{called} failed with {type(error).__name__}: {error}") from error
        if len(table) != len(shocks) or not np.isfinite(table.to_numpy()).all() or set(table) <= {"standard_error"}:
            raise InputError(f"{called} must return a finite value for each of the {len(shocks)} rows given.")
        if TOTAL in table and len(set(table) - {"standard_error"}) > 1:
            raise InputError(f"{called} must return either value or its components, not both.")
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


def engine_of(case: Tables, factors: tuple[str, ...]) -> Engine:
    external = case.config.external
    if external and external.function:
        return OwnFunction(code_of(external.function), factors)
    return BuiltIn(model_of(case, factors))
