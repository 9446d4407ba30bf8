"""The header of a table: which row it is, what else stands above the data, and what each column is called."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np

from scrflow.inputs import limits
from scrflow.inputs.dates import is_a_date
from scrflow.inputs.source import Findings, counted
from scrflow.inputs.table import MISSING, label_of, plain
from scrflow.inputs.terms import years_in
from scrflow.inputs.workbook import Cell

Row = tuple[int, Sequence[Cell]]
RowKind = Literal["records", "dates", "ages", "terms", "other"]
KEYED: tuple[RowKind, ...] = ("dates", "ages", "terms")
_VALUE = re.compile(
    r"(?:[A-Z]{3} ?|[^\w])*\d[\d\W]*(?:[eE][-+]?\d+| ?(?:[A-Z]{3}|bps?))?"
    r"|.*\d.*[-/.]\d\d(?:\d\d)?|\d{4}-\d\d-\d\d.*"
)
_THOUSANDS = re.compile(r"(?:[A-Z]{3}|[^\w,.])*000(?:[^\w,.]|[A-Z]{3})*")
_MOST_SUBHEADS = 4


@dataclass(frozen=True)
class Expected:
    """What the reader knows of its table. ``vocabulary`` weighs the names that tell a header from a title.

    A ``grid`` has numbers down its first column, and its other columns may be headed by whole numbers.
    """

    vocabulary: Mapping[str, int]
    rows: RowKind
    grid: bool

    def score(self, cells: Sequence[Cell]) -> int:
        return sum(self.vocabulary.get(name, 0) for name in {plain(cell) for cell in cells})


@dataclass(frozen=True)
class Heading:
    labels: tuple[str, ...]
    subheads: tuple[str, ...]
    spans: tuple[str, ...]


@dataclass(frozen=True)
class Header:
    """``size`` counts the rows above the data, and ``cells`` are those of the row that names the columns."""

    size: int
    cells: list[str]
    headings: list[Heading]
    titles: list[tuple[int, str]]


def is_value(cell: Cell) -> bool:
    return isinstance(cell, float) or bool(_VALUE.fullmatch(cell.strip()) and not _THOUSANDS.fullmatch(cell.strip()))


def count_values(cells: Sequence[Cell]) -> int:
    return sum(map(is_value, cells))


def filled(cells: Sequence[Cell]) -> list[Cell]:
    return [cell for cell in cells if isinstance(cell, float) or cell.strip()]


def text_of(cells: Sequence[Cell]) -> str:
    return " ".join(map(label_of, filled(cells)))


def _cell(cells: Sequence[Cell], k: int) -> str:
    return label_of(cells[k]) if k < len(cells) else ""


def _left(cells: Sequence[Cell]) -> int:
    return next((k for k, cell in enumerate(cells) if label_of(cell)), 0)


def _is_key(text: str) -> bool:
    """A date, an age or a term."""
    return is_value(text) or is_a_date(text) or not np.isnan(years_in(text))


def keys_across(head: Sequence[Row], expected: Expected) -> int | None:
    """The row that holds the dates, ages or terms, if they run across the top and not down the side."""
    for at, (_, cells) in enumerate(head[:-1]):
        texts = [label_of(cell) for cell in filled(cells)]
        if not _is_a_run_of_keys(texts, expected.rows):
            continue
        start = next(k for k, cell in enumerate(cells) if _is_key(label_of(cell)))
        side = [label_of(cell) for _, below in head[at + 1 :] for cell in filled(below[:start])]
        down = sum(map(is_a_date if expected.rows == "dates" else is_value, side))
        if expected.rows == "dates":
            down += sum(bool(re.fullmatch(r"(?:18|19|20)\d\d(?:\d\d)?|[1-7]\d{4}", text)) for text in side)
        elif expected.rows == "terms":
            down = sum(_is_key(text) and not is_a_date(text) for text in side)
        return at if down < (len(head) - at - 1) / 2 else None
    return None


def _is_a_run_of_keys(texts: list[str], rows: RowKind) -> bool:
    whole = [int(text) for text in texts if re.fullmatch("[0-9]{1,4}", text)]
    consecutive = len(whole) >= 10 and all(abs(b - a) == 1 for a, b in pairwise(whole))
    if rows == "dates":
        keys = len(whole) if consecutive and min(whole) >= 1800 else len(set(filter(is_a_date, texts)))
    elif rows == "ages":
        keys = len(whole) if consecutive and max(whole) <= 150 else 0
    else:
        keys = len(whole) if consecutive else sum(not np.isnan(years_in(text)) for text in texts)
    return keys >= 4 and keys > 0.6 * len(texts)


def find_header(head: Sequence[Row], header_row: int | None, expected: Expected, findings: Findings) -> Header:
    """``head`` is the file's first rows, without the empty ones."""
    numbers = [number for number, _ in head]
    if header_row is not None and header_row not in numbers:
        raise findings.refuse("header_row points at an empty row.", header_row)
    at = numbers.index(header_row) if header_row else _header_row(head, expected)
    if at < 0:
        raise findings.refuse(
            "the data start with no header row above them; add one that names the columns.", numbers[0]
        )
    below = range(at + 1, len(head))
    first = next((k for k in below if _starts_the_data(head[k][1], expected) or k > at + _MOST_SUBHEADS), None)
    if first is None:
        raise findings.refuse("there are no rows with numbers below the header.", numbers[at])
    if expected.rows in KEYED:
        first = max(first, _end_of_metadata(head, at + 1))
    cells = [label_of(cell) for cell in head[at][1]]
    if len(cells) > limits.COLUMNS and len(filled(cells)) > limits.COLUMNS:
        raise findings.refuse(f"the file has {len(cells):,} columns; the limit is {limits.COLUMNS:,}.")
    if first > at + 1 or not all(label_of(row[0]).startswith("#") for _, row in head[:at]):
        findings.note(f"took row {numbers[at]} as the header, and skipped {counted(first - 1, 'title or header row')}")
    top = at
    while top and _is_part_of_the_header(head[top - 1][1], cells):
        top -= 1
    titles = [(number, text_of(row)) for number, row in head[:top]]
    lone = [(number, row) for number, row in head[at + 1 : first] if len(filled(row)) == 1 and label_of(row[0])]
    titles += [(number, text_of(row)) for number, row in lone]
    return Header(first, cells, _headings(head[:first], top, at), titles)


