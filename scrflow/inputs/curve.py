"""Risk-free rates: EIOPA's workbook as published, or a table of maturities and rates."""

import datetime as dt
import re
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import AfterValidator, Discriminator, Field, StrictBool, Tag

from scrflow._records import Number
from scrflow.inputs.archive import read_content
from scrflow.inputs.as_of import check_the_date
from scrflow.inputs.eiopa import ADJUSTED, BASIC, EURO, countries_of, read_eiopa, reference_date, warn_of_the_currency
from scrflow.inputs.quantities import RATE, TIME, Setting, read_quantity
from scrflow.inputs.reader import read_table
from scrflow.inputs.source import Findings, Reading, Source, shorten
from scrflow.inputs.table import Column, Table
from scrflow.inputs.terms import warn_of_months
from scrflow.inputs.units import RateUnit, TimeUnit, words_of
from scrflow.inputs.workbook import OLE, ZIP, Workbook
from scrflow.market.curve import LONGEST_MATURITY

_MATURITY_NAMES = (
    "maturity",
    "term",
    "tenor",
    "years",
    "year",
    "t",
    "scadenza",
    "laufzeit",
    "maturite",
    "echeance",
    "plazo",
    "looptijd",
    "months",
    "days",
    "country",
)
_RATE_NAMES = ("rate", "spot", "spot rate", "zero rate", "swap rate", "tasso", "zins", "taux", "tipo", "rente")
_NO_SPOT_RATE = re.compile(
    r"discount f|^df$|^discount$|\bprices?\b|forward|\bfwd\b|fattore di sconto|diskontfaktor|abzinsungsf"
)
_CONTINUOUS = re.compile(r"continuous|\bcont\.? comp|\bstetig|capitalizzazione continua")


def _is_a_decimal(adjustment: float) -> float:
    if abs(adjustment) > 0.03:
        raise ValueError(f"{adjustment:g} is too large. It is a decimal: 18 basis points are 0.0018")
    return adjustment


def _form(value: Any) -> str:
    return "~published" if isinstance(value, bool) else "~by_regime" if isinstance(value, dict) else "~number"


_Adjustment = Annotated[Number, AfterValidator(_is_a_decimal)]
VolatilityAdjustment = Annotated[
    Annotated[StrictBool, Tag("~published")]
    | Annotated[_Adjustment, Tag("~number")]
    | Annotated[dict[Literal["2026", "2027"], _Adjustment], Field(min_length=1), Tag("~by_regime")],
    Discriminator(_form),
]


class CurveFile(Source):
    """``volatility_adjustment = true`` picks EIOPA's adjusted sheet. A number is added to the basic curve later.

    ``country`` is by default that of the run's currency.
    """

    country: str | None = None
    volatility_adjustment: VolatilityAdjustment = False
    column: str | None = None
    maturity_column: str | None = None
    maturity_unit: TimeUnit | None = None
    unit: RateUnit | None = None


def read_curve(source: CurveFile, currency: str = "EUR", date: dt.date | None = None) -> Reading:
    """Columns maturity, rate and basic_rate (without the volatility adjustment).

    From EIOPA's workbook also reference_date, ufr and last_liquid_point, the same in every row.
    """
    findings = Findings(source.file)
    content = read_content(source, findings, usual_member="Term_Structures")
    sheets = (book := Workbook(content.data, findings)).sheets if content.data.startswith((ZIP, OLE)) else []
    is_adjusted = source.volatility_adjustment is True or (BASIC in sheets and source.sheet == ADJUSTED)
    if "SW_Qb_no_VA" in sheets:
        raise findings.refuse("this holds Smith-Wilson vectors, not a curve. Use EIOPA's Term_Structures workbook.")
    if BASIC in sheets:
        _refuse_other_sheets(source, findings)
        country = source.country or source.column
        name, curve = read_eiopa(book, [country] if country else countries_of(currency), is_adjusted, findings)
    elif source.volatility_adjustment is True:
        raise findings.refuse(
            "volatility_adjustment = true picks a sheet of EIOPA's workbook, and this is not one. Give it as a number."
        )
    else:
        wanted = [name for name in (source.column, source.maturity_column, source.country or EURO) if name]
        table = read_table(source, wanted, _MATURITY_NAMES + _RATE_NAMES, rows="terms")
        findings = table.findings
        if date:
            check_the_date(table, date)
        name, curve = _from_table(table, source, currency)
    warn_of_the_currency(findings, name, currency)
    first, last = curve.iloc[0], curve.iloc[-1]
    adjusted = " with the volatility adjustment" * is_adjusted
    summary = (
        f"{len(curve)} rates from '{name}'{adjusted}, "
        f"{first['rate']:.3%} at {first['maturity']:g} to {last['rate']:.3%} at {last['maturity']:g} years"
    )
    return Reading(curve.reset_index(drop=True), summary, tuple(findings.caveats), content.sha256)


