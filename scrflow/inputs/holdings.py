"""A list of assets: the shareholders' own, or a fund's."""

import datetime as dt
from dataclasses import replace

import pandas as pd

from scrflow._errors import suggest
from scrflow.inputs.holding_fields import FUND, ListSource, Owner, Purpose
from scrflow.inputs.holding_rows import read_rows
from scrflow.inputs.source import Findings, Reading, counted
from scrflow.inputs.table import plain


class _InnerSource(ListSource):
    look_through: dict[str, ListSource] = {}


class HoldingsSource(ListSource):
    """``look_through`` gives the holdings of each investment fund, under its row's id or issuer."""

    look_through: dict[str, _InnerSource] = {}


def read_holdings(
    source: ListSource, currency: str, date: dt.date | None = None, owner: Owner = "shareholders"
) -> Reading:
    """``date`` is the valuation date, which a column of maturity dates needs."""
    return _look_through(source, Purpose(currency, date, owner, currency))


def _look_through(source: ListSource, purpose: Purpose) -> Reading:
    """Each investment fund's row gives way to its share of the fund's own holdings."""
    reading = read_rows(source, purpose)
    table = reading.table
    findings = Findings(source.file)
    unseen = table["kind"] == FUND
    shares = []
    parts = list(reading.parts)
    for name, inner in source.look_through.items() if isinstance(source, HoldingsSource | _InnerSource) else ():
        rows = unseen & (table[["id", "issuer"]].map(plain) == plain(name)).any(axis=1)
        if not rows.any():
            known = [*table["id"][unseen], *table["issuer"][unseen]]
            raise findings.refuse(f"look_through names '{name}', which is no {FUND} here. {suggest(name, known)}")
        unseen &= ~rows
        own_currency = table["currency"][rows].iloc[0]
        inside = _look_through(inner, replace(purpose, owner="look_through", unstated_currency=own_currency, fund=name))
        if not inside.table["value"].sum() > 0:
            raise findings.refuse(f"the holdings of the investment fund '{name}' are worth nothing.")
        shares.append(_share_of(inside.table, table[rows], name))
        parts += [(inner.file, replace(inside, parts=())), *inside.parts]
    if unseen.any():
        funds = f"{counted(int(unseen.sum()), 'investment fund')} worth {table['value'][unseen].sum():,.0f}"
        findings.warn(f"{funds} without look_through, taken as type 2 equity (article 168(3))")
    direct = table[(table["kind"] != FUND) | unseen].replace({"kind": {FUND: "equity_type2"}})
    caveats = (*reading.caveats, *findings.caveats, *(caveat for _, part in parts for caveat in part.caveats))
    return replace(reading, table=pd.concat([direct, *shares], ignore_index=True), caveats=caveats, parts=tuple(parts))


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
