"""The Italian participating endowment (mista rivalutabile), with a level premium.

Each year the reserve is raised by j = max((η·R − i)/(1 + i), minimum), for participation rate η,
credited fund return R and technical rate i. The rise buys sum assured and is locked in.
"""

from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from scrflow._records import Floats, Number, Rate, Record, Share
from scrflow.products.accounts import Economy
from scrflow.products.model_points import ModelPoints
from scrflow.products.traditional import Schedule, Traditional, UnitValues


class ManagementAction(Record):
    """In a year whose credited fund return is below ``trigger``, participation is cut to this rate."""

    trigger: Rate
    participation_rate: Share


class ParticipatingEndowment(Traditional):
    """R moves 1/``smoothing_years`` of the way to each year's market return, from ``last_fund_return``."""

    has_surrender_value: ClassVar[bool] = True

    kind: Literal["participating"] = "participating"
    participation_rate: Share
    minimum_revaluation: Annotated[Number, Field(ge=-1, lt=1)] = 0.0
    smoothing_years: Annotated[Number, Field(ge=1)] = 1.0
    last_fund_return: Rate | None = None
    management_action: ManagementAction | None = None

    def without_guarantees(self) -> Self:
        return self.model_copy(update={"minimum_revaluation": -1.0})

    def without_discretion(self) -> Self:
        return self.model_copy(update={"participation_rate": 0.0, "management_action": None})

    def _fund_returns(self, economy: Economy) -> Floats:
        """(T + 1, n): last year's R, then each year's. An instant shock counts in the first year."""
        returns = np.empty((len(economy.growth) + 1, economy.growth.shape[1]))
        returns[0] = self.technical_rate if self.last_fund_return is None else self.last_fund_return
        for t, growth in enumerate(economy.growth):
            market = (growth * economy.jump if t == 0 else growth) - 1
            returns[t + 1] = returns[t] + (market - returns[t]) / self.smoothing_years
        return returns

    def _revaluation_at(self, returns: Floats) -> Floats:
        participation: Floats | float = self.participation_rate
        if action := self.management_action:
            cut = min(action.participation_rate, self.participation_rate)
            participation = np.where(returns < action.trigger, cut, self.participation_rate)
        excess = (participation * returns - self.technical_rate) / (1 + self.technical_rate)
        return np.maximum(excess, self.minimum_revaluation)

    def revaluation(self, economy: Economy) -> Floats:
        return self._revaluation_at(self._fund_returns(economy)[1:])

    def credited_rate(self, economy: Economy) -> Floats:
        return (1 + self.technical_rate) * (1 + self._revaluation_at(self._fund_returns(economy)[:-1])) - 1

    def _benefits(self, values: UnitValues) -> Floats:
        return values.insurance + values.pure_endowment

    def _schedule(self, values: UnitValues, premium_rate: Floats, points: ModelPoints) -> Schedule:
        matures = np.arange(len(values.insurance))[:, None] == points.years
        return Schedule(self._benefits(values), values.annuity_due, matures.astype(np.float64))
