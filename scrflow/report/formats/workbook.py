"""results.xlsx: the report's tables, with numbers as numbers and text never as a formula."""

import datetime as dt
import io
import math
import re
from collections.abc import Iterator
from numbers import Real
from typing import Any

import xlsxwriter

from scrflow.report.parts import Report, Sheet, show

_NUMBER_FORMATS = {
    "money": "#,##0.00",
    "percent": "0.00%",
    "basis_points": "0.00%",
    "count": "#,##0",
    "number": "General",
    "text": "General",
}


def _sheets(report: Report) -> Iterator[Sheet]:
    rows = [(h.label, h.value, h.detail) for h in report.headlines]
    rows += [("Failed check", name, detail) for name, detail in report.failed]
    rows += [("Warning", "", warning) for warning in report.warnings]
    yield Sheet("Summary", report.title, rows, {"Item": "text", "Figure": "text", "Detail": "text"}, report.subtitle)
    parts = [*report.opening, *report.afterwards, *(part for section in report.sections for part in section.parts)]
    yield from (part for part in parts if isinstance(part, Sheet))
    yield from report.workbook_only


def render_workbook(report: Report) -> bytes:
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        # A fixed date, so that the same figures give the same bytes.
        book.set_properties({"created": dt.datetime(2000, 1, 1)})
        styles = {
            (name, bold): book.add_format({"num_format": code, "bold": bold})
            for name, code in _NUMBER_FORMATS.items()
            for bold in (False, True)
        }
        header = book.add_format({"bold": True, "bottom": 1})
        for sheet in _sheets(report):
            _write(book.add_worksheet(re.sub(r"[^\w. ]", " ", sheet.key)[:31]), sheet, styles, header)
    return file.getvalue()


def _write(page: Any, sheet: Sheet, styles: dict[tuple[str, bool], Any], header: Any) -> None:
    page.write_string(0, 0, _text(sheet.title), styles["text", True])
    page.write_string(1, 0, _text(sheet.note))
    texts = sheet.texts()
    for column, name in enumerate(sheet.columns):
        page.write_string(2, column, _text(name), header)
        page.set_column(column, column, min(max(len(name), *(len(row[column]) + 3 for row in texts), 0) + 2, 90))
    for row, cells in enumerate(sheet.cells()):
        for column, cell in enumerate(cells):
            style = styles[cell.format, sheet.is_bold(row)]
            if isinstance(cell.value, Real) and math.isfinite(cell.value) and cell.format != "text":
                page.write_number(row + 3, column, cell.value, style)
            elif text := texts[row][column]:
                page.write_string(row + 3, column, _text(text), style)
    page.freeze_panes(3, 0)


def _text(text: str) -> str:
    # xlsxwriter takes text within <r>…</r> for its own rich-text markup.
    return show(text, "text") + " " * text.endswith("</r>")
