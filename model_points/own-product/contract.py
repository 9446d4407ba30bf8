"""A savings plan with a ratchet: on death and at maturity it pays at least a share of its best anniversary value.

docs/own-product.md describes the interface.
"""

from typing import NamedTuple

from scrflow import Payments, Step, Table


class Policy(NamedTuple):
    """Columns of the model points that never change."""

    premium: float  # a year
    frequency: float
    term: float
    protection: float = 0.8  # the share of the best value that is guaranteed


class Terms(NamedTuple):
    """From parameters and tables in run.toml."""

    loading: float
    fee: float
    loyalty_bonus: float
    surrender_charges: Table  # by policy year and term
    guaranteed: bool = True


class State(NamedTuple):
    """Carried from step to step. It opens with the model points' columns of these names."""

    fund: float
    best_value: float


def lapse_factor(fund: float, floor: float) -> float:
    """Fewer leave as the fund falls towards its floor."""
    return min(max(fund / floor - 0.2, 0.4), 1.2) if floor > 0 else 1.0


def contract(policy: Policy, terms: Terms, state: State, step: Step) -> tuple[State, Payments]:
    premium = policy.premium / policy.frequency * step.due(policy.frequency)
    saved = (1 - terms.loading) * premium
    fund = (state.fund + saved) * step.growth * (1 - terms.fee * step.length)
    best_value = state.best_value + saved

    # Every fifth anniversary the insurer adds units, and every anniversary locks the fund's value in.
    fund *= 1 + terms.loyalty_bonus * step.due_in_arrears(1 / 5)
    if step.due_in_arrears(1):
        best_value = max(best_value, fund)

    floor = policy.protection * best_value
    benefit = max(fund, floor) if terms.guaranteed else fund
    charge = terms.surrender_charges.at(min(step.policy_year, 6), round(policy.term))
    return State(fund, best_value), Payments(
        premium=premium,
        death=benefit,
        surrender=(1 - charge) * fund,
        survival=benefit * step.is_last,
        reserve=fund,
        lapse_factor=lapse_factor(fund, floor),
    )
