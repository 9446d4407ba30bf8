"""Read a form's table into our fields, by the form's codes or as the user maps them."""

import datetime as dt
import re
from contextlib import suppress
from dataclasses import replace

import pandas as pd

from scrflow._errors import InputError
from scrflow.inputs.dates import possible_days
from scrflow.inputs.fields import FieldSpec
from scrflow.inputs.forms.blocks import Block, FormColumn
from scrflow.inputs.forms.cells import code_of, currencies_of, ids_of, text_of
from scrflow.inputs.forms.cic import CIC
from scrflow.inputs.holding_fields import AssetRows, ListSource, Purpose, states_unit
from scrflow.inputs.reader import where
from scrflow.inputs.records import ColumnMap, read_records
from scrflow.inputs.source import Findings, counted
from scrflow.inputs.table import Column, Table
from scrflow.inputs.totals import is_named_total, without_totals

# Columns that the user may add to either form.
_ADDED = (FormColumn("", "kind", "text"), FormColumn("", "book_value", "amount"), FormColumn("", "coupon", "rate"))
# A file of the last business day is of the valuation date.
_SLACK = dt.timedelta(7)
_A_DAY = re.compile(r"\d{5}|\w+\W+\w+\W+\w+")


def read_fields(block: Block, source: ListSource, purpose: Purpose, other: Block | None = None) -> AssetRows:
    """``other`` is the form's second table, which may have some of the mapped columns."""
    specs = {column.field: column for column in (*_ADDED, *block.form.columns)}
    columns: dict[str, Column] = {}
    maps = {name: spec for name, spec in source.columns.items() if name not in specs}
    for name, own in specs.items():
        spec = source.columns.get(name, ColumnMap())
        if spec.value is not None:
            maps[name] = spec
        elif column := _column(block, own, spec, other):
            columns[name] = _without_its_own_unit(column, own)
            maps[name] = spec.model_copy(update={"column": columns[name].name})
    distinct = {column.name: column for column in columns.values()}
    rows = _chosen_rows(block, source)
    table = replace(block.table, columns=tuple(distinct.values()))
    table = table.take(pd.Series(table.rows.isin(rows), table.rows))

    mapped = source.model_copy(update={"columns": maps})
    fields = [FieldSpec(name, own.kind, last_year=2099) for name, own in specs.items()]
    currency = None if purpose.in_proportion else purpose.currency
    read = read_records(mapped, fields, table=table, currency=currency, date=purpose.date)
    records = AssetRows.of(read, block.form.name)
    block.findings.stop_on_errors()
    _warn_of_copies(block, records)
    rates = [name for name, own in specs.items() if own.kind == "rate" and name in records.values]
    return replace(records, with_unit=frozenset(name for name in rates if states_unit(records, name, mapped)))


def _named(block: Block, name: str) -> Column:
    """By its header, or by the form's code or name for it."""
    code = name.upper() if block.has(name.upper()) else name.lower() if block.has(name.lower()) else None
    return block.column(code or block.form.code_of(name) or "") or block.table.get(name)


def _is_in(block: Block, name: str) -> bool:
    with suppress(InputError):
        return bool(_named(replace(block, table=replace(block.table, findings=Findings(""))), name))
    return False


def _column(block: Block, own: FormColumn, spec: ColumnMap, other: Block | None) -> Column | None:
    if not spec.column:
        return block.column(own.code) if own.code else block.table.find_with_unit(own.field)
    if other and _is_in(other, spec.column) and not _is_in(block, spec.column):
        return None
    return _named(block, spec.column)


def _without_its_own_unit(column: Column, own: FormColumn) -> Column:
    """The 'percentage of par' is filed as a decimal, so its name states no unit."""
    return replace(column, labels=(own.code,), subheads=(), spans=()) if own.field == "par_price" else column


def _chosen_rows(block: Block, source: ListSource) -> "pd.Index[int]":
    table = _without_totals(block)
    for name, value in source.where.items():
        column = _named(block, name)
        left = column.take(pd.Series(column.text.index.isin(table.rows), column.text.index))
        table = where(replace(table, columns=(left,)), column.name, value)
    return table.rows


def _without_totals(block: Block) -> Table:
    """A row with an id or a CIC code is an asset, whatever it adds up to."""
    table = block.table
    ids = block.cells(block.form.code("id"))
    coded = block.cells(block.form.code("cic")).str.upper().str.fullmatch(CIC.pattern)
    is_an_asset = coded | ((ids != "") & ~ids.map(is_named_total))
    if is_an_asset.all():
        return table
    kept = without_totals(table, "records", ids[is_an_asset].tolist(), []).rows
    return table.take(is_an_asset | table.rows.isin(kept))


def _warn_of_copies(block: Block, records: AssetRows) -> None:
    """An asset may have several positions, but they differ in something."""
    if "value" in records.values:
        cells = pd.concat([column.as_text() for column in block.table.columns], axis=1).loc[records.values.index]
        records.warn(cells.duplicated(), "row", "the same in every cell as an earlier one; all count")


def with_codes(records: AssetRows) -> AssetRows:
    """Ids, currencies and CIC codes without the forms' prefixes."""
    return records.with_values(id=ids_of(records), currency=currencies_of(records), cic=code_of(records, "cic"))


def date_of(records: AssetRows, purpose: Purpose) -> dt.date | None:
    """The date of the form's prices, if it states one."""
    findings = records.table.findings
    written = text_of(records, "date")
    dates = written[written != ""].unique().tolist()
    if len(dates) > 1:
        header = records.headers["date"]
        cause = (
            f"the rows are of {counted(len(dates), 'date')}, such as {dates[0]} and {dates[1]}. "
            f'Choose one, as in where = {{ "{header}" = "{dates[-1]}" }}.'
        )
        raise findings.refuse(cause, int((written == dates[1]).idxmax()), header)
    days = possible_days(dates[0]) if dates and _A_DAY.match(dates[0]) else []
    if not days or purpose.date is None:
        return min(days, default=None)
    date = purpose.date
    day = min(days, key=lambda each: abs(each - date))
    if abs(day - date) > _SLACK:
        findings.warn(f"the list is of {day}, but its values are taken to hold at the valuation date, {date}")
    return day
