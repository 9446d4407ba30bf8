"""Find a form's tables: in any sheet of a workbook, one below the other or side by side."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice

import pandas as pd

from scrflow.inputs.archive import read_content
from scrflow.inputs.fields import Kind
from scrflow.inputs.forms.cic import CIC
from scrflow.inputs.header import Expected, Row, count_values, filled, find_header, text_of
from scrflow.inputs.reader import columns_of, parquet_columns
from scrflow.inputs.source import Findings, Source, counted, shorten
from scrflow.inputs.table import Column, Table, label_of
from scrflow.inputs.text import ALIGNED, decode, split_rows
from scrflow.inputs.workbook import OLE, ZIP, Cell, Workbook

_HEAD = 200
_AN_ID = re.compile(r"(?!S[ER]?\.\d)\S*\d\S*")


@dataclass(frozen=True)
class FormColumn:
    """The form's ``code`` and ``names`` for our ``field``."""

    code: str
    field: str
    kind: Kind
    names: tuple[str, ...] = ()


@dataclass(frozen=True)
class Form:
    """``code_of`` gives a header's code, if it has one, and ``is_header`` whether a row heads one of the tables."""

    name: str
    columns: tuple[FormColumn, ...]
    code_of: Callable[[str], str | None]
    is_header: Callable[[list[str]], bool]

    def code(self, name: str) -> str:
        return next(column.code for column in self.columns if column.field == name)


@dataclass(frozen=True, eq=False)
class Block:
    """One table. ``codes`` has the form's code for each column, or None."""

    form: Form
    table: Table
    codes: tuple[str | None, ...]
    sheet: str
    header_row: int

    @property
    def findings(self) -> Findings:
        return self.table.findings

    @property
    def place(self) -> str:
        return f"sheet '{self.sheet}'" if self.sheet else f"row {self.header_row}"

    @property
    def titles(self) -> list[str]:
        above = [text for row, text in self.table.remarks if row < self.header_row]
        return [self.sheet, *above, *(label for column in self.table.columns for label in column.labels)]

    def has(self, code: str) -> bool:
        return code in self.codes

    def column(self, code: str) -> Column | None:
        found = [column for column, own in zip(self.table.columns, self.codes, strict=True) if own == code]
        if any(not column.as_text().equals(found[0].as_text()) for column in found[1:]):
            raise self.findings.refuse(f"the columns '{found[0].name}' and '{found[1].name}' both stand for {code}.")
        return found[0] if found else None

    def cells(self, code: str) -> "pd.Series[str]":
        column = self.column(code)
        return column.as_text().mask(column.missing(), "") if column else pd.Series("", self.table.rows)


@dataclass
class _Section:
    """A header with the rows around it."""

    above: list[Row]
    header: Row
    below: list[Row] = field(default_factory=list)


def find_blocks(source: Source, forms: Sequence[Form]) -> list[Block]:
    """Empty if the file is in none of the ``forms``. The blocks share one ``Findings``."""
    findings = Findings(source.file)
    content = read_content(source, findings)
    empty = Table((), findings, content.sha256, source.decimal)
    if content.data.startswith(b"PAR1"):
        table = replace(empty, columns=parquet_columns(content.data, findings))
        found = [form for form in forms if form.is_header(table.names())]
        return [Block(form, table, tuple(map(form.code_of, table.names())), "", 0) for form in found]
    if content.data.startswith((ZIP, OLE)):
        book = Workbook(content.data, findings)
        sheets = [source.sheet] if source.sheet else book.sheets
        return [block for sheet in sheets for block in _blocks(book.rows(sheet), forms, empty, sheet)]
    rows, delimiter = split_rows(decode(content.data, source.encoding, findings), source.delimiter, findings)
    return _blocks(rows, forms, replace(empty, delimiter=delimiter), "")


def _labels(cells: Sequence[Cell]) -> list[str]:
    return [label_of(cell) for cell in cells]


def _heads(form: Form, cells: Sequence[Cell]) -> bool:
    return count_values(cells) < 2 and not _has_a_cic(cells) and form.is_header(_labels(cells))


def _has_a_cic(cells: Sequence[Cell]) -> bool:
    return any(isinstance(cell, str) and len(cell) < 8 and CIC.fullmatch(cell.strip().upper()) for cell in cells)


def _blocks(rows: Iterator[Row], forms: Sequence[Form], empty: Table, sheet: str) -> list[Block]:
    rows = (row for row in rows if filled(row[1]))
    head = list(islice(rows, _HEAD))
    form = next((form for _, cells in head for form in forms if _heads(form, cells)), None)
    if form is None:
        return []
    sections = [half for section in _sections(chain(head, rows), form) for half in _halves(section, form)]
    blocks = [block for section in sections if (block := _block(section, form, empty, sheet))]
    if not blocks and not sheet:
        raise empty.findings.refuse("there are no rows of data below the header.")
    return blocks


def _is_data(cells: Sequence[Cell]) -> bool:
    return _has_a_cic(cells) or (len(filled(cells)) >= 3 and count_values(cells) > 0)


