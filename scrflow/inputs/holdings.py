"""The shareholders' own assets."""

import re

import numpy as np
import pandas as pd

from scrflow._errors import suggest
from scrflow.funds.holdings import BONDS, KINDS, UNRATED, credit_quality_step
from scrflow.inputs.records import FieldSpec, Records, RecordSource, read_records
from scrflow.inputs.source import Reading, counted
from scrflow.inputs.table import MISSING, plain
from scrflow.market.curve import LONGEST_MATURITY

FIELDS = (
    FieldSpec("id", "text", ("isin", "cusip", "security")),
    FieldSpec("kind", "text", ("asset_class", "type", "class")),
    FieldSpec("issuer", "text", ("name", "counterparty", "obligor")),
    FieldSpec("rating", "text", ("cqs", "credit_quality_step")),
    FieldSpec("duration", "years", ("mod_duration",)),
    FieldSpec("years_to_maturity", "years", ("maturity", "term")),
    FieldSpec("coupon", "rate"),
    FieldSpec("value", "amount", ("market_value", "mv", "amount")),
    FieldSpec("currency", "text", ("ccy",)),
)


def read_holdings(source: RecordSource, currency: str) -> Reading:
    records = read_records(source, FIELDS)
    findings = records.table.findings
    records.require("kind")
    records.require("value")
    findings.stop_on_errors()

    written = records.get("kind").astype(str)
    kind = written.map({name: next((k for k in KINDS if plain(k) == plain(name)), None) for name in written.unique()})
    for name in written[kind.isna()].unique()[:10]:
        records.reject("kind", written == name, f"'{{}}' is no kind of holding. {suggest(name, KINDS)}")
    value, rating = records.get("value"), records.get("rating", "").astype(str)
    records.reject("value", value.isna(), "the market value is missing.")
    records.reject("value", (value < 0) & (kind != "cash"), "{} is negative, and short positions are not supported.")
    step = rating.map({name: credit_quality_step(name) for name in rating.unique()})
    records.reject("rating", step.isna(), "'{}' is no rating; write AAA to D, a step from 0 to 6, or leave it empty.")
    money = records.get("currency", "").astype(str).str.upper().replace("", currency)
    records.reject("currency", ~money.str.fullmatch("[A-Z]{3}") & (money != currency), "'{}' is no currency code.")
    if not re.fullmatch("[A-Z]{3}", currency):
        cause = f"'{{}}' would count as foreign, since the run's currency, '{currency}', is no three-letter code."
        records.reject("currency", money != currency, cause)
    _check_bonds(records, kind.isin(BONDS))
    ids = records.get("id", "").astype(str)
    named = ~ids.str.lower().isin(MISSING)
    records.reject("id", named & ids.duplicated(), "the id '{}' is repeated; a row copied twice would count twice.")
    findings.stop_on_errors()

    ids = ids.where(named, "row " + records.values.index.to_series().astype(str))
    issuer = records.names("issuer")
    if count := int(((issuer == "") & ~kind.isin(["government_bond", "cash"])).sum()):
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
        | {name: records.get(name) for name in ("value", "duration", "years_to_maturity", "coupon")}
    )
    parts = ", ".join(f"{name} {total:,.0f}" for name, total in table.groupby("kind")["value"].sum().items())
    summary = f"{counted(len(table), 'holding')} worth {value.sum():,.0f} {currency}: {parts}"
    return Reading(table.reset_index(drop=True), summary, tuple(findings.doubts), records.table.sha256)


def _check_bonds(records: Records, bond: "pd.Series[bool]") -> None:
    duration, maturity, coupon = (records.get(name) for name in ("duration", "years_to_maturity", "coupon"))
    records.reject(
        "duration", bond & duration.isna() & maturity.isna(), "a bond needs a duration or years_to_maturity."
    )
    for name, years in (("duration", duration), ("years_to_maturity", maturity)):
        records.reject(
            name, (years < 0) | (years > LONGEST_MATURITY), f"{{}} years is not from 0 to {LONGEST_MATURITY}."
        )
    cause = 'a coupon of {} is not a decimal. If it is in percent, set unit = "percent" under columns.'
    records.reject("coupon", (coupon < 0) | (coupon > 0.3), cause)
    if (bare := bond & maturity.notna() & coupon.isna()).any():
        where = f"{counted(int(bare.sum()), 'bond')} without a coupon, the first at row {bare.idxmax()}"
        records.table.findings.warn(f"{where}; each counts as a zero-coupon bond")
