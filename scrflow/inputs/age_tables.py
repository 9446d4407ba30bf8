"""Tables with a row for each age, and one column of values or a column for each year."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import pandas as pd

from scrflow.inputs.quantities import TIME, Quantity, Setting, read_quantity
from scrflow.inputs.reader import read_table
from scrflow.inputs.source import Source
from scrflow.inputs.table import Column, Table, plain
from scrflow.inputs.units import RateUnit

YEARS = range(1700, 2400)
_AGE_NAMES = ("age", "x", "eta", "alter", "edad", "leeftijd", "attained age", "entry age", "issue age", "age at entry")
_NUMBERED = re.compile(r"[^\d\[\]+]*(\d{1,4})(?:\.0)?\D*")


class AgeSource(Source):
    column: str | None = None
    age_column: str | None = None
    unit: RateUnit | None = None


@dataclass(frozen=True)
class AgeTable:
    table: Table
    age_column: Column
    ages: "pd.Series[float]"

    @classmethod
    def read(cls, source: AgeSource, likely: Sequence[str]) -> Self:
        wanted = [name for name in (source.column, source.age_column) if name]
        table = read_table(source, wanted, [*_AGE_NAMES, *likely], rows="ages")
        column = table.get(source.age_column) if source.age_column else table.find_with_unit(*_AGE_NAMES)
        if column is None:
            cause = f"say which column holds the age, with age_column: {', '.join(table.names()[:30])}."
            raise table.findings.refuse(cause)
        written = replace(column, text=column.text.str.removesuffix("+"))
        ages = read_quantity(replace(table, remarks=()), written, TIME, Setting(key="the unit in the header")).values
        table.findings.errors_at(
            ages[(ages % 1 > 0) | (ages < 0) | (ages > 150)], column.name, "{} is not a whole age."
        )
        return cls(table, column, ages)

    @property
    def others(self) -> list[Column]:
        return [column for column in self.table.columns if column is not self.age_column]

    def years(self) -> dict[int, Column]:
        """The columns headed by a year, such as 1965 or 'born 1965'."""
        return {number: column for number, column in self._numbered().items() if number in YEARS}

    def durations(self) -> dict[int, Column]:
        """The columns headed by a small number, and after them one headed 'ultimate'."""
        found = {number: column for number, column in self._numbered().items() if number < 150}
        ultimate = [column for column in self.others if plain(column.name).startswith("ult")]
        if found and ultimate and not any(column is ultimate[0] for column in found.values()):
            found[max(found) + 1] = ultimate[0]
        return found

    def _numbered(self) -> dict[int, Column]:
        found: dict[int, Column] = {}
        for column in self.others:
            if (match := _NUMBERED.fullmatch(column.name)) and found.setdefault(int(match[1]), column) is not column:
                cause = (
                    f"columns '{found[int(match[1])].name}' and '{column.name}' are of one year; pick one with column."
                )
                raise self.table.findings.refuse(cause)
        return dict(sorted(found.items()))

    def values(self, column: Column, quantity: Quantity, unit: str | None) -> pd.DataFrame:
        """Columns age and value, by row, for the cells that are filled."""
        findings = self.table.findings
        numbers = read_quantity(self.table, column, quantity, Setting(unit)).values
        filled = ~column.missing()
        ageless = self.ages.isna() & filled
        findings.errors_at(column.take(ageless).as_text(), self.age_column.name, "the value {} has no age.")
        findings.stop_on_errors()
        values = pd.DataFrame({"age": self.ages, "value": numbers})[filled].drop_duplicates()
        if (twice := values["age"].duplicated()).any():
            rows = values.index[values["age"] == values["age"][twice].iloc[0]]
            keys = [c for c in self.table.columns if c.as_text()[rows].nunique() > 1]
            keys.sort(key=lambda c: c.as_text().nunique() - 2 * c.as_text()[rows].nunique())
            hint = f' = {{ "{keys[0].name}" = "{keys[0].as_text()[rows[-1]]}" }}' if keys else ""
            cause = (
                f"age {values['age'][rows[0]]:g} is also in row {rows[0]}, with another value. "
                f"Pick one table with where{hint}."
            )
            raise findings.refuse(cause, int(rows[1]), self.age_column.name)
        return values.astype({"age": int})

    def note_unused(self, used: dict[int, Column]) -> None:
        if unused := [other.name for other in self.others if not any(other is column for column in used.values())]:
            self.table.findings.note(f"did not use the columns {', '.join(unused[:30])}")
