"""A list of assets: the shareholders' own, or a fund's."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from scrflow._records import Floats, Integers
from scrflow.market.credit import implied_spreads, surviving_share
from scrflow.market.curve import Curve

GOVERNMENT_BONDS = ("government_bond", "other_government_bond")
CREDIT_BONDS = (
    "corporate_bond",
    "covered_bond",
    "collateralised_bond",
    "infrastructure_bond",
    "infrastructure_corporate_bond",
    "securitisation",
)
BONDS = GOVERNMENT_BONDS + CREDIT_BONDS
EQUITIES = (
    "equity_type1",
    "equity_type2",
    "equity_type1_strategic",
    "equity_type2_strategic",
    "equity_type1_long_term",
    "equity_type2_long_term",
    "equity_infrastructure",
    "equity_infrastructure_corporate",
)
KINDS = (*BONDS, *EQUITIES, "property", "cash")
UNRATED = -1
_STEPS = {"aaa": 0, "aa": 1, "a": 2, "bbb": 3, "baa": 3, "bb": 4, "ba": 4, "b": 5}
_STEPS |= dict.fromkeys(("ccc", "caa", "cc", "ca", "c", "d"), 6)


def credit_quality_step(rating: str) -> int | None:
    """From a step, or a rating on the scale of S&P, Fitch or Moody's. None if it is neither."""
    text = rating.strip().casefold()
    if text in ("", "-", "na", "n/a", "#n/a", "null", "none", "nr", "unrated", "not rated"):
        return UNRATED
    if step := re.fullmatch(r"(?:cqs ?)?([0-6])(?:[.,]0+)?", text):
        return int(step[1])
    return _STEPS.get(re.sub(r"[-+−123]$", "", text))


@dataclass(frozen=True)
class BondFlows:
    """Payment k belongs to holding ``holding[k]``, falls at ``time[k]`` and is worth ``value[k]`` today.

    Its value moves with the price of the risk-free bond due at ``rate_time[k]``. That is its own date, except in a
    floating coupon, which is 1 received at the period's start less 1 paid at its end.
    """

    holding: Integers
    time: Floats
    rate_time: Floats
    value: Floats


def _absent() -> np.ndarray:
    return np.empty(0)


