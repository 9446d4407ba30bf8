"""A fund's opening assets, pooled so that their number does not matter.

Bonds are pooled by class and by the year's end at which they mature. One that matures within a year is shared between
the year's two ends. A class is a credit class, fixed or floating, and has the one spread that gives its market value.
What a pool loses to default beyond its class comes off its coupon, and then off its nominal, so each pool has its own
market value too.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from scrflow._records import Floats, Integers
from scrflow.funds.holdings import BONDS, EQUITIES, Holdings
from scrflow.funds.shock import CREDIT_CLASSES, credit_classes
from scrflow.market.credit import implied_spreads, surviving_share
from scrflow.market.curve import Curve

CLASSES = 2 * len(CREDIT_CLASSES)
"""Twice the credit class, and one more if floating."""


class Held(NamedTuple):
    """``foreign`` is the share of ``value`` that is in another currency."""

    value: float
    book_value: float
    foreign: float


@dataclass(frozen=True)
class Pools:
    """The arrays are (CLASSES, years + 1), by year of maturity, but ``spread`` is (CLASSES,).

    ``coupon`` is an amount a year, ``value`` has no accrued interest, and ``foreign`` is a share of it.
    ``accrued`` is the bonds' interest so far, which counts as cash.
    """

    nominal: Floats
    coupon: Floats
    book_value: Floats
    value: Floats
    foreign: Floats
    spread: Floats
    accrued: float
    equity: Held
    buildings: Held
    cash: Held

    @property
    def by_kind(self) -> dict[str, Held]:
        value = float(self.value.sum()) + self.accrued
        foreign = float((self.value * self.foreign).sum()) / (value or 1)
        bonds = Held(value, float(self.book_value.sum()) + self.accrued, foreign)
        return {"bonds": bonds, "equity": self.equity, "property": self.buildings, "cash": self.cash}

    @property
    def market_value(self) -> float:
        return sum(held.value for held in self.by_kind.values())

    def expected_flows(self, curve: Curve) -> Floats:
        """(2, years + 1): what the fixed and the floating bonds pay at each date after defaults, at forward rates."""
        dates = np.arange(self.nominal.shape[1])
        prices = curve.discount(dates)
        forward = np.append(0.0, prices[:-1] / prices[1:] - 1)
        interest = _still_running(self.coupon) + _floats() * forward * _still_running(self.nominal)
        flows = (self.nominal + interest * (dates > 0)) * surviving_share(self.spread[:, None], dates)
        flows[0, 0] += self.accrued
        return np.array([flows[0::2].sum(axis=0), flows[1::2].sum(axis=0)])


def _floats() -> Floats:
    return np.arange(CLASSES, dtype=np.float64)[:, None] % 2


def _still_running(by_maturity: Floats) -> Floats:
    return by_maturity[:, ::-1].cumsum(axis=1)[:, ::-1]


def _unit_prices(prices: Floats, spread: Floats) -> tuple[Floats, Floats]:
    """By class and maturity: of a nominal of 1 with any floating interest, and of a coupon of 1."""
    survival = surviving_share(spread[:, None], np.arange(len(prices)))
    interest = np.cumsum(survival * -np.diff(prices, prepend=1.0), axis=1)
    return survival * prices + _floats() * interest, np.cumsum(survival * prices, axis=1) - 1


def _years(holdings: Holdings) -> Floats:
    years = np.where(np.isnan(holdings.maturity), holdings.duration, holdings.maturity)
    # A date within a day of a year's end falls on it.
    return np.where(np.abs(years - np.round(years)) < 0.003, np.round(years), years)


def _accrued(bonds: Holdings, curve: Curve) -> Floats:
    rate = np.nan_to_num(bonds.coupon) + bonds.floating * curve.spot(1.0)
    accrued = bonds.nominal * rate * (-_years(bonds) % 1) * ~np.isnan(bonds.maturity)
    # A bond that is close to default may never pay it.
    return np.asarray(np.minimum(accrued, bonds.value / 2))


def completed(holdings: Holdings, curve: Curve) -> Holdings:
    """A bond with no nominal is taken to have no spread, and a holding with no book value no unrealised gain."""
    flows = holdings.promised(curve)
    bond = holdings.of_kind(*BONDS)
    price = np.where(bond, np.bincount(flows.holding, flows.value, len(bond)), 1.0)
    known = (holdings.nominal > 0) & ~np.isnan(holdings.maturity)
    priced = replace(holdings, nominal=np.where(known, holdings.nominal, holdings.value / price))
    clean = holdings.value - np.where(bond, _accrued(priced, curve), 0.0)
    at_value = np.isnan(holdings.book_value) | holdings.of_kind("cash")
    return replace(priced, book_value=np.where(at_value, clean, holdings.book_value))


def pooled(holdings: Holdings, curve: Curve, currency: str) -> Pools:
    """``holdings`` have been ``completed``."""

    def held(*kinds: str) -> Held:
        own = holdings.take(holdings.of_kind(*kinds))
        value = float(own.value.sum())
        return Held(value, float(own.book_value.sum()), float(own.value[own.currency != currency].sum()) / (value or 1))

    bonds = holdings.take(holdings.of_kind(*BONDS))
    years = _years(bonds)
    maturity = np.array([np.floor(years), np.ceil(years)], np.int64)
    share = np.array([1 - years % 1, years % 1])
    dates = np.arange(maturity.max(initial=0) + 1)
    prices = curve.discount(dates)
    kind = 2 * credit_classes(bonds) + bonds.floating

    def by_pool(amounts: Floats) -> Floats:
        places = (kind * len(dates) + maturity).ravel()
        return np.bincount(places, amounts.ravel(), CLASSES * len(dates)).reshape(CLASSES, -1).astype(np.float64)

    rate = np.nan_to_num(bonds.coupon) * ~np.isnan(bonds.maturity)
    of_nominal, of_coupon = _unit_prices(prices, np.zeros(CLASSES))
    worth = share * (of_nominal[kind, maturity] + rate * of_coupon[kind, maturity])
    accrued = _accrued(bonds, curve)
    parts = (bonds.value - accrued) * worth / worth.sum(axis=0)
    value = by_pool(parts)
    nominal = by_pool(share * bonds.nominal)
    coupon = by_pool(share * bonds.nominal * rate)
    nominal[:, 0] = value[:, 0]
    coupon[:, 0] = 0.0
    spread = _spreads(nominal, coupon, value, prices)
    of_nominal, of_coupon = _unit_prices(prices, spread)
    fair = (value - nominal * of_nominal)[:, 1:] / np.maximum(of_coupon[:, 1:], 1e-300)
    coupon[:, 1:] = np.maximum(fair, np.minimum(coupon[:, 1:], 0.0))
    nominal = np.divide(value - coupon * of_coupon, of_nominal, out=nominal, where=of_nominal > 0)
    return Pools(
        nominal=nominal,
        coupon=coupon,
        book_value=by_pool(share * bonds.book_value),
        value=value,
        foreign=by_pool(parts * (bonds.currency != currency)) / np.where(value > 0, value, 1.0),
        spread=spread,
        accrued=float(accrued.sum()),
        equity=held(*EQUITIES),
        buildings=held("property"),
        cash=held("cash"),
    )


def _spreads(nominal: Floats, coupon: Floats, value: Floats, prices: Floats) -> Floats:
    sure = (nominal + _still_running(coupon))[:, 1:] * prices[1:]
    sure -= _floats() * _still_running(nominal)[:, 1:] * np.diff(prices)
    kind: Integers = np.repeat(np.arange(CLASSES), sure.shape[1])
    time = np.tile(np.arange(1.0, len(prices)), CLASSES)
    # Wider than this, a year leaves nothing to speak of.
    return np.minimum(implied_spreads(kind, time, sure.ravel(), value[:, 1:].sum(axis=1)), 3.0)
