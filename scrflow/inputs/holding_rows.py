"""The rows of one list of assets, checked and made into a clean table."""

import datetime as dt
import re

import numpy as np
import pandas as pd

from scrflow._errors import suggest
from scrflow.funds.holdings import BONDS, UNRATED, credit_quality_step
from scrflow.inputs.holding_fields import FUND, WRITTEN_KINDS, ListSource, Purpose
from scrflow.inputs.holding_list import read_list
from scrflow.inputs.policy_times import months_between
from scrflow.inputs.records import Records
from scrflow.inputs.source import Reading, counted
from scrflow.inputs.table import MISSING, plain
from scrflow.market.curve import LONGEST_MATURITY

_FLOATING = dict.fromkeys(("true", "yes", "y", "1", "floating", "float", "variable", "frn"), True)
_FLOATING |= dict.fromkeys(("false", "no", "n", "0", "fixed", "zero", *MISSING), False)
# Beyond these, value and nominal are in different units. The first is a multiple of all that the bond still pays.
_DEAREST = 2.0
_CHEAPEST = 0.002


def read_rows(source: ListSource, purpose: Purpose) -> Reading:
    records, other_files = read_list(source, purpose)
    findings = records.table.findings
    currency = purpose.currency
    written = records.get("kind").astype(str)
    known = {plain(kind): kind for kind in WRITTEN_KINDS}
    kind = written.map({name: known.get(plain(name)) for name in written.unique()})
    for name in written[kind.isna()].unique()[:10]:
        records.reject("kind", written == name, f"'{{}}' is no kind of holding. {suggest(name, WRITTEN_KINDS)}")
    value, rating = records.get("value"), records.get("rating", "").astype(str)
    records.reject("value", value.isna(), "the market value is missing.")
    records.reject("value", (value < 0) & (kind != "cash"), "{} is negative, and short positions are not supported.")
    step = rating.map({name: credit_quality_step(name) for name in rating.unique()})
    records.reject("rating", step.isna(), "'{}' is no rating; write AAA to D, a step from 0 to 6, or leave it empty.")
    money = records.get("currency", "").astype(str).str.upper().replace("", purpose.unstated_currency)
    records.reject("currency", ~money.str.fullmatch("[A-Z]{3}") & (money != currency), "'{}' is no currency code.")
    if not re.fullmatch("[A-Z]{3}", currency):
        cause = f"'{{}}' would count as foreign, since the run's currency, '{currency}', is no three-letter code."
        records.reject("currency", money != currency, cause)
    bond = kind.isin(BONDS)
    maturity = _years_to_maturity(records, bond, purpose.date)
    floating = _floating(records, bond, maturity)
    _check_bonds(records, bond, maturity, floating)
    _check_prices(records, bond, maturity, step)
    records.reject("book_value", (records.get("book_value") < 0) & (kind != "cash"), "{} is negative.")
    ids = records.get("id", "").astype(str)
    named = ~ids.str.lower().isin(MISSING)
    # A standard form has a row for each position in an asset, and warns of copies itself.
    if not records.form:
        records.reject("id", named & ids.duplicated(), "the id '{}' is repeated; a row copied twice would count twice.")
    findings.stop_on_errors()

    ids = ids.where(named, "row " + records.values.index.to_series().astype(str))
    issuer = records.names("issuer")
    if count := int(((issuer == "") & ~kind.isin(["government_bond", "cash", FUND])).sum()):
        findings.warn(f"{counted(count, 'holding')} without an issuer; each counts as a name of its own")
    if count := int((kind.isin(BONDS[1:]) & (step == UNRATED)).sum()):
        findings.note(f"{counted(count, 'bond')} without a rating, taken as unrated")
    table = pd.DataFrame(
        {
            "id": ids,
            "kind": kind,
            "issuer": issuer.where(issuer != "", ids),
            "currency": money,
            "step": step.astype(np.int64),
        }
        | {name: records.get(name) for name in ("value", "duration")}
        | {"years_to_maturity": maturity, "coupon": records.get("coupon")}
        | {"nominal": records.get("nominal").where(bond & maturity.notna())}
        | {"book_value": records.get("book_value"), "floating": floating}
    )
    parts = ", ".join(f"{name} {total:,.0f}" for name, total in table.groupby("kind")["value"].sum().items())
    summary = f"{counted(len(table), 'holding')} worth {value.sum():,.0f} {currency}: {parts}"
    if records.form:
        summary = f"{records.form}, {summary}"
    return Reading(table.reset_index(drop=True), summary, tuple(findings.caveats), records.table.sha256, other_files)


