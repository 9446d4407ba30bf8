"""What every product has and does.

A product states its contract twice. ``policy_values`` is plain NumPy, policy by policy, for traces and
random deaths; ``compile`` gives the fast totals for valuation. Tests hold the two together.
"""

from abc import abstractmethod
from collections.abc import Callable
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from scrflow._records import ByPolicyYear, Charge, Floats, NonNegative, Number, Positive, Record, Share
from scrflow.market.paths import Paths
from scrflow.products.accounts import CashFlows, Economy, Ledger, Opening, PolicyValues
from scrflow.products.decrements import (
    Basis,
    DynamicLapse,
    Experience,
    Multipliers,
    Numbers,
    by_age,
    shocked_mortality,
)
from scrflow.products.model_points import ModelPoints

Projection = Callable[[Economy, Multipliers], Ledger]


class Reinsurance(Record):
    """Each year, the sum at risk above ``retention`` is ceded, and ``quota_share`` of the rest.

    The reinsurer charges its expected claims on the best-estimate basis, plus ``loading``.
    """

    quota_share: Share = 0.0
    retention: Positive | None = None
    loading: Annotated[Number, Field(gt=-1)] = 0.0

    @property
    def cedes(self) -> bool:
        return self.quota_share > 0 or self.retention is not None

    def ceded(self, sum_at_risk: Floats) -> Floats:
        surplus = 0.0 if self.retention is None else np.maximum(sum_at_risk - self.retention, 0)
        return np.asarray(surplus + self.quota_share * (sum_at_risk - surplus))


