"""An account whose sum assured is guaranteed on death and at maturity: lifelib's CashValue_ME_EX4."""

from typing import NamedTuple

from scrflow import Payments, Step, Table


class Policy(NamedTuple):
    premium: float  # once, or each month
    sum_assured: float
    is_single: bool
    loading: float
    charge_scale: int


class Terms(NamedTuple):
    first_scale: Table
    third_scale: Table
    acquisition: float
    maintenance: float
    fee: float = 0.0
    cost_of_insurance: float = 0.0  # times the rate of death


class State(NamedTuple):
    fund: float


def surrender_charge(policy: Policy, terms: Terms, step: Step) -> float:
    year = min(step.policy_year, 10)
    first = terms.first_scale.at(year)
    third = terms.third_scale.at(year)
    return first if policy.charge_scale == 1 else third if policy.charge_scale == 3 else 0.0


def contract(policy: Policy, terms: Terms, state: State, step: Step) -> tuple[State, Payments]:
    premium = policy.premium * (step.is_first if policy.is_single else step.due(12))
    fund = state.fund + (1 - policy.loading) * premium
    cover = terms.cost_of_insurance * step.death_rate * max(policy.sum_assured - fund, 0.0)
    invested = fund - terms.fee * step.length * fund - cover
    closing = invested * step.growth
    mid_month = (invested + closing) / 2
    return State(closing), Payments(
        premium=premium,
        expenses=terms.acquisition * step.is_first + terms.maintenance * step.length * step.prices,
        death=max(policy.sum_assured, mid_month),
        surrender=mid_month * (1 - surrender_charge(policy, terms, step)),
        survival=max(policy.sum_assured, closing) * step.is_last,
        reserve=closing,
    )


def with_dynamic_lapses(policy: Policy, terms: Terms, state: State, step: Step) -> tuple[State, Payments]:
    """With lapse_rate = 1, the factor is the step's own rate."""
    after, paid = contract(policy, terms, state, step)
    yearly = min(max(0.1 - 0.01 * step.policy_year, 0.02) * paid.surrender / policy.sum_assured, 0.9)
    return after, Payments(
        premium=paid.premium,
        expenses=paid.expenses,
        death=paid.death,
        surrender=paid.surrender,
        survival=paid.survival,
        reserve=paid.reserve,
        lapse_factor=1 - (1 - yearly) ** step.length,
    )
