"""Term insurance: the sum assured on death within the term, and nothing on surrender."""

from typing import Any, ClassVar, Literal

import numpy as np

from scrflow.products.contract import Payments, Step
from scrflow.products.decrements import Basis
from scrflow.products.engine import Contract
from scrflow.products.model_points import ModelPoints
from scrflow.products.traditional import NoState, Policy, TechnicalBasis, Traditional
from scrflow.products.unit_values import Benefits


def term_insurance(policy: Policy, basis: TechnicalBasis, state: NoState, step: Step) -> tuple[NoState, Payments]:
    cover = policy.sum_assured * basis.benefits.at(policy.row, step.number)
    premiums_to_come = policy.net_premium * basis.premiums.at(policy.row, step.number)
    return state, Payments(
        premium=policy.premium / policy.frequency * step.due(policy.frequency, policy.paying_term),
        commission=basis.initial_commission * policy.premium * step.is_first,
        death=policy.sum_assured,
        reserve=max(cover - premiums_to_come, 0.0),
        lapse_factor=not step.is_last,
    )


class TermInsurance(Traditional):
    benefits: ClassVar[Benefits] = Benefits(on_death=1.0)

    kind: Literal["term"] = "term"

    def _contract(self, basis: TechnicalBasis) -> tuple[Contract, Any, type]:
        return term_insurance, basis, NoState

    def linear_within(self, points: ModelPoints, basis: Basis) -> list[np.ndarray]:
        """The reserve's floor of zero binds alike only where the net premium is the same share of the fair one."""
        premiums = self.premiums(points, basis)
        share = np.divide(premiums.net, premiums.fair, out=np.zeros(len(points)), where=premiums.fair > 0)
        return [*super().linear_within(points, basis), share]