class Product(Record):
    needs: ClassVar[tuple[str, ...]]
    """The model point columns without which the product has no meaning."""
    ignores: ClassVar[tuple[str, ...]] = ()
    pays_on_survival: ClassVar[bool] = False
    """True for annuities, which take the longevity shock in place of the mortality one."""
    own_columns: ClassVar[dict[str, float | None]] = {}

    kind: str
    equity_share: Share = 0.0
    bond_duration: Annotated[Number, Field(ge=0, le=50)] = 0.0
    admin_cost: Charge = 0.0
    expense_per_policy: NonNegative = 0.0
    commission: Charge = 0.0
    surrender_penalty: ByPolicyYear = 0.0
    dynamic_lapse: DynamicLapse | None = None
    reinsurance: Reinsurance = Reinsurance()

    @property
    def needs_term(self) -> bool:
        return not self.pays_on_survival

    @property
    def prices_premium(self) -> bool:
        return "sum_assured" in self.needs

    @field_validator("bond_duration")
    @classmethod
    def _outlives_the_year(cls, duration: float) -> float:
        if 0 < duration < 1:
            raise ValueError("must be 0 (cash) or at least one year")
        return duration

    @model_validator(mode="after")
    def _has_a_guarantee_to_watch(self) -> Self:
        if self.dynamic_lapse and self.dynamic_lapse.driver == "moneyness" and "fund" not in self.needs:
            raise ValueError("dynamic_lapse by moneyness needs a unit-linked fund; use driver = 'rate_gap'")
        return self

    @abstractmethod
    def policy_values(self, points: ModelPoints, basis: Basis, economy: Economy) -> PolicyValues: ...

    @abstractmethod
    def compile(self, points: ModelPoints, basis: Basis) -> Projection: ...

    @abstractmethod
    def opening(self, points: ModelPoints, basis: Basis) -> Opening:
        """For one policy of each model point, (m,), before any shock."""

    @abstractmethod
    def credited_rate(self, economy: Economy) -> Floats | float:
        """What the policyholder compares with the market at the start of each year."""

    @abstractmethod
    def exit_values(
        self, points: ModelPoints, basis: Basis, economy: Economy, values: PolicyValues, numbers: Numbers
    ) -> Floats:
        """(k, T, n): the totals over the model points that ``profit_sources`` needs beside the ledger."""

    @abstractmethod
    def profit_sources(self, ledger: Ledger, exits: Floats, flows: CashFlows, economy: Economy) -> Floats:
        """(PROFIT_SOURCES, T, n). Each has its own formula; none is a balancing item."""

    def without_guarantees(self) -> Self | None:
        """The same contract with no financial guarantee; None if it has none."""
        return None

    def without_discretion(self) -> Self | None:
        """The same contract paying only what is guaranteed; None if it never pays more."""
        return None

    def economy(self, paths: Paths) -> Economy:
        share, lapse = self.equity_share, self.dynamic_lapse
        growth = (1 - share) * paths.bond_growth(self.bond_duration) + share * paths.equity
        market_rate = np.broadcast_to(0.0, growth.shape)
        if lapse and lapse.driver == "rate_gap":
            market_rate = paths.bond_prices(lapse.maturity)[:-1] ** (-1 / lapse.maturity) - 1
        return Economy(growth, paths.cash, paths.fund_jump(share, self.bond_duration), market_rate)

    def multipliers(self, economy: Economy, experience: Experience) -> Multipliers:
        shape = economy.growth.shape
        mortality, added_deaths, lapse = np.empty(shape), np.zeros(shape), np.empty(shape)
        mortality[:] = experience.annuitant_mortality if self.pays_on_survival else experience.mortality
        added_deaths[0] = experience.first_year_deaths
        lapse[0], lapse[1:] = experience.first_year_lapse, experience.later_lapse
        if self.dynamic_lapse and self.dynamic_lapse.driver == "rate_gap":
            lapse *= self.dynamic_lapse.multiplier(economy.market_rate - self.credited_rate(economy))
        return Multipliers(mortality, added_deaths, lapse)

    def rates(
        self, points: ModelPoints, basis: Basis, values: PolicyValues, multipliers: Multipliers
    ) -> tuple[Floats, Floats]:
        """The rates of death and of lapse, (T, m, n)."""
        q = by_age(basis.best_estimate_mortality(), points, len(multipliers.lapse))
        return shocked_mortality(q, multipliers), np.minimum(values.lapse_rate * multipliers.lapse[:, None], 1)

    def policy_ledger(self, points: ModelPoints, basis: Basis, values: PolicyValues, numbers: Numbers) -> Ledger:
        expected_q = by_age(basis.best_estimate_mortality(), points, len(numbers.lives))
        return Ledger.of(values, numbers, self.reinsurance.ceded(values.sum_at_risk), expected_q)

    def policy_cash_flows(
        self,
        points: ModelPoints,
        basis: Basis,
        economy: Economy,
        experience: Experience,
        values: PolicyValues | None = None,
    ) -> CashFlows:
        """Each model point's own account, (T, m, n)."""
        values = values or self.policy_values(points, basis, economy)
        numbers = Numbers.expected(points, *self.rates(points, basis, values, self.multipliers(economy, experience)))
        ledger = self.policy_ledger(points, basis, values, numbers)
        each = self.opening(points, basis)
        opening = Opening(*((points.count * amount)[:, None] for amount in vars(each).values()))
        return self.account(ledger, opening, basis, economy.by_model_point(), experience)

    def account(
        self, ledger: Ledger, opening: Opening, basis: Basis, economy: Economy, experience: Experience
    ) -> CashFlows:
        """Profit = what the year's assets grow to, less what is paid and what must be kept."""
        assets = opening.assets * economy.jump
        lapsing = np.asarray(0.0 if self.pays_on_survival else experience.mass_lapse, np.float64)
        mass_surrender = lapsing * self._surrendered_at_once(opening, economy)
        years = np.arange(len(ledger.lives)).reshape(-1, *[1] * (ledger.lives.ndim - 1))
        prices = (1 + basis.expense_inflation) ** years if economy.prices is None else economy.prices
        cost_level = experience.expense * (1 - lapsing * (1 - experience.fixed_expenses))
        maintenance = self.expense_per_policy * prices * ledger.lives * cost_level
        admin_costs = self.admin_cost * ledger.closing_fund * cost_level
        if lapsing.any():
            ledger = Ledger(*(line * (1 - lapsing) for line in vars(ledger).values()))

        expenses = maintenance + self.commission * experience.commission * ledger.premiums
        expenses[0] += opening.initial_commission * experience.commission * (1 - lapsing)
        net_reinsurance = ledger.recoveries - (1 + self.reinsurance.loading) * ledger.expected_recoveries

        held = ledger.premiums - expenses
        held[0] += assets - mass_surrender
        held[1:] += ledger.reserve[:-1]
        invested, carry = self._invested(ledger, held), self._carry(economy)
        paid = (ledger.death_benefits + ledger.surrender_benefits - net_reinsurance) * carry
        profit = invested * economy.growth + self._grown_in_cash(held - invested, ledger, economy)
        profit -= paid + ledger.survival_benefits + ledger.reserve + admin_costs
        return CashFlows(
            assets,
            mass_surrender,
            ledger.premiums,
            expenses,
            ledger.death_benefits,
            ledger.surrender_benefits,
            net_reinsurance,
            carry,
            ledger.survival_benefits,
            admin_costs,
            ledger.reserve,
            invested,
            profit,
        )

    def _surrendered_at_once(self, opening: Opening, economy: Economy) -> Floats:
        return opening.surrender_value

    def _invested(self, ledger: Ledger, held: Floats) -> Floats:
        """The part of the assets that is in the fund for the year; the rest is in cash."""
        return held

    def _carry(self, economy: Economy) -> Floats:
        return np.ones(())

    def _grown_in_cash(self, amount: Floats, ledger: Ledger, economy: Economy) -> Floats:
        return amount * economy.cash
