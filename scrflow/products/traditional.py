"""Contracts with a sum assured and a net premium reserve on a technical basis.

Premiums fall at the start of the year and benefits at its end. The reserve is C·A − P·ä for sum
assured C and net premium P, and the assets that back it sit in the product's fund.
"""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from scrflow._errors import InputError
from scrflow._records import Charge, Floats, NonNegative, Rate
from scrflow.products import traditional_kernel as kernel
from scrflow.products.accounts import LINES, CashFlows, Economy, Ledger, Opening, PolicyValues
from scrflow.products.decrements import (
    Basis,
    Multipliers,
    Numbers,
    by_age,
    by_policy_year,
    final_year,
    running,
)
from scrflow.products.model_points import Cohorts, ModelPoints
from scrflow.products.product import Product, Projection


@dataclass(frozen=True)
class UnitValues:
    """Present values at each date from now to the last term's end, (T + 1, m)."""

    insurance: Floats
    pure_endowment: Floats
    annuity_due: Floats

    @classmethod
    def of(cls, points: ModelPoints, mortality: Floats, rate: float, years: int) -> "UnitValues":
        q, live = by_age(mortality, points, years)[..., 0], running(points, years)[..., 0]
        insurance, annuity_due = np.zeros((2, years + 1, len(points)))
        pure_endowment = np.asarray(np.arange(years + 1)[:, None] == points.years, np.float64)
        for t in reversed(range(years)):
            survive = live[t] * (1 - q[t]) / (1 + rate)
            insurance[t] = live[t] * q[t] / (1 + rate) + survive * insurance[t + 1]
            pure_endowment[t] += survive * pure_endowment[t + 1]
            annuity_due[t] = live[t] + survive * annuity_due[t + 1]
        return cls(insurance, pure_endowment, annuity_due)


@dataclass(frozen=True)
class Schedule:
    """For a sum assured of 1 and a net premium of 1, at each date, (T + 1, m).

    The reserve is C·``benefits`` − P·``premiums``, and includes the ``survival`` payment then due.
    """

    benefits: Floats
    premiums: Floats
    survival: Floats


@dataclass(frozen=True)
class _Priced:
    schedule: Schedule
    gross: Floats
    net: Floats


