"""A product whose contract the user has written."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, StrictBool, model_validator

from scrflow._errors import Caveat, DataNote, InputError, suggest
from scrflow._records import Floats, Number, Rate
from scrflow.products.accounts import Economy
from scrflow.products.contract import Table
from scrflow.products.crediting import smoothed_returns
from scrflow.products.decrements import Basis
from scrflow.products.definition import Definition
from scrflow.products.faults import watched
from scrflow.products.model_points import AMOUNTS, STANDARD_COLUMNS, ModelPoints
from scrflow.products.product import ContractInputs, Product

MARKET_RATE_MATURITY = 5.0
_NO_USUAL_VALUE = ("fund", "premium", "sum_assured", "deferment")
_FROM_THE_ENGINE = {"age": "step.age", "elapsed": "step.policy_month", "count": "amounts for one policy"}

Parameters = dict[str, Number | StrictBool]


class OwnProduct(Product):
    """``guarantees_off`` and ``discretion_off`` are the parameters under which the contract has none."""

    kind: Literal["python"] = "python"
    annuity: StrictBool = False
    parameters: Parameters = {}
    guarantees_off: Parameters | None = None
    discretion_off: Parameters | None = None
    smoothing_years: Annotated[Number, Field(ge=1)] = 1.0
    last_fund_return: Rate | None = None

    _definition: Definition = PrivateAttr()
    _look_ups: Mapping[str, Table] = PrivateAttr()

    @model_validator(mode="after")
    def _leaves_lapses_to_the_contract(self) -> Self:
        if self.dynamic_lapse or np.any(self.surrender_penalty):
            raise ValueError("your contract sets these itself, with Payments(surrender=..., lapse_factor=...)")
        return self

    def defined_by(self, definition: Definition, look_ups: Mapping[str, Table]) -> Self:
        product = self.model_copy()
        product._definition = definition
        product._look_ups = look_ups
        return product

    @property
    def definition(self) -> Definition:
        return self._definition

    @property
    def look_ups(self) -> Mapping[str, Table]:
        return self._look_ups

    def check_names(self, place: str, tables: list[str]) -> None:
        """That the section at ``place`` gives the contract what it asks for, and nothing else."""
        terms = self.definition.terms
        wanted_tables = [name for name, kind in terms.types.items() if kind is Table]
        wanted_numbers = [name for name in terms.types if name not in wanted_tables]
        numbers = {key: getattr(self, key) or {} for key in ("parameters", "guarantees_off", "discretion_off")}
        for key, names in (*numbers.items(), ("tables", tables)):
            known = wanted_tables if key == "tables" else wanted_numbers
            for name in (name for name in names if name not in known):
                raise InputError(f"{place}.{key}: the contract's terms have no '{name}'. {suggest(name, known)}")
        for key, values in numbers.items():
            for name in (name for name, value in values.items() if terms.types[name](value) != value):
                raise InputError(f"{place}.{key}.{name}: {values[name]} is no {terms.types[name].__name__}.")
        given = {*self.parameters, *tables, *(name for name in wanted_numbers if name in terms.defaults)}
        for name in (name for name in terms.types if name not in given):
            raise InputError(f"{place}.{'tables' if name in wanted_tables else 'parameters'}: '{name}' is missing.")
        for name, default in self._asked.items():
            if name in _FROM_THE_ENGINE:
                raise InputError(f"{self.definition.file}: in place of a field '{name}', use {_FROM_THE_ENGINE[name]}.")
            if name in STANDARD_COLUMNS and default:
                raise InputError(f"{self.definition.file}: every model point has '{name}', so it takes no default.")

    @property
    def _asked(self) -> dict[str, float | None]:
        """The columns of the policy and of the opening state, with their defaults."""
        records = (self.definition.policy, self.definition.state)
        return {name: fields.defaults.get(name) for fields in records for name in fields.types}

    @property
    def needs(self) -> tuple[str, ...]:
        return tuple(name for name, default in self._asked.items() if name in _NO_USUAL_VALUE and default is None)

    @property
    def ignores(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(name for name in (*AMOUNTS, "paying_term", "frequency", "deferment") if name not in self._asked)

    @property
    def needs_term(self) -> bool:
        return not self.annuity

    @property
    def own_columns(self) -> Mapping[str, float | None]:
        return {name: default for name, default in self._asked.items() if name not in STANDARD_COLUMNS}

    @property
    def is_unit_linked(self) -> bool:
        return "fund" in self.definition.state.types

    @property
    def is_annuity(self) -> bool:
        return self.annuity

    def inputs(self, points: ModelPoints, basis: Basis) -> ContractInputs:
        definition = self.definition
        given: dict[str, Any] = definition.terms.defaults | self.parameters
        numbers = {
            name: definition.terms.types[name](value) for name, value in given.items() if name not in self.look_ups
        }
        columns = points.columns()
        columns["paying_term"] = np.minimum(points.paying_term, columns["term"])
        columns["premium"] = np.nan_to_num(points.premium)
        terms = definition.terms.kind(**numbers, **self.look_ups)
        checked = watched(definition.function, definition.file, definition.source)
        return ContractInputs(definition.function, terms, definition.policy, definition.state, columns, checked)

    def _under(self, parameters: Parameters | None) -> Self | None:
        return self.model_copy(update={"parameters": self.parameters | parameters}) if parameters else None

    def without_guarantees(self) -> Self | None:
        return self._under(self.guarantees_off)

    def without_discretion(self) -> Self | None:
        return self._under(self.discretion_off)

    @property
    def _sees_the_market(self) -> bool:
        return any(map(self.definition.mentions, ("growth", "fund_return", ".cash", "market_rate")))

    @property
    def may_guarantee(self) -> bool:
        return self._sees_the_market and self.guarantees_off != {}

    def caveats(self, name: str) -> list[Caveat]:
        if not self._sees_the_market:
            return []
        unsplit = {"guarantees_off": "cost of guarantees", "discretion_off": "future discretionary benefits"}
        return [
            DataNote(f"'{name}' has no {key}, so its best estimate is whole but shows no {part}.")
            for key, part in unsplit.items()
            if getattr(self, key) is None
        ]

    # What a contract never names is not worked out.

    def fund_returns(self, economy: Economy) -> Floats | None:
        if self.definition.mentions("fund_return"):
            return smoothed_returns(economy, *self.smoothing(0.0))
        return None

    def smoothing(self, running_yield: float) -> tuple[float, float]:
        return running_yield if self.last_fund_return is None else self.last_fund_return, self.smoothing_years

    def half_growth(self, growth: Floats) -> Floats:
        return super().half_growth(growth) if self.definition.mentions("half_growth") else np.zeros((1, 1))

    def _watched_maturity(self) -> float | None:
        """Until its file has been read, it may look."""
        definition = getattr(self, "_definition", None)
        return MARKET_RATE_MATURITY if definition is None or definition.mentions("market_rate") else None
