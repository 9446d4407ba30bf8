"""Risk-neutral scenarios: a row for each path and date."""

import re
from typing import Literal

import numpy as np
import pandas as pd

from scrflow.inputs.reader import read_table
from scrflow.inputs.records import FieldSpec, Records, RecordSource, read_records
from scrflow.inputs.source import Reading, counted
from scrflow.inputs.table import without_unit

FEWEST_PATHS = 64
_FIELDS = (
    FieldSpec("path", "text", ("trial", "scenario", "simulation", "sim")),
    FieldSpec("year", "years", ("time", "timestep", "step", "t", "month")),
    FieldSpec("deflator", "number", ("discount_factor", "discount")),
    FieldSpec("cash_index", "number", ("cash", "cash_account", "numeraire")),
    FieldSpec("equity_index", "number", ("equity", "total_return_index")),
    FieldSpec("property_index", "number", ("property", "real_estate")),
)
_BOND = re.compile(r"(spot|price)_(\d+(?:\.\d+)?)")
# Our own export has these too. They follow from the others.
_DERIVED = re.compile(r"month|(equity|property)_price|survival_\w+")


class Scenarios(RecordSource):
    """``compounding`` is that of the spot rates."""

    compounding: Literal["annual", "continuous"] = "annual"


def read_scenarios(source: Scenarios) -> Reading:
    """Columns path, month, deflator, equity_index, perhaps property_index, and log_price:MONTHS for each bond.

    The rows are in order of path and date. Every path starts at month 0, with its indices at 1.
    """
    wanted = [spec.column for spec in source.columns.values() if spec.column]
    table = read_table(source, wanted, [name for field in _FIELDS for name in (field.name, *field.alike)], rows="other")
    headers = [without_unit(name).lower().replace(" ", "_") for name in table.names() if name not in wanted]
    bonds = [name for name in dict.fromkeys([*source.columns, *headers]) if _BOND.fullmatch(name)]
    fields = [*_FIELDS, *(FieldSpec(name, "rate" if name.startswith("spot") else "number") for name in bonds)]
    records = read_records(source, fields, [name for name in headers if _DERIVED.fullmatch(name)], table)
    findings = records.table.findings
    for name in ("path", "year", "equity_index", *(() if "cash_index" in records.values else ("deflator",))):
        records.require(name)
    if not bonds:
        records.require("spot_10", ", nor any other spot_M or price_M for a maturity of M years")
    findings.stop_on_errors()
    records.reject("path", records.get("path") == "", "the path is missing.")
    for name in records.values.columns.drop("path"):
        records.reject(name, records.get(name).isna(), "the value is missing.")
        if name != "year" and not name.startswith("spot"):
            records.reject(name, records.get(name) <= 0, "{} is not above zero, as an index or a price must be.")
    findings.stop_on_errors()

    deflator = records.get("deflator") if "deflator" in records.values else 1 / records.get("cash_index")
    indices = {name: records.get(name) for name in ("equity_index", "property_index") if name in records.values}
    columns = {"path": pd.factorize(records.get("path"))[0], "month": _months(records), "deflator": deflator}
    prices = _log_prices(records, bonds, source.compounding)
    clean = pd.DataFrame(columns | indices | {f"log_price:{term}": price for term, price in prices.items()})
    clean = _in_pairs(records, clean.sort_values(["path", "month"]))
    opening = clean[clean["month"] == 0].set_index("path")
    _check_the_opening(records, opening)
    for name in ("deflator", *indices):
        clean[name] /= opening[name].iloc[0]
    _check_the_sizes(records, clean)
    months = clean["month"].unique()
    summary = (
        f"{counted(len(opening), 'path')} over {months[-1] / 12:g} years, {'monthly' if months[1] == 1 else 'yearly'}, "
        f"with bonds of {', '.join(f'{term / 12:g}' for term in prices)} years"
    )
    return Reading(clean.reset_index(drop=True), summary, tuple(findings.caveats), records.table.sha256)


