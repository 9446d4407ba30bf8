"""WrittenNumbers as people write them. The decimal mark is settled for a whole column, never cell by cell."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from scrflow.inputs.table import Column, Table
from scrflow.inputs.units import CURRENCIES, unit_of_a_number

_EXPONENT = r"(?:[eE][-+]?\d+)?"
_LOOK_ALIKES = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_LOOK_ALIKES |= str.maketrans("\u00a0\u202f\u2009\u2212\u2013\u2019", "   --'")
_NAMES = {".": "point", ",": "comma"}
_DIGITS = r"[.,]?[0-9](?:.*[0-9])?[.,]?"


def _pattern(decimal: str, grouped: bool) -> str:
    mark, other = ("\\.", ",") if decimal == "." else (",", "\\.")
    groups = "|".join(rf"[1-9]\d{{0,2}}(?:{between}\d{{3}})+" for between in (other, " ", "'", "_"))
    whole = rf"(?:\d+|{groups}|[1-9]\d?(?:{other}\d\d)+{other}\d{{3}})" if grouped else r"\d+"
    # \d alone would let the digits of other scripts through.
    return rf"[-+]?(?:{whole}(?:{mark}\d*)?|{mark}\d+){_EXPONENT}".replace(r"\d", "[0-9]")


@dataclass(frozen=True)
class WrittenNumbers:
    """``values`` are as written, and NaN where a cell is empty. The others hold only the cells that state one."""

    values: "pd.Series[float]"
    units: "pd.Series[str]"
    currencies: "pd.Series[str]"


def _around(shape: str) -> tuple[str, str, str]:
    """The sign, unit and currency of a cell whose digits are replaced by 0. The sign is '?' if it is no number."""
    after = shape.partition("0")[2]
    marks = re.findall(r"us\$|[^\W\d]+\.?|\S", shape.casefold())
    signs = "".join(mark for mark in marks if mark in "+-()0")
    units = [unit for mark in marks if (unit := unit_of_a_number(mark)) and (mark in after.casefold() or mark == "%")]
    currencies = [mark for mark in marks if mark in CURRENCIES]
    sign = {"0": "", "+0": "", "-0": "-", "0-": "-", "(0)": "-"}.get(signs, "?")
    if len(signs) + len(units) + len(currencies) != len(marks) or len(units) > 1 or len(currencies) > 1:
        sign = "?"
    return sign, "".join(units), "".join(currencies)


def _taken_apart(text: "pd.Series[str]") -> "tuple[pd.Series[str], pd.Series[str], pd.Series[str]]":
    """The digits with their sign, and the units and currencies of the cells that state one."""
    odd = ~text.str.fullmatch(r"[-+]?[0-9.,]*(?:[eE][-+]?[0-9]+)?")
    if not odd.any():
        return text, text[:0], text[:0]
    cells = text[odd].str.translate(_LOOK_ALIKES).str.replace(r'^=?"(.*)"$|^\'(.*)$', r"\1\2", regex=True)
    # A column has few shapes, however many cells.
    codes, shapes = pd.factorize(cells.str.replace(_DIGITS, "0", regex=True))
    parts = np.array([_around(shape) for shape in shapes])[codes]
    sign, unit, currency = (pd.Series(part, cells.index, text.dtype) for part in parts.T)
    digits = text.copy()
    digits[odd] = sign + cells.str.replace(rf"^[^0-9]*?({_DIGITS})[^0-9]*$", r"\1", regex=True)
    return digits, unit[unit != ""], currency[currency != ""]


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
        for mark, cells in _proven_marks(_taken_apart(other.text.iloc[:5000])[0], True).items()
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


def _plain_numbers(table: Table, column: Column, large: bool) -> WrittenNumbers | None:
    """The quick way, for a column of text that holds digits and perhaps a point that can only be decimal."""
    cells = pa.array(column.text)
    if table.decimal == "," or column.stored.notna().any():
        return None
    if not pc.all(pc.match_substring_regex(cells, r"^(?:-?[0-9]{1,99}(?:\.[0-9]+)?)?$")).as_py():
        return None
    unclear = pc.sum(pc.match_substring_regex(cells, r"^-?[1-9][0-9]{0,2}\.[0-9]{3}$")).as_py()
    if large and unclear and unclear == pc.sum(pc.match_substring(cells, ".")).as_py():
        return None
    values = pc.if_else(pc.equal(cells, ""), None, cells).cast(pa.float64()).to_numpy(zero_copy_only=False)
    return WrittenNumbers(pd.Series(values, column.text.index, copy=True), column.text[:0], column.text[:0])


def read_numbers(table: Table, column: Column, large: bool = True) -> WrittenNumbers:
    """``large`` is False for rates, ages and the like, which never have thousands."""
    if numbers := _plain_numbers(table, column, large):
        return numbers
    written = column.text[column.stored.isna() & ~column.missing()]
    text, units, currencies = _taken_apart(written)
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
    if column.shown_in_percent:
        units = pd.concat([units, pd.Series("decimal", column.stored.dropna().index, units.dtype)])
    return WrittenNumbers(values.where(~infinite), units, currencies)
