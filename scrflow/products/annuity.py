"""A life annuity: the sum assured each year, in arrears, in payment or after a deferment."""

from typing import Any, ClassVar, Literal

import numpy as np

from scrflow._records import Floats
from scrflow.products.contract import Payments, Step
from scrflow.products.engine import Contract
from scrflow.products.model_points import ModelPoints
from scrflow.products.traditional import NoState, Policy, TechnicalBasis, Traditional
from scrflow.products.unit_values import Benefits


def annuity(policy: Policy, basis: TechnicalBasis, state: NoState, step: Step) -> tuple[NoState, Payments]:
    payment = policy.sum_assured / policy.frequency * step.due_in_arrears(policy.frequency, policy.deferment)
    payments_to_come = policy.sum_assured * basis.benefits.at(policy.row, step.number)
    premiums_to_come = policy.net_premium * basis.premiums.at(policy.row, step.number)
    reserve = payment + payments_to_come - premiums_to_come
    is_deferred = step.until < 12 * policy.deferment - 1e-6
    return state, Payments(
        premium=policy.premium / policy.frequency * step.due(policy.frequency, policy.paying_term),
        commission=basis.initial_commission * policy.premium * step.is_first,
        surrender=reserve * basis.surrender_share.at(step.policy_year) * is_deferred,
        survival=payment,
        reserve=reserve,
        lapse_factor=is_deferred,
    )


class LifeAnnuity(Traditional):
    benefits: ClassVar[Benefits] = Benefits(each_year=1.0)

    @property
    def needs_term(self) -> bool:
        return False

    @property
    def is_annuity(self) -> bool:
        return True

    def _contract(self, basis: TechnicalBasis) -> tuple[Contract, Any, type]:
        return annuity, basis, NoState


class Annuity(LifeAnnuity):
    """Its price has been paid."""

    ignores: ClassVar[tuple[str, ...]] = ("fund", "guarantee", "premium")

    kind: Literal["annuity"] = "annuity"

    def _paying_term(self, points: ModelPoints) -> Floats:
        return np.zeros(len(points))


class DeferredAnnuity(LifeAnnuity):
    """Premiums stop when the deferment ends, at the latest. Until then a surrender pays the reserve."""

    kind: Literal["deferred_annuity"] = "deferred_annuity"

    @property
    def needs(self) -> tuple[str, ...]:
        return ("sum_assured", "deferment")

    def _paying_term(self, points: ModelPoints) -> Floats:
        return np.minimum(points.paying_term, points.deferment)
