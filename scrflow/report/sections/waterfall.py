"""A waterfall: from an opening amount, step by step, to a closing one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from scrflow.report.parts import BLUE, GREY, ORANGE, Chart, money_unit, printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TOTAL = "#374151"
_LONGEST_NAME = 48


@dataclass(frozen=True)
class Bar:
    name: str
    amount: float
    margin: float = 0.0
    """Half the width of its interval, drawn as a whisker."""
    kind: Literal["change", "total", "remainder"] = "change"
    """A total stands on zero, and the next change starts from it. A remainder is a change drawn in grey."""


def waterfall(
    key: str, title: str, opening: Bar, steps: Sequence[Bar], closing: Bar, currency: str, note: str = ""
) -> Chart:
    """One row a bar, so that long names stay level. The opening and the closing are totals whatever their kind."""
    bars = [_as_total(opening), *steps, _as_total(closing)]
    return Chart(key, title, lambda figure: _draw(figure, bars, currency), note, height=0.8 + 0.27 * len(bars))


def _as_total(bar: Bar) -> Bar:
    return Bar(bar.name, bar.amount, bar.margin, "total")


def spans(bars: Sequence[Bar]) -> list[tuple[float, float]]:
    """Where each bar starts and ends."""
    found = []
    level = 0.0
    for bar in bars:
        start = 0.0 if bar.kind == "total" else level
        level = start + bar.amount
        found.append((start, level))
    return found


def _colour(bar: Bar) -> str:
    if bar.kind == "change":
        return BLUE if bar.amount >= 0 else ORANGE
    return _TOTAL if bar.kind == "total" else GREY


def _label(bar: Bar, unit: float, decimals: int) -> str:
    sign = "" if bar.kind == "total" or bar.amount == 0 else "+"
    return f"{bar.amount / unit:{sign}z,.{decimals}f}".replace("-", "\N{MINUS SIGN}")


def _name(bar: Bar) -> str:
    name = printable(bar.name)
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"


def _draw(figure: "Figure", bars: Sequence[Bar], currency: str) -> None:
    reach = spans(bars)
    unit, unit_name = money_unit((end for _, end in reach), currency)
    largest = max(abs(end) for _, end in reach) / unit
    decimals = 2 if largest < 100 else 1

    axis = figure.subplots()
    for row, (bar, (start, end)) in enumerate(zip(bars, reach, strict=True)):
        axis.barh(row, bar.amount / unit, left=start / unit, height=0.62, color=_colour(bar))
        if bar.margin > 0:
            axis.errorbar(end / unit, row, xerr=bar.margin / unit, color="black", capsize=2, linewidth=0.8)
        if row + 1 < len(bars):
            axis.plot([end / unit] * 2, [row - 0.31, row + 1.31], color=GREY, linewidth=0.6, zorder=0)
        axis.annotate(
            _label(bar, unit, decimals),
            (max(start, end + bar.margin) / unit, row),
            xytext=(5, 0),
            textcoords="offset points",
            va="center",
            fontweight="bold" if bar.kind == "total" else "normal",
        )
    axis.set_yticks(range(len(bars)), [_name(bar) for bar in bars])
    axis.set_ylim(len(bars) - 0.4, -0.6)
    axis.tick_params(axis="y", length=0)
    axis.margins(x=0.1)
    axis.set_xlabel(unit_name)
