"""Deaths and surrenders: the basis, shocks to it, and dynamic lapses."""

from dataclasses import dataclass, fields, replace
from typing import Annotated, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from scrflow._records import Floats, Number, Record, ScalarOrEach, Share
from scrflow.products.model_points import ModelPoints

OLDEST_AGE = 130


@dataclass(frozen=True)
class Basis:
    """``mortality`` (2, OLDEST_AGE + 1) is q by sex and age, and prices the policies.

    The best estimate is that times ``mortality_multiplier``. ``lapse`` runs by policy year, and its
    last rate continues.
    """

    mortality: Floats
    lapse: Floats
    mortality_multiplier: float = 1.0
    expense_inflation: float = 0.0

    def best_estimate_mortality(self) -> Floats:
        return np.where(self.mortality >= 1, 1.0, np.minimum(self.mortality * self.mortality_multiplier, 1))


@dataclass(frozen=True)
class Experience:
    """Departures from the basis, each a scalar or one value a path. The first six multiply it.

    ``fixed_expenses`` is the share of the expenses that stays when policies leave in a mass lapse.
    """

    mortality: ScalarOrEach = 1.0
    annuitant_mortality: ScalarOrEach = 1.0
    first_year_lapse: ScalarOrEach = 1.0
    later_lapse: ScalarOrEach = 1.0
    expense: ScalarOrEach = 1.0
    commission: ScalarOrEach = 1.0
    mass_lapse: ScalarOrEach = 0.0
    fixed_expenses: ScalarOrEach = 0.0
    first_year_deaths: ScalarOrEach = 0.0

    def for_both_twins(self) -> "Experience":
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(self, **{name: np.tile(v, 2) for name, v in values.items() if np.ndim(v)})


@dataclass(frozen=True)
class Multipliers:
    """(T, n) each: q becomes q·mortality + added_deaths, and the lapse rate is multiplied by lapse."""

    mortality: Floats
    added_deaths: Floats
    lapse: Floats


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


def by_policy_year(table: ArrayLike, points: ModelPoints, years: int) -> Floats:
    """(years, m, 1): each model point's entries of a table whose last value continues."""
    values = np.atleast_1d(np.asarray(table, np.float64))
    return np.take(values, points.elapsed + np.arange(years)[:, None], mode="clip")[..., None]


def by_age(table: Floats, points: ModelPoints, years: int) -> Floats:
    """(years, m, 1): each model point's q in each year."""
    ages = np.minimum(points.age + np.arange(years)[:, None], OLDEST_AGE)
    return np.asarray(table[points.sex, ages][..., None])


def running(points: ModelPoints, years: int) -> np.ndarray:
    """(years, m, 1): whether the year falls within the policy's term."""
    return (np.arange(years)[:, None] < points.years)[..., None]


def final_year(points: ModelPoints, years: int) -> np.ndarray:
    return np.asarray(np.arange(years)[:, None] == points.years - 1)[..., None]


def shocked_mortality(q: Floats, multipliers: Multipliers) -> Floats:
    """(T, m, n). Certain death at the end of the table stays certain."""
    shocked = q * multipliers.mortality[:, None] + multipliers.added_deaths[:, None]
    return np.where(q >= 1, 1.0, np.minimum(shocked, 1))


@dataclass(frozen=True)
class Numbers:
    """Policies at the start of each year and those that leave during it, each (T, m, n)."""

    lives: Floats
    deaths: Floats
    surrenders: Floats

    @classmethod
    def expected(cls, points: ModelPoints, mortality: Floats, lapse: Floats) -> "Numbers":
        staying = (1 - mortality) * (1 - lapse)
        in_force = np.concatenate([np.ones_like(staying[:1]), np.cumprod(staying[:-1], axis=0)])
        lives = points.count[:, None] * in_force * running(points, len(staying))
        return cls(lives, lives * mortality, lives * (1 - mortality) * lapse)