def _starts_the_data(cells: Sequence[Cell], expected: Expected) -> bool:
    """A row for 1Y is data even if its one figure is spoilt."""
    return count_values(cells) > 0 or (expected.rows in KEYED and _is_key(_cell(cells, 0)))


def _header_row(head: Sequence[Row], expected: Expected) -> int:
    """The row with the most expected names; failing that, the last above the first row of data."""
    ranks = [(expected.score(cells), len(filled(cells)) - count_values(cells)) for _, cells in head]
    if max(ranks)[0]:
        return ranks.index(max(ranks))
    counts = [count_values(cells) for _, cells in head if count_values(cells)]
    usual = float(np.median(counts)) if counts else 0
    first = next((k for k, (_, cells) in enumerate(head) if count_values(cells) > usual / 2), 1)
    if expected.grid and counts and _heads_a_grid(head[first][1]):
        return first
    if expected.rows in KEYED and counts and (end := _end_of_metadata(head, first)) > first:
        # Above a block of metadata, the names are in the first row that is as wide as the data.
        width = len(filled(head[end][1])) - 1
        return next((k for k in range(end) if len(filled(head[k][1][1:])) >= width), end - 1)
    return first - 1


def _heads_a_grid(cells: Sequence[Cell]) -> bool:
    numbers = [label_of(cell).lstrip("-") for cell in filled(cells[1:])]
    return not is_value(cells[0]) and len(numbers) > 1 and all(map(str.isdecimal, numbers))


def _end_of_metadata(head: Sequence[Row], start: int) -> int:
    """Past the rows such as 'UFR, 3.3' or 'Decimals, 2', which have a word where the data have their key."""
    left = min((_left(cells) for _, cells in head[start:]), default=0)
    keys = [_cell(cells, left) for _, cells in head[start:]]
    first = next((k for k, key in enumerate(keys) if re.search("[0-9]", key) or _is_key(key)), len(keys))
    data = keys[first:]
    if len(data) < 2 or sum(map(_is_key, data)) < 0.6 * len(data):
        return start
    return start + max((k + 1 for k in range(first) if keys[k].lower() not in MISSING), default=0)


def _is_part_of_the_header(cells: Sequence[Cell], header: Sequence[str]) -> bool:
    """A title starts at the left and leaves most columns empty."""
    count = len(filled(cells))
    if label_of(cells[_left(cells)]).startswith("#") or len(filled(cells[len(header) :])):
        return False
    return _left(cells) > _left(header) or count > 2 or 1 < count >= len(filled(header))


def _headings(rows: Sequence[Row], top: int, at: int) -> list[Heading]:
    """``rows`` are all those above the data. The header's own start at ``top``."""
    width = len(rows[at][1])
    # A row of units has a dash for none.
    own = [[_cell(cells, k).strip("-–—") and _cell(cells, k) for k in range(width)] for _, cells in rows[top:]]
    spread = [_spread(cells) for cells in own[:-1]] + own[-1:]
    headings = []
    for k in range(width):
        above = [_cell(cells, k) for _, cells in [rows[at], *reversed(rows)]]
        subheads = [cells[k] for row, cells in enumerate(own, top) if row != at and cells[k]]
        spans = [wide[k] for wide, cells in zip(spread, own, strict=True) if wide[k] and not cells[k]]
        labels = tuple(dict.fromkeys(text for text in above if text.strip("-–—"))) or (f"column {k + 1}",)
        headings.append(Heading(labels, tuple(subheads), tuple(spans)))
    return _told_apart(headings, spread)


def _spread(cells: list[str]) -> list[str]:
    """A merged cell is stored in the first of its columns."""
    spread = cells[:1]
    for k, cell in enumerate(cells[1:], 1):
        spread.append(cell or (spread[-1] if k > 1 else ""))
    return spread


def _told_apart(headings: list[Heading], rows: list[list[str]]) -> list[Heading]:
    """Columns of one name get a longer one, from the rows in which they differ."""
    names = [heading.labels[0] for heading in headings]
    repeated = [k for k, name in enumerate(names) if Counter(names)[name] > 1] if len(rows) > 1 else []
    telling = [row for row in rows if len({row[k] for k in repeated}) > 1]
    for k in repeated:
        parts = [row[k] for row in telling if row[k]]
        name = " ".join(parts if names[k] in parts else [names[k], *parts])
        headings[k] = replace(headings[k], labels=tuple(dict.fromkeys([name, *headings[k].labels])))
    return headings
