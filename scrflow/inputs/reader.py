"""Find the table in a file: its header, its rows, and what around them is not data."""

import hashlib
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from scrflow._errors import suggest
from scrflow.inputs import limits
from scrflow.inputs.source import Findings, Source, counted, shorten
from scrflow.inputs.table import TEXT, Column, Table, label_of, plain
from scrflow.inputs.text import ALIGNED, decode, read_bytes, split_rows, unpacked
from scrflow.inputs.workbook import OLE, ZIP, Cell, Workbook

_HEAD = 200
_VALUE = re.compile(
    r"(?:[A-Z]{3} ?|[^\w])*\d[\d\W]*(?:[eE][-+]?\d+| ?[A-Z]{3})?|.*\d.*[-/.]\d\d(?:\d\d)?|\d{4}-\d\d-\d\d.*"
)
_THOUSANDS = re.compile(r"(?:[A-Z]{3}|[^\w,.])*000(?:[^\w,.]|[A-Z]{3})*")
_TOTAL = re.compile(r"(grand |sub-?)?(totals?|totale|totali|sum|summe|somma|gesamt|totaal)\b[^\d]*", re.IGNORECASE)

Rows = Iterator[tuple[int, Sequence[Cell]]]


def read_table(source: Source, wanted: Iterable[str] = (), likely: Iterable[str] = (), grid: bool = False) -> Table:
    """``wanted`` and ``likely`` are column names that help to tell the header from a title.

    A ``grid`` has numbers down its first column, and its other columns may be headed by whole numbers.
    """
    findings = Findings(source.file)
    stored = read_bytes(source.path, findings)
    data = unpacked(stored, findings)
    vocabulary = dict.fromkeys(map(plain, likely), 1) | dict.fromkeys(map(plain, [*wanted, *source.where]), 3)
    vocabulary.pop("", None)
    delimiter = None
    if data.startswith(b"PAR1"):
        columns = _parquet_columns(data, findings)
    elif data.startswith((ZIP, OLE)):
        rows = _best_sheet(Workbook(data, findings), source.sheet, vocabulary, findings)
        columns = _columns(rows, source.header_row, vocabulary, None, findings, grid)
    else:
        text_rows, delimiter = split_rows(decode(data, source.encoding, findings), source.delimiter, findings)
        columns = _columns(text_rows, source.header_row, vocabulary, delimiter, findings, grid)
    table = Table(columns, findings, hashlib.sha256(stored).hexdigest(), source.decimal, delimiter)
    for name, value in source.where.items():
        cells = table.get(name).as_text()
        keep = cells.str.casefold() == label_of(value).casefold()
        if not keep.any():
            raise findings.refuse(f"no row has '{value}'. {suggest(str(value), cells.unique())}", column=name)
        findings.note(f"kept {counted(int(keep.sum()), 'row')} of {len(keep):,} where {name} is {value}")
        table = table.take(keep)
    return table


def _parquet_columns(data: bytes, findings: Findings) -> tuple[Column, ...]:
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


def _best_sheet(book: Workbook, name: str | None, vocabulary: dict[str, int], findings: Findings) -> Rows:
    if name is None:
        scores, sizes = {}, {}
        for sheet in book.sheets:
            head = [cells for _, cells in islice(book.rows(sheet), _HEAD)]
            if any(_values(cells) for cells in head):
                scores[sheet], sizes[sheet] = max(_score(cells, vocabulary) for cells in head), len(head)
        if not scores:
            raise findings.refuse("the workbook has no sheet with numbers in it.")
        name, *rivals = [sheet for sheet, score in scores.items() if score == max(scores.values())]
        if len(scores) > 1:
            report = findings.warn if any(2 * sizes[rival] > sizes[name] for rival in rivals) else findings.note
            report(f"read sheet '{name}' and left {counted(len(scores) - 1, 'other')}; set sheet to choose")
    return book.rows(name)


def _is_value(cell: Cell) -> bool:
    return isinstance(cell, float) or bool(_VALUE.fullmatch(cell.strip()) and not _THOUSANDS.fullmatch(cell.strip()))


