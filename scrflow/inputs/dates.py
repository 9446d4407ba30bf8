"""Dates as people write them. The order of day and month is settled for a whole file."""

import datetime as dt
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np
import pandas as pd

from scrflow.inputs.table import Column, Table, plain

DateOrder = Literal["day_first", "month_first"]
DATE_NAMES = (
    "date",
    "data",
    "datum",
    "fecha",
    "day",
    "observation_date",
    "quote_date",
    "time_period",
    "period",
    "dates",
)
_PERIOD_NAMES = (
    "month",
    "quarter",
    "year_month",
    "yyyymm",
    "periodo",
    "periode",
    "mese",
    "monat",
    "mois",
    "mes",
    "maand",
)

# English, Italian, German, French, Spanish and Dutch, by their first letters.
_MONTHS = (
    "jan gen ene",
    "feb fev",
    "mar mrz maer mrt maa",
    "apr avr abr",
    "may mag mai mei",
    "jun giu juin",
    "jul lug juil",
    "aug ago aou",
    "sep set",
    "oct ott okt",
    "nov",
    "dec dic dez",
)
_TIME = re.compile(
    r"(?:T|,? +)\d{1,2}[:.]\d\d(?:[:.]\d\d(?:[.,]\d+)?)? ?(?:[AP]M)? ?(?:Z|UTC|[-+]\d\d:?\d\d)?$",
    re.IGNORECASE,
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +", re.IGNORECASE)
_NAME = r"([^\W\d]{3,10})\.?"
_YEAR = r"(?:18|19|20)\d\d"
_QUARTER = "[QTK]([1-4])"
_FORMS = {
    "year first": re.compile(r"(\d{4})([-/.])(\d{1,2})\2(\d{1,2})|((?:19|20)\d\d)(\d\d)(\d\d)"),
    "year last": re.compile(r"(\d{1,2})([-/.]) ?(\d{1,2})\2 ?(\d{4}|\d\d)"),
    "day and name": re.compile(rf"(\d{{1,2}})(?:st|nd|rd|th)?[-/. ]*{_NAME}[-/, ]*(\d{{4}}|\d\d)"),
    "name and day": re.compile(rf"{_NAME}[-/ ]+(\d{{1,2}})(?:st|nd|rd|th)?[-/, ]+(\d{{4}}|\d\d)"),
    "month": re.compile(
        rf"(\d{{4}})(?:[-/Mm](\d{{1,2}})|[- ]?{_NAME})|(?:{_NAME}[- ]?|(\d\d?)[/-]|(0\d|1[0-2])\.)((?:19|20)\d\d)"
    ),
    "quarter": re.compile(
        rf"({_YEAR})[-/ ]?{_QUARTER}|{_QUARTER}[-/ ']?({_YEAR}|\d\d)|([1-4])[QT][-/ ']?({_YEAR}|\d\d)", re.IGNORECASE
    ),
    "short month": re.compile(rf"{_NAME}[-/ ']?(\d\d)"),
    "bare month": re.compile(rf"({_YEAR})(0[1-9]|1[0-2])"),
    "serial": re.compile(r"([1-7]\d{4})(?:[.,]\d*)?"),
}

_FIRST_YEAR = 1000
_LAST_YEAR = 2059

_Parts = tuple[str, int, int, int]
"""A style, and the year, month and day as they would be with the day first."""


def _month(name: str) -> int:
    return next((k for k, starts in enumerate(_MONTHS, 1) if plain(name).startswith(tuple(starts.split()))), 0)


def _year(digits: str, last_year: int) -> int:
    return int(digits) if len(digits) == 4 else last_year - (last_year - int(digits)) % 100


def _parts(cell: str, last_year: int = _LAST_YEAR) -> _Parts | None:
    text = _WEEKDAY.sub("", _TIME.sub("", cell.strip("'\" ")))
    if any(character.isdigit() and not character.isascii() for character in text):
        return None
    for form, pattern in _FORMS.items():
        if not (match := pattern.fullmatch(text)):
            continue
        g = [group for group in match.groups() if group]
        if form == "year first":
            return "clear", int(g[0]), int(g[-2]), int(g[-1])
        if form == "year last":
            return g[1], _year(g[3], last_year), int(g[2]), int(g[0])
        if form == "day and name":
            return "clear", _year(g[2], last_year), _month(g[1]), int(g[0])
        if form == "name and day":
            return "clear", _year(g[2], last_year), _month(g[0]), int(g[1])
        if form == "month":
            year, month = g if match[1] else g[::-1]
            return "clear", int(year), int(month) if month.isdigit() else _month(month), 1
        if form == "quarter":
            year, quarter = g if match[1] else g[::-1]
            last_month = 3 * int(quarter)
            return "clear", _year(year, last_year), last_month, 30 if last_month in (6, 9) else 31
        if form == "short month":
            return (form, _year(g[1], last_year), _month(g[0]), 1) if _month(g[0]) else None
        if form == "bare month":
            return form, int(g[0]), int(g[1]), 1
        day = dt.date(1899, 12, 30) + dt.timedelta(int(g[0]))
        return "serial", day.year, day.month, day.day
    return None


def is_a_date(cell: str) -> bool:
    """Serial numbers and 202512 do not count: only a header or a setting tells them from amounts."""
    found = _parts(cell)
    return found is not None and found[0] not in ("serial", "bare month") and 0 < found[2] <= 31 and found[3] <= 31


def possible_days(cell: str) -> list[dt.date]:
    """What a lone date can mean, with either the day or the month first."""
    parts = _parts(cell)
    days = [_Written(cell, "", 0, *parts).date(order) for order in ("day_first", "month_first")] if parts else []
    return [day for day in days if day]


def looks_like_dates(column: Column) -> bool:
    cells = replace(column, text=column.text.iloc[:50], stored=column.stored.iloc[:50]).as_text()
    return sum(map(is_a_date, cells)) > len(cells) / 2


def date_column(table: Table, dated: Sequence[Column]) -> Column | None:
    """By its header, or else the first of those that look like dates, or else one of months such as 202512."""
    if column := table.find(*DATE_NAMES) or next(iter(dated), None):
        return column
    months = (c for c in table.columns if c is table.columns[0] or plain(c.name) in map(plain, _PERIOD_NAMES))
    return next((c for c in months if c.as_text().str.fullmatch(_FORMS["bare month"].pattern).all()), None)


def holds_dates(column: Column) -> bool:
    """For a column that could hold years instead: it may be mostly empty, and 10.2000 is a number."""
    filled = ~column.missing()
    cells = column.take(filled & (filled.cumsum() <= 50))
    return looks_like_dates(cells) and not cells.as_text().str.fullmatch(r"\d+\.\d+").all()


@dataclass(frozen=True)
class DateColumn:
    """A year of two digits is one of the hundred that end with ``last_year``."""

    column: Column
    last_year: int = _LAST_YEAR


@dataclass(frozen=True)
class _Written:
    """One spelling of a date, and where it first stands."""

    text: str
    column: str
    row: int
    style: str
    year: int
    month: int
    day: int

    @property
    def needs_order(self) -> bool:
        return self.style in "-/."

    def date(self, order: DateOrder | None) -> dt.date | None:
        if self.year < _FIRST_YEAR:
            return None
        swapped = self.needs_order and order == "month_first"
        try:
            return dt.date(self.year, self.day, self.month) if swapped else dt.date(self.year, self.month, self.day)
        except ValueError:
            return None


def read_dates(table: Table, column: Column, order: DateOrder | None = None) -> "pd.Series[pd.Timestamp]":
    """NaT where a cell is empty."""
    return read_date_columns(table, [DateColumn(column)], order)[0]


def read_date_columns(
    table: Table, columns: Sequence[DateColumn], order: DateOrder | None = None
) -> "list[pd.Series[pd.Timestamp]]":
    """All have day and month in one order, so any of them may settle it for the others."""
    texts = [each.column.as_text()[~each.column.missing()] for each in columns]
    spellings = [_spellings(table, each, text) for each, text in zip(columns, texts, strict=True)]
    numeric = [written for found in spellings for written in found or () if written.needs_order]
    if numeric and order is None:
        order = _order(table, numeric)
    return [
        _dates(table, each.column, text, found, order)
        for each, text, found in zip(columns, texts, spellings, strict=True)
    ]


def _spellings(table: Table, dates: DateColumn, text: "pd.Series[str]") -> list[_Written] | None:
    """Each distinct cell is parsed once. None if the column mixes formats."""
    name = dates.column.name
    distinct = text.drop_duplicates()
    found = [
        _Written(cell, name, row, *parts)
        for row, cell in zip(distinct.index.tolist(), distinct.tolist(), strict=True)
        if (parts := _parts(cell, dates.last_year))
    ]
    styles = Counter(written.style for written in found)
    if len(styles) > 1 and any(written.needs_order for written in found):
        style = styles.most_common(1)[0][0]
        usual = next(written for written in found if written.style == style)
        odd = next(written for written in found if written.style != style)
        cause = (
            f"the column mixes date formats, '{odd.text}' here and '{usual.text}' in row {usual.row}. A spreadsheet "
            "does that when it swaps day and month in some rows; export the file again from its source."
        )
        table.findings.error(cause, odd.row, name)
        return None
    if not _are_months([written for written in found if written.style == "short month"]):
        cause = f"'{found[0].text}' could be a month and its year, or a day with no year. Write the year in full."
        table.findings.error(cause, found[0].row, name)
        return None
    if serials := [written.text for written in found if written.style == "serial"]:
        table.findings.note(f"column '{name}': read {text.isin(serials).sum():,} numbers as Excel's serial dates")
    if dates.last_year != _LAST_YEAR and any(w.style != "serial" and str(w.year) not in w.text for w in found):
        century = f"{dates.last_year - 99} to {dates.last_year}"
        table.findings.note(f"column '{name}': read years of two digits as {century}")
    return found


def _are_months(found: list[_Written]) -> bool:
    """From one row to the next it is the month that changes, unless Dec-25 is Christmas Day."""
    same_month = [a.month == b.month for a, b in pairwise(found)]
    return any(written.year % 100 not in range(1, 32) for written in found) or sum(same_month) <= len(same_month) / 2


def _dates(
    table: Table, column: Column, text: "pd.Series[str]", found: list[_Written] | None, order: DateOrder | None
) -> "pd.Series[pd.Timestamp]":
    if found is None:
        return pd.Series(pd.NaT, column.text.index, "datetime64[s]")
    known = {written.text: written.date(order) for written in found}
    codes, cells = pd.factorize(text)
    days = np.array([known.get(cell) for cell in cells.tolist()], "datetime64[D]")
    dates = pd.Series(days[codes].astype("datetime64[s]"), text.index)
    table.findings.errors_at(text[dates.isna()], column.name, "'{}' is not a date.")
    return dates.reindex(column.text.index)


def _order(table: Table, numeric: list[_Written]) -> DateOrder:
    day_first = [written for written in numeric if written.day > 12]
    month_first = [written for written in numeric if written.month > 12]
    if day_first and month_first:
        rare, usual = (group[0] for group in sorted((day_first, month_first), key=len))
        place = f"row {usual.row}" + f" of '{usual.column}'" * (usual.column != rare.column)
        cause = f"the file mixes date orders: '{rare.text}' here, '{usual.text}' in {place}."
        raise table.findings.refuse(cause, rare.row, rare.column)
    unclear = [written for written in numeric if written.style != "." and written.day != written.month]
    if unclear and not (day_first or month_first):
        cause = (
            f"'{unclear[0].text}' could have the day or the month first, and so could every other date. "
            'Set date_order = "day_first" or "month_first".'
        )
        raise table.findings.refuse(cause, unclear[0].row, unclear[0].column)
    for name in dict.fromkeys(written.column for written in numeric):
        table.findings.note(f"column '{name}': read dates with the {'month' if month_first else 'day'} first")
    return "month_first" if month_first else "day_first"
