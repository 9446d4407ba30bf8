"""The Italian participating endowment (mista rivalutabile) with a level premium, and whole life cover like it.

At each anniversary the reserve is raised by j = max((η·R − i)/(1 + i), minimum), for participation rate η,
credited fund return R and technical rate i. The rise buys sum assured and is locked in.
With a minimum m retained by the insurer, min(η·R, R − m) takes the place of η·R.
"""

import math
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field

from scrflow._records import Charge, Floats, Number, Rate, Record, Share
from scrflow.products.accounts import Economy
from scrflow.products.contract import Payments, Step
from scrflow.products.crediting import smoothed_returns
from scrflow.products.engine import Contract
from scrflow.products.lowering import compilable, greater, lesser
from scrflow.products.traditional import Policy, TechnicalBasis, Traditional
from scrflow.products.unit_values import Benefits


class Sharing(NamedTuple):
    """While the fund's return is below ``trigger``, participation is cut by ``cut``."""

    participation: float
    trigger: float
    cut: float
    technical_rate: float
    minimum: float
    retained: float


class Terms(NamedTuple):
    basis: TechnicalBasis
    sharing: Sharing


class State(NamedTuple):
    sum_assured: float


@compilable
def revaluation(sharing: Sharing, fund_return: Any) -> Any:
    participation = sharing.participation - sharing.cut * (fund_return < sharing.trigger)
    shared = lesser(participation * fund_return, fund_return - sharing.retained)
    excess = (shared - sharing.technical_rate) * (1 / (1 + sharing.technical_rate))
    return greater(excess, sharing.minimum)


def endowment(policy: Policy, terms: Terms, state: State, step: Step) -> tuple[State, Payments]:
    basis = terms.basis
    price_of_cover = basis.benefits.at(policy.row, step.number) + step.is_last
    reserve = state.sum_assured * price_of_cover - policy.net_premium * basis.premiums.at(policy.row, step.number)
    bonus = reserve * revaluation(terms.sharing, step.fund_return) * step.due_in_arrears()
    sum_assured = state.sum_assured + bonus * (1 / price_of_cover)
    return State(sum_assured), Payments(
        premium=policy.premium / policy.frequency * step.due(policy.frequency, policy.paying_term),
        commission=basis.initial_commission * policy.premium * step.is_first,
        death=state.sum_assured,
        surrender=(reserve + bonus) * basis.surrender_share.at(step.policy_year),
        survival=sum_assured * step.is_last,
        reserve=reserve + bonus,
        lapse_factor=not step.is_last,
    )


class ManagementAction(Record):
    """In a year whose credited fund return is below ``trigger``, participation is cut to this rate."""

    trigger: Rate
    participation_rate: Share


class Participating(Traditional):
    """R moves 1/``smoothing_years`` of the way to each year's market return, from ``last_fund_return``."""

    benefits: ClassVar[Benefits] = Benefits(on_death=1.0, at_maturity=1.0)

    participation_rate: Share
    minimum_revaluation: Annotated[Number, Field(ge=-1, lt=1)] = 0.0
    minimum_retained: Charge | None = None
    smoothing_years: Annotated[Number, Field(ge=1)] = 1.0
    last_fund_return: Rate | None = None
    management_action: ManagementAction | None = None

    @property
    def _sharing(self) -> Sharing:
        action = self.management_action
        trigger = action.trigger if action else -math.inf
        cut = max(self.participation_rate - action.participation_rate, 0) if action else 0
        retained = -math.inf if self.minimum_retained is None else self.minimum_retained
        terms = (self.participation_rate, trigger, cut, self.technical_rate, self.minimum_revaluation, retained)
        return Sharing(*map(float, terms))

    def _contract(self, basis: TechnicalBasis) -> tuple[Contract, Any, type]:
        return endowment, Terms(basis, self._sharing), State

    def without_guarantees(self) -> Self | None:
        return self.model_copy(update={"minimum_revaluation": -1.0})

    def without_discretion(self) -> Self | None:
        return self.model_copy(update={"participation_rate": 0.0, "management_action": None, "minimum_retained": None})

    def fund_returns(self, economy: Economy) -> Floats:
        return smoothed_returns(economy, *self.smoothing(self.technical_rate))

    def smoothing(self, running_yield: float) -> tuple[float, float]:
        return running_yield if self.last_fund_return is None else self.last_fund_return, self.smoothing_years

    def revaluation(self, economy: Economy) -> Floats:
        return np.asarray(revaluation(self._sharing, self.fund_returns(economy)[1:]))

    def credited_rate(self, economy: Economy) -> Floats:
        raised = revaluation(self._sharing, self.fund_returns(economy)[:-1])
        return np.asarray((1 + self.technical_rate) * (1 + raised) - 1)


class ParticipatingEndowment(Participating):
    kind: Literal["participating"] = "participating"


class WholeLife(Participating):
    """It needs no term, and by default shares in no profits."""

    kind: Literal["whole_life"] = "whole_life"
    participation_rate: Share = 0.0

    @property
    def needs_term(self) -> bool:
        return False

    def without_guarantees(self) -> Self | None:
        return super().without_guarantees() if self.participation_rate else None

    def without_discretion(self) -> Self | None:
        return super().without_discretion() if self.participation_rate else None
