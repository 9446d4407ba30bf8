"""The rows below a header: data, or comments, repeated headers and a footer."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from scrflow.inputs.header import Row, count_values, filled, text_of
from scrflow.inputs.source import Findings, counted, shorten
from scrflow.inputs.table import label_of, plain
from scrflow.inputs.text import ALIGNED
from scrflow.inputs.totals import is_named_total
from scrflow.inputs.workbook import Cell


@dataclass
class Body:
    """``sample`` is the first rows of data. The last two fields fill as the rows are read.

    ``doubtful`` are rows at the end that have too little for a record, but a figure in a column of figures.
    """

    header: Sequence[str]
    sample: Sequence[Sequence[Cell]]
    delimiter: str | None
    findings: Findings
    remarks: list[tuple[int, str]] = field(default_factory=list)
    doubtful: list[int] = field(default_factory=list)
    _short: list[int] = field(default_factory=list)

    def data(self, rows: Iterator[Row]) -> Iterator[Row]:
        """At the header's width. A row with a value in the first column of numbers or dates is always data."""
        width = len(self.header)
        usual = [sum(count_values(cells[k : k + 1]) for cells in self.sample) for k in range(width)]
        key = next(k for k, count in enumerate(usual) if count >= 0.9 * max(usual))
        first_name = self.header[0].casefold()
        names = [plain(name) for name in self.header]
        waiting: list[Row] = []
        repeated: list[int] = []
        for number, cells in rows:
            is_plain = key < len(cells) and (isinstance(cell := cells[key], float) or cell[:1].isdigit())
            if label_of(cells[0]).casefold() == first_name and [plain(cell) for cell in cells[:width]] == names:
                repeated.append(number)
            elif is_plain or count_values(cells[key : key + 1]) or _is_record(cells, width):
                yield from (self._fitted(*row) for row in waiting)
                waiting.clear()
                yield (number, cells) if len(cells) == width else self._fitted(number, cells)
            elif text_of(cells).startswith("#"):
                self.remarks.append((number, text_of(cells)))
            else:
                waiting.append((number, cells))
        self._note("skipped", "comment", [number for number, _ in self.remarks])
        self._note("skipped", "repeated header", repeated)
        figures = [k for k in range(1, width) if 2 * usual[k] >= len(self.sample)]
        for number, cells in waiting:
            if len(cells) == width and count_values([cells[k] for k in figures]):
                self.doubtful.append(number)
                yield number, cells
        self._skip_footer([row for row in waiting if row[0] not in self.doubtful])
        self._note("filled out with empty cells", "short row", self._short)

    def _fitted(self, number: int, cells: Sequence[Cell]) -> Row:
        width = len(self.header)
        if len(cells) > width and filled(cells[width:]):
            hint = "; a number with a comma in it must be quoted" if self.delimiter == "," else ""
            self.findings.error(f"the row has {len(cells)} cells under a header of {width}{hint}.", number)
        elif len(cells) < width and filled(self.header[len(cells) :]):
            if self.delimiter == ALIGNED and not is_named_total(text_of(cells[:1])):
                cause = f"the row has {len(cells)} cells of {width}, and spaces cannot say which is empty."
                self.findings.error(cause, number)
            self._short.append(number)
        return number, [*cells[:width], *[""] * (width - len(cells))]

    def _skip_footer(self, rows: list[Row]) -> None:
        if rows:
            self.remarks += [(number, text_of(cells)) for number, cells in rows]
            text = shorten(text_of(rows[0][1]))
            self.findings.note(f"skipped a footer of {counted(len(rows), 'row')} from row {rows[0][0]}: '{text}'")

    def _note(self, action: str, kind: str, numbers: list[int]) -> None:
        if numbers:
            self.findings.note(f"{action} {counted(len(numbers), kind)}, the first at row {numbers[0]}")


def _is_record(cells: Sequence[Cell], width: int) -> bool:
    """Anything that may be a damaged row of data counts as one, so that it gives an error and is not lost."""
    values = count_values(cells)
    count = len(filled(cells))
    return values > 1 or (count >= 3 and (values > 0 or count == width))
