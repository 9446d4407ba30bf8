"""A fund: a list of assets that backs one or more products, how it keeps its accounts, and who manages it."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, StrictBool, model_validator

from scrflow._records import Charge, Floats, NonNegative, Record
from scrflow.funds.fondo_utili import YEARS
from scrflow.funds.holdings import Holdings
from scrflow.funds.pools import Pools, completed, pooled
from scrflow.funds.rules import FundRule, Management
from scrflow.market.curve import Curve


class Accounting(Record):
    """``opening_fondo_utili`` runs from the amount with eight years left to the one with a single year.

    ``cost`` is a share of the market value, each year. ``left_over`` says who gets the gains that remain at the end.
    """

    accounting: Literal["market", "book"] = "market"
    cost: Charge = 0.0
    fondo_utili: StrictBool = False
    opening_fondo_utili: Annotated[list[NonNegative], Field(max_length=YEARS)] = []
    left_over: Literal["shareholders", "policyholders"] = "shareholders"

    @model_validator(mode="after")
    def _has_what_it_holds(self) -> Self:
        if self.opening_fondo_utili and not self.fondo_utili:
            raise ValueError("opening_fondo_utili needs fondo_utili = true")
        return self


@dataclass(frozen=True)
class Fund:
    """``curve`` is the one against which the holdings have their market values, and ``currency`` the run's."""

    name: str
    holdings: Holdings
    curve: Curve
    currency: str
    terms: Accounting = field(default_factory=Accounting)
    rule: FundRule = field(default_factory=Management)

    @property
    def at_book_value(self) -> bool:
        return self.terms.accounting == "book"

    @property
    def market_value(self) -> float:
        return float(self.holdings.value.sum())

    @property
    def book_value(self) -> float:
        """By its own accounting."""
        return sum(held.book_value for held in self.pools.by_kind.values()) if self.at_book_value else self.market_value

    @cached_property
    def _completed(self) -> Holdings:
        return completed(self.holdings, self.curve)

    @cached_property
    def pools(self) -> Pools:
        return pooled(self._completed, self.curve, self.currency)

    def maturities(self, steps_per_year: int) -> list[float]:
        """Of the risk-free bonds by which its own are priced."""
        longest = max(self.pools.value.shape[1] - 1, self.rule.reinvestment(self.pools).term)
        return [step / steps_per_year for step in range(1, longest * steps_per_year + 1)]

    def pools_after(self, falls: Floats | None) -> Pools:
        if falls is None:
            return self.pools
        return pooled(replace(self._completed, value=self.holdings.value * (1 - falls)), self.curve, self.currency)

    def running_yield(self, dividend_yield: float, rental_yield: float) -> float:
        """What the opening assets earn in their first year if nothing is sold, by the fund's accounting."""
        pools, rate = self.pools, float(self.curve.spot(1.0))
        if not self.at_book_value or self.book_value <= 0:
            return rate - self.terms.cost
        left = np.exp(-pools.spread)[:, None]
        nominal, booked = pools.nominal[:, 1:], pools.book_value[:, 1:]
        pull = (nominal - booked) / np.arange(1, nominal.shape[1] + 1)
        income = (left * (pools.coupon[:, 1:] + pull) - (1 - left) * booked).sum() + rate * (left * nominal)[1::2].sum()
        income += rate * (pools.cash.value + pools.accrued + pools.value[:, 0].sum())
        income += dividend_yield * pools.equity.value + rental_yield * pools.buildings.value
        return float(np.clip((income - self.terms.cost * self.market_value) / self.book_value, -0.5, 0.5))