def _refuse_other_sheets(source: CurveFile, findings: Findings) -> None:
    if source.sheet not in (None, BASIC, ADJUSTED):
        raise findings.refuse(
            f"of EIOPA's workbook only {BASIC} and {ADJUSTED} are read, and shocks are computed from them. "
            "Take sheet away; volatility_adjustment = true picks the second."
        )
    given = source.volatility_adjustment
    if (source.sheet == BASIC and given is True) or (source.sheet == ADJUSTED and not isinstance(given, bool)):
        raise findings.refuse("sheet and volatility_adjustment both choose the curve; take sheet away.")


def _rate_column(table: Table, terms: Column, source: CurveFile, currency: str) -> Column:
    others = [column for column in table.columns if column is not terms]
    if name := source.column or (source.country != EURO and source.country):
        return table.get(name)
    numeric = [column for column in others if column.as_text().str.contains("[0-9]").any()]
    own = [] if source.country else [*countries_of(currency)[:1], currency]
    column = numeric[0] if len(numeric) == 1 else table.find_with_unit(*own, EURO, *_RATE_NAMES)
    if column is None:
        raise table.findings.refuse(f"say which column holds the rates, with column: {', '.join(table.names()[:30])}.")
    return column


def _from_table(table: Table, source: CurveFile, currency: str) -> tuple[str, pd.DataFrame]:
    findings = table.findings
    terms = table.get(source.maturity_column) if source.maturity_column else table.find_with_unit(*_MATURITY_NAMES)
    terms = terms or table.columns[0]
    column = _rate_column(table, terms, source, currency)
    if said := _NO_SPOT_RATE.search(words_of(column.name)):
        cause = f"'{said[0]}' says that these are no spot or swap rates. Give those, under a header that says so."
        raise findings.refuse(cause, column=column.name)
    years = read_quantity(table, terms, TIME, Setting(source.maturity_unit, "maturity_unit"))
    rates = read_quantity(table, column, RATE, Setting(source.unit))
    findings.stop_on_errors()
    if (today := years.values == 0).any():
        findings.note(f"left out row {today.idxmax()}, since a rate for no time at all discounts nothing")
    maturity = years.values[~today]
    rate = rates.values[~today]
    findings.errors_at(maturity[rate.isna()], column.name, "the rate at {} years is missing.")
    cause = f"{{}} is not a maturity above 0 and up to {LONGEST_MATURITY} years."
    cause += " If it is in months or days, set maturity_unit."
    findings.errors_at(maturity[~((maturity > 0) & (maturity <= LONGEST_MATURITY))], terms.name, cause)
    absurd = (rate > 1) | (rate < -0.2) if rates.is_stated else (rate > 0.25) | (rate < -0.03)
    cause = '{} is no decimal rate. If the column is in percent, set unit = "percent".'
    findings.errors_at(rate[absurd], column.name, cause)
    curve = pd.DataFrame({"maturity": maturity, "rate": rate}).drop_duplicates()
    twice = curve["maturity"][curve["maturity"].duplicated()]
    findings.errors_at(twice, terms.name, "{} years has two different rates.")
    findings.stop_on_errors()
    if curve.empty:
        raise findings.refuse("there is no rate at any maturity above 0.")
    if not years.is_stated:
        warn_of_months(findings, set(maturity), 'set maturity_unit = "months"')
    if not rates.is_stated and rate.median() > 0.15:
        findings.warn(f'the rates are around {rate.median():.0%}; if they are in percent, set unit = "percent"')
    _compound_yearly(table, column, curve)
    curve["basic_rate"] = curve["rate"]
    if day := reference_date(" ".join(column.subheads)):
        curve["reference_date"] = day
    return column.name, curve.sort_values("maturity")


def _compound_yearly(table: Table, column: Column, curve: pd.DataFrame) -> None:
    if _CONTINUOUS.search(words_of(" ".join([column.name, *column.subheads]))):
        table.findings.note(f"column '{column.name}' is continuously compounded, and was converted")
        curve["rate"] = np.expm1(curve["rate"])
        return
    for row, text in table.remarks:
        if _CONTINUOUS.search(words_of(text)):
            table.findings.warn(
                f"row {row} says '{shorten(text)}', but the rates are taken as compounded yearly. "
                "To have them converted, write 'continuous' in their header"
            )
