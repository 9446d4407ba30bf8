"""A contract's look-up tables: numbers by whole-number row and column."""

import re

import pandas as pd

from scrflow.inputs.numbers import read_numbers
from scrflow.inputs.quantities import Quantity, Setting, read_quantity
from scrflow.inputs.reader import read_table
from scrflow.inputs.source import Reading, Source, counted
from scrflow.inputs.table import Column, Table
from scrflow.inputs.units import RateUnit

_MOST_CELLS = 10_000_000
_VALUE = Quantity(("rate",), large=True, header="ask")


class LookUp(Source):
    """``column`` picks one column of values from several."""

    column: str | None = None
    unit: RateUnit | None = None


def read_look_up(source: LookUp) -> Reading:
    """Columns row, column and value. The file's first column numbers the rows."""
    table = read_table(source, [source.column] if source.column else [], grid=True, rows="other")
    findings = table.findings
    first, *others = table.columns
    if source.column:
        others = [table.get(source.column)]
    if any(re.fullmatch(r"-?\d*[.,]\d+%?", column.name) for column in others):
        cause = f"the keys of rows and columns must be whole numbers, but one row reads {', '.join(table.names()[:5])}."
        raise findings.refuse(cause)
    is_wide = not source.column and all(column.name.lstrip("-").isdecimal() for column in others)
    if not others or (len(others) > 2 and not is_wide):
        raise findings.refuse(
            "a table has a column of rows, then either one of values, or one of columns and one of values, "
            "or columns headed by whole numbers. Set column to choose one of several."
        )
    table = table.with_corner() if is_wide else table
    is_long = len(others) == 2 and not is_wide
    rows = _keys(table, first, repeats=is_long)
    if is_long:
        parts = [(_keys(table, others[0]), others[1])]
    else:
        parts = [(pd.Series(int(column.name) if is_wide else 0, rows.index), column) for column in others]
    cells = pd.concat(
        pd.DataFrame({"row": rows, "column": across, "value": _values(table, column, source)})
        for across, column in parts
    )
    findings.stop_on_errors()
    cells = cells.dropna().astype({"row": "int64", "column": "int64"})
    twice = cells["row"][cells.duplicated(["row", "column"])]
    findings.errors_at(twice[~twice.index.duplicated()], first.name, "row {} is given twice.")
    findings.stop_on_errors()
    if cells.empty:
        raise findings.refuse("the table has no values.")
    low, high = cells.min(), cells.max()
    if (high["row"] - low["row"] + 1) * (high["column"] - low["column"] + 1) > _MOST_CELLS:
        raise findings.refuse(f"the table would span over {_MOST_CELLS:,} cells; number its rows and columns closer.")
    summary = f"{counted(len(cells), 'value')} from {low['value']:g} to {high['value']:g}"
    summary += f", rows {low['row']:.0f} to {high['row']:.0f}, columns {low['column']:.0f} to {high['column']:.0f}"
    return Reading(cells.reset_index(drop=True), summary, tuple(findings.caveats), table.sha256)


def _keys(table: Table, column: Column, repeats: bool = False) -> "pd.Series[float]":
    keys = read_numbers(table, column).values
    if repeats and (empty := int(column.missing().sum())):
        table.findings.note(f"column '{column.name}': {counted(empty, 'empty cell')} took the value above")
        keys = keys.ffill()
    is_wrong = (keys % 1 != 0) & (keys.notna() | column.missing()) | (keys.abs() > 1e9)
    table.findings.errors_at(keys[is_wrong], column.name, "the key is {}; it must be a whole number.")
    return keys


def _values(table: Table, column: Column, source: LookUp) -> "pd.Series[float]":
    return read_quantity(table, column, _VALUE, Setting(source.unit)).values
