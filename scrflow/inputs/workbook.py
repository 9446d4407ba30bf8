"""Workbooks to rows of cells, behind a check that they will fit in memory."""

import datetime as dt
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from html import unescape
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from scrflow._errors import suggest
from scrflow.inputs import limits
from scrflow.inputs.source import Findings

ZIP, OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?r="([A-Z]{1,3})(\d+)"[^>]*?(?<!/)>')
_ERROR = re.compile(rb'<(?:\w+:)?c (?=[^>]*?t="e")[^>]*?r="([A-Z]{1,3})(\d+)"')
_UNCALCULATED = re.compile(rb'<c [^>]*?r="([A-Z]{1,3})(\d+)"[^>]*><f[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>')

_STYLED = re.compile(rb'<(?:\w+:)?c (?=[^>]*?\bs="(\d+)")[^>]*?r="([A-Z]{1,3})(\d+)"')
_PERCENT_FORMATS = ("9", "10")

Cell = str | float


class Percentage(float):
    """A number that the sheet shows in percent: the stored 0.025 as 2.5%."""


class Workbook:
    def __init__(self, data: bytes, findings: Findings) -> None:
        self._findings = findings
        self._spoilt: dict[str, dict[tuple[int, int], str]] = {}
        self._archive: zipfile.ZipFile | None = None
        try:
            if data.startswith(ZIP):
                self._inspect(zipfile.ZipFile(io.BytesIO(data)))
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, KeyError) as error:
            raise self._damaged(error) from None

    def _damaged(self, error: Exception) -> Exception:
        return self._findings.refuse(f"the workbook is damaged, protected by a password, or no workbook ({error}).")

    def _inspect(self, archive: zipfile.ZipFile) -> None:
        unpacked = sum(entry.file_size for entry in archive.infolist())
        packed = sum(entry.compress_size for entry in archive.infolist())
        if unpacked > limits.UNPACKED_BYTES or unpacked > max(limits.UNPACKED_RATIO * packed, 50 * 1024**2):
            raise self._findings.refuse(
                f"the workbook expands from {packed / 1024**2:,.1f} MB to {unpacked / 1024**2:,.0f} MB, which no "
                "ordinary one does. Save the table as CSV or Parquet."
            )
        if "xl/workbook.xml" not in archive.namelist() and {"mimetype", "xl/workbook.bin"} & set(archive.namelist()):
            raise self._findings.refuse("OpenDocument and binary workbooks are not read; save it as xlsx or CSV.")
        self._archive = archive
        for name, part in _sheet_parts(archive).items():
            self._spoilt[name] = self._scan(archive, name, part)

    def _scan(self, archive: zipfile.ZipFile, name: str, part: str) -> dict[tuple[int, int], str]:
        """Refuse a sheet whose corners are far apart, and find the cells that would wrongly read as empty."""
        rows, columns, tail = 0, 0, b""
        spoilt: dict[tuple[int, int], str] = {}
        with archive.open(part) as xml:
            while piece := xml.read(1 << 22):
                piece, tail = tail + piece, piece[-2000:]
                if cells := _CELL.findall(piece):
                    rows = max(rows, *{int(row) for _, row in cells})
                    columns = max(columns, *map(_column_number, {letters for letters, _ in cells}))
                for pattern, text in ((_ERROR, "#ERROR"), (_UNCALCULATED, "#FORMULA without a stored value")):
                    if b't="e"' in piece or b"<f" in piece:
                        spoilt |= {(int(r), _column_number(c) - 1): text for c, r in pattern.findall(piece)}
        if rows * columns > limits.WORKBOOK_CELLS:
            raise self._findings.refuse(
                f"sheet '{name}' spans {rows:,} rows and {columns:,} columns, beyond the limit of "
                f"{limits.WORKBOOK_CELLS:,} cells. Clear any stray cell far from the table."
            )
        return spoilt

    @property
    def sheets(self) -> list[str]:
        """Visible sheets first."""
        sheets = [sheet for sheet in self._book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        return [sheet.name for sheet in sorted(sheets, key=lambda sheet: sheet.visible != SheetVisibleEnum.Visible)]

    def rows(self, name: str) -> Iterator[tuple[int, list[Cell]]]:
        if name not in self.sheets:
            raise self._findings.refuse(f"there is no sheet '{name}'. {suggest(name, self.sheets)}")
        try:
            cells = self._book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        except CalamineError as error:
            raise self._damaged(error) from None
        for (number, column), text in self._spoilt.get(name, {}).items():
            if number <= len(cells) and column < len(cells[number - 1]):
                cells[number - 1][column] = text
        for number, column in _shown_in_percent(self._archive, name) if self._archive else ():
            if number <= len(cells) and column < len(row := cells[number - 1]):
                row[column] = Percentage(value) if isinstance(value := row[column], int | float) else value
        return ((number, [cell_of(value) for value in row]) for number, row in enumerate(cells, 1))


def cell_of(value: Any) -> Cell:
    if isinstance(value, str | float):
        return value
    if isinstance(value, dt.date):
        return f"{value:%Y-%m-%d}"
    return float(value) if isinstance(value, int) and not isinstance(value, bool) else str(value)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _attributes(xml: str, tag: str) -> list[dict[str, str]]:
    elements = re.findall(rf"<(?:\w+:)?{tag}\b([^>]*)>", xml)
    return [dict(re.findall(r'(\w+)="([^"]*)"', element)) for element in elements]


def _percent_styles(archive: zipfile.ZipFile) -> set[bytes]:
    xml = archive.read("xl/styles.xml").decode(errors="replace") if "xl/styles.xml" in archive.namelist() else ""
    formats = set(_PERCENT_FORMATS)
    for form in _attributes(xml, "numFmt"):
        # A sign in quotes or after a backslash is only text.
        if "%" in re.sub(r'"[^"]*"|\\.', "", unescape(form.get("formatCode", ""))):
            formats.add(form.get("numFmtId", ""))
    styles = _attributes(xml.partition("cellXfs")[2].partition("cellXfs")[0], "xf")
    return {b"%d" % k for k, style in enumerate(styles) if style.get("numFmtId") in formats}


def _shown_in_percent(archive: zipfile.ZipFile, sheet: str) -> Iterator[tuple[int, int]]:
    """The row and column of each such cell."""
    styles = _percent_styles(archive)
    part = _sheet_parts(archive).get(sheet)
    if not (styles and part):
        return
    tail = b""
    with archive.open(part) as xml:
        while piece := xml.read(1 << 22):
            for style, letters, row in _STYLED.findall(tail + piece):
                if style in styles:
                    yield int(row), _column_number(letters) - 1
            tail = piece[-2000:]


def _sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """Each sheet's name and its file within an xlsx."""

    def attributes(part: str, tag: str) -> list[dict[str, str]]:
        return _attributes(archive.read(part).decode(errors="replace"), tag)

    targets = {link["Id"]: link["Target"] for link in attributes("xl/_rels/workbook.xml.rels", "Relationship")}
    parts = {unescape(sheet["name"]): targets.get(sheet["id"], "") for sheet in attributes("xl/workbook.xml", "sheet")}
    return {name: part[1:] if part.startswith("/") else f"xl/{part}" for name, part in parts.items() if part}
