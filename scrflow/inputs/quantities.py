"""A column's numbers in our units, whether its key, its cells, its header or a title says what they are in."""

import re
from dataclasses import dataclass, replace
from typing import Literal

import pandas as pd

from scrflow.inputs.numbers import WrittenNumbers, read_numbers
from scrflow.inputs.source import shorten
from scrflow.inputs.table import Column, Table, plain
from scrflow.inputs.terms import years_in
from scrflow.inputs.units import (
    CURRENCIES,
    PER_ONE,
    UNCLEAR,
    UNITS,
    Dimension,
    currencies_in,
    own_unit,
    time_unit,
    units_in,
    words_of,
)

_UNIT_HEADERS = ("unit", "units", "unita", "unitadimisura", "einheit", "unite", "unidad", "eenheid", "unitmeasure")
# Million, mille, month or male.
_LONE_M = re.compile(r"[(\[_](?:m|mm|mil)[)\]]?$|^(?:mm?|mil)$", re.IGNORECASE)
_SAYS_A_TIME = re.compile(r"\b(?:in|en) \w+")
_HAVE_THOUSANDS = ("per_hundred_thousand", "per_million", "days")
_SMALLEST_RATES = {"percent": 0.0015, "basis_points": 0.0001}


@dataclass(frozen=True)
class Quantity:
    """What a column measures. ``large`` is False for rates, ages and the like, which never have thousands.

    A unit in the ``header`` is asked about where only the user's own code knows which unit it wants, and ignored
    where only ratios matter.
    """

    dimensions: tuple[Dimension, ...]
    large: bool
    is_money: bool = False
    header: Literal["obey", "ask", "ignore"] = "obey"

    @property
    def units(self) -> list[str]:
        return [unit for dimension in self.dimensions for unit in UNITS[dimension]]


RATE = Quantity(("rate",), large=False)
SHOCK = Quantity(("rate",), large=True)
TIME = Quantity(("time",), large=False)
COUNT = Quantity(("scale",), large=True)
MONEY = Quantity(("scale",), large=True, is_money=True)
PAYMENT = Quantity(("scale", "period"), large=True, is_money=True)
NUMBER = Quantity(("scale", "time", "rate"), large=True, header="ask")
LEVEL = Quantity(("rate",), large=True, header="ignore")


@dataclass(frozen=True)
class Setting:
    """The key that settles a column's unit, and its value if the user has set it.

    A title speaks for the column only if it is ``alone``: the table's one measure of its kind. A header that is the
    ``field``'s own name states nothing: a contract that asks for 'waiting_months' wants months.
    """

    unit: str | None = None
    key: str = "unit"
    alone: bool = True
    field: str = ""


@dataclass(frozen=True)
class Measured:
    """``values`` are in our units. ``is_stated`` says that nothing had to be assumed of theirs."""

    values: "pd.Series[float]"
    is_stated: bool


def read_quantity(
    table: Table, column: Column, quantity: Quantity, setting: Setting, currency: str | None = None
) -> Measured:
    """Money must be in ``currency``, if that is given."""
    stated = {dimension: _unit(table, column, quantity, dimension, setting) for dimension in quantity.dimensions}
    terms = _terms(column) if quantity is TIME else column.stored[:0]
    bare = replace(column, text=column.text.mask(column.text.index.isin(terms.index), "")) if len(terms) else column
    numbers = read_numbers(table, bare, quantity.large or any(unit in _HAVE_THOUSANDS for unit in stated.values()))
    _check_the_currency(table, column, quantity, numbers, currency)
    foreign = numbers.units[~numbers.units.isin([*quantity.units, "decimal"])]
    cause = (
        "'{}' is a percentage, which this is not."
        if "percent" in set(foreign)
        else "'{}' is in a unit of another kind."
    )
    table.findings.errors_at(column.text[foreign.index], column.name, cause)

    values = numbers.values
    is_stated = len(numbers.units) > 0 or len(terms) > 0
    for dimension, unit in stated.items():
        own = numbers.units[numbers.units.isin(list(UNITS[dimension]))]
        beside = _units_beside(table, column, quantity, dimension, setting)
        own = own.combine_first(beside) if len(beside) else own
        if unit is None and dimension in ("rate", "scale"):
            _refuse_bare_cells(table, column, numbers, own, setting)
        values = _converted(values, unit, own)
        is_stated |= unit is not None or len(own) > 0
    if len(terms):
        values = values.fillna(terms)
    if stated.get("rate") in _SMALLEST_RATES and numbers.units.empty and quantity is RATE:
        _warn_of_small_rates(table, column, values, stated["rate"], setting)
    return Measured(values, is_stated)