def _values(cells: Sequence[Cell]) -> int:
    return sum(map(_is_value, cells))


def _filled(cells: Sequence[Cell]) -> list[Cell]:
    return [cell for cell in cells if isinstance(cell, float) or cell.strip()]


def _score(cells: Sequence[Cell], vocabulary: dict[str, int]) -> int:
    return sum(vocabulary.get(name, 0) for name in {plain(cell) for cell in cells})


def _find_header(head: list[tuple[int, Sequence[Cell]]], vocabulary: dict[str, int], grid: bool) -> int:
    """The row with the most expected names; failing that, the last above the first row of data."""
    ranks = [(_score(cells, vocabulary), len(_filled(cells)) - _values(cells)) for _, cells in head]
    counts = [_values(cells) for _, cells in head if _values(cells)]
    if max(ranks)[0]:
        return ranks.index(max(ranks))
    usual = float(np.median(counts)) if counts else 0
    first = next((k for k, (_, cells) in enumerate(head) if _values(cells) > usual / 2), 1)
    return first if grid and counts and _heads_a_grid(head[first][1]) else first - 1


def _heads_a_grid(cells: Sequence[Cell]) -> bool:
    numbers = [label_of(cell).lstrip("-") for cell in _filled(cells[1:])]
    return not _is_value(cells[0]) and len(numbers) > 1 and all(map(str.isdecimal, numbers))


def _columns(
    rows: Rows,
    header_row: int | None,
    vocabulary: dict[str, int],
    delimiter: str | None,
    findings: Findings,
    grid: bool,
) -> tuple[Column, ...]:
    rows = (row for row in rows if "".join(map(str, row[1])).strip())
    head = list(islice(rows, _HEAD + (header_row or 0)))
    if not head:
        raise findings.refuse("the file is empty.")
    numbers = [number for number, _ in head]
    if header_row is not None and header_row not in numbers:
        raise findings.refuse("header_row points at an empty row.", header_row)
    at = numbers.index(header_row) if header_row else _find_header(head, vocabulary, grid)
    if at < 0:
        raise findings.refuse(
            "the data start with no header row above them; add one that names the columns.", numbers[0]
        )
    first = next((k for k in range(at + 1, len(head)) if _values(head[k][1]) or k > at + 4), None)
    if first is None:
        raise findings.refuse("there are no rows with numbers below the header.", numbers[at])
    header = [label_of(cell) for cell in head[at][1]]
    if len(header) > limits.COLUMNS and len(_filled(header)) > limits.COLUMNS:
        raise findings.refuse(f"the file has {len(header):,} columns; the limit is {limits.COLUMNS:,}.")
    if first > at + 1 or not all(label_of(cells[0]).startswith("#") for _, cells in head[:at]):
        findings.note(f"took row {numbers[at]} as the header, and skipped {counted(first - 1, 'title or header row')}")
    labels = [
        tuple(
            dict.fromkeys(
                label_of(c[k]) for _, c in [head[at], *reversed(head[:first])] if k < len(c) and label_of(c[k])
            )
        )
        or (f"column {k + 1}",)
        for k in range(len(header))
    ]
    sample = [cells for _, cells in head[first:]]
    usual = [sum(_values(cells[k : k + 1]) for cells in sample) for k in range(len(header))]
    key = next(k for k, count in enumerate(usual) if count >= 0.9 * max(usual))
    for number, cells in head[:at]:
        if re.search(
            r"thousand|million|migliaia|\b000s?\b(?<![\d.,]000)",
            title := " ".join(map(label_of, cells)),
            re.I,
        ):
            findings.warn(f"row {number} says '{shorten(title)}'; amounts are scaled only by a unit under columns")
    columns = _transpose(_data_rows(chain(head[first:], rows), header, key, delimiter, findings), labels, findings)
    return tuple(
        replace(column, subheads=tuple(label_of(cells[k]) for _, cells in head[at + 1 : first] if k < len(cells)))
        for k, column in enumerate(columns)
        if column.name != f"column {k + 1}" or not column.missing().all()
    )


