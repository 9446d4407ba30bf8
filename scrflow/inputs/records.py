"""Tables with one record a row, whose headers and units the user may map to ours."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import SequenceMatcher
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from scrflow._errors import InputError, suggest
from scrflow._records import Record
from scrflow.inputs.dates import DateColumn, DateOrder, holds_dates, read_date_columns
from scrflow.inputs.numbers import in_unit, read_numbers, refuse_mixed_percent
from scrflow.inputs.reader import read_table
from scrflow.inputs.source import Source, counted
from scrflow.inputs.table import Column, Table, label_of, plain

Kind = Literal["text", "amount", "years", "rate", "number", "date"]
_UNITS: dict[Kind, tuple[str, ...]] = {
    "text": (),
    "date": (),
    "amount": ("units", "thousands", "millions"),
    "years": ("years", "months"),
    "rate": ("decimal", "percent", "per_thousand", "basis_points"),
}
_UNITS["number"] = (*_UNITS["amount"], *_UNITS["years"], *_UNITS["rate"])
_UNIT_IN_HEADER = re.compile(r"000|thousand|million|\bk\b|\bm\b|\bmn\b|month|mth|%|percent|‰|\bbps?\b", re.IGNORECASE)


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
class FieldSpec:
    """``alike`` are other people's names for it. They are reported, never taken.

    ``dated`` is the field that takes this one's column if it holds dates. ``last_year`` is the latest that a
    year of two digits can mean in a field of dates.
    """

    name: str
    kind: Kind
    alike: tuple[str, ...] = ()
    dated: str | None = None
    last_year: int = 2059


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
    source: RecordSource, fields: Sequence[FieldSpec], others: Sequence[str] = (), table: Table | None = None
) -> Records:
    """``others`` are headers that the caller may read for itself, and ``table`` the file if it has read it already."""
    maps = _maps(source, [field.name for field in fields])
    wanted = [spec.column for spec in maps.values() if spec.column]
    likely = [name for field in fields for name in (field.name, *field.alike)]
    table = table or read_table(source, wanted, [*likely, *others])
    taken = [table.get(name) for name in wanted]
    used = [*taken, *map(table.find, others)]
    by_name = {field.name: field for field in fields}
    values = pd.DataFrame(index=table.rows)
    headers: dict[str, str] = {}
    dates: dict[str, DateColumn] = {}
    for field in fields:
        spec = maps.get(field.name, ColumnMap())
        if spec.unit and spec.unit not in _UNITS[field.kind]:
            choices = suggest(spec.unit, _UNITS[field.kind])
            raise InputError(f"columns of {source.file}: '{field.name}' has no unit '{spec.unit}'. {choices}")
        if spec.value is not None:
            column: Column | None = _constant(table, field.name, spec.value)
        elif spec.column or field.name in maps:
            column = table.get(spec.column or field.name)
        else:
            column = table.find(field.name)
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
            values[field.name] = _read_field(table, _recoded(column, spec), field, spec)
    for name, days in zip(dates, read_date_columns(table, list(dates.values()), source.date_order), strict=True):
        values[name] = days
    _report_unused(table, [c for c in table.columns if not any(c is u for u in used)], fields, headers)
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


def _read_field(table: Table, column: Column, field: FieldSpec, spec: ColumnMap) -> "pd.Series[Any]":
    if field.kind == "text":
        return column.as_text()
    # A contract that asks for 'waiting_months' wants months.
    header = "" if column.name.casefold() == field.name.casefold() else column.name
    beside = re.findall(r"[(\[].*|%|(?<=[_ ])(?:months?|mths?)$", header, re.IGNORECASE)
    stated = [match[0] for part in (*beside, *column.subheads) if (match := _UNIT_IN_HEADER.search(part))]
    if stated and spec.unit is None and not column.text.str.contains("%").any():
        choices = " or ".join(f'"{unit}"' for unit in _UNITS[field.kind])
        cause = f"the header mentions '{stated[0]}'. Set columns.{field.name}.unit to {choices}."
        table.findings.error(cause, column=column.name)
    numbers = read_numbers(table, column, large=field.kind in ("amount", "number"))
    if field.kind in ("rate", "number"):
        refuse_mixed_percent(table, column, numbers, spec.unit)
    else:
        table.findings.errors_at(
            column.text[numbers.in_percent], column.name, "'{}' is a percentage, which this is not."
        )
    return in_unit(numbers, spec.unit)


def _report_unused(table: Table, unused: list[Column], fields: Sequence[FieldSpec], found: Mapping[str, str]) -> None:
    unlike = []
    for column in unused:
        name = plain(re.sub(r"[(\[].*", "", column.name))
        matches = [
            field.name
            for field in fields
            if name in map(plain, field.alike)
            or SequenceMatcher(None, name, plain(field.name)).ratio() > 0.8
            or (len(field.name) > 3 and plain(field.name) in name)
        ]
        if not matches:
            unlike.append(column.name)
            continue
        field = next((match for match in matches if match not in found), matches[0])
        table.findings.warn(
            f"column '{column.name}' is not used, but looks like '{field}'. "
            f'To use it, set columns = {{ {field} = "{column.name}" }}'
        )
    if unlike:
        table.findings.note(f"did not use the columns {', '.join(unlike[:30])}")
