"""The insurer's yearly account, which is the same for every product.

Arrays have the year first and the path last. A middle axis, where there is one, is the model point.
"""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from scrflow._records import Floats
from scrflow.products.decrements import Numbers


@dataclass(frozen=True)
class Economy:
    """What a product needs of the market.

    ``growth`` and ``cash`` (T, n) are what 1 grows to each year in its fund and in cash, ``jump`` (n,)
    what 1 in the fund is worth after an instant shock, and ``market_rate`` (T, n) the spot rate that
    drives lapses at the start of each year. ``prices`` (T, n) replace the basis's expense inflation.
    """

    growth: Floats
    cash: Floats
    jump: Floats
    market_rate: Floats
    prices: Floats | None = None

    def by_model_point(self) -> "Economy":
        return self._indexed((slice(None), None))

    def during(self, years: slice) -> "Economy":
        return self._indexed(years)

    def _indexed(self, index: Any) -> "Economy":
        prices = None if self.prices is None else self.prices[index]
        return Economy(self.growth[index], self.cash[index], self.jump, self.market_rate[index], prices)


@dataclass(frozen=True)
class PolicyValues:
    """Amounts for one policy of each model point, each broadcastable to (T, m, n).

    ``account`` is a unit-linked policy's fund once the year's premium is in. At the year's end a policy
    still in force is worth ``closing_fund``; it is paid ``survival``, and ``reserve`` is kept for it.
    """

    premium: Floats
    account: Floats
    death: Floats
    surrender: Floats
    closing_fund: Floats
    survival: Floats
    reserve: Floats
    sum_at_risk: Floats
    lapse_rate: Floats


@dataclass(frozen=True)
class Ledger:
    """Yearly totals. The kernels write these lines, in this order."""

    lives: Floats
    premiums: Floats
    accounts: Floats
    death_benefits: Floats
    surrender_benefits: Floats
    closing_fund: Floats
    survival_benefits: Floats
    reserve: Floats
    recoveries: Floats
    expected_recoveries: Floats

    @classmethod
    def of(cls, values: PolicyValues, numbers: Numbers, ceded: Floats, expected_q: Floats) -> "Ledger":
        staying = numbers.lives - numbers.deaths - numbers.surrenders
        return cls(
            numbers.lives,
            numbers.lives * values.premium,
            numbers.lives * values.account,
            numbers.deaths * values.death,
            numbers.surrenders * values.surrender,
            staying * values.closing_fund,
            staying * values.survival,
            staying * values.reserve,
            numbers.deaths * ceded,
            numbers.lives * expected_q * ceded,
        )


LINES = len(fields(Ledger))
PROFIT_SOURCES = ("mortality", "surrender", "expense", "interest", "residual")


@dataclass(frozen=True)
class Opening:
    """The position before the first year: the assets that back the policies, and claims on them."""

    assets: Floats
    surrender_value: Floats
    initial_commission: Floats


@dataclass(frozen=True)
class CashFlows:
    """Premiums and expenses fall at the start of the year; the rest is stated at its end.

    Deaths, surrenders and reinsurance are paid when ``carry`` is left to earn before the year's end.
    ``mass_surrender`` is paid at the very start.
    """

    opening_assets: Floats
    mass_surrender: Floats
    premiums: Floats
    expenses: Floats
    death_benefits: Floats
    surrender_benefits: Floats
    net_reinsurance: Floats
    carry: Floats
    survival_benefits: Floats
    admin_costs: Floats
    reserve: Floats
    invested: Floats
    profit: Floats

    def benefits(self, discount: Floats) -> Floats:
        during = (self.death_benefits + self.surrender_benefits) * self.carry
        return self.mass_surrender + present_value(during + self.survival_benefits, discount[1:])

    def costs(self, discount: Floats) -> Floats:
        return present_value(self.expenses, discount[:-1]) + present_value(self.admin_costs, discount[1:])

    def best_estimate(self, discount: Floats) -> Floats:
        """Gross of reinsurance. ``discount`` has T + 1 rows."""
        return self.benefits(discount) + self.costs(discount) - present_value(self.premiums, discount[:-1])

    def recoverable(self, discount: Floats) -> Floats:
        return present_value(self.net_reinsurance * self.carry, discount[1:])

    def future_profits(self, discount: Floats) -> Floats:
        return present_value(self.profit, discount[1:])


def present_value(flows: Floats, discount: Floats) -> Floats:
    return np.asarray((flows * discount).sum(axis=0))
