"""Find the table in a file: its header, its rows, and what around them is not data."""

import io
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice, zip_longest
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from scrflow._errors import suggest
from scrflow.inputs import limits
from scrflow.inputs.archive import read_content
from scrflow.inputs.body import Body
from scrflow.inputs.header import (
    KEYED,
    Expected,
    Heading,
    Row,
    RowKind,
    count_values,
    find_header,
    keys_across,
    text_of,
)
from scrflow.inputs.source import Findings, Source, counted
from scrflow.inputs.table import TEXT, Column, Table, label_of, plain
from scrflow.inputs.text import decode, split_rows
from scrflow.inputs.totals import without_totals
from scrflow.inputs.workbook import OLE, ZIP, Percentage, Workbook

_HEAD = 200

Rows = Iterator[Row]


def read_table(
    source: Source,
    wanted: Iterable[str] = (),
    likely: Iterable[str] = (),
    grid: bool = False,
    rows: RowKind = "records",
    words: Collection[str] = (),
) -> Table:
    """``wanted`` and ``likely`` are column names that help to tell the header from a title.

    A ``grid`` has numbers down its first column, and its other columns may be headed by whole numbers.
    ``rows`` is what each row stands for. ``words`` are cells that mark a record, such as a kind of holding.
    """
    findings = Findings(source.file)
    content = read_content(source, findings)
    vocabulary = dict.fromkeys(map(plain, likely), 1) | dict.fromkeys(map(plain, [*wanted, *source.where]), 3)
    vocabulary.pop("", None)
    expected = Expected(vocabulary, rows, grid)
    table = Table((), findings, content.sha256, source.decimal)
    doubtful: list[int] = []
    if content.data.startswith(b"PAR1"):
        table = replace(table, columns=parquet_columns(content.data, findings))
    elif content.data.startswith((ZIP, OLE)):
        lines = _best_sheet(Workbook(content.data, findings), source.sheet, expected, findings)
        table, doubtful = _filled_from(lines, table, source.header_row, expected)
    else:
        lines, delimiter = split_rows(decode(content.data, source.encoding, findings), source.delimiter, findings)
        table, doubtful = _filled_from(lines, replace(table, delimiter=delimiter), source.header_row, expected)
    table = without_totals(table, rows, [*words, *map(label_of, source.where.values())], doubtful)
    for name, value in source.where.items():
        table = where(table, name, value)
    return table


def where(table: Table, name: str, value: str | float) -> Table:
    cells = table.get(name).as_text()
    keep = cells.str.casefold() == label_of(value).casefold()
    if not keep.any():
        raise table.findings.refuse(f"no row has '{value}'. {suggest(str(value), cells.unique())}", column=name)
    table.findings.note(f"kept {counted(int(keep.sum()), 'row')} of {len(keep):,} where {name} is {value}")
    return table.take(keep)


def parquet_columns(data: bytes, findings: Findings) -> tuple[Column, ...]:
    try:
        file = pq.ParquetFile(io.BytesIO(data))
        size = file.metadata
        if size.num_rows > limits.ROWS or size.num_rows * size.num_columns > 30 * limits.ROWS or not size.num_rows:
            raise findings.refuse(f"the file has {size.num_rows:,} rows; from 1 to {limits.ROWS:,} can be read.")
        table, index, columns = file.read(), pd.RangeIndex(1, size.num_rows + 1), []
        for name, cells in zip(table.column_names, table.columns, strict=True):
            kind, text, stored = cells.type, pd.Series("", index, TEXT), pd.Series(np.nan, index)
            is_number = pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)
            numbers = pd.Series(cells.cast(pa.float64(), safe=False).to_numpy(), index) if is_number else stored
            # A float would lose the last digits of a long policy number.
            if is_number and (pa.types.is_floating(kind) or not (numbers.abs() >= 1e15).any()):
                stored = numbers
            elif not pa.types.is_nested(kind):
                text = pd.Series(cells.cast(pa.string()).fill_null("").to_pandas().array, index, TEXT).str.strip()
            columns.append(Column((name,), text, stored))
    except (pa.ArrowException, OSError) as error:
        raise findings.refuse(f"the Parquet file is damaged ({error}).") from None
    return tuple(columns)