def _years_to_maturity(records: Records, bond: "pd.Series[bool]", date: dt.date | None) -> "pd.Series[float]":
    typed = records.get("years_to_maturity")
    if "maturity_date" not in records.values:
        return typed
    if date is None:
        raise records.table.findings.refuse("maturity dates need a valuation date.")
    dated = pd.Series(months_between(date, records.get("maturity_date")) / 12, typed.index).where(bond)
    records.reject("maturity_date", dated < 0, f"the bond matured on {{}}, before the valuation date, {date}.")
    # A perpetual bond is often given a date such as 9999-12-31.
    cause = f"{{}} is more than {LONGEST_MATURITY} years away; give a perpetual bond its call date."
    records.reject("maturity_date", dated > LONGEST_MATURITY, cause)
    records.reject("years_to_maturity", (typed - dated).abs() >= 1, "{} years disagrees with the maturity date.")
    return dated.clip(0, LONGEST_MATURITY).fillna(typed)


def _floating(records: Records, bond: "pd.Series[bool]", maturity: "pd.Series[float]") -> "pd.Series[bool]":
    said = records.get("floating", "").astype(str).str.casefold().map(_FLOATING)
    records.reject("floating", bond & said.isna(), "'{}' is neither true nor false.")
    floating = bond & said.isin([True])
    cause = "a floating bond needs its maturity, since its duration does not show its spread risk."
    records.reject("floating", floating & maturity.isna(), cause)
    if floating.any():
        bonds = counted(int(floating.sum()), "floating bond")
        records.table.findings.note(f"{bonds}, whose coupon is taken as the margin over the risk-free rate")
    return floating


def _check_prices(
    records: Records, bond: "pd.Series[bool]", maturity: "pd.Series[float]", step: "pd.Series[float]"
) -> None:
    nominal = records.get("nominal").where(bond)
    value = records.get("value")
    records.reject("nominal", (nominal <= 0) & (value > 0), "a bond with a value cannot have a nominal of {}.")
    price = value / nominal.where(nominal > 0)
    still_paid = 1 + records.get("coupon").fillna(0).clip(lower=0) * np.ceil(maturity)
    # A bond in default may be worth next to nothing.
    absurd = (price > _DEAREST * still_paid) | ((price > 0) & (price < _CHEAPEST) & (step != 6))
    cause = "a nominal of {} does not fit the bond's value. Both are amounts, in the run's currency and the same unit."
    records.reject("nominal", absurd, cause)
    if (undated := nominal.notna() & maturity.isna()).any():
        where = f"{counted(int(undated.sum()), 'bond')} with a nominal but no maturity, the first at row"
        records.table.findings.warn(f"{where} {undated.idxmax()}; the nominal is not used")


def _check_bonds(
    records: Records, bond: "pd.Series[bool]", maturity: "pd.Series[float]", floating: "pd.Series[bool]"
) -> None:
    duration = records.get("duration")
    coupon = records.get("coupon")
    cause = "a bond needs a duration or years_to_maturity, or a maturity_date."
    records.reject("duration", bond & duration.isna() & maturity.isna(), cause)
    for name, years in (("duration", duration), ("years_to_maturity", maturity)):
        records.reject(
            name, (years < 0) | (years > LONGEST_MATURITY), f"{{}} years is not from 0 to {LONGEST_MATURITY}."
        )
    cause = 'a coupon of {} is not a decimal. If it is in percent, set unit = "percent" under columns.'
    records.reject("coupon", (coupon < -0.02 * floating) | (coupon > 0.3), cause)
    if (bare := bond & ~floating & maturity.notna() & coupon.isna()).any():
        where = f"{counted(int(bare.sum()), 'bond')} without a coupon, the first at row {bare.idxmax()}"
        records.table.findings.warn(f"{where}; each counts as a zero-coupon bond")
