"""A list of assets: the shareholders' own, or a fund's."""

import datetime as dt
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from scrflow._errors import suggest
from scrflow.funds.holdings import BONDS, KINDS, UNRATED, credit_quality_step
from scrflow.inputs.policy_times import months_between
from scrflow.inputs.records import FieldSpec, Records, RecordSource, read_records
from scrflow.inputs.source import Findings, Reading, counted
from scrflow.inputs.table import MISSING, plain
from scrflow.market.curve import LONGEST_MATURITY

FIELDS = (
    FieldSpec("id", "text", ("isin", "cusip", "security")),
    FieldSpec("kind", "text", ("asset_class", "type", "class"), words=(*KINDS, "investment_fund")),
    FieldSpec("issuer", "text", ("name", "counterparty", "obligor")),
    FieldSpec("rating", "text", ("cqs", "credit_quality_step")),
    FieldSpec("duration", "years", ("mod_duration",)),
    FieldSpec("years_to_maturity", "years", ("maturity", "term"), dated="maturity_date"),
    FieldSpec("maturity_date", "date", ("redemption_date", "scadenza", "data_scadenza"), last_year=2099),
    FieldSpec("coupon", "rate"),
    FieldSpec("value", "amount", ("market_value", "mv", "amount")),
    FieldSpec("currency", "text", ("ccy",)),
    FieldSpec("nominal", "amount", ("par", "par_value", "par_amount", "face_value", "notional", "nominale")),
    FieldSpec("book_value", "amount", ("carrying_value", "amortised_cost", "valore_di_carico")),
    FieldSpec("floating", "text", ("coupon_type", "rate_type", "frn")),
)
_FUND = "investment_fund"
_KINDS = (*KINDS, _FUND)
_FLOATING = dict.fromkeys(("true", "yes", "y", "1", "floating", "float", "variable", "frn"), True)
_FLOATING |= dict.fromkeys(("false", "no", "n", "0", "fixed", "zero", *MISSING), False)
# Beyond these, value and nominal are in different units. The first is a multiple of all that the bond still pays.
_DEAREST = 2.0
_CHEAPEST = 0.002


class _InnerSource(RecordSource):
    look_through: dict[str, RecordSource] = {}


class HoldingsSource(RecordSource):
    """``look_through`` gives the holdings of each investment fund, under its row's id or issuer."""

    look_through: dict[str, _InnerSource] = {}


def read_holdings(source: RecordSource, currency: str, date: dt.date | None = None) -> Reading:
    """``date`` is the valuation date, which a column of maturity dates needs."""
    return _look_through(source, currency, date, currency)


def _look_through(source: RecordSource, currency: str, date: dt.date | None, unstated_currency: str) -> Reading:
    """Each investment fund's row gives way to its share of the fund's own holdings."""
    reading = _read_rows(source, currency, date, unstated_currency)
    table = reading.table
    findings = Findings(source.file)
    unseen = table["kind"] == _FUND
    shares, parts = [], []
    for name, inner in source.look_through.items() if isinstance(source, HoldingsSource | _InnerSource) else ():
        rows = unseen & (table[["id", "issuer"]].map(plain) == plain(name)).any(axis=1)
        if not rows.any():
            known = [*table["id"][unseen], *table["issuer"][unseen]]
            raise findings.refuse(f"look_through names '{name}', which is no {_FUND} here. {suggest(name, known)}")
        unseen &= ~rows
        inside = _look_through(inner, currency, date, table["currency"][rows].iloc[0])
        if not inside.table["value"].sum() > 0:
            raise findings.refuse(f"the holdings of the investment fund '{name}' are worth nothing.")
        shares.append(_share_of(inside.table, table[rows], name))
        parts += [(inner.file, replace(inside, parts=())), *inside.parts]
    if unseen.any():
        funds = f"{counted(int(unseen.sum()), 'investment fund')} worth {table['value'][unseen].sum():,.0f}"
        findings.warn(f"{funds} without look_through, taken as type 2 equity (article 168(3))")
    direct = table[(table["kind"] != _FUND) | unseen].replace({"kind": {_FUND: "equity_type2"}})
    doubts = (*reading.doubts, *findings.doubts, *(doubt for _, part in parts for doubt in part.doubts))
    return replace(reading, table=pd.concat([direct, *shares], ignore_index=True), doubts=doubts, parts=tuple(parts))


def _share_of(inside: pd.DataFrame, units: pd.DataFrame, name: str) -> pd.DataFrame:
    """The ``units``' book value is spread over the fund's holdings as their market value is."""
    weight = inside["value"] / inside["value"].sum()
    ids = f"{name}: " + inside["id"]
    return inside.assign(
        id=ids,
        issuer=inside["issuer"].where(~inside["issuer"].str.fullmatch(r"row \d+"), ids),
        value=weight * units["value"].sum(),
        nominal=inside["nominal"] * units["value"].sum() / inside["value"].sum(),
        book_value=weight * units["book_value"].sum(skipna=False),
    )


def _read_rows(source: RecordSource, currency: str, date: dt.date | None, unstated_currency: str) -> Reading:
    records = read_records(source, FIELDS, currency=currency, date=date)
    findings = records.table.findings
    records.require("kind")
    records.require("value")
    findings.stop_on_errors()

    written = records.get("kind").astype(str)
    kind = written.map({name: next((k for k in _KINDS if plain(k) == plain(name)), None) for name in written.unique()})
    for name in written[kind.isna()].unique()[:10]:
        records.reject("kind", written == name, f"'{{}}' is no kind of holding. {suggest(name, _KINDS)}")
    value, rating = records.get("value"), records.get("rating", "").astype(str)
    records.reject("value", value.isna(), "the market value is missing.")
    records.reject("value", (value < 0) & (kind != "cash"), "{} is negative, and short positions are not supported.")
    step = rating.map({name: credit_quality_step(name) for name in rating.unique()})
    records.reject("rating", step.isna(), "'{}' is no rating; write AAA to D, a step from 0 to 6, or leave it empty.")
    money = records.get("currency", "").astype(str).str.upper().replace("", unstated_currency)
    records.reject("currency", ~money.str.fullmatch("[A-Z]{3}") & (money != currency), "'{}' is no currency code.")
    if not re.fullmatch("[A-Z]{3}", currency):
        cause = f"'{{}}' would count as foreign, since the run's currency, '{currency}', is no three-letter code."
        records.reject("currency", money != currency, cause)
    bond = kind.isin(BONDS)
    maturity = _years_to_maturity(records, bond, date)
    floating = _floating(records, bond, maturity)
    _check_bonds(records, bond, maturity, floating)
    _check_prices(records, bond, maturity, step)
    records.reject("book_value", (records.get("book_value") < 0) & (kind != "cash"), "{} is negative.")
    ids = records.get("id", "").astype(str)
    named = ~ids.str.lower().isin(MISSING)
    records.reject("id", named & ids.duplicated(), "the id '{}' is repeated; a row copied twice would count twice.")
    findings.stop_on_errors()

    ids = ids.where(named, "row " + records.values.index.to_series().astype(str))
    issuer = records.names("issuer")
    if count := int(((issuer == "") & ~kind.isin(["government_bond", "cash", _FUND])).sum()):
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
    return Reading(table.reset_index(drop=True), summary, tuple(findings.doubts), records.table.sha256)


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
