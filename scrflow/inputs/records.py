"""Tables with one record a row, whose headers and units the user may map to ours."""

import datetime as dt
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from scrflow._errors import InputError, suggest
from scrflow._records import Record
from scrflow.inputs.as_of import check_the_date
from scrflow.inputs.dates import DateColumn, DateOrder, holds_dates, read_date_columns
from scrflow.inputs.fields import QUANTITIES
from scrflow.inputs.fields import FieldSpec as FieldSpec
from scrflow.inputs.quantities import Setting, read_quantity
from scrflow.inputs.reader import read_table
from scrflow.inputs.source import Source, counted
from scrflow.inputs.table import Column, Table, label_of, plain
from scrflow.inputs.unused import NO_ASSUMPTIONS, Assumptions, report_unused


class ColumnMap(Record):
    """Our field comes from ``column``, in ``unit`` and recoded by ``values``; or is one ``value`` throughout."""

    column: str | None = None
    unit: str | None = None
    values: dict[str, str | float] = {}
    value: str | float | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_a_header(cls, value: Any) -> Any:
        return {"column": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if self.value is not None and (self.column or self.values):
            raise ValueError("give either a column or a value, not both")
        return self


class RecordSource(Source):
    columns: dict[str, ColumnMap] = {}
    date_order: DateOrder | None = None


@dataclass(frozen=True)
class Records:
    """``values`` has the fields found, indexed by row; ``headers`` says what the file calls them."""

    table: Table
    values: pd.DataFrame
    headers: Mapping[str, str]

    def get(self, name: str, default: Any = np.nan) -> "pd.Series[Any]":
        return self.values[name] if name in self.values else pd.Series(default, self.values.index)

    def names(self, name: str, default: str = "") -> "pd.Series[str]":
        """Text that groups rows. Spellings that differ only in case, spaces or a final stop become the first."""
        written, first = self.get(name, default).astype(str), dict[str, str]()
        spellings = {
            text: first.setdefault(label_of(unicodedata.normalize("NFKC", text)).casefold().rstrip("."), text)
            for text in written.unique()
        }
        if others := [text for text, taken in spellings.items() if text != taken]:
            example = f"such as '{others[0]}' for '{spellings[others[0]]}'"
            self.table.findings.note(f"merged {counted(len(others), 'other spelling')} in '{name}', {example}")
        return written.map(spellings)

    def require(self, name: str, reason: str = "") -> None:
        if name not in self.values:
            self.table.findings.error(
                f"there is no column '{name}'{reason}. The file has: {', '.join(self.table.names()[:30])}. "
                f'To use one of them, set columns = {{ {name} = "its header" }}.'
            )

    def reject(self, name: str, bad: "pd.Series[bool]", cause: str) -> None:
        shown = self.get(name)[bad]
        if shown.dtype.kind == "M":
            shown = shown.astype(str)
        self.table.findings.errors_at(shown, self.headers.get(name, name), cause)


def _maps(source: RecordSource, names: Sequence[str]) -> dict[str, ColumnMap]:
    """The mapping by our names, whichever way round it was written."""
    maps = {}
    for key, spec in source.columns.items():
        if key not in names and spec.column in names:
            key, spec = str(spec.column), spec.model_copy(update={"column": key})
        if key not in names:
            raise InputError(f"columns of {source.file}: there is no field '{key}'. {suggest(key, names)}")
        maps[key] = spec
    return maps


def read_records(
    source: RecordSource,
    fields: Sequence[FieldSpec],
    others: Sequence[str] = (),
    table: Table | None = None,
    currency: str | None = None,
    date: dt.date | None = None,
    assumed: Assumptions = NO_ASSUMPTIONS,
) -> Records:
    """``others`` are headers that the caller may read for itself, and ``table`` the file if it has read it already.

    The file must agree with the run's ``currency`` and ``date``, where they are given.
    """
    maps = _maps(source, [field.name for field in fields])
    wanted = [spec.column for spec in maps.values() if spec.column]
    likely = [name for field in fields for name in (field.name, *field.alike)]
    words = [
        word for field in fields if field.words for word in (*field.words, *maps.get(field.name, ColumnMap()).values)
    ]
    table = table or read_table(source, wanted, [*likely, *others], words=words)
    taken = [table.get(name) for name in wanted]
    dating = check_the_date(table, date) if date else set()
    used = [*taken, *map(table.find, others), *(column for column in table.columns if column.name in dating)]
    by_name = {field.name: field for field in fields}
    values = pd.DataFrame(index=table.rows)
    headers: dict[str, str] = {}
    dates: dict[str, DateColumn] = {}
    for field in fields:
        spec = maps.get(field.name, ColumnMap())
        units = QUANTITIES[field.kind].units if field.kind in QUANTITIES else []
        if spec.unit and spec.unit not in units:
            choices = suggest(spec.unit, units)
            raise InputError(f"columns of {source.file}: '{field.name}' has no unit '{spec.unit}'. {choices}")
        if spec.value is not None:
            column: Column | None = _constant(table, field.name, spec.value)
        elif spec.column or field.name in maps:
            column = table.get(spec.column or field.name)
        else:
            column = table.find_with_unit(field.name)
            column = None if any(column is other for other in taken) else column
        if column is None:
            continue
        if field.dated and (plain(column.name) == plain(field.dated) or holds_dates(column)):
            field = by_name[field.dated]
        if headers.setdefault(field.name, column.name) != column.name:
            cause = f"'{headers[field.name]}' and '{column.name}' both give the {field.name}; map only one of them."
            raise table.findings.refuse(cause)
        used.append(column)
        if field.kind == "date":
            dates[field.name] = DateColumn(column, field.last_year)
        else:
            values[field.name] = _read_field(table, _recoded(column, spec), field, spec, currency)
    for name, days in zip(dates, read_date_columns(table, list(dates.values()), source.date_order), strict=True):
        values[name] = days
    unused = [
        c for c in table.columns if not any(c is u for u in used) and plain(c.name) not in map(plain, source.where)
    ]
    report_unused(table, unused, fields, headers, assumed)
    return Records(table, values, headers)


def _constant(table: Table, name: str, value: str | float) -> Column:
    text = pd.Series(value if isinstance(value, str) else "", table.rows, table.columns[0].text.dtype)
    return Column((name,), text, pd.Series(np.nan if isinstance(value, str) else value, table.rows))


def _recoded(column: Column, spec: ColumnMap) -> Column:
    if not spec.values:
        return column
    written = column.as_text().str.casefold()
    text = column.text
    stored = column.stored
    for theirs, ours in spec.values.items():
        cells = written == label_of(theirs).casefold()
        text = text.mask(cells, ours if isinstance(ours, str) else "")
        stored = stored.mask(cells, np.nan if isinstance(ours, str) else ours)
    return replace(column, text=text, stored=stored)


def _read_field(
    table: Table, column: Column, field: FieldSpec, spec: ColumnMap, currency: str | None
) -> "pd.Series[Any]":
    if field.kind == "text":
        text = column.as_text()
        return text.mask(column.missing() & ~text.isin(field.words), "")
    if spec.value is not None:
        # What the file says of its own numbers does not reach one that was typed.
        table = replace(table, columns=(column,), remarks=())
    setting = Setting(spec.unit, f"columns.{field.name}.unit", alone=False, field=field.name)
    return read_quantity(table, column, QUANTITIES[field.kind], setting, currency).values
