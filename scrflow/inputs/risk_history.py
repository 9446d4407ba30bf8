"""A risk factor's history as dated series, cut down to one value a month."""

import datetime as dt
import math
import re
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field, StrictBool

from scrflow._records import Number, Positive
from scrflow.inputs.dates import DATE_NAMES, date_column, looks_like_dates, read_dates
from scrflow.inputs.history import (
    History,
    check_rates,
    one_value_a_date,
    only_series,
    refuse_percent_as_decimal,
    without_placeholder_zeros,
)
from scrflow.inputs.quantities import LEVEL, RATE, SHOCK, Measured, Quantity, Setting, read_quantity, unit_of_headers
from scrflow.inputs.reader import read_table
from scrflow.inputs.source import Reading, Source, counted
from scrflow.inputs.table import Column, Table
from scrflow.inputs.terms import warn_of_months, years_in_header
from scrflow.inputs.units import RateUnit

Kind = Literal["curves", "levels", "index", "experience", "deaths", "transitions", "shocks"]
YEAR_NAMES = ("year", "anno", "jahr", "annee")
_VALUE_NAMES = (
    "adj close",
    "close",
    "price",
    "last",
    "level",
    "index",
    "spread",
    "rate",
    "shock",
    "value",
    "obs_value",
)
_MATURITY = ("maturity", "tenor", "data_type_fm")
_YEAR = "(?:18|19|20)[0-9][0-9]"
_ACTUAL = ("actual", "observed")
_EXPERIENCE = Quantity(("scale", "rate"), large=True)


class RiskHistory(History):
    """``kind`` is what the file holds, if not what is usual for the factor. The other keys go with some kinds only."""

    kind: Kind | None = None
    unit: RateUnit | None = None
    maturities: Annotated[list[Positive], Field(min_length=1)] | None = None
    minus: str | None = None
    rating: Literal["AAA", "AA", "A", "BBB", "BB", "B", "CCC"] | None = None
    inverse: StrictBool = False
    income_yield: Annotated[Number, Field(ge=0, le=0.2)] | None = None
    expected: str | None = None
    exposures: Source | None = None


KEYS_OF_A_KIND: dict[str, tuple[Kind, ...]] = {
    "maturities": ("curves", "levels"),
    "minus": ("levels",),
    "rating": ("levels",),
    "inverse": ("index",),
    "income_yield": ("index",),
    "expected": ("experience",),
    "exposures": ("deaths",),
}


