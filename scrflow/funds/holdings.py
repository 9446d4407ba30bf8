"""The shareholders' own assets."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from scrflow._records import Floats, Integers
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
    """Payment k belongs to holding ``holding[k]``, falls at ``time[k]`` and is worth ``value[k]`` today."""

    holding: Integers
    time: Floats
    value: Floats


@dataclass(frozen=True)
class Holdings:
    """Each field is (h,), and ``value`` is the market value in the run's currency.

    A bond with a ``maturity`` pays its ``coupon`` yearly; one with a ``duration`` alone is a
    zero-coupon bond of that maturity. ``step`` is the credit quality step.
    """

    kind: np.ndarray
    issuer: np.ndarray
    currency: np.ndarray
    step: Integers
    value: Floats
    duration: Floats
    maturity: Floats
    coupon: Floats

    @classmethod
    def joined(cls, parts: Sequence["Holdings"]) -> "Holdings":
        types = (object, object, object, np.int64, *[np.float64] * 4)
        return cls(
            *(
                np.concatenate([np.empty(0, t), *(getattr(p, f.name) for p in parts)])
                for f, t in zip(fields(cls), types, strict=True)
            )
        )

    def of_kind(self, *kinds: str) -> np.ndarray:
        return np.isin(self.kind, kinds)

    def total(self, *kinds: str) -> float:
        return float(self.value[self.of_kind(*kinds)].sum())

    def bond_flows(self, curve: Curve) -> BondFlows:
        """Each bond's market value, split over its payments in proportion to their risk-free values."""
        bonds = np.flatnonzero(self.of_kind(*BONDS))
        dated = ~np.isnan(self.maturity[bonds])
        end = np.where(dated, self.maturity[bonds], self.duration[bonds])
        payments = np.where(dated, np.maximum(np.ceil(end), 1), 1).astype(np.int64)
        bond = np.repeat(np.arange(len(bonds)), payments)
        years_before_end = np.arange(len(bond)) - np.repeat(np.cumsum(payments) - payments, payments)
        time = np.asarray(end[bond] - years_before_end, np.float64)
        amount = (np.nan_to_num(self.coupon[bonds]) * dated)[bond] + (years_before_end == 0)
        worth = amount * curve.discount(time)
        share = worth / np.bincount(bond, worth)[bond]
        return BondFlows(bonds[bond], time, share * self.value[bonds][bond])


@dataclass(frozen=True)
class Exposures:
    """Holdings as the scenarios revalue them: by asset class, and bonds by month of payment."""

    holdings: Holdings
    curve: Curve

    @cached_property
    def bonds(self) -> tuple[Floats, Floats, Floats]:
        """Payment dates, and today's value of the government's and of other issuers' payments then."""
        flows = self.holdings.bond_flows(self.curve)
        credit = self.holdings.of_kind(*CREDIT_BONDS)[flows.holding]
        # Sharing a payment between two months keeps both its value and its duration.
        month, late = np.divmod(flows.time * 12, 1)
        months, slot = np.unique(np.concatenate([month, month + 1]), return_inverse=True)
        value, credit = np.concatenate([flows.value * (1 - late), flows.value * late]), np.tile(credit, 2)
        government, other = (np.bincount(slot, value * side, len(months)) for side in (~credit, credit))
        used = (government != 0) | (other != 0)
        return months[used] / 12, government[used], other[used]

    def other_assets(self, cash: ArrayLike, equity: ArrayLike, buildings: ArrayLike) -> Floats:
        """The value of all but the bonds, given what 1 in each class has become."""
        held = self.holdings
        growth = (cash, equity, buildings)
        amounts = (held.total("cash"), held.total(*EQUITIES), held.total("property"))
        return np.asarray(sum(amount * np.asarray(g) for amount, g in zip(amounts, growth, strict=True)))
