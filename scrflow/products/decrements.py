"""Deaths and surrenders: the basis, shocks to it, and dynamic lapses."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from scrflow._records import Floats, Number, Record, ScalarOrEach, Share
from scrflow.products.clock import Clock
from scrflow.products.engine import Rates
from scrflow.products.model_points import ModelPoints
from scrflow.products.mortality import Mortality


@dataclass(frozen=True)
class Basis:
    """``mortality`` prices the policies, and the best estimate is that times ``mortality_multiplier``.

    ``lapse`` runs by policy year, and its last rate continues. Both are yearly rates.
    """

    mortality: Mortality
    lapse: Floats
    mortality_multiplier: float = 1.0
    expense_inflation: float = 0.0
    steps_per_year: int = 1
    valuation_year: float = 0.0

    def best_estimate_mortality(self) -> Floats:
        rates = self.mortality.rates
        return np.where(rates >= 1, 1.0, np.minimum(rates * self.mortality_multiplier, 1))

    def clock(self, points: ModelPoints) -> Clock:
        return Clock.of(points, self.mortality, self.valuation_year, self.steps_per_year)

    @cached_property
    def rates(self) -> Rates:
        return Rates(*self._per_step(self.best_estimate_mortality()), *self._per_step(self.lapse))

    @cached_property
    def priced_deaths(self) -> Floats:
        return self._per_step(self.mortality.rates)[0]

    def _per_step(self, yearly: Floats) -> tuple[Floats, Floats]:
        """At a constant force within the year. The bend gives the slope of the step's rate in the year's."""
        if self.steps_per_year == 1:
            return np.array(yearly, np.float64, order="C"), np.zeros(yearly.shape)
        length = 1 / self.steps_per_year
        rate = 1 - (1 - yearly) ** length
        usable = (rate > 1e-9) & (yearly < 1)
        slope = length * yearly * (1 - rate) / np.where(usable, (1 - yearly) * rate, 1.0)
        return np.ascontiguousarray(rate), np.ascontiguousarray(np.clip(slope - 1, 0, 1) * usable)


@dataclass(frozen=True)
class Experience:
    """Departures from the basis, each a scalar or one value a path. The first six multiply it.

    ``mass_lapse`` is the share that leaves at once, ``mass_lapse_year`` years into the projection.
    ``fixed_expenses`` is the share of their expenses that stays behind.
    """

    mortality: ScalarOrEach = 1.0
    annuitant_mortality: ScalarOrEach = 1.0
    first_year_lapse: ScalarOrEach = 1.0
    later_lapse: ScalarOrEach = 1.0
    expense: ScalarOrEach = 1.0
    commission: ScalarOrEach = 1.0
    mass_lapse: ScalarOrEach = 0.0
    first_year_deaths: ScalarOrEach = 0.0
    fixed_expenses: float = 0.0
    mass_lapse_year: int = 0

    def for_both_twins(self) -> "Experience":
        doubled: dict[str, Any] = {name: np.tile(v, 2) for name, v in vars(self).items() if np.ndim(v)}
        return replace(self, **doubled)

    def on_paths(self, paths: slice) -> "Experience":
        return replace(self, **{name: v[..., paths] for name, v in vars(self).items() if np.size(v) > 1})


class DynamicLapse(Record):
    """The lapse rate is multiplied by 1 + sensitivity·x, held between floor and cap.

    x is fund/guarantee − 1 for moneyness. For rate_gap it is the market's spot rate at ``maturity``
    less the rate last credited.
    """

    driver: Literal["moneyness", "rate_gap"]
    sensitivity: Number
    floor: Share = 0.5
    cap: Annotated[Number, Field(ge=1)] = 3.0
    maturity: Annotated[Number, Field(gt=0, le=50)] = 5.0

    def multiplier(self, x: Floats) -> Floats:
        return np.clip(1 + self.sensitivity * x, self.floor, self.cap)


@dataclass(frozen=True)
class PolicyCounts:
    """Policies at the start of each step and those that leave during it, each (T, m, n)."""

    lives: Floats
    deaths: Floats
    surrenders: Floats

    @property
    def staying(self) -> Floats:
        return self.lives - self.deaths - self.surrenders
