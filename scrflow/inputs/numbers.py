"""Numbers as people write them. The decimal mark is settled for a whole column, never cell by cell."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from scrflow.inputs.table import Column, Table

_CURRENCY = r"[€$£¥]|\b(?:EUR|USD|GBP|CHF|DKK|SEK|NOK|PLN|CZK|JPY)\b|^(?:EUR|USD|GBP|CHF)|(?:EUR|USD|GBP|CHF)$"
_EXPONENT = r"(?:[eE][-+]?\d+)?"
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_NAMES = {".": "point", ",": "comma"}


def _pattern(decimal: str, grouped: bool) -> str:
    mark, other = ("\\.", ",") if decimal == "." else (",", "\\.")
    groups = "|".join(rf"[1-9]\d{{0,2}}(?:{between}\d{{3}})+" for between in (other, " ", "'", "_"))
    whole = rf"(?:\d+|{groups}|[1-9]\d?(?:{other}\d\d)+{other}\d{{3}})" if grouped else r"\d+"
    # \d alone would let the digits of other scripts through.
    return rf"[-+]?(?:{whole}(?:{mark}\d*)?|{mark}\d+){_EXPONENT}".replace(r"\d", "[0-9]")


@dataclass(frozen=True)
class Numbers:
    """NaN where a cell is empty. ``in_percent`` marks those that had a percent sign, now divided by 100."""

    values: "pd.Series[float]"
    in_percent: "pd.Series[bool]"


def _tidy(text: "pd.Series[str]") -> "pd.Series[str]":
    odd = ~text.str.fullmatch(r"[-+]?[0-9.,]*")
    if not odd.any():
        return text
    cells = text[odd].str.translate(_FULL_WIDTH).str.replace(r'^=?"(.*)"$|^\'(.*)$', r"\1\2", regex=True)
    for pattern, replacement in (
        (_CURRENCY + "|%", ""),
        ("[\u00a0\u202f\u2009]", " "),
        ("[\u2212\u2013]", "-"),
        ("\u2019", "'"),
        (r"^\s*\(\s*([\d.,' ]+)\)\s*$|^\s*([\d.,' ]+)-\s*$", r"-\1\2"),
        (r"^\s*([-+]?)\s*", r"\1"),
    ):
        cells = cells.str.replace(pattern, replacement, regex=True)
    tidy = text.copy()
    tidy[odd] = cells.str.strip()
    return tidy


def _proven_marks(text: "pd.Series[str]", grouped: bool) -> dict[str, "pd.Series[bool]"]:
    """For each decimal mark, the cells that are numbers with that mark alone."""
    point, comma = (text.str.fullmatch(_pattern(mark, grouped)) for mark in ".,")
    return {".": point & ~comma, ",": comma & ~point}


def _decimal_mark(table: Table, column: Column, text: "pd.Series[str]", grouped: bool) -> str:
    if table.decimal:
        return table.decimal
    text = text[text.str.contains("[.,]")]
    if text.empty:
        return "."
    proven = {mark: cells.sum() for mark, cells in _proven_marks(text, grouped).items()}
    if any(proven.values()):
        return max(proven, key=lambda mark: proven[mark])
    unclear = text[text.str.fullmatch(_pattern(".", grouped))]
    if unclear.empty:
        return "."

    # Every cell is like 1,234 or 1.234. The other columns may settle it.
    elsewhere = {
        mark
        for other in table.columns
        for mark, cells in _proven_marks(_tidy(other.text.iloc[:5000]), True).items()
        if cells.any() and cells.sum() + other.text.iloc[:5000].str.fullmatch(r"[-+\d.,]*").mean() > 1.5
    }
    if len(elsewhere) == 1:
        return elsewhere.pop()
    if table.delimiter == "," and not unclear.str.endswith(".000").all():
        table.findings.note(f"column '{column.name}': took the point as the decimal mark, as in '{unclear.iloc[0]}'")
        return "."
    cause = (
        f"'{unclear.iloc[0]}' could have thousands or decimals, and nothing in the file says which. "
        'Set decimal = "." or decimal = "," beside the file\'s name.'
    )
    raise table.findings.refuse(cause, int(unclear.index[0]), column.name)


def read_numbers(table: Table, column: Column, large: bool = True) -> Numbers:
    """``large`` is False for rates, ages and the like, which never have thousands."""
    written = column.text[column.stored.isna() & ~column.missing()]
    text = _tidy(written)
    mark = _decimal_mark(table, column, text, large)
    valid = text.str.fullmatch(_pattern(mark, large))
    other = "," if mark == "." else "."
    mixed = ~valid & text.str.fullmatch(_pattern(other, large))
    spaced = ~valid & text.str.fullmatch(r"[-+]?\d{1,3} \d{3}")
    report = table.findings.errors_at
    report(
        written[mixed],
        column.name,
        f"'{{}}' has a decimal {_NAMES[other]}, but the column is read with a {_NAMES[mark]}.",
    )
    report(
        written[spaced],
        column.name,
        "'{}' has a space where a decimal mark belongs; a spreadsheet may have spoilt the file.",
    )
    report(written[~valid & ~mixed & ~spaced], column.name, "'{}' is not a number.")

    digits = text[valid].str.replace(f"[{other} '_+]", "", regex=True).str.replace(",", ".")
    values = column.stored.copy()
    values[digits.index] = pa.array(digits, pa.string()).cast(pa.float64()).to_numpy(zero_copy_only=False)
    infinite = np.isinf(values)
    report(
        column.as_text()[infinite] if infinite.any() else written[:0],
        column.name,
        "'{}' is not a finite number.",
    )
    in_percent = column.text.str.contains("%", regex=False).astype(bool) & values.notna()
    return Numbers(values.where(~in_percent, values / 100).where(~infinite), in_percent)


UNITS = {
    "decimal": 1.0,
    "percent": 100.0,
    "per_thousand": 1e3,
    "basis_points": 1e4,
    "years": 1.0,
    "months": 12.0,
    "units": 1.0,
    "thousands": 1e-3,
    "millions": 1e-6,
}


def in_unit(numbers: Numbers, unit: str | None) -> "pd.Series[float]":
    """Converted from ``unit``. A cell with a percent sign states its own."""
    divisor = UNITS[unit or "decimal"]
    converted = numbers.values / divisor if divisor >= 1 else numbers.values * round(1 / divisor)
    return numbers.values.where(numbers.in_percent, converted)


def refuse_mixed_percent(table: Table, column: Column, numbers: Numbers, unit: str | None) -> None:
    bare = ~numbers.in_percent & (numbers.values.fillna(0) != 0)
    if unit is None and numbers.in_percent.any() and bare.any():
        cause = "'{}' has no percent sign, but other cells do. Set the unit of the bare numbers."
        table.findings.errors_at(column.as_text()[bare], column.name, cause)