def _is_record(cells: Sequence[Cell], width: int) -> bool:
    """Anything that may be a damaged row of data counts as one, so that it gives an error and is not lost."""
    values, filled = _values(cells), len(_filled(cells))
    return values > 1 or (filled >= 3 and (values > 0 or filled == width))


def _data_rows(rows: Rows, header: list[str], key: int, delimiter: str | None, findings: Findings) -> Rows:
    """The rows at the header's width, without comments, repeated headers, totals and the footer.

    ``key`` is the first column that holds numbers or dates; a row with one there is always data.
    """
    width, first_name, names = len(header), header[0].casefold(), [plain(name) for name in header]
    waiting: list[tuple[int, Sequence[Cell]]] = []
    skipped: dict[str, list[int]] = {"comment": [], "repeated header": [], "totals row": [], "short row": []}

    def fitted(number: int, cells: Sequence[Cell]) -> tuple[int, Sequence[Cell]]:
        if len(cells) > width and _filled(cells[width:]):
            hint = "; a number with a comma in it must be quoted" if delimiter == "," else ""
            findings.error(f"the row has {len(cells)} cells under a header of {width}{hint}.", number)
        elif len(cells) < width and _filled(header[len(cells) :]):
            if delimiter == ALIGNED:
                findings.error(
                    f"the row has {len(cells)} cells of {width}, and spaces cannot say which is empty.",
                    number,
                )
            skipped["short row"].append(number)
        return number, [*cells[:width], *[""] * (width - len(cells))]

    for number, cells in rows:
        lead = next((cell.strip() for cell in cells[:3] if isinstance(cell, str) and cell.strip()), "")
        is_plain = key < len(cells) and (isinstance(cell := cells[key], float) or cell[:1].isdigit())
        if lead[:1].lower() in "tsg" and _TOTAL.fullmatch(lead) and len(_filled(cells)) < width + (not is_plain):
            skipped["totals row"].append(number)
        elif label_of(cells[0]).casefold() == first_name and [plain(cell) for cell in cells[:width]] == names:
            skipped["repeated header"].append(number)
        elif is_plain or _values(cells[key : key + 1]) or _is_record(cells, width):
            yield from (fitted(*row) for row in waiting)
            waiting.clear()
            yield (number, cells) if len(cells) == width else fitted(number, cells)
        elif lead.startswith("#"):
            skipped["comment"].append(number)
        else:
            waiting.append((number, cells))
    if waiting:
        text = shorten(" ".join(map(label_of, _filled(waiting[0][1]))))
        findings.note(f"skipped a footer of {counted(len(waiting), 'row')} from row {waiting[0][0]}: '{text}'")
    for kind, numbers in skipped.items():
        if numbers:
            action = "filled out with empty cells" if kind == "short row" else "skipped"
            findings.note(f"{action} {counted(len(numbers), kind)}, the first at row {numbers[0]}")


def _transpose(rows: Rows, labels: list[tuple[str, ...]], findings: Findings) -> tuple[Column, ...]:
    """In blocks, so that a large file never exists as Python strings all at once."""
    numbers: list[Any] = []
    texts: list[list[Any]] = [[] for _ in labels]
    stored: list[list[Any]] = [[] for _ in labels]
    while block := list(islice(rows, 20_000)):
        numbers.append(np.array([number for number, _ in block]))
        for k, cells in enumerate(zip(*(cells for _, cells in block), strict=True)):
            try:
                texts[k].append(pa.array(cells, pa.string()))
                stored[k].append(np.full(len(cells), np.nan))
            except pa.ArrowTypeError:
                texts[k].append(pa.array(["" if isinstance(c, float) else c for c in cells], pa.string()))
                stored[k].append(np.array([c if isinstance(c, float) else np.nan for c in cells]))
    findings.stop_on_errors()
    if not numbers:
        raise findings.refuse("there are no rows of data below the header.")
    index = pd.Index(np.concatenate(numbers))
    return tuple(
        Column(
            names,
            pd.Series(pd.array(pa.chunked_array(text), dtype=TEXT), index).str.strip(),
            pd.Series(np.concatenate(values), index),
        )
        for names, text, values in zip(labels, texts, stored, strict=True)
    )