def unit_of_headers(table: Table, *texts: str) -> str:
    """The unit of terms that head columns as bare numbers, by ``texts`` or else by a title."""
    titles = [phrase for _, text in table.remarks for phrase in _SAYS_A_TIME.findall(words_of(text))]
    for said in (texts, titles):
        units = {unit for text in said for unit in units_in(text, "time")}
        if len(units) > 1 or UNCLEAR in units:
            raise table.findings.refuse("the unit of the terms across the top is unclear; write them as 6M or 10Y.")
        if units:
            return units.pop()
    return own_unit("time")


def _converted(values: "pd.Series[float]", unit: str | None, own: "pd.Series[str]") -> "pd.Series[float]":
    """A cell's ``own`` unit goes before the column's."""

    def divided(some: "pd.Series[float]", size: float) -> "pd.Series[float]":
        return some / size if size >= 1 else some * round(1 / size)

    converted = divided(values, PER_ONE[unit] if unit else 1)
    for each in own.unique():
        rows = own.index[own == each]
        converted[rows] = divided(values[rows], PER_ONE[each])
    return converted


def _terms(column: Column) -> "pd.Series[float]":
    """The cells such as 6M, in years."""
    worded = column.text[column.text.str.contains("[A-Za-z]")]
    return worded.map({text: years_in(text) for text in worded.unique()}).astype(float).dropna()


def _said(text: str, quantity: Quantity, dimension: Dimension) -> set[str]:
    units = units_in(text, dimension)
    if dimension == "scale" and "rate" not in quantity.dimensions:
        # A premium per thousand of cover is a rate, and no scale makes an amount of it.
        is_a_rate = not units and units_in(text, "rate") - {"decimal", UNCLEAR}
        if is_a_rate or (quantity.is_money and not units and _LONE_M.search(text)):
            return {UNCLEAR}
    return units


def _unit(table: Table, column: Column, quantity: Quantity, dimension: Dimension, setting: Setting) -> str | None:
    """None if nothing states one."""
    if quantity.header == "ignore" or (quantity.header == "ask" and setting.unit):
        return setting.unit if setting.unit in UNITS[dimension] else None
    findings = table.findings
    own = own_unit(dimension)
    name = "" if column.name.casefold() == setting.field.casefold() else column.name
    heads = [text for text in (name, *column.subheads) if _said(text, quantity, dimension)]
    units = {unit for text in heads for unit in _said(text, quantity, dimension)}
    says = f"the header says '{shorten(' '.join(heads))}'"
    is_clear = len(units) == 1 and UNCLEAR not in units
    if setting.unit in UNITS[dimension]:
        if is_clear and units != {setting.unit}:
            if own not in (setting.unit, *units):
                findings.error(f"{says}, and {setting.key} says {setting.unit}.", column=column.name)
            elif not column.shown_in_percent:
                findings.warn(
                    f"column '{column.name}': {says}, but it is read in {setting.unit}, as {setting.key} says"
                )
        return setting.unit
    if not units:
        says, units = _said_around(table, column, quantity, dimension)
        is_clear = len(units) == 1 and UNCLEAR not in units and setting.alone
    if not units:
        return None
    if units != {own} and not (is_clear and quantity.header == "obey"):
        if _has_bare_cells(column, dimension):
            choices = " or ".join(f'"{unit}"' for unit in UNITS[dimension])
            findings.error(f"{says}. Set {setting.key} to {choices}.", column=column.name)
        return own
    unit = units.pop()
    if unit != own and _has_bare_cells(column, dimension):
        findings.note(f"{says}, so the numbers are read as {unit.replace('_', ' ')}")
    return unit


def _has_bare_cells(column: Column, dimension: Dimension) -> bool:
    if dimension != "rate":
        return not column.missing().all()
    return not (column.shown_in_percent or (column.text.str.contains("%") | column.missing()).all())


def _said_around(table: Table, column: Column, quantity: Quantity, dimension: Dimension) -> tuple[str, set[str]]:
    """By a header that spans several columns, or else by a title, a comment or a footer."""
    for text in column.spans:
        if units := units_in(text, dimension):
            return f"the header says '{shorten(text)}'", units
    if dimension == "period" or quantity is COUNT:
        return "", set()
    found = {}
    for row, text in table.remarks:
        # 'Up to ten years' and 'twelve months to March' state no unit.
        phrases = _SAYS_A_TIME.findall(words_of(text)) if dimension == "time" else [text]
        if units := {unit for phrase in phrases for unit in units_in(phrase, dimension)} - {UNCLEAR}:
            found[f"row {row} says '{shorten(text)}'"] = units
    return " and ".join(found), set().union(*found.values())