class _Dated:
    """A table's rows within the dates asked for."""

    def __init__(self, source: RiskHistory, until: dt.date, likely: tuple[str, ...] = _VALUE_NAMES) -> None:
        wanted = [name for name in (source.column, source.date_column, source.minus, source.expected) if name]
        table = read_table(source, wanted, DATE_NAMES + YEAR_NAMES + likely, rows="dates")
        dated = [column for column in table.columns if looks_like_dates(column)]
        when = table.get(source.date_column) if source.date_column else date_column(table, dated)
        when = when or table.find(*YEAR_NAMES) or _years_at_the_left(table)
        if when is None:
            raise table.findings.refuse("no column holds dates or years; name one with date_column.")
        self.source = source
        self.when = when
        # In a long table, each series is empty in the rows of the others.
        self.is_long = False
        self.table = table
        self.findings = table.findings
        self.others = [column for column in table.columns if not any(column is each for each in (when, *dated))]
        self.dates = _dates_or_years(table, when, source)
        self.findings.errors_at(when.as_text()[when.missing()], when.name, "the row has no date.")
        self.findings.stop_on_errors()
        end = min(source.end or until, until)
        self.inside = self.dates.between(pd.Timestamp(source.start or dt.date.min), pd.Timestamp(end))
        if not self.inside.any():
            raise self.findings.refuse(f"the history has nothing from {source.start or 'the start'} to {end}.")
        if not self.inside.all():
            self.findings.note(f"left out {counted(int((~self.inside).sum()), 'row')} outside the dates asked for")

    def chosen(self, names: tuple[str, ...] = _VALUE_NAMES) -> Column:
        return self.table.get(self.source.column) if self.source.column else only_series(self.table, self.others, names)

    def measured(self, column: Column, quantity: Quantity) -> Measured:
        """In date order, indexed by row, without the empty cells."""
        setting = Setting(self.source.unit, alone=quantity is not SHOCK or len(self.others) == 1)
        measured = read_quantity(self.table, column.take(self.inside), quantity, setting)
        self.findings.stop_on_errors()
        values = measured.values.dropna()
        if (empty := len(measured.values) - len(values)) and not self.is_long:
            self.findings.note(f"column '{column.name}' has no value in {counted(empty, 'row')}")
        return replace(measured, values=values[self.dates[values.index].sort_values(kind="stable").index])

    def values(self, column: Column, quantity: Quantity) -> "pd.Series[float]":
        return self.measured(column, quantity).values

    def rates(self, column: Column) -> "pd.Series[float]":
        measured = self.measured(column, RATE)
        rates = measured.values
        if len(rates) and not measured.is_stated:
            refuse_percent_as_decimal(self.findings, column.name, rates)
        rates = self.once_a_date(without_placeholder_zeros(self.findings, rates), column.name)
        if self.dates[rates.index].diff().dt.days.median() < 8:
            check_rates(self.findings, column.name, rates)
        self.findings.errors_at(100 * rates[rates.abs() > 1], column.name, "a rate of {}% cannot be; check the unit.")
        self.findings.stop_on_errors()
        return rates

    def once_a_date(self, values: "pd.Series[float]", name: str) -> "pd.Series[float]":
        """Before any check of their moves, since several series in one column would fail it for the wrong reason."""
        if values.empty:
            return values
        series = pd.DataFrame({"date": self.dates[values.index], "value": values})
        return one_value_a_date(self.findings, series, name, self.source.conflicts)["value"]

    def month_ends(self, values: "pd.Series[float]") -> "pd.Series[float]":
        """Each month's last value, indexed by the month's last day."""
        series = pd.DataFrame({"date": self.dates[values.index], "value": values})
        if len(series) and (series["date"].dt.day == 1).all():
            self.findings.note("took each value as that at the end of the month which its date begins")
        ends = series["date"] + pd.offsets.MonthEnd(0)
        is_kept = ~ends.duplicated(keep="last")
        if series["date"].diff().dt.days.median() < 20:
            # A month that breaks off early has no value at its end.
            is_kept &= (ends - series["date"]).dt.days <= 10
        return pd.Series(series["value"][is_kept].to_numpy(), pd.Index(ends[is_kept], name="date"))

    def reading(self, table: pd.DataFrame, what: str) -> Reading:
        if table.empty:
            raise self.findings.refuse("the history has no value at the end of any month.")
        dates = table["date"]
        summary = f"{what} at {counted(dates.nunique(), 'date')}, {dates.min():%Y-%m} to {dates.max():%Y-%m}"
        return Reading(table, summary, tuple(self.findings.caveats), self.table.sha256)


def _years_at_the_left(table: Table) -> Column | None:
    first = table.columns[0]
    return first if len(table.columns) > 1 and first.as_text().str.fullmatch(_YEAR).all() else None


def _dates_or_years(table: Table, column: Column, source: RiskHistory) -> "pd.Series[Any]":
    """A year stands for its last day."""
    text = column.as_text().str.removesuffix(".0")
    if text[~column.missing()].str.fullmatch(_YEAR).all():
        return pd.to_datetime(text.where(~column.missing()) + "-12-31").astype("datetime64[s]")
    return read_dates(table, column, source.date_order)


def read_levels(source: RiskHistory, until: dt.date) -> Reading:
    """Columns date and value, of a rate or a spread."""
    file = _Dated(source, until)
    columns = [file.chosen(), *([file.table.get(source.minus)] if source.minus else [])]
    first, *less = (file.month_ends(file.rates(column)) for column in columns)
    levels = (first - sum(less)).dropna()
    names = " less ".join(f"'{column.name}'" for column in columns)
    return file.reading(
        levels.rename("value").reset_index(), f"{names}, from {levels.min():.2%} to {levels.max():.2%},"
    )


def read_index(source: RiskHistory, until: dt.date) -> Reading:
    """Columns date and value, of a price, an exchange rate or a volatility."""
    file = _Dated(source, until)
    column = file.chosen()
    values = file.values(column, LEVEL)
    file.findings.errors_at(values[values < 0], column.name, 'a level cannot be {}. For returns, set kind = "shocks".')
    if (zero := values == 0).any():
        file.findings.warn(f"dropped {counted(int(zero.sum()), 'value')} of zero, the first at row {zero.idxmax()}")
    values = file.once_a_date(values[values > 0], column.name)
    ratio = values / values.shift()
    slip = "the level moves by a factor of {} in one step, which looks like a change of unit or a slipped decimal mark."
    file.findings.errors_at(ratio[(ratio > 7) | (ratio < 1 / 7)].round(3), column.name, slip)
    file.findings.stop_on_errors()
    index = file.month_ends(1 / values if source.inverse else values)
    return file.reading(index.rename("value").reset_index(), f"{'1 over ' * source.inverse}'{column.name}'")