class Traditional(Product):
    needs: ClassVar[tuple[str, ...]] = ("sum_assured",)
    ignores: ClassVar[tuple[str, ...]] = ("fund", "guarantee")
    pays_on_death: ClassVar[bool] = True
    has_surrender_value: ClassVar[bool] = False

    technical_rate: Rate = 0.0
    initial_commission: NonNegative = 0.0
    profit_loading: Charge = 0.0

    @abstractmethod
    def _benefits(self, values: UnitValues) -> Floats:
        """The present value of the benefits for a sum assured of 1."""

    @abstractmethod
    def _schedule(self, values: UnitValues, premium_rate: Floats, points: ModelPoints) -> Schedule:
        """``premium_rate`` (m,) is the net premium at entry for a sum assured of 1."""

    def revaluation(self, economy: Economy) -> Floats:
        """(T, n): the rate by which the reserve is raised at each year's end."""
        return np.zeros(economy.growth.shape)

    def credited_rate(self, economy: Economy) -> Floats | float:
        return self.technical_rate

    def _price(self, cohorts: Cohorts, basis: Basis, years: int) -> _Priced:
        leaders, points = cohorts.leaders, cohorts.points
        new = replace(leaders, age=leaders.age - leaders.elapsed, years=leaders.years + leaders.elapsed)
        at_entry = UnitValues.of(new, basis.mortality, self.technical_rate, int(new.years.max()))
        premium_rate = self._benefits(at_entry)[0] / at_entry.annuity_due[0]
        schedule = self._schedule(
            UnitValues.of(leaders, basis.mortality, self.technical_rate, max(years, int(leaders.years.max()))),
            premium_rate,
            leaders,
        )
        cohort_of = np.repeat(np.arange(len(leaders)), np.diff(cohorts.bounds))
        if self.pays_on_survival:
            return _Priced(schedule, np.zeros(len(points)), np.zeros(len(points)))

        # Gross premium = (net premium + expense) / (1 − initial commission / ä − commission − profit loading)
        kept = 1 - self.initial_commission / at_entry.annuity_due[0] - self.commission - self.profit_loading
        kept, fair = kept[cohort_of], premium_rate[cohort_of] * points.sum_assured
        unpriced = np.isnan(points.premium)
        if (kept[unpriced] <= 0).any():
            raise InputError("The commissions and the profit loading take the whole premium, so none can be priced.")
        gross = np.where(unpriced, (fair + self.expense_per_policy) / np.where(unpriced, kept, 1), points.premium)
        # Capped at the fair premium, so that the reserve never counts on future margins.
        net = np.clip(gross * kept - self.expense_per_policy, 0, fair)
        return _Priced(schedule, gross, net)

    def _price_each(self, points: ModelPoints, basis: Basis, years: int) -> _Priced:
        return self._price(Cohorts.singly(points), basis, years)

    def reserve_at(self, rate: float, points: ModelPoints, basis: Basis) -> Floats:
        """(m,): the value of benefits less net premiums at another rate of interest, the premiums unchanged."""
        years = int(points.years.max())
        values, priced = (
            UnitValues.of(points, basis.mortality, rate, years),
            self._price_each(points, basis, years),
        )
        return np.asarray(
            points.sum_assured * (self._benefits(values)[0] - priced.schedule.survival[0])
            - priced.net * values.annuity_due[0]
        )

    def opening(self, points: ModelPoints, basis: Basis) -> Opening:
        priced = self._price_each(points, basis, int(points.years.max()))
        schedule = priced.schedule
        reserve = points.sum_assured * (schedule.benefits[0] - schedule.survival[0])
        reserve -= priced.net * schedule.premiums[0]
        kept = (1 - by_policy_year(self.surrender_penalty, points, 1)[0, :, 0]) * self.has_surrender_value
        return Opening(reserve, reserve * kept, self.initial_commission * priced.gross * (points.elapsed == 0))

    def policy_values(self, points: ModelPoints, basis: Basis, economy: Economy) -> PolicyValues:
        years, paths = economy.growth.shape
        priced, revaluation = self._price_each(points, basis, years), self.revaluation(economy)
        benefits, premiums, survival = (table[1 : years + 1, :, None] for table in vars(priced.schedule).values())
        assured = np.empty((years + 1, len(points), paths))
        closing = np.empty((years, len(points), paths))
        assured[0] = points.sum_assured[:, None]
        for t in range(years):
            reserve = assured[t] * benefits[t] - priced.net[:, None] * premiums[t]
            closing[t] = reserve * (1 + revaluation[t])
            # The bonus buys paid-up cover.
            assured[t + 1] = assured[t] + revaluation[t] * reserve / np.where(benefits[t] > 0, benefits[t], np.inf)
        death, paid = assured[:-1] * self.pays_on_death, assured[1:] * survival
        kept = (1 - by_policy_year(self.surrender_penalty, points, years)) * self.has_surrender_value
        lapse_rate = by_policy_year(self._lapse(basis), points, years) * ~final_year(points, years)
        premium = np.broadcast_to(priced.gross[:, None], (years, len(points), 1))
        at_year_end = (closing, paid, closing - paid)
        at_risk = np.maximum(death - closing, 0)
        return PolicyValues(premium, np.zeros(()), death, closing * kept, *at_year_end, at_risk, lapse_rate)

    def exit_values(
        self, points: ModelPoints, basis: Basis, economy: Economy, values: PolicyValues, numbers: Numbers
    ) -> Floats:
        q, unraised = (
            by_age(basis.mortality, points, len(economy.growth)),
            values.closing_fund / (1 + self.revaluation(economy)[:, None]),
        )
        priced_outgo = numbers.lives * (unraised + q * (values.death - unraised))
        return np.array([x.sum(axis=1) for x in (numbers.surrenders * values.closing_fund, priced_outgo)])

    def profit_sources(self, ledger: Ledger, exits: Floats, flows: CashFlows, economy: Economy) -> Floats:
        """Homans' split against the technical basis. The residual is the excess interest on the expense profit."""
        surrendered, priced_outgo = exits
        bonus, technical = self.revaluation(economy), 1 + self.technical_rate
        survivors = (ledger.closing_fund + surrendered) / (1 + bonus)
        # Reserves and net premiums are just enough, at the technical rate, for what the basis expects.
        saved = priced_outgo / technical
        margin, excess = flows.invested - saved, economy.growth - technical
        return np.array(
            [
                priced_outgo - ledger.death_benefits - survivors + flows.net_reinsurance,
                surrendered - ledger.surrender_benefits,
                margin * technical - flows.admin_costs,
                saved * excess - survivors * bonus,
                margin * excess,
            ]
        )

    def _lapse(self, basis: Basis) -> Floats:
        return np.zeros(1) if self.pays_on_survival else basis.lapse

    def compile(self, points: ModelPoints, basis: Basis) -> Projection:
        cohorts = Cohorts.of(points)
        priced = self._price(cohorts, basis, int(points.years.max()))
        amounts, totals = cohorts.weigh(1.0, cohorts.points.sum_assured, priced.net, priced.gross)
        schedule = np.ascontiguousarray(np.stack(list(vars(priced.schedule).values())).T)
        kept = (1 - np.atleast_1d(np.asarray(self.surrender_penalty, np.float64))) * self.has_surrender_value
        treaty = self.reinsurance
        terms = kernel.Terms(float(self.pays_on_death), float(treaty.quota_share), float(treaty.retention or np.inf))
        book = (cohorts.labels(), cohorts.bounds, amounts, totals, schedule)
        tables = (basis.best_estimate_mortality(), self._lapse(basis), kept)

        def project(economy: Economy, multipliers: Multipliers) -> Ledger:
            out = np.empty((LINES, *economy.growth.shape))
            kernel.project(terms, *book, *tables, (self.revaluation(economy), *vars(multipliers).values()), out)
            return Ledger(*out)

        return project
