"""Unit-linked savings with a minimum guarantee on death and at maturity."""

import math
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import StrictBool

from scrflow._errors import Caveat, ModelWarning
from scrflow._records import Charge, Floats, Rate
from scrflow.products.accounts import CashFlows, Economy, Ledger, MassLapse, PolicyValues
from scrflow.products.contract import Payments, Step, Table
from scrflow.products.decrements import Basis, PolicyCounts
from scrflow.products.model_points import ModelPoints
from scrflow.products.product import ContractInputs, Fields, Product


class Policy(NamedTuple):
    """``at_issue`` is 0 where a new policy's first premium is already in its fund."""

    premium: float
    frequency: float
    paying_term: float
    at_issue: float
    sum_assured: float


class Terms(NamedTuple):
    """The growths are over one step. The fund bears its fee for ``fee_years``."""

    saved: float
    after_fee: float
    fee_years: float
    guarantee_growth: float
    on_death: float
    at_maturity: float
    surrender_share: Table
    lapse_sensitivity: float
    lapse_floor: float
    lapse_cap: float


class State(NamedTuple):
    fund: float
    guarantee: float


def unit_linked(policy: Policy, terms: Terms, state: State, step: Step) -> tuple[State, Payments]:
    instalments = step.due(policy.frequency, policy.paying_term) - step.is_first * (1 - policy.at_issue)
    premium = policy.premium / policy.frequency * max(instalments, 0.0)
    fund = state.fund + terms.saved * premium
    guarantee = state.guarantee + terms.saved * premium
    after_fee = terms.after_fee if step.length else 1.0
    guarantee_growth = terms.guarantee_growth if step.length else 1.0

    mid_step = fund * step.half_growth * math.sqrt(after_fee)
    death = max(mid_step, guarantee * math.sqrt(guarantee_growth) * terms.on_death, policy.sum_assured)
    closing = fund * step.growth * (after_fee if step.time < terms.fee_years else 1.0)
    closing_guarantee = guarantee * guarantee_growth
    lapse_factor = 1.0
    if terms.lapse_sensitivity != 0 and step.length:
        moneyness = fund / guarantee - 1 if guarantee > 0 else 0.0
        lapse_factor = min(max(1 + terms.lapse_sensitivity * moneyness, terms.lapse_floor), terms.lapse_cap)
    return State(closing, closing_guarantee), Payments(
        premium=premium,
        death=death,
        surrender=mid_step * terms.surrender_share.at(step.policy_year),
        survival=max(closing, closing_guarantee * terms.at_maturity) * step.is_last,
        reserve=closing,
        lapse_factor=lapse_factor,
        sum_at_risk=death - mid_step,
    )