def _months(records: Records) -> "pd.Series[int]":
    months = 12 * records.get("year")
    records.reject("year", (months - months.round()).abs() > 0.06, "{} years is not a whole number of months.")
    records.table.findings.stop_on_errors()
    dates = np.unique(months.round())
    if dates[0] != 0 or len(dates) < 2 or set(np.diff(dates)) not in ({1}, {12}):
        shown = ", ".join(f"{month / 12:g}" for month in dates[:4])
        cause = f"the dates must run from year 0 in steps of a year or a month, and these start {shown}."
        raise records.table.findings.refuse(cause, column=records.headers["year"])
    if dates[-1] > 12 * 150:
        cause = f'the dates run to {dates[-1] / 12:g} years. If they are months, set columns.year.unit = "months".'
        raise records.table.findings.refuse(cause, column=records.headers["year"])
    return months.round().astype(np.int64)


def _log_prices(records: Records, bonds: list[str], compounding: str) -> dict[int, "pd.Series[float]"]:
    found: dict[int, pd.Series[float]] = {}
    for name in bonds:
        months = 12 * float(name.split("_")[1])
        if abs(months - round(months)) > 0.06 or not 1 <= round(months) <= 12 * 150 or round(months) in found:
            cause = "a maturity must be a whole number of months, up to 150 years, and be given once."
            raise records.table.findings.refuse(cause, column=records.headers[name])
        years, values = round(months) / 12, records.get(name)
        if name.startswith("spot"):
            hint = f'If the column is in percent, set columns.{name}.unit = "percent".'
            if values.abs().median() > 0.2:
                raise records.table.findings.refuse(f"these are no decimal rates. {hint}", column=records.headers[name])
            records.reject(name, values <= -1, f"{{}} is no decimal rate. {hint}")
            records.table.findings.stop_on_errors()
            found[round(months)] = -years * (np.log1p(values) if compounding == "annual" else values)
        elif np.log(values).abs().median() > 0.2 * years:
            cause = 'these are no prices of 1. If they are of 100, set unit = "percent" under columns.'
            raise records.table.findings.refuse(cause, column=records.headers[name])
        else:
            found[round(months)] = np.log(values)
    return {term: found[term] for term in sorted(found)}


def _in_pairs(records: Records, clean: pd.DataFrame) -> pd.DataFrame:
    findings = records.table.findings
    twice = clean.duplicated(["path", "month"]).sort_index()
    records.reject("path", twice, "path {} has this date twice. For a file of several economies, set where.")
    findings.stop_on_errors()
    short = (clean.groupby("path")["month"].transform("size") < clean["month"].nunique()) & ~clean["path"].duplicated()
    records.reject("path", short.sort_index(), "path {} lacks some of the dates that others have.")
    findings.stop_on_errors()
    paths = clean["path"].iloc[-1] + 1
    if paths < FEWEST_PATHS:
        raise findings.refuse(f"the file has {counted(paths, 'path')}; an error can be measured from {FEWEST_PATHS}.")
    if paths % 2:
        findings.warn("paths are taken two by two, so the last one is left out")
    return pd.DataFrame(clean[clean["path"] < paths - paths % 2], copy=True)


def _check_the_opening(records: Records, opening: pd.DataFrame) -> None:
    if not np.allclose(opening, opening.iloc[0], rtol=1e-6, atol=1e-9):
        raise records.table.findings.refuse("the paths differ at year 0, so they do not start from one market.")


def _check_the_sizes(records: Records, clean: pd.DataFrame) -> None:
    """Cash must earn about the shortest rate. It does not if the dates, or the kind of a column, are misread."""
    bond = next(name for name in clean if str(name).startswith("log_price"))
    early = clean[clean["month"] <= 120]
    rate = -12 * early[bond].mean() / int(str(bond).split(":")[1])
    last = early[early["month"] == early["month"].max()]
    earned = -12 * np.log(last["deflator"]).mean() / last["month"].iloc[0]
    if abs(earned - rate) > max(0.6 * abs(rate), 0.012):
        raise records.table.findings.refuse(
            f"cash earns {earned:.2%} a year where the shortest rate is {rate:.2%}. The dates may be months "
            '(columns.year.unit = "months"), or the deflator may be a cash_index, or that of a single step.'
        )
