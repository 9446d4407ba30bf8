"""Unit-linked savings with a minimum guarantee on death and at maturity."""

from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import StrictBool

from scrflow._records import Charge, Floats, Rate
from scrflow.market.paths import accumulate
from scrflow.products import unit_linked_kernel as kernel
from scrflow.products.accounts import LINES, CashFlows, Economy, Ledger, Opening, PolicyValues
from scrflow.products.decrements import Basis, Multipliers, Numbers, by_policy_year, final_year
from scrflow.products.model_points import Cohorts, ModelPoints
from scrflow.products.product import Product, Projection


class UnitLinked(Product):
    """Deaths and surrenders are paid at mid-year. ``sum_assured`` is a floor under the death benefit.

    ``fee_accounting = "published"`` takes the fee out of the fund in the first year only, yet books it
    every year, and pays no interest on the loading. It creates money.
    """

    needs: ClassVar[tuple[str, ...]] = ("fund",)

    kind: Literal["unit_linked"] = "unit_linked"
    guaranteed_rate: Rate = 0.0
    premium_loading: Charge = 0.0
    management_fee: Charge = 0.0
    death_guarantee: StrictBool = True
    maturity_guarantee: StrictBool = True
    premium_payment: Literal["from_second_year", "yearly", "single"] = "from_second_year"
    fee_accounting: Literal["deducted", "published"] = "deducted"

    def without_guarantees(self) -> Self | None:
        if not (self.death_guarantee or self.maturity_guarantee):
            return None
        return self.model_copy(update={"death_guarantee": False, "maturity_guarantee": False})

    def credited_rate(self, economy: Economy) -> float:
        return self.guaranteed_rate

    def opening(self, points: ModelPoints, basis: Basis) -> Opening:
        penalty = by_policy_year(self.surrender_penalty, points, 1)[0, :, 0]
        return Opening(points.fund, points.fund * (1 - penalty), np.zeros(len(points)))

    def policy_values(self, points: ModelPoints, basis: Basis, economy: Economy) -> PolicyValues:
        years, paths = economy.growth.shape
        premium = np.empty((years, len(points), 1))
        premium[0, :, 0], premium[1:] = self._pays_first(points), self._pays_later
        premium *= np.nan_to_num(points.premium)[:, None]
        saved = (1 - self.premium_loading) * premium

        closing_growth = self._closing_growth(economy)[:, None]
        fund, guarantee = np.empty((years, len(points), paths)), np.empty_like(premium)
        fund[0] = points.fund[:, None] * economy.jump + saved[0]
        guarantee[0] = points.guarantee[:, None] + saved[0]
        for t in range(1, years):
            fund[t] = fund[t - 1] * closing_growth[t - 1] + saved[t]
            guarantee[t] = guarantee[t - 1] * self._guarantee_growth + saved[t]

        mid_year = fund * self._mid_year_growth(economy)[:, None]
        floor = guarantee * np.sqrt(self._guarantee_growth) * self.death_guarantee
        death = np.maximum(mid_year, np.maximum(floor, points.sum_assured[:, None]))
        closing, last = fund * closing_growth, final_year(points, years)
        maturity = np.maximum(closing, guarantee * self._guarantee_growth * self.maturity_guarantee)
        lapse_rate = by_policy_year(basis.lapse, points, years)
        if self.dynamic_lapse and self.dynamic_lapse.driver == "moneyness":
            moneyness = np.divide(fund, guarantee, out=np.ones_like(fund), where=guarantee > 0)
            lapse_rate = lapse_rate * self.dynamic_lapse.multiplier(moneyness - 1)
        surrender = mid_year * (1 - by_policy_year(self.surrender_penalty, points, years))
        at_year_end = (closing, maturity * last, closing * ~last)
        return PolicyValues(premium, fund, death, surrender, *at_year_end, death - mid_year, lapse_rate)

    def compile(self, points: ModelPoints, basis: Basis) -> Projection:
        penalty = np.atleast_1d(np.asarray(self.surrender_penalty, np.float64))
        lapse = self.dynamic_lapse
        if lapse and lapse.driver == "moneyness":
            cohorts, response = Cohorts.singly(points), (lapse.sensitivity, lapse.floor, lapse.cap)
        else:
            cohorts, response = Cohorts.of(points, max(len(penalty), len(basis.lapse))), (0.0, 1.0, 1.0)
        members, (sensitivity, floor, cap) = cohorts.points, response
        saved = (1 - self.premium_loading) * np.nan_to_num(members.premium)
        amounts, totals = cohorts.weigh(1.0, members.fund, members.guarantee, saved, members.sum_assured)
        terms = kernel.Terms(
            self._guarantee_growth,
            1 / (1 - self.premium_loading),
            float(self._pays_later),
            float(self.death_guarantee),
            float(self.maturity_guarantee),
            float(sensitivity),
            float(floor),
            float(cap),
            float(self.reinsurance.quota_share),
            float(self.reinsurance.retention or np.inf),
        )
        book = (cohorts.labels(), self._pays_first(cohorts.leaders), cohorts.bounds, amounts, totals)
        tables = (basis.best_estimate_mortality(), basis.lapse, penalty)

        def project(economy: Economy, multipliers: Multipliers) -> Ledger:
            closing_growth = self._closing_growth(economy)
            unit = accumulate(closing_growth)[:-1]
            instalments = np.zeros_like(unit)
            for t in range(1, len(unit) if self._pays_later else 0):
                instalments[t] = instalments[t - 1] * closing_growth[t - 1] + 1
            market = (unit * economy.jump, unit, instalments, self._mid_year_growth(economy), closing_growth)
            out = np.empty((LINES, *unit.shape))
            kernel.project(terms, *book, *tables, (*market, *vars(multipliers).values()), out)
            return Ledger(*out)

        return project

    def exit_values(
        self, points: ModelPoints, basis: Basis, economy: Economy, values: PolicyValues, numbers: Numbers
    ) -> Floats:
        staying = numbers.lives - numbers.deaths - numbers.surrenders
        return np.array(
            [(count * values.account).sum(axis=1) for count in (numbers.deaths, numbers.surrenders, staying)]
        )

    def profit_sources(self, ledger: Ledger, exits: Floats, flows: CashFlows, economy: Economy) -> Floats:
        """Fees and the loading are there to meet expenses, and the maturity guarantee is a loss on interest."""
        died, surrendered, stayed = exits
        mid_year, loading = (
            self._mid_year_growth(economy),
            self.premium_loading * ledger.premiums - flows.expenses,
        )
        fees = (
            stayed * economy.growth
            - ledger.closing_fund
            + (died + surrendered) * (economy.growth - mid_year * flows.carry)
        )
        return np.array(
            [
                (died * mid_year - ledger.death_benefits + flows.net_reinsurance) * flows.carry,
                (surrendered * mid_year - ledger.surrender_benefits) * flows.carry,
                fees + loading - flows.admin_costs,
                ledger.closing_fund - ledger.reserve - ledger.survival_benefits,
                self._grown_in_cash(loading, ledger, economy) - loading,
            ]
        )

    @property
    def _guarantee_growth(self) -> float:
        return (1 + self.guaranteed_rate) * (1 - self.management_fee)

    @property
    def _pays_later(self) -> bool:
        return self.premium_payment != "single"

    def _pays_first(self, points: ModelPoints) -> Floats:
        """1 where a premium falls due as the projection starts."""
        new = points.elapsed == 0
        due = {"from_second_year": ~new, "yearly": np.ones_like(new), "single": new}
        return np.asarray(due[self.premium_payment], np.float64)

    def _mid_year_growth(self, economy: Economy) -> Floats:
        return np.sqrt(economy.growth * (1 - self.management_fee))

    def _closing_growth(self, economy: Economy) -> Floats:
        growth = economy.growth * (1 - self.management_fee)
        if self.fee_accounting == "published":
            growth[1:] = economy.growth[1:]
        return growth

    def _surrendered_at_once(self, opening: Opening, economy: Economy) -> Floats:
        return opening.surrender_value * economy.jump

    def _invested(self, ledger: Ledger, held: Floats) -> Floats:
        return ledger.accounts

    def _carry(self, economy: Economy) -> Floats:
        return np.sqrt(economy.growth)

    def _grown_in_cash(self, amount: Floats, ledger: Ledger, economy: Economy) -> Floats:
        if self.fee_accounting == "published":
            return amount + ledger.closing_fund * (self.management_fee / (1 - self.management_fee))
        return amount * economy.cash