def _units_beside(
    table: Table, column: Column, quantity: Quantity, dimension: Dimension, setting: Setting
) -> "pd.Series[str]":
    """By row, from a column of units: one so headed, or one of words for a time just right of ours."""
    if setting.unit in UNITS[dimension] or quantity.header != "obey":
        return column.text[:0]
    previous = None
    for other in table.columns:
        header = plain(other.name)
        is_ours = header in [plain(column.name) + word for word in _UNIT_HEADERS]
        follows = quantity is TIME and setting.alone and previous == column.name
        previous = other.name
        if not (is_ours or follows or header in _UNIT_HEADERS):
            continue
        cells = other.text.reindex(column.text.index)[~column.missing()]
        known = {text: _unit_named(text, dimension) for text in cells.unique()[:50]}
        if not any(known.values()) or (quantity is COUNT and not (is_ours or setting.alone)):
            continue
        units = cells.map(known)
        if follows and header not in _UNIT_HEADERS and units.isna().any():
            continue
        if not (is_ours or setting.alone):
            cause = f"column '{other.name}' states a unit, but not for which column. Set {setting.key}."
            table.findings.errors_at(cells[units.notna() & (units != own_unit(dimension))][:1], column.name, cause)
            continue
        if dimension != "scale":
            table.findings.errors_at(cells[units.isna()], other.name, f"'{{}}' is no unit; set {setting.key}.")
        table.findings.note(f"column '{column.name}' is read in the units of column '{other.name}'")
        return units.fillna(own_unit(dimension)).astype(column.text.dtype)
    return column.text[:0]


def _unit_named(text: str, dimension: Dimension) -> str | None:
    units = units_in(text, dimension) - {UNCLEAR}
    return units.pop() if len(units) == 1 else time_unit(text) if dimension == "time" else None


def _refuse_bare_cells(
    table: Table, column: Column, numbers: WrittenNumbers, own: "pd.Series[str]", setting: Setting
) -> None:
    """Beside 2.5%, a bare 3 could be either. Beside 1.5k, a bare 900 can only be itself."""
    if own.isin(list(UNITS["rate"])[1:]).any():
        bare = (numbers.values.fillna(0) != 0) & ~numbers.values.index.isin(own.index)
        sign = "percent sign" if (own == "percent").any() else "unit"
        cause = f"'{{}}' has no {sign}, but other cells do. Set {setting.key} for the bare numbers."
        table.findings.errors_at(column.take(bare).as_text(), column.name, cause)


def _warn_of_small_rates(
    table: Table, column: Column, rates: "pd.Series[float]", unit: str | None, setting: Setting
) -> None:
    if 0 < (largest := rates.abs().max()) < _SMALLEST_RATES[str(unit)]:
        table.findings.warn(
            f"read in {unit}, no rate of '{column.name}' is above {largest:.4%}; are they decimals already? "
            f'If so, set {setting.key} = "decimal"'
        )


def _check_the_currency(
    table: Table, column: Column, quantity: Quantity, numbers: WrittenNumbers, run: str | None
) -> None:
    written = numbers.currencies
    if quantity in (RATE, TIME):
        table.findings.errors_at(
            column.text[written.index], column.name, "'{}' is an amount of money, which this is not."
        )
        return
    is_known = run is not None and re.fullmatch("[A-Z]{3}", run) and quantity.is_money
    remedy = "Convert the amounts, or set the run's currency."
    if is_known:
        for text in (column.name, *column.subheads):
            signs = currencies_in(text)
            if signs and not any(run in CURRENCIES[sign] for sign in signs) and not column.missing().all():
                table.findings.error(f"the header says '{text}', and the run is in {run}. {remedy}", column=column.name)
        for row, text in table.remarks:
            signs = currencies_in(text)
            if signs and not any(run in CURRENCIES[sign] for sign in signs):
                table.findings.warn(f"row {row} says '{shorten(text)}', but the amounts are taken to be in {run}")
    if written.empty:
        return
    usual = frozenset([str(run)]) if is_known else CURRENCIES[str(written.mode().iloc[0])]
    others = written[written.isin([sign for sign in written.unique() if not usual & CURRENCIES[sign]])]
    ours = f"the run's, {run}. {remedy}" if is_known else "that of the other cells; convert the amounts to one."
    table.findings.errors_at(column.text[others.index], column.name, f"'{{}}' is in another currency than {ours}")
