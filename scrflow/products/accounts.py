"""The insurer's account, step by step, which is the same for every product.

Arrays have the step first and the path last. A middle axis, where there is one, is the model point.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from scrflow._records import Floats
from scrflow.products.decrements import PolicyCounts

PROFIT_SOURCES = ("mortality", "surrender", "expense", "interest", "residual")


@dataclass(frozen=True)
class Economy:
    """What a product needs of the market.

    ``growth`` and ``cash`` (T, n) are what 1 grows to in each step, in its fund and in cash. ``jump`` (n,) is
    what 1 in the fund is worth after an instant shock, and ``market_rate`` (T, n) the spot rate that drives
    lapses as each step starts. ``prices`` (T, n) replace the basis's expense inflation. ``returns`` (T + 1, n) are the
    yearly returns that a fund of real assets has credited at each date.
    """

    growth: Floats
    cash: Floats
    jump: Floats
    market_rate: Floats
    prices: Floats | None = None
    steps_per_year: int = 1
    returns: Floats | None = None

    def by_model_point(self) -> "Economy":
        returns = None if self.returns is None else self.returns[:, None]
        return replace(self._indexed((slice(None), None)), returns=returns)

    def during(self, steps: slice) -> "Economy":
        first, last, _ = steps.indices(len(self.growth))
        returns = None if self.returns is None else self.returns[first : last + 1]
        return replace(self._indexed(steps), returns=returns)

    def _indexed(self, index: Any) -> "Economy":
        prices = None if self.prices is None else self.prices[index]
        growth, cash, market_rate = self.growth[index], self.cash[index], self.market_rate[index]
        return replace(self, growth=growth, cash=cash, market_rate=market_rate, prices=prices)


@dataclass(frozen=True)
class PolicyValues:
    """For one policy of each model point, (T, m, n), in the order in which the engine writes them.

    At a step's end a policy still in force is worth ``closing``; it is paid ``survival``, and ``reserve`` is kept
    for it. ``lives`` is the model point's expected number in force as the step starts.
    """

    premium: Floats
    commission: Floats
    expenses: Floats
    death: Floats
    surrender: Floats
    closing: Floats
    survival: Floats
    reserve: Floats
    sum_at_risk: Floats
    ceded: Floats
    expected_death_rate: Floats
    death_rate: Floats
    lapse_rate: Floats
    lives: Floats

    def expected_numbers(self) -> PolicyCounts:
        deaths = self.lives * self.death_rate
        return PolicyCounts(self.lives, deaths, (self.lives - deaths) * self.lapse_rate)


@dataclass(frozen=True)
class Ledger:
    """Each step's totals, in the order in which the engine writes them."""

    premiums: Floats
    commissions: Floats
    expenses: Floats
    death_benefits: Floats
    surrender_benefits: Floats
    closing: Floats
    survival_benefits: Floats
    reserve: Floats
    net_reinsurance: Floats

    @property
    def benefits(self) -> Floats:
        return self.death_benefits + self.surrender_benefits + self.survival_benefits

    @classmethod
    def of(cls, values: PolicyValues, numbers: PolicyCounts, reinsurance_loading: float) -> "Ledger":
        """For numbers of policies that the engine did not choose."""
        lives, staying = numbers.lives, numbers.staying
        paid_for = (1 + reinsurance_loading) * lives * values.expected_death_rate
        return cls(
            lives * values.premium,
            lives * values.commission,
            lives * values.expenses,
            numbers.deaths * values.death,
            numbers.surrenders * values.surrender,
            staying * values.closing,
            staying * values.survival,
            staying * values.reserve,
            (numbers.deaths - paid_for) * values.ceded,
        )


@dataclass(frozen=True)
class MassLapse:
    """As ``step`` starts, ``paid`` goes to those who leave, and ``reserve`` is kept for the others."""

    step: int
    paid: Floats
    reserve: Floats


@dataclass(frozen=True)
class CashFlows:
    """Premiums and expenses fall at the start of the step; the rest is stated at its end.

    Deaths, surrenders and reinsurance are paid when ``carry`` is left to earn before the step's end.
    """

    opening_assets: Floats
    mass_lapse: MassLapse | None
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
        at_once = self.mass_lapse.paid * discount[self.mass_lapse.step] if self.mass_lapse else 0.0
        return at_once + present_value(during + self.survival_benefits, discount[1:])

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


def by_year(amounts: Floats, steps_per_year: int) -> Floats:
    """Sums over the first axis. The last year may be short."""
    return np.add.reduceat(amounts, np.arange(0, len(amounts), steps_per_year), axis=0)


def at_year_ends(balances: Floats, steps_per_year: int) -> Floats:
    """From balances at the end of each step."""
    ends = np.arange(steps_per_year, len(balances) + steps_per_year, steps_per_year)
    return np.take(balances, ends - 1, axis=0, mode="clip")
