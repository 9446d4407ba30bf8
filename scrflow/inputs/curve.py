"""Risk-free rates: EIOPA's workbook as published, or a table of maturities and rates."""

import datetime as dt
import hashlib
import re
from dataclasses import replace
from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import AfterValidator, Discriminator, Field, StrictBool, Tag

from scrflow._errors import suggest
from scrflow._records import Number
from scrflow.inputs.numbers import in_unit, read_numbers, refuse_mixed_percent
from scrflow.inputs.reader import read_table
from scrflow.inputs.source import Findings, Reading, Source
from scrflow.inputs.table import Column, Table, label_of, plain
from scrflow.inputs.text import read_bytes
from scrflow.inputs.workbook import OLE, ZIP, Workbook
from scrflow.market.curve import LONGEST_MATURITY

_BASIC, _ADJUSTED = "RFR_spot_no_VA", "RFR_spot_with_VA"
_MATURITY_NAMES = ("maturity", "term", "tenor", "years", "year", "t", "scadenza", "country")
_RATE_NAMES = ("rate", "spot", "spot rate", "zero rate", "swap rate", "tasso")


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
    """``volatility_adjustment = true`` picks EIOPA's adjusted sheet. A number is added to the basic curve later."""

    country: str = "Euro"
    volatility_adjustment: VolatilityAdjustment = False
    column: str | None = None
    maturity_column: str | None = None
    unit: Literal["decimal", "percent", "basis_points"] | None = None


def read_curve(source: CurveFile) -> Reading:
    """Columns maturity, rate and basic_rate (without the volatility adjustment).

    From EIOPA's workbook also reference_date, ufr and last_liquid_point, the same in every row.
    """
    findings = Findings(source.file)
    data = read_bytes(source.path, findings)
    sheets = (book := Workbook(data, findings)).sheets if data.startswith((ZIP, OLE)) else []
    if "SW_Qb_no_VA" in sheets:
        raise findings.refuse("this holds Smith-Wilson vectors, not a curve. Use EIOPA's Term_Structures workbook.")
    if _BASIC in sheets and source.sheet is None:
        curve, name, sha256 = _eiopa(book, source, findings), source.country, hashlib.sha256(data).hexdigest()
    elif source.volatility_adjustment is True:
        raise findings.refuse(
            "volatility_adjustment = true picks a sheet of EIOPA's workbook, and this is not one. Give it as a number."
        )
    else:
        wanted = [name for name in (source.column, source.maturity_column, source.country) if name]
        table = read_table(source, wanted, _MATURITY_NAMES + _RATE_NAMES)
        findings, sha256 = table.findings, table.sha256
        name, curve = _from_table(table, source)
    first, last = curve.iloc[0], curve.iloc[-1]
    adjusted = " with the volatility adjustment" * (source.volatility_adjustment is True)
    summary = (
        f"{len(curve)} rates from '{name}'{adjusted}, "
        f"{first['rate']:.3%} at {first['maturity']:g} to {last['rate']:.3%} at {last['maturity']:g} years"
    )
    return Reading(curve.reset_index(drop=True), summary, tuple(findings.doubts), sha256)


def _eiopa(book: Workbook, source: CurveFile, findings: Findings) -> pd.DataFrame:
    def column_of(sheet: str) -> dict[str, str | float]:
        """The country's cells, by the label or maturity at their left."""
        rows = [cells for _, cells in book.rows(sheet)]
        top = next((k for k, cells in enumerate(rows) if "Euro" in cells), None)
        if top is None:
            raise findings.refuse(f"sheet '{sheet}' has no row of countries.")
        left, names = rows[top].index("Euro") - 1, [plain(cell) for cell in rows[top]]
        if plain(source.country) not in names[left + 1 :]:
            countries = [str(cell) for cell in rows[top][left + 1 :] if cell]
            raise findings.refuse(f"there is no country '{source.country}'. {suggest(source.country, countries)}")
        at = names.index(plain(source.country))
        return {label_of(cells[left]): cells[at] for cells in rows[top + 2 :]} | {"code": rows[top + 1][at]}

    basic = column_of(_BASIC)
    chosen = column_of(_ADJUSTED) if source.volatility_adjustment is True else basic
    years = [label for label in basic if label.isdigit()]
    if not years or not all(isinstance(cells.get(year), float) for year in years for cells in (basic, chosen)):
        raise findings.refuse(f"the workbook does not have a rate at every maturity for '{source.country}'.")
    curve = pd.DataFrame(
        {
            "maturity": [float(y) for y in years],
            "rate": [chosen[y] for y in years],
            "basic_rate": [basic[y] for y in years],
        }
    )
    if day := re.search(r"_(\d\d?)_(\d\d?)_(\d{4})_", str(basic["code"])):
        curve["reference_date"] = pd.Timestamp(dt.date(int(day[3]), int(day[2]), int(day[1])))
    if isinstance(ufr := basic.get("UFR"), float) and isinstance(liquid := basic.get("LLP"), float):
        curve["ufr"], curve["last_liquid_point"] = ufr / 100, liquid
    return curve


def _maturities(table: Table, column: Column) -> "pd.Series[float]":
    """Years, or tenors such as 6M and 10Y."""
    text = column.text.str.lower()
    bare = text.str.replace(r"\s*(y|yr|yrs|years?|m|months?)$", "", regex=True)
    years = read_numbers(table, replace(column, text=bare), large=False).values
    in_months = text.str.contains(r"\d\s*m(?:onths?)?$").astype(bool) | ("month" in column.name.lower())
    return years.where(~in_months, years / 12)


def _from_table(table: Table, source: CurveFile) -> tuple[str, pd.DataFrame]:
    findings = table.findings
    terms = table.get(source.maturity_column) if source.maturity_column else table.find(*_MATURITY_NAMES)
    terms = terms or table.columns[0]
    others = [column for column in table.columns if column is not terms]
    if source.column or source.country != "Euro":
        column = table.get(source.column or source.country)
    elif found := (others[0] if len(others) == 1 else table.find(source.country, *_RATE_NAMES)):
        column = found
    else:
        raise findings.refuse(f"say which column holds the rates, with column: {', '.join(table.names()[:30])}.")
    numbers = read_numbers(table, column, large=False)
    refuse_mixed_percent(table, column, numbers, source.unit)
    maturity, rate = _maturities(table, terms), in_unit(numbers, source.unit)
    findings.stop_on_errors()
    findings.errors_at(maturity[rate.isna()], column.name, "the rate at {} years is missing.")
    cause = f"{{}} is not a maturity above 0 and up to {LONGEST_MATURITY} years."
    findings.errors_at(maturity[~((maturity > 0) & (maturity <= LONGEST_MATURITY))], terms.name, cause)
    curve = pd.DataFrame({"maturity": maturity, "rate": rate, "basic_rate": rate}).drop_duplicates()
    findings.errors_at(
        curve["maturity"][curve["maturity"].duplicated()], terms.name, "{} years has two different rates."
    )
    stated = source.unit is not None or numbers.in_percent.any()
    absurd = (rate > 1) | (rate < -0.2) if stated else (rate > 0.25) | (rate < -0.03)
    findings.errors_at(
        rate[absurd], column.name, '{} is no decimal rate. If the column is in percent, set unit = "percent".'
    )
    findings.stop_on_errors()
    if source.unit in ("percent", "basis_points") and rate.abs().max() < 0.001:
        findings.warn(f"read in {source.unit}, no rate is above {rate.abs().max():.4%}; are they decimals already?")
    return column.name, curve.sort_values("maturity")