class UnitLinked(Product):
    """Deaths and surrenders are paid in the middle of a step. ``sum_assured`` is a floor under the death benefit.

    ``fee_accounting = "published"`` takes the fee out of the fund in the first year only, yet books it
    every year, and pays no interest on the loading. It creates money.
    """

    kind: Literal["unit_linked"] = "unit_linked"
    guaranteed_rate: Rate = 0.0
    premium_loading: Charge = 0.0
    management_fee: Charge = 0.0
    death_guarantee: StrictBool = True
    maturity_guarantee: StrictBool = True
    premium_payment: Literal["from_second_year", "yearly", "single"] = "from_second_year"
    future_premiums: StrictBool | None = None
    fee_accounting: Literal["deducted", "published"] = "deducted"

    @property
    def needs(self) -> tuple[str, ...]:
        return ("fund",)

    @property
    def is_unit_linked(self) -> bool:
        return True

    @property
    def _is_guaranteed(self) -> bool:
        return self.death_guarantee or self.maturity_guarantee

    def without_guarantees(self) -> Self | None:
        if not self._is_guaranteed:
            return None
        same_premiums = self.future_premiums is not False
        terms = {"death_guarantee": False, "maturity_guarantee": False, "future_premiums": same_premiums}
        return self.model_copy(update=terms)

    def caveats(self, name: str) -> list[Caveat]:
        if self.fee_accounting == "published":
            return [ModelWarning(f"'{name}' uses fee_accounting = 'published', which creates money.")]
        return []

    def beyond_its_boundary(self, points: ModelPoints) -> np.ndarray:
        """Article 18(5): savings with no cover and no guarantee."""
        if self.premium_payment == "single":
            return np.zeros(len(points), bool)
        if self.future_premiums is None:
            return np.asarray((points.sum_assured == 0) & (not self._is_guaranteed))
        return np.full(len(points), not self.future_premiums)

    def as_a_going_concern(self) -> Self:
        return self.model_copy(update={"future_premiums": True})

    def credited_rate(self, economy: Economy) -> float:
        return self.guaranteed_rate

    def inputs(self, points: ModelPoints, basis: Basis) -> ContractInputs:
        lapse = self.dynamic_lapse
        response = (lapse.sensitivity, lapse.floor, lapse.cap) if lapse and lapse.driver == "moneyness" else (0, 1, 1)
        length = 1 / basis.steps_per_year
        terms = Terms(
            saved=1.0 - self.premium_loading,
            after_fee=(1 - self.management_fee) ** length,
            fee_years=1.0 if self.fee_accounting == "published" else math.inf,
            guarantee_growth=((1 + self.guaranteed_rate) * (1 - self.management_fee)) ** length,
            on_death=float(self.death_guarantee),
            at_maturity=float(self.maturity_guarantee),
            surrender_share=self.surrender_shares(),
            lapse_sensitivity=float(response[0]),
            lapse_floor=float(response[1]),
            lapse_cap=float(response[2]),
        )
        single = self.premium_payment == "single"
        # A paying term of one month holds the premium at issue, and no other.
        only_at_issue = single | self.beyond_its_boundary(points)
        columns = points.columns() | {
            "premium": np.nan_to_num(points.premium),
            "frequency": 1.0 if single else points.frequency,
            "paying_term": np.where(only_at_issue, np.minimum(points.paying_term, 1 / 12), points.paying_term),
            "at_issue": float(self.premium_payment != "from_second_year"),
        }
        return ContractInputs(unit_linked, terms, Fields.of(Policy), Fields.of(State), columns)

    def linear_within(self, points: ModelPoints, basis: Basis) -> list[np.ndarray]:
        """Pure savings are linear. Any floor or response to the fund makes each row its own."""
        watches_the_fund = self.dynamic_lapse and self.dynamic_lapse.driver == "moneyness"
        bends = (points.sum_assured > 0) | bool(self._is_guaranteed or watches_the_fund)
        amounts = [np.where(bends, amount, -2.0) for amount in super().linear_within(points, basis)]
        return [*amounts, np.isnan(points.premium)]

    def exit_values(
        self, points: ModelPoints, basis: Basis, economy: Economy, values: PolicyValues, numbers: PolicyCounts
    ) -> Floats:
        opening = np.broadcast_to(points.fund[:, None] * economy.jump, values.closing[:1].shape)
        account = np.concatenate([opening, values.closing[:-1]]) + (1 - self.premium_loading) * values.premium
        counts = (numbers.deaths, numbers.surrenders, numbers.staying)
        return np.array([(count * account).sum(axis=1) for count in counts])

    def profit_sources(self, ledger: Ledger, exits: Floats, flows: CashFlows, economy: Economy) -> Floats:
        """Fees and the loading are there to meet expenses, and the maturity guarantee is a loss on interest."""
        died, surrendered, stayed = exits
        mid_step = np.sqrt(economy.growth * (1 - self._fee(economy)))
        loading = self.premium_loading * ledger.premiums - flows.expenses
        fees = stayed * economy.growth - ledger.closing
        fees += (died + surrendered) * (economy.growth - mid_step * flows.carry)
        return np.array(
            [
                (died * mid_step - ledger.death_benefits + flows.net_reinsurance) * flows.carry,
                (surrendered * mid_step - ledger.surrender_benefits) * flows.carry,
                fees + loading - flows.admin_costs,
                ledger.closing - ledger.reserve - ledger.survival_benefits,
                self._grown_in_cash(loading, ledger, economy) - loading,
            ]
        )

    def _fee(self, economy: Economy) -> float:
        """Of one step."""
        return float(1 - (1 - self.management_fee) ** (1 / economy.steps_per_year))

    def _invested(self, ledger: Ledger, assets: Floats, mass_lapse: MassLapse | None, held: Floats) -> Floats:
        """The policyholders' accounts."""
        accounts = np.concatenate([np.broadcast_to(assets, held[:1].shape), ledger.reserve[:-1]])
        if mass_lapse:
            accounts[mass_lapse.step] = mass_lapse.reserve
        accounts += (1 - self.premium_loading) * ledger.premiums
        return accounts

    def carry(self, economy: Economy) -> Floats:
        return np.sqrt(economy.growth)

    def _grown_in_cash(self, amount: Floats, ledger: Ledger, economy: Economy) -> Floats:
        if self.fee_accounting == "published":
            return amount + ledger.closing * (self._fee(economy) / (1 - self._fee(economy)))
        return amount * economy.cash
