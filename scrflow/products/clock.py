"""Each policy's place on the time grid.

Ages and durations are taken to the nearest month. The first step still opens at the exact duration, so that
a payment made before the valuation date is never made again, and one made just after it is never lost.
"""

from typing import Any, NamedTuple

import numpy as np

from scrflow._records import Floats, Integers
from scrflow.products.lowering import compilable
from scrflow.products.model_points import ModelPoints
from scrflow.products.mortality import OLDEST_AGE, Mortality, birth_year


class Clock(NamedTuple):
    """Each array is (m,), and ages and durations are in months. ``months`` is a step's length."""

    sex: Integers
    generation: Integers
    age: Integers
    elapsed: Integers
    exactly_elapsed: Floats
    term: Integers
    steps: Integers
    months: int

    @classmethod
    def of(cls, points: ModelPoints, mortality: Mortality, valuation_year: float, steps_per_year: int) -> "Clock":
        months = 12 // steps_per_year
        elapsed = _nearest(12 * points.elapsed)
        term = _nearest(12 * (points.elapsed + points.years))
        generation = mortality.generation(birth_year(valuation_year, points.age))
        exactly = np.round(12.0 * points.elapsed, 6)
        steps = steps_to_run(points, steps_per_year)
        return cls(points.sex, generation, _nearest(12 * points.age), elapsed, exactly, term, steps, months)

    def at_issue(self) -> "Clock":
        """The same policies when they were new."""
        return self._replace(
            age=np.maximum(self.age - self.elapsed, 0),
            elapsed=np.zeros_like(self.elapsed),
            exactly_elapsed=np.zeros(len(self.age)),
            steps=np.maximum(_nearest(self.term / self.months), 1),
        )


def _nearest(x: Floats) -> Integers:
    return np.floor(x + 0.5).astype(np.int64)


def steps_to_run(points: ModelPoints, steps_per_year: int) -> Integers:
    """A policy in its last days is still in force, for one step."""
    months = _nearest(12 * (points.elapsed + points.years)) - _nearest(12 * points.elapsed)
    return np.maximum(_nearest(months * steps_per_year / 12), 1)


@compilable
def window(clock: Clock, policy: int, step: int) -> tuple[float, float]:
    """The months from issue whose payments fall in a step. The last step takes all that are left."""
    start = clock.elapsed[policy] + step * clock.months
    since = clock.exactly_elapsed[policy] if step == 0 else float(start)
    until = clock.term[policy] if step == clock.steps[policy] - 1 else start + clock.months
    return since, float(until)


@compilable
def whole_years(months: Any) -> Any:
    return np.intp(np.uintp(months) // np.uintp(12))


@compilable
def place_in_table(clock: Clock, policy: int, step: int, table: Floats) -> tuple[Any, Any, Any, Any]:
    """The sex, generation, policy year and age at which to read a table shaped as Mortality's.

    They are unsigned, which spares compiled code the test for an index from the end.
    """
    passed = step * clock.months
    policy_year = min(whole_years(clock.elapsed[policy] + passed), table.shape[2] - 1)
    age = min(whole_years(clock.age[policy] + passed), OLDEST_AGE)
    return np.uintp(clock.sex[policy]), np.uintp(clock.generation[policy]), np.uintp(policy_year), np.uintp(age)
