"""[external]: values from the user's own projection system."""

from typing import Annotated, Any, Self

from pydantic import Discriminator, Field, Tag, model_validator

from scrflow._records import Number, Record, Whole
from scrflow.inputs import limits
from scrflow.inputs.records import RecordSource
from scrflow.inputs.source import Source


class PythonFunction(Source):
    """Written as "model.py:value"."""

    name: str = "value"

    @model_validator(mode="before")
    @classmethod
    def _from_a_path(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        file, _, name = value.rpartition(":")
        return {"file": file, "name": name} if file and name.isidentifier() else {"file": value}


class LossFunction(Record):
    degree: Annotated[Whole, Field(ge=1, le=8)] = 4
    cross_degree: Annotated[Whole, Field(ge=2, le=8)] = 3
    cross_terms: list[Annotated[list[str], Field(min_length=2, max_length=4)]] | None = None
    break_points: dict[str, Annotated[list[Number], Field(max_length=10)]] = {}


BaseValue = Annotated[
    Annotated[Number, Tag("~total")] | Annotated[dict[str, Number], Tag("~components")],
    Discriminator(lambda value: "~components" if isinstance(value, dict) else "~total"),
]


class External(Record):
    values: RecordSource | None = None
    function: PythonFunction | None = None
    factors: Annotated[list[str], Field(min_length=1, max_length=limits.FACTORS)] | None = None
    base_value: BaseValue | None = None
    loss_function: LossFunction | None = None

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if (self.values is None) == (self.function is None):
            raise ValueError('give either values = "results.csv" or function = "model.py:value"')
        if self.factors and len({name.casefold() for name in self.factors}) < len(self.factors):
            raise ValueError("factors names a column twice")
        return self
