"""The pieces of a report. Each is made once and shown in the page, the workbook, the UI or the terminal."""

import io
import math
import re
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from scrflow.report.rounding import percent_to_its_error, to_its_error

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Format = Literal["text", "money", "percent", "basis_points", "number", "count"]
BLUE, ORANGE, GREEN, PURPLE, GREY, RED = "#1f5fa8", "#d9771c", "#2a8a5c", "#7b52a1", "#6b7280", "#b42318"
COLOURS = (BLUE, ORANGE, GREEN, PURPLE, GREY, RED, "#0e9aa7", "#8c6d31")
_STYLE = {
    "text.parse_math": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
}


@dataclass(frozen=True)
class Cell:
    """A value whose format is not its column's."""

    value: Any
    format: Format


def printable(text: object) -> str:
    """Without the control characters that could drive a terminal or reorder a line."""
    return re.sub("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]", "\ufffd", str(text))


def show(value: Any, format: Format) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if format == "text" or isinstance(value, str):
        return printable(value)
    if math.isinf(value):
        return "infinite"
    if format == "count" or (format in ("money", "number") and abs(value) >= 1000):
        return f"{value:z,.0f}"
    if format == "basis_points":
        return f"{1e4 * value:z,.{0 if abs(value) >= 1e-3 or abs(value) < 5e-6 else 1}f} bp"
    if format == "percent":
        return f"{value:z.2%}" if abs(value) >= 1e-4 or value == 0 else f"{100 * value:.2g}%"
    return f"{value:z.2f}" if format == "money" and not 1e-6 < abs(value) < 1 else f"{value:z.4g}"


def words(name: str) -> str:
    """Our own identifiers as a label. Never for the user's names, which are shown as written."""
    text = name.replace("_", " ")
    return re.sub(
        r"\b(scr|bscr|mcr|ols|gam|gcv|fft)\b",
        lambda match: match[0].upper(),
        text[0].upper() + text[1:],
        flags=re.I,
    )


@dataclass(frozen=True)
class Sheet:
    key: str
    title: str
    rows: Sequence[Sequence[Any]]
    columns: Mapping[str, Format]
    note: str = ""
    totals: Sequence[int] = ()
    """Rows to set in bold."""

    def cells(self) -> list[list[Cell]]:
        formats = list(self.columns.values())
        return [
            [v if isinstance(v, Cell) else Cell(v, f) for v, f in zip(row, formats, strict=True)] for row in self.rows
        ]

    def texts(self) -> list[list[str]]:
        cells = self.cells()
        # Beside large amounts, cents are noise.
        whole = any(
            c.format == "money" and isinstance(c.value, float) and 1e5 <= abs(c.value) < math.inf
            for row in cells
            for c in row
        )
        return [[show(c.value, "count" if whole and c.format == "money" else c.format) for c in row] for row in cells]

    def rounded(self) -> list[list[str]]:
        """As ``texts``, but to the digits that the row's errors support. An error holds for the figures before it."""
        errors = [k for k, name in enumerate(self.columns) if name.startswith(("±", "Standard error"))]
        rows = self.texts()
        for texts, cells in zip(rows, self.cells(), strict=True):
            for k, cell in enumerate(cells):
                place = next((place for place in errors if place >= k), errors[-1]) if errors else None
                texts[k] = _rounded(cell, None if place is None else cells[place]) or texts[k]
        return rows

    def records(self) -> list[dict[str, str]]:
        return [dict(zip(self.columns, row, strict=True)) for row in self.texts()]

    def is_bold(self, row: int) -> bool:
        return row in self.totals or row - len(self.rows) in self.totals

    @property
    def has_free_text(self) -> bool:
        """Whether any text could be taken for markup."""
        texts = (text for row in [list(self.columns), *self.texts()] for text in row)
        return not self.rows or any(re.search(r"[^\w ,%±×+.()'-]|\b_|_\b|www\.|^[-+] ", text) for text in texts)


def _rounded(cell: Cell, beside: Cell | None) -> str:
    """Empty for what is not rounded."""
    if not isinstance(cell.value, float) or not math.isfinite(cell.value):
        return ""
    error = beside.value if beside and beside.format == cell.format and isinstance(beside.value, float) else None
    if cell.format == "money":
        return to_its_error(cell.value, error)
    return percent_to_its_error(cell.value, error) if cell.format == "percent" and error else ""


def rows_of(table: Any, *columns: str) -> list[tuple[Any, ...]]:
    return list(table[list(columns)].itertuples(index=False, name=None))


@dataclass(frozen=True)
class Chart:
    key: str
    title: str
    draw: Callable[["Figure"], None]
    note: str = ""
    height: float = 3.2

    def png(self) -> bytes:
        from matplotlib import rc_context
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        picture = io.BytesIO()
        with rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
            # A name in a script that the font lacks is no fault of the run.
            warnings.filterwarnings("ignore", "Glyph|constrained_layout not applied")
            figure = Figure((9.6, self.height), dpi=125, layout="constrained")
            self.draw(figure)
            # savefig would draw the figure twice.
            FigureCanvasAgg(figure).print_png(picture, metadata={"Software": None}, pil_kwargs={"compress_level": 3})
        return picture.getvalue()


Part = Sheet | Chart


def money_unit(amounts: Iterable[float], currency: str) -> tuple[float, str]:
    """A divisor that keeps an axis short, and its label."""
    largest = max((abs(amount) for amount in amounts), default=0)
    unit, name = next(
        (u, n)
        for u, n in ((1e9, " billion"), (1e6, " million"), (1e3, " thousand"), (1, ""))
        if largest >= 3 * u or u == 1
    )
    return unit, printable(currency) + name


def panels(figure: "Figure", count: int, across: int = 4, **options: Any) -> list[Any]:
    axes = figure.subplots(-(-count // across), min(count, across), squeeze=False, **options).ravel().tolist()
    for spare in axes[count:]:
        spare.remove()
    return list(axes[:count])


@dataclass(frozen=True)
class Section:
    title: str
    parts: Sequence[Part]
    text: str = ""


@dataclass(frozen=True)
class Headline:
    label: str
    value: str
    detail: str = ""


@dataclass(frozen=True)
class Report:
    """The ``opening`` comes before the checks and warnings, and ``afterwards`` after them. The ``sections`` fold away.

    ``workbook_only`` holds tables too long for the page.
    """

    title: str
    subtitle: str
    headlines: Sequence[Headline]
    checks: int
    failed: Sequence[tuple[str, str]]
    warnings: Sequence[str]
    sections: Sequence[Section]
    workbook_only: Sequence[Sheet] = ()
    lead: str = ""
    opening: Sequence[Part] = ()
    afterwards: Sequence[Part] = ()
