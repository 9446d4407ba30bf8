"""The lists of policies and assets as they age, move with the market, and are replaced."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from scrflow.case.book import holdings_from, portfolios_of
from scrflow.case.contracts import products_of
from scrflow.case.walk.waypoint import Waypoint
from scrflow.funds.credit_risk import Sensitivities
from scrflow.funds.repricing import falling_due, price_ratios

_OWN = "holdings"
_FUNDS = "fund_holdings"
_POINTS = "model_points"
# A date a few hours off a month's end must not keep a policy or a bond alive.
_A_DAY = 1 / 365


@dataclass(frozen=True)
class Restated:
    """Which lists come from another file in the later run. One that does not keeps the figures that it states.

    ``owners`` are the funds' names, and "" for the shareholders.
    """

    policies: bool
    owners: frozenset[str]

    @classmethod
    def between(cls, earlier: Waypoint, later: Waypoint) -> "Restated":
        def differs(role: str) -> bool:
            return earlier.hashes_of(role) != later.hashes_of(role)

        roles = {"": "holdings"} | {
            name: f"holdings of {name}" for name in (*earlier.config.funds, *later.config.funds)
        }
        return cls(differs("model points"), frozenset(owner for owner, role in roles.items() if differs(role)))


def lists_of(waypoint: Waypoint) -> dict[str, pd.DataFrame]:
    """By owner."""
    tables = waypoint.tables
    own = {"": tables[_OWN]} if _OWN in tables else {}
    funds = tables[_FUNDS].groupby("fund", sort=False) if _FUNDS in tables else ()
    return own | {str(name): rows for name, rows in funds}


def with_lists(waypoint: Waypoint, lists: Mapping[str, pd.DataFrame]) -> Waypoint:
    funds = [lists[name] for name in waypoint.config.funds]
    return waypoint.with_tables(
        holdings=lists.get(""), fund_holdings=pd.concat(funds, ignore_index=True) if funds else None
    )


def _with_cash(rows: pd.DataFrame, amount: float, currency: str) -> pd.DataFrame:
    if not amount:
        return rows
    cash = {"id": "settled", "kind": "cash", "issuer": "settled", "currency": currency, "value": amount}
    # The best step, so that money which exists only between two steps draws next to no default charge.
    cash |= {"step": 0, "floating": False} | ({"fund": rows["fund"].iloc[0]} if "fund" in rows else {})
    return pd.concat([rows, pd.DataFrame([cash])], ignore_index=True)


def aged_policies(points: pd.DataFrame, years: float) -> pd.DataFrame:
    older = points.assign(age=points["age"] + years, elapsed=points["elapsed"] + years, years=points["years"] - years)
    return older[older["years"] > _A_DAY].reset_index(drop=True)


def aged_assets(rows: pd.DataFrame, waypoint: Waypoint, years: float) -> pd.DataFrame:
    """Coupons and redemptions become cash, so the list is worth what it was."""
    if waypoint.curve is None:
        return rows
    paid = falling_due(holdings_from(rows), waypoint.curve, years + _A_DAY)
    older = rows.assign(
        value=rows["value"] - paid,
        book_value=rows["book_value"] - paid,
        years_to_maturity=rows["years_to_maturity"] - years,
        duration=(rows["duration"] - years * rows["years_to_maturity"].notna()).clip(lower=0),
    )
    is_redeemed = older["years_to_maturity"] <= _A_DAY
    cash = rows.assign(id="settled", kind="cash", step=0, floating=False, value=paid, book_value=np.nan)
    cash = cash.assign(
        issuer="settled", **dict.fromkeys(("duration", "years_to_maturity", "coupon", "nominal"), np.nan)
    )
    by_currency = cash.assign(value=cash.groupby("currency")["value"].transform("sum")).drop_duplicates("currency")
    return pd.concat([older[~is_redeemed], by_currency[by_currency["value"] != 0]], ignore_index=True)


def _reserves(waypoint: Waypoint) -> dict[str, float]:
    """Of each fund's policies."""
    reserves: dict[str, float] = {}
    for portfolio in portfolios_of(waypoint.case()):
        if fund := portfolio.product.backed_by:
            reserves[fund] = reserves.get(fund, 0.0) + portfolio.opening_assets
    return reserves


def settled(before: Waypoint, after: Waypoint, restated: Restated) -> Waypoint:
    """Policies come and go with their reserves, in cash, until the later run's assets take over."""
    funds = restated.owners & set(before.config.funds) & set(after.config.funds)
    if not funds:
        return after
    old = _reserves(before)
    new = _reserves(after)
    lists = lists_of(after)
    for fund in funds:
        lists[fund] = _with_cash(lists[fund], new.get(fund, 0.0) - old.get(fund, 0.0), after.config.currency)
    return with_lists(after, lists)


def repriced(before: Waypoint, after: Waypoint, shocks: Mapping[str, float], restated: Restated) -> Waypoint:
    """The assets, and the units of linked policies, on the curve of ``after`` and under the ``shocks``."""
    if not (restated.owners or restated.policies) or before.curve is None or after.curve is None:
        return after
    if not any(shocks.values()) and np.array_equal(before.curve.rates, after.curve.rates):
        return after
    config = before.config
    lists = lists_of(before)
    growth = {}
    for owner in restated.owners & set(lists):
        rows = lists[owner]
        holdings = holdings_from(rows)
        sensitivities = Sensitivities.of(holdings, config.capital.by_rating, config.currency)
        value = rows["value"] * price_ratios(holdings, before.curve, after.curve, shocks, sensitivities)
        nominal = rows["nominal"] * (1 + shocks.get("currency", 0.0) * sensitivities.currency)
        lists[owner] = rows.assign(value=value, nominal=nominal)
        growth[owner] = float(value.sum() / rows["value"].sum())
    moved = with_lists(after, lists)
    if not restated.policies or _POINTS not in before.tables:
        return moved

    unit_growth = {}
    for name, product in products_of(config, before.tables.get("look_ups")).items():
        if product.is_unit_linked and product.backed_by:
            unit_growth[name] = growth.get(product.backed_by, 1.0)
        elif product.is_unit_linked and not (config.book and config.book.starts_in_one_year):
            bond = float(after.curve.discount(product.bond_duration) / before.curve.discount(product.bond_duration))
            unit_growth[name] = bond + product.equity_share * (1 + shocks.get("equity", 0.0) - bond)
    points = before.tables[_POINTS]
    fund = points["fund"] * points["product"].map(lambda name: unit_growth.get(name, 1.0))
    return moved.with_tables(model_points=points.assign(fund=fund))