@dataclass(frozen=True)
class Holdings:
    """Each field is (h,). Amounts are in the run's currency, and ``value`` is the market value with accrued interest.

    A bond with a ``maturity`` pays its ``coupon`` yearly, counting back from then; one with a ``duration`` alone is a
    zero-coupon bond of that maturity. A ``floating`` bond pays what cash has earned, and its ``coupon`` on top.
    ``step`` is the credit quality step. ``nominal`` and ``book_value`` are NaN where they are not known.
    """

    kind: np.ndarray
    issuer: np.ndarray
    currency: np.ndarray
    step: Integers
    value: Floats
    duration: Floats
    maturity: Floats
    coupon: Floats
    nominal: Floats = field(default_factory=_absent)
    book_value: Floats = field(default_factory=_absent)
    floating: np.ndarray = field(default_factory=_absent)

    def __post_init__(self) -> None:
        for name, unknown in (("nominal", np.nan), ("book_value", np.nan), ("floating", False)):
            if not len(getattr(self, name)):
                object.__setattr__(self, name, np.full(len(self.value), unknown))

    @classmethod
    def joined(cls, parts: Sequence["Holdings"]) -> "Holdings":
        types = (object, object, object, np.int64, *[np.float64] * 6, bool)
        return cls(
            *(
                np.concatenate([np.empty(0, t), *(getattr(p, f.name) for p in parts)])
                for f, t in zip(fields(cls), types, strict=True)
            )
        )

    def take(self, rows: np.ndarray) -> "Holdings":
        return Holdings(**{f.name: getattr(self, f.name)[rows] for f in fields(self)})

    def scaled(self, factor: float) -> "Holdings":
        """So many times as much of everything, at the same prices."""
        return replace(
            self, value=self.value * factor, nominal=self.nominal * factor, book_value=self.book_value * factor
        )

    def of_kind(self, *kinds: str) -> np.ndarray:
        return np.isin(self.kind, kinds)

    def total(self, *kinds: str) -> float:
        return float(self.value[self.of_kind(*kinds)].sum())

    def promised(self, curve: Curve) -> BondFlows:
        """The payments on a nominal of 1, valued as if they were sure."""
        bonds = np.flatnonzero(self.of_kind(*BONDS))
        dated = ~np.isnan(self.maturity[bonds])
        end = np.where(dated, self.maturity[bonds], self.duration[bonds])
        payments = np.where(dated, np.maximum(np.ceil(end), 1), 1).astype(np.int64)
        bond = np.repeat(np.arange(len(bonds)), payments)
        years_before_end = np.arange(len(bond)) - np.repeat(np.cumsum(payments) - payments, payments)
        time = np.asarray(end[bond] - years_before_end, np.float64)
        floats = self.floating[bonds][bond]
        amount = (np.nan_to_num(self.coupon[bonds]) * dated)[bond] + (years_before_end == 0) - floats
        start = time[floats] - 1
        # The running period has accrued at today's rate.
        at_start = curve.discount(np.maximum(start, 0)) / curve.discount(np.maximum(-start, 0))
        return BondFlows(
            holding=bonds[np.concatenate([bond, bond[floats]])],
            time=np.concatenate([time, time[floats]]),
            rate_time=np.concatenate([time, np.maximum(start, 0)]),
            value=np.concatenate([amount * curve.discount(time), at_start]),
        )

    def spreads(self, curve: Curve) -> Floats:
        """(h,): the spread over ``curve`` that reproduces each bond's value; 0 without a nominal and a maturity."""
        flows = self.promised(curve)
        priced = (self.nominal > 0) & ~np.isnan(self.maturity)
        price = np.divide(self.value, self.nominal, out=np.zeros(len(priced)), where=priced)
        return implied_spreads(flows.holding, flows.time, flows.value, price)

    def bond_flows(self, curve: Curve) -> BondFlows:
        """Each bond's market value, split over its payments as they are expected after defaults."""
        flows = self.promised(curve)
        worth = flows.value * surviving_share(self.spreads(curve)[flows.holding], flows.time)
        share = worth / np.bincount(flows.holding, worth)[flows.holding]
        return replace(flows, value=share * self.value[flows.holding])


@dataclass(frozen=True)
class Exposures:
    """Holdings as the scenarios revalue them: by asset class, and bonds by month of payment."""

    holdings: Holdings
    curve: Curve

    @cached_property
    def bonds(self) -> tuple[Floats, Floats, Floats]:
        """Payment dates, and today's value of the government's and of other issuers' payments then."""
        flows = self.holdings.bond_flows(self.curve)
        credit = flows.value * self.holdings.of_kind(*CREDIT_BONDS)[flows.holding]
        # Rates act at one date and spreads at another, which differ for a floating coupon.
        time = np.concatenate([flows.rate_time, flows.time])
        sides = (np.concatenate([flows.value, -credit]), np.concatenate([0 * credit, credit]))
        # Sharing a payment between two months keeps both its value and its duration.
        month, late = np.divmod(time * 12, 1)
        months, slot = np.unique(np.concatenate([month, month + 1]), return_inverse=True)
        government, other = (
            np.bincount(slot, np.concatenate([side * (1 - late), side * late]), len(months)) for side in sides
        )
        used = (government != 0) | (other != 0)
        return months[used] / 12, government[used], other[used]

    def other_assets(self, cash: ArrayLike, equity: ArrayLike, buildings: ArrayLike) -> Floats:
        """The value of all but the bonds, given what 1 in each class has become."""
        held = self.holdings
        growth = (cash, equity, buildings)
        amounts = (held.total("cash"), held.total(*EQUITIES), held.total("property"))
        return np.asarray(sum(amount * np.asarray(g) for amount, g in zip(amounts, growth, strict=True)))
