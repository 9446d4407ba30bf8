"""Market history: a dated series of rates, prices or returns."""

import datetime as dt
import re
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from scrflow._records import Number
from scrflow.inputs.dates import DATE_NAMES, DateOrder, date_column, looks_like_dates, read_dates
from scrflow.inputs.quantities import RATE, Quantity, Setting, read_quantity
from scrflow.inputs.reader import read_table
from scrflow.inputs.source import Findings, Reading, Source, counted
from scrflow.inputs.table import Column, Table
from scrflow.inputs.units import RateUnit


def _iso_date(value: Any) -> Any:
    if isinstance(value, dt.datetime):
        return value.date()
    if not isinstance(value, dt.date) and not re.fullmatch(r"\d{4}-\d\d-\d\d", str(value)):
        raise ValueError(f"{value!r} is not a date; write it as 2025-12-31")
    return value


Date = Annotated[dt.date, BeforeValidator(_iso_date)]

_PRICE_NAMES = ("adj close", "close", "price", "last", "px_last", "level", "index", "value")
_PRICE = Quantity((), large=True)
_RATE_NAMES = ("rate", "value", "obs_value")
# Usual days between observations, steps a year, and the longest wait that is still one step.
_FREQUENCIES = {
    "daily": (1, 252, 12),
    "weekly": (7, 52, 11),
    "monthly": (30, 12, 46),
    "quarterly": (91, 4, 136),
}


class History(Source):
    column: str | None = None
    date_column: str | None = None
    date_order: DateOrder | None = None
    start: Date | None = None
    end: Date | None = None
    conflicts: Literal["refuse", "first", "last"] = "refuse"


class RateHistory(History):
    unit: RateUnit | None = None
    steps_per_year: Annotated[Number, Field(ge=1, le=366)] | None = None


class EquityHistory(History):
    unit: Literal["price", "log_return", "simple_return"] | None = None
    income_yield: Annotated[Number, Field(ge=0, le=0.2)] | None = None


def read_rates(source: RateHistory, until: dt.date | None = None) -> Reading:
    """Columns date, rate, and step: the years since the row before, NaN after a gap."""
    table, column, series, is_stated = _read_series(source, _RATE_NAMES, until, RATE)
    findings, rates = table.findings, series["value"]
    if not is_stated:
        refuse_percent_as_decimal(findings, column.name, rates)
    rates = without_placeholder_zeros(findings, rates)
    series = one_value_a_date(findings, series.loc[rates.index], column.name, source.conflicts)
    check_rates(findings, column.name, series["value"])
    frequency, steps, joined = _spacing(findings, series["date"])
    steps = source.steps_per_year or steps
    clean = pd.DataFrame({"date": series["date"], "rate": series["value"], "step": np.where(joined, 1 / steps, np.nan)})
    summary = (
        f"{counted(len(clean), f'{frequency} rate')} in '{column.name}', {_span(clean['date'])}, "
        f"from {clean['rate'].min():.3%} to {clean['rate'].max():.3%}, last {clean['rate'].iloc[-1]:.3%}"
    )
    return Reading(clean.reset_index(drop=True), summary, tuple(findings.caveats), table.sha256)


def read_returns(source: EquityHistory, until: dt.date | None = None) -> Reading:
    """Columns date and log_return, one row a trading day."""
    are_prices = source.unit in (None, "price")
    table, column, series, _ = _read_series(source, _PRICE_NAMES, until, _PRICE if are_prices else RATE)
    findings = table.findings
    if are_prices:
        negative = series["value"][series["value"] < 0]
        findings.errors_at(negative, column.name, 'a price cannot be {}. For returns, set unit = "log_return".')
        findings.stop_on_errors()
        if (zero := series["value"] == 0).any():
            findings.warn(f"dropped {counted(int(zero.sum()), 'price')} of zero, the first at row {zero.idxmax()}")
            series = series[~zero]
    joined = np.ones(len(series), bool)
    if series["date"].notna().any() or series.empty:
        series = one_value_a_date(findings, series, column.name, source.conflicts)
        frequency, _, joined = _spacing(findings, series["date"])
        if frequency != "daily":
            raise findings.refuse(f"the history is {frequency}, and the GARCH model needs daily prices.")

    with np.errstate(all="ignore"):
        if are_prices:
            returns = np.log(series["value"]).diff()[joined]
        else:
            returns = series["value"] if source.unit == "log_return" else np.log1p(series["value"])
    slip = "the index moves by a factor of {} in a day, which looks like a change of unit or a slipped decimal mark."
    findings.errors_at(np.exp(returns.clip(upper=50))[~(returns.abs() < np.log(2))].round(3), column.name, slip)
    findings.stop_on_errors()
    if (large := returns.abs() > 0.25).any():
        findings.warn(f"{counted(int(large.sum()), 'daily move')} beyond 25%, the first at row {large.idxmax()}")
    clean = pd.DataFrame({"date": series["date"][returns.index], "log_return": returns}).reset_index(drop=True)
    summary = (
        f"{counted(len(clean), 'daily return')} from '{column.name}', {_span(series['date'])}, "
        f"volatility {returns.std() * 252**0.5:.1%} a year"
    )
    return Reading(clean, summary, tuple(findings.caveats), table.sha256)