def read_shock_history(source: RiskHistory, until: dt.date) -> Reading:
    """Columns date and value: the factor's own shock over the twelve months to each date."""
    file = _Dated(source, until)
    column = file.chosen()
    shocks = file.month_ends(file.once_a_date(file.values(column, RATE if source.unit else SHOCK), column.name))
    what = f"shocks in '{column.name}', from {shocks.min():g} to {shocks.max():g},"
    return file.reading(shocks.rename("value").reset_index(), what)


def read_experience(source: RiskHistory, until: dt.date) -> Reading:
    """Columns date and value: actual over expected, less 1. A year's rows are added up."""
    file = _Dated(source, until, (*_ACTUAL, "expected"))
    table = file.table
    actual = table.get(source.column) if source.column else table.find_with_unit(*_ACTUAL) or table.get("actual")
    expected = table.get(source.expected or "expected")
    amounts = pd.DataFrame({"actual": file.values(actual, _EXPERIENCE), "expected": file.values(expected, _EXPERIENCE)})
    for column, values in zip((actual, expected), (amounts["actual"], amounts["expected"]), strict=True):
        file.findings.errors_at(values[~(values >= 0)], column.name, "the amount is {}; it must be zero or more.")
    file.findings.stop_on_errors()
    years = amounts.groupby((file.dates[amounts.index] + pd.offsets.YearEnd(0)).rename("date")).sum()
    ratio = years["actual"] / years["expected"]
    for day, value in ratio[~ratio.between(0.05, 20)].items():
        file.findings.error(f"in {day:%Y} actual is {value:.3g} times expected; are the two in the same unit?")
    file.findings.stop_on_errors()
    what = f"actual over expected, from {ratio.min():.0%} to {ratio.max():.0%},"
    return file.reading((ratio - 1).rename("value").reset_index(), what)


def read_curves(source: RiskHistory, until: dt.date) -> Reading:
    """Columns date, maturity and rate, from a column for each maturity, or one that names it."""
    file = _Dated(source, until, ())
    terms = file.table.find_with_unit(*_MATURITY)
    # With the dates across the top, the corner may name the side.
    terms = None if terms is file.when else terms
    columns = _by_maturity(file, _side_by_side(file, terms) if terms else file.others, terms)
    parts = [
        file.month_ends(rates).rename("rate").reset_index().assign(maturity=maturity)
        for maturity, column in sorted(columns.items())
        if len(rates := file.rates(column))
    ]
    if not parts:
        raise file.findings.refuse("the history has no rates.")
    what = f"{counted(len(parts), 'rate')} from {min(columns):g} to {max(columns):g} years"
    return file.reading(pd.concat(parts, ignore_index=True)[["date", "maturity", "rate"]], what)


def _side_by_side(file: _Dated, terms: Column) -> list[Column]:
    rates = file.table.find_with_unit("obs_value", "rate") if file.source.column is None else None
    rates = rates or file.chosen()
    labels = terms.as_text()
    file.is_long = True
    return [
        replace(
            rates,
            labels=(label,),
            subheads=(rates.name, *rates.subheads),
            text=rates.text.where(labels == label, ""),
            stored=rates.stored.where(labels == label),
        )
        for label in labels.unique()
    ]


def _by_maturity(file: _Dated, columns: list[Column], terms: Column | None) -> dict[float, Column]:
    findings = file.findings
    source = file.source
    found: dict[float, Column] = {}
    for column in columns:
        # 'Date \\ months' may head the dates, but so may 'month'.
        corner = re.sub(r"^[^\\/(]*", "", file.when.name)
        said = (terms.name, *terms.subheads) if terms else (corner, *column.subheads, *column.spans)
        unit = unit_of_headers(file.table, *said) if column.name.replace(".", "").isdecimal() else "years"
        maturity = round(years_in_header(column.name, unit), 6)
        if math.isnan(maturity) or not maturity:
            findings.note(f"left out column '{column.name}', whose header names no maturity")
        elif found.setdefault(maturity, column) is not column:
            raise findings.refuse(f"'{found[maturity].name}' and '{column.name}' have the same maturity.")
    if not found:
        raise findings.refuse("no header names a maturity; write 5, 5Y or 6M above each column of rates.")
    warn_of_months(findings, list(found))
    for maturity in source.maturities or ():
        if not np.isclose(list(found), maturity, atol=1e-3).any():
            raise findings.refuse(f"there is no maturity {maturity:g}; it has {', '.join(f'{m:g}' for m in found)}.")
    wanted = source.maturities or list(found)
    return {maturity: column for maturity, column in found.items() if np.isclose(wanted, maturity, atol=1e-3).any()}
