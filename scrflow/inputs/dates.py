"""Dates as people write them. The order of day and month is settled for a whole column."""

import datetime as dt
import re
from collections import Counter
from typing import Literal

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
_FORMS = {
    "year first": re.compile(r"(\d{4})([-/.])(\d{1,2})\2(\d{1,2})|((?:19|20)\d\d)(\d\d)(\d\d)"),
    "year last": re.compile(r"(\d{1,2})([-/.]) ?(\d{1,2})\2 ?(\d{4}|\d\d)"),
    "day and name": re.compile(rf"(\d{{1,2}})(?:st|nd|rd|th)?[-/. ]*{_NAME}[-/, ]*(\d{{4}}|\d\d)"),
    "name and day": re.compile(rf"{_NAME}[-/ ]+(\d{{1,2}})(?:st|nd|rd|th)?[-/, ]+(\d{{4}}|\d\d)"),
    "month": re.compile(
        rf"(\d{{4}})(?:[-/M](\d{{1,2}})|[- ]?{_NAME})|(?:{_NAME}[- ]?|(\d\d?)[/-]|(0\d|1[0-2])\.)((?:19|20)\d\d)"
    ),
    "serial": re.compile(r"([1-7]\d{4})(?:[.,]\d*)?"),
}

_Parts = tuple[str, int, int, int]
"""A style, and the year, month and day as they would be with the day first."""


def _month(name: str) -> int:
    return next((k for k, starts in enumerate(_MONTHS, 1) if plain(name).startswith(tuple(starts.split()))), 0)


def _year(digits: str) -> int:
    return int(digits) if len(digits) == 4 else int(digits) + (1900 if int(digits) >= 60 else 2000)


def _parts(cell: str) -> _Parts | None:
    text = _WEEKDAY.sub("", _TIME.sub("", cell.strip("'\" ")))
    for form, pattern in _FORMS.items():
        if not (match := pattern.fullmatch(text)):
            continue
        g = [group for group in match.groups() if group]
        if form == "year first":
            return "clear", int(g[0]), int(g[-2]), int(g[-1])
        if form == "year last":
            return g[1], _year(g[3]), int(g[2]), int(g[0])
        if form == "day and name":
            return "clear", _year(g[2]), _month(g[1]), int(g[0])
        if form == "name and day":
            return "clear", _year(g[2]), _month(g[0]), int(g[1])
        if form == "month":
            year, month = g if match[1] else g[::-1]
            return "clear", int(year), int(month) if month.isdigit() else _month(month), 1
        day = dt.date(1899, 12, 30) + dt.timedelta(int(g[0]))
        return "serial", day.year, day.month, day.day
    return None


def looks_like_dates(column: Column) -> bool:
    """Serial numbers do not count: only a header or a setting tells them from amounts."""
    parts = [_parts(cell) for cell in column.as_text().iloc[:50]]
    return sum(found is not None and found[0] != "serial" for found in parts) > len(parts) / 2


def read_dates(table: Table, column: Column, order: DateOrder | None = None) -> "pd.Series[pd.Timestamp]":
    """NaT where a cell is empty."""
    findings, text = table.findings, column.as_text()[~column.missing()]
    parts = dict(zip(text.index.tolist(), map(_parts, text.tolist()), strict=True))
    known = {row: found for row, found in parts.items() if found}
    styles = Counter(found[0] for found in known.values())
    numeric = {row: found for row, found in known.items() if found[0] in "-/."}
    if numeric and len(styles) > 1:
        usual = styles.most_common(1)[0][0]
        row, other = (next(r for r, found in known.items() if (found[0] == usual) is same) for same in (False, True))
        cause = (
            f"the column mixes date formats, '{text[row]}' here and '{text[other]}' in row {other}. A spreadsheet "
            "does that when it swaps day and month in some rows; export the file again from its source."
        )
        findings.error(cause, row, column.name)
        return pd.Series(pd.NaT, column.text.index, "datetime64[s]")
    if numeric and order is None:
        order = _order(table, column, text, numeric)
    if "serial" in styles:
        findings.note(f"column '{column.name}': read {styles['serial']:,} numbers as Excel's serial dates")

    dates = {}
    for row, (_, year, month, day) in known.items():
        if row in numeric and order == "month_first":
            month, day = day, month
        try:
            dates[row] = dt.date(year, month, day)
        except ValueError:
            continue
    findings.errors_at(text[~text.index.isin(list(dates))], column.name, "'{}' is not a date.")
    return pd.Series(dates, dtype="datetime64[s]").reindex(column.text.index)


def _order(table: Table, column: Column, text: "pd.Series[str]", numeric: dict[int, _Parts]) -> DateOrder:
    day_first = [row for row, found in numeric.items() if found[3] > 12]
    month_first = [row for row, found in numeric.items() if found[2] > 12]
    first, (style, *_) = next(iter(numeric.items()))
    if day_first and month_first:
        rare, usual = sorted((day_first, month_first), key=len)
        cause = f"the column mixes date orders: '{text[rare[0]]}' here, '{text[usual[0]]}' in row {usual[0]}."
        raise table.findings.refuse(cause, rare[0], column.name)
    if not (day_first or month_first or style == "." or all(found[2] == found[3] for found in numeric.values())):
        cause = (
            f"'{text[first]}' could have the day or the month first, and so could every other date. "
            'Set date_order = "day_first" or "month_first".'
        )
        raise table.findings.refuse(cause, first, column.name)
    table.findings.note(f"column '{column.name}': read dates with the {'month' if month_first else 'day'} first")
    return "month_first" if month_first else "day_first"