def _sections(rows: Iterator[Row], form: Form) -> list[_Section]:
    sections: list[_Section] = []
    current: list[Row] = []
    for row in rows:
        if not _heads(form, row[1]):
            current.append(row)
            continue
        if not sections:
            sections.append(_Section(current, row))
        elif _labels(row[1]) == _labels(sections[-1].header[1]):
            continue
        else:
            is_a_record = _record_test(sections[-1].header[1], form)
            end = max((k + 1 for k, (_, cells) in enumerate(current) if is_a_record(cells)), default=0)
            if not end and _agree(sections[-1].header[1], row[1], form):
                # Names above codes, or codes above names.
                current.append(row)
                continue
            titles = [each for each in current[end:] if not _heads(form, each[1])]
            del current[end:]
            sections.append(_Section(titles, row))
        current = sections[-1].below
    return sections


def _agree(header: Sequence[Cell], cells: Sequence[Cell], form: Form) -> bool:
    """Whether ``cells`` say again what the ``header`` does."""
    pairs = [(form.code_of(ours), other) for ours, other in zip(_labels(header), _labels(cells), strict=False)]
    return sum(code is not None and code in (form.code_of(other), other) for code, other in pairs) > 2


def _record_test(header: Sequence[Cell], form: Form) -> Callable[[Sequence[Cell]], bool]:
    """Anything that may be a damaged record counts as one, so that it gives an error and is not lost."""
    codes = [form.code_of(label) for label in _labels(header)]
    ids = [k for k, code in enumerate(codes) if code == form.code("id")]
    amounts = [k for k, code in enumerate(codes) if code == form.code("value")]

    def is_a_record(cells: Sequence[Cell]) -> bool:
        if _has_a_cic(cells):
            return True
        has_an_id = any(_AN_ID.fullmatch(label_of(cells[k])) for k in ids if k < len(cells))
        has_an_amount = count_values([cells[k] for k in amounts if k < len(cells)]) > 0
        is_like_one = has_an_amount or _is_data(cells) or (has_an_id and len(filled(cells)) > 1)
        return is_like_one and not _agree(header, cells, form)

    return is_a_record


def _halves(section: _Section, form: Form) -> list[_Section]:
    """Two tables side by side each start with the asset's id, and their rows need not match."""
    labels = _labels(section.header[1])
    starts = [k for k, label in enumerate(labels) if form.code_of(label) == form.code("id")]
    if len(starts) != 2 or not (form.is_header(labels[: starts[1]]) and form.is_header(labels[starts[1] :])):
        return [section]

    def part(rows: list[Row], columns: slice) -> list[Row]:
        return [(number, cells[columns]) for number, cells in rows if filled(cells[columns])]

    return [
        _Section(part(section.above, columns), part([section.header], columns)[0], part(section.below, columns))
        for columns in (slice(starts[1]), slice(starts[1], None))
    ]


def _block(section: _Section, form: Form, empty: Table, sheet: str) -> Block | None:
    findings = empty.findings
    number, cells = section.header
    is_a_record = _record_test(cells, form)
    marks = [is_a_record(each) for _, each in section.below]
    if not any(marks):
        return None
    first = marks.index(True)
    records = [row for row, mark in zip(section.below, marks, strict=True) if mark]
    others = [row for row, mark in zip(section.below[first:], marks[first:], strict=True) if not mark]
    if remarks := [(row, text_of(each)) for row, each in others if not _agree(cells, each, form)]:
        text = shorten(remarks[0][1])
        findings.note(f"skipped {counted(len(remarks), 'row')} of text, the first at row {remarks[0][0]}: '{text}'")

    # The header ends at the first row with a number, which the information on assets need not have.
    subheads: list[Row] = [(row, _words(each)) for row, each in section.below[:first]]
    head = [*section.above, section.header, *subheads, (records[0][0], [0.0])]
    header = find_header(head, number, Expected({}, "records", False), Findings(findings.file))
    fitted = (_fitted(row, header.cells, empty) for row in records)
    columns = columns_of(fitted, header.headings, findings)
    own_rows = [_labels(each) for _, each in [section.header, *subheads] if _heads(form, each)]
    own_rows.sort(key=lambda labels: sum(form.code_of(label) is None for label in labels))
    codes = [
        next(filter(None, (form.code_of(labels[k]) for labels in own_rows if k < len(labels))), None)
        for k in range(len(columns))
    ]
    table = replace(empty, columns=tuple(columns), remarks=(*header.titles, *remarks))
    return Block(form, table, tuple(codes), sheet, number)


def _words(cells: Sequence[Cell]) -> list[Cell]:
    return ["" if isinstance(cell, float) else cell for cell in cells]


def _fitted(row: Row, header: Sequence[str], table: Table) -> Row:
    number, cells = row
    width = len(header)
    is_short = len(cells) < width and filled(header[len(cells) :])
    if filled(cells[width:]) or (is_short and table.delimiter == ALIGNED):
        hint = "; a cell with a comma in it must be quoted" if table.delimiter == "," else ""
        table.findings.error(f"the row has {len(cells)} cells under a header of {width}{hint}.", number)
    return number, [*cells[:width], *[""] * (width - len(cells))]