def _span(dates: "pd.Series[Any]") -> str:
    return f"{dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}" if dates.notna().any() else "undated"


def _read_series(
    source: History, names: tuple[str, ...], until: dt.date | None, quantity: Quantity
) -> tuple[Table, Column, pd.DataFrame, bool]:
    """Dates and values within the window, in date order, indexed by row; and whether their unit is stated."""
    is_rate = isinstance(source, RateHistory)
    wanted = [name for name in (source.column, source.date_column) if name]
    table = read_table(source, wanted, DATE_NAMES + names, rows="dates")
    findings, dated = table.findings, [column for column in table.columns if looks_like_dates(column)]
    when = table.get(source.date_column) if source.date_column else date_column(table, dated)
    if when is None and (is_rate or quantity is _PRICE):
        hint = "" if is_rate else ' For undated returns, set unit = "log_return".'
        raise findings.refuse(f"no column holds dates; name one with date_column.{hint}")
    others = [c for c in table.columns if c is not when and not any(c is d for d in dated)]
    column = table.get(source.column) if source.column else only_series(table, others, names)

    dates = pd.Series(pd.NaT, table.rows, "datetime64[s]")
    inside = pd.Series(True, table.rows)
    if when is not None:
        dates = read_dates(table, when, source.date_order)
        findings.errors_at(column.as_text()[when.missing() & ~column.missing()], when.name, "the value {} has no date.")
        end = min((day for day in (source.end, until) if day), default=dt.date.max)
        inside = ~((dates < pd.Timestamp(source.start or dt.date.min)) | (dates > pd.Timestamp(end)))
        if not inside.any():
            window = f"from {source.start or 'the start'} to {'the end' if end == dt.date.max else end}"
            raise findings.refuse(f"the history runs {_span(dates)}, and has nothing {window}.")
        if not inside.all():
            findings.note(f"left out {counted(int((~inside).sum()), 'row')} outside the dates asked for")
    unit = source.unit if isinstance(source, RateHistory) else None
    measured = read_quantity(table, column.take(inside), quantity, Setting(unit))
    findings.stop_on_errors()
    series = pd.DataFrame({"date": dates[inside], "value": measured.values})
    if (empty := series["value"].isna()).any():
        findings.note(f"dropped {counted(int(empty.sum()), 'row')} without a value, the first at row {empty.idxmax()}")
    return table, column, series[~empty].sort_values("date", kind="stable"), measured.is_stated


def only_series(table: Table, others: list[Column], names: tuple[str, ...]) -> Column:
    numeric = [c for c in others if c.as_text().iloc[:500].str.contains(r"^[^A-Za-z]*\d|^[A-Z]{3} ?\d").any()]
    if len(numeric) == 1:
        return numeric[0]
    if column := table.find_with_unit(*names):
        table.findings.note(f"took the values from column '{column.name}'; set column to choose another")
        return column
    choices = ", ".join(f"'{column.name}'" for column in numeric[:30]) or "none holds numbers"
    raise table.findings.refuse(f"say which column to read, with column (or --column): {choices}.")


