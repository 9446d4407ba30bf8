"""Model points, and their grouping into cohorts that share decrements."""

from dataclasses import dataclass, fields

import numpy as np

from scrflow._records import Floats, Integers

MALE, FEMALE = 0, 1


@dataclass(frozen=True)
class ModelPoints:
    """Each field is (m,). Amounts are for one policy, and a model point stands for ``count`` of them.

    ``age`` is the age when the projection starts, ``elapsed`` the policy years completed by then, and
    ``years`` those still to run. ``premium`` is NaN where the product is to price it.
    """

    count: Floats
    age: Integers
    sex: Integers
    elapsed: Integers
    years: Integers
    fund: Floats
    guarantee: Floats
    premium: Floats
    sum_assured: Floats

    def __len__(self) -> int:
        return len(self.count)

    def take(self, rows: np.ndarray | slice) -> "ModelPoints":
        return ModelPoints(*(getattr(self, field.name)[rows] for field in fields(self)))


@dataclass(frozen=True)
class Cohorts:
    """Cohort c is rows ``bounds[c]`` to ``bounds[c + 1]`` of ``points``."""

    points: ModelPoints
    bounds: Integers

    @classmethod
    def of(cls, points: ModelPoints, select_years: int = 999) -> "Cohorts":
        """Group by sex, age, years to run and policy year; past ``select_years`` all years are alike."""
        elapsed = np.minimum(points.elapsed, select_years)
        key = ((points.sex * 1000 + points.age) * 1000 + points.years) * 1000 + elapsed
        order = np.argsort(key, kind="stable")
        starts = np.flatnonzero(np.diff(key[order], prepend=-1))
        return cls(points.take(order), np.append(starts, len(points)))

    @classmethod
    def singly(cls, points: ModelPoints) -> "Cohorts":
        return cls(points, np.arange(len(points) + 1))

    @property
    def leaders(self) -> ModelPoints:
        """The first model point of each cohort."""
        return self.points.take(self.bounds[:-1])

    def labels(self) -> Integers:
        """(cohorts, 4): sex, age, elapsed and years."""
        leaders = self.leaders
        return np.column_stack([leaders.sex, leaders.age, leaders.elapsed, leaders.years])

    def weigh(self, *amounts: Floats | float) -> tuple[Floats, Floats]:
        """Amounts for one policy times the count: by model point (m, k) and by cohort (cohorts, k)."""
        members = np.column_stack([self.points.count * amount for amount in amounts])
        return members, np.add.reduceat(members, self.bounds[:-1])