def _best_sheet(book: Workbook, name: str | None, expected: Expected, findings: Findings) -> Rows:
    if name is None:
        scores, sizes = {}, {}
        for sheet in book.sheets:
            head = [cells for _, cells in islice(book.rows(sheet), _HEAD)]
            if any(count_values(cells) for cells in head):
                scores[sheet], sizes[sheet] = max(expected.score(cells) for cells in head), len(head)
        if not scores:
            raise findings.refuse("the workbook has no sheet with numbers in it.")
        name, *rivals = [sheet for sheet, score in scores.items() if score == max(scores.values())]
        if len(scores) > 1:
            report = findings.warn if any(2 * sizes[rival] > sizes[name] for rival in rivals) else findings.note
            report(f"read sheet '{name}' and left {counted(len(scores) - 1, 'other')}; set sheet to choose")
    return book.rows(name)


def _filled_from(rows: Rows, table: Table, header_row: int | None, expected: Expected) -> tuple[Table, list[int]]:
    """The table with its columns and remarks, and the last rows that may be a footer."""
    findings = table.findings
    rows = (row for row in rows if "".join(map(str, row[1])).strip())
    head = list(islice(rows, _HEAD + (header_row or 0)))
    if not head:
        raise findings.refuse("the file is empty.")
    titles = []
    if expected.rows in KEYED and not header_row and (at := keys_across(head, expected)) is not None:
        findings.note(f"the {expected.rows} run across row {head[at][0]}, so messages call each column a row")
        titles = [(number, text_of(cells)) for number, cells in head[:at]]
        rows = _turned([*head[at:], *rows], titles)
        head = list(islice(rows, _HEAD))
    header = find_header(head, header_row, expected, findings)
    body = Body(header.cells, [cells for _, cells in head[header.size :]], table.delimiter, findings)
    columns = columns_of(body.data(chain(head[header.size :], rows)), header.headings, findings)
    columns = [c for k, c in enumerate(columns, 1) if c.name != f"column {k}" or not c.missing().all()]
    if not columns:
        raise findings.refuse("there are no rows of data below the header.")
    return replace(table, columns=tuple(columns), remarks=(*titles, *header.titles, *body.remarks)), body.doubtful


def _turned(rows: list[Row], remarks: list[tuple[int, str]]) -> Rows:
    """Columns as rows. Those without a figure go to ``remarks``."""
    series = [rows[0][1], *(cells for _, cells in rows[1:] if count_values(cells[1:]))]
    remarks += [(number, text_of(cells)) for number, cells in rows[1:] if not count_values(cells[1:])]
    columns = [cells for cells in zip_longest(*series, fillvalue="") if text_of(cells)]
    if count_values(columns[0][1:]) == len(series) - 1:
        columns.insert(0, ("key", *(f"series {k}" for k in range(1, len(series)))))
    return enumerate(columns, 1)


def columns_of(rows: Rows, headings: list[Heading], findings: Findings) -> list[Column]:
    """In blocks, so that a large file never exists as Python strings all at once."""
    numbers: list[Any] = []
    texts: list[list[Any]] = [[] for _ in headings]
    stored: list[list[Any]] = [[] for _ in headings]
    percentages = [0] * len(headings)
    while block := list(islice(rows, 20_000)):
        numbers.append(np.array([number for number, _ in block]))
        for k, cells in enumerate(zip(*(cells for _, cells in block), strict=True)):
            try:
                texts[k].append(pa.array(cells, pa.string()))
                stored[k].append(np.full(len(cells), np.nan))
            except pa.ArrowTypeError:
                texts[k].append(pa.array(["" if isinstance(c, float) else c for c in cells], pa.string()))
                stored[k].append(np.array([c if isinstance(c, float) else np.nan for c in cells]))
                percentages[k] += sum(isinstance(cell, Percentage) for cell in cells)
    findings.stop_on_errors()
    if not numbers:
        raise findings.refuse("there are no rows of data below the header.")
    index = pd.Index(np.concatenate(numbers))
    columns = []
    for heading, text, parts, in_percent in zip(headings, texts, stored, percentages, strict=True):
        cells_as_text = pd.Series(pd.array(pa.chunked_array(text), dtype=TEXT), index).str.strip()
        values = pd.Series(np.concatenate(parts), index)
        is_in_percent = bool(2 * in_percent > values.count())
        columns.append(Column(heading.labels, cells_as_text, values, heading.subheads, heading.spans, is_in_percent))
    return columns
