"""Level term insurance with monthly premiums from a rate table: lifelib's BasicTerm_ME."""

from typing import NamedTuple

from scrflow import Payments, Step, Table


class Policy(NamedTuple):
    sum_assured: float
    entry_age: int
    term: int


class Terms(NamedTuple):
    premium_rates: Table  # a month, for 1 of cover, by entry age and term
    first_year_commission: float
    acquisition: float
    maintenance: float


class State(NamedTuple):
    """Nothing is carried from one month to the next."""


def contract(policy: Policy, terms: Terms, state: State, step: Step) -> tuple[State, Payments]:
    monthly_premium = round(policy.sum_assured * terms.premium_rates.at(policy.entry_age, policy.term), 2)
    premium = monthly_premium * step.due(12)
    commission = terms.first_year_commission * premium if step.policy_year == 0 else 0.0
    expenses = terms.acquisition * step.is_first + terms.maintenance * step.length * step.prices
    return state, Payments(premium=premium, commission=commission, expenses=expenses, death=policy.sum_assured)