def one_value_a_date(findings: Findings, series: pd.DataFrame, name: str, conflicts: str) -> pd.DataFrame:
    distinct = series.drop_duplicates(keep="last" if conflicts == "last" else "first")
    if repeats := len(series) - len(distinct):
        findings.note(f"collapsed {counted(repeats, 'repeated date')} with equal values")
    clash = distinct["date"].duplicated(keep="last" if conflicts == "last" else "first")
    if clash.any() and conflicts == "refuse":
        first_row = dict(zip(distinct["date"][~clash], distinct.index[~clash], strict=True))
        shown = distinct["date"][clash].map(lambda day: f"{day:%Y-%m-%d} is also in row {first_row[day]}")
        cause = '{}, with another value. Mend it, set conflicts = "first" or "last", or pick one series with where.'
        findings.errors_at(shown, name, cause)
        findings.stop_on_errors()
    if clash.any():
        findings.warn(f"{counted(int(clash.sum()), 'date')} had conflicting values; kept the {conflicts}")
    if (~clash).sum() < 3:
        raise findings.refuse(f"the history has only {counted(int((~clash).sum()), 'usable value')}.", column=name)
    return distinct[~clash]


def _spacing(findings: Findings, dates: "pd.Series[Any]") -> tuple[str, float, np.ndarray]:
    """The frequency, its steps a year, and whether each row is one step after the one before."""
    days = dates.diff().dt.days
    usual = float(days.median())
    for frequency, (typical, steps, longest) in _FREQUENCIES.items():
        if abs(usual - typical) <= 0.1 * typical + (typical == 1):
            joined = days.between(typical / 2, longest)
            if gaps := int((~joined).sum()) - 1:
                row = days[1:][~joined[1:]].idxmax()
                findings.warn(
                    f"left out the moves across {counted(gaps, 'gap')} in the {frequency} history; "
                    f"the longest is {days[row]:.0f} days, before row {row}"
                )
            every_day = typical == 1 and (dates.dt.day_of_week >= 5).mean() > 0.2
            if every_day:
                findings.warn("the daily history includes weekends, where the model expects business days")
            return frequency, 365 if every_day else steps, joined.to_numpy()
    raise findings.refuse(
        f"the dates are about {usual:.0f} days apart, which is not daily, weekly, monthly or quarterly. "
        "If day and month are swapped, set date_order."
    )


def refuse_percent_as_decimal(findings: Findings, name: str, rates: "pd.Series[float]") -> None:
    if rates.abs().median() > 0.25 or rates.max() > 1 or rates.min() < -0.05:
        row = int(rates.index[int(rates.abs().argmax())])
        cause = (
            f"{rates[row]:g} would be a rate of {rates[row]:.0%}. If the column is in percent, set "
            'unit = "percent" (or --unit percent); if not, unit = "decimal".'
        )
        raise findings.refuse(cause, row, name)
    if rates.median() > 0.12:
        findings.warn(f'the rates are around {rates.median():.0%}; if they are in percent, set unit = "percent"')


def without_placeholder_zeros(findings: Findings, rates: "pd.Series[float]") -> "pd.Series[float]":
    """Zero is a real fixing only where the rates around it are close to zero too."""
    real = rates.where(rates != 0)
    nearest = pd.concat([real.ffill().abs(), real.bfill().abs()], axis=1).min(axis=1)
    placeholder = (rates == 0) & ~(nearest <= 0.005)
    if placeholder.any():
        count = counted(int(placeholder.sum()), "zero")
        findings.warn(f"dropped {count} that stand for missing rates, the first at row {placeholder.idxmax()}")
    return rates[~placeholder]


def check_rates(findings: Findings, name: str, rates: "pd.Series[float]") -> None:
    before = rates.shift()
    larger, smaller = np.maximum(rates.abs(), before.abs()), np.minimum(rates.abs(), before.abs())
    slipped = (larger > 8 * smaller) & (larger - smaller > 0.012)
    shown = pd.Series(
        [f"from {a:.3%} to {b:.3%}" for a, b in zip(before[slipped], rates[slipped], strict=True)],
        rates.index[slipped],
        str,
    )
    findings.errors_at(shown, name, "the rate jumps {}, which looks like a change of unit or a slipped decimal mark.")
    findings.errors_at(rates[rates.abs() > 1.5] * 100, name, "a rate of {}% cannot be right; check the unit.")
    findings.stop_on_errors()
