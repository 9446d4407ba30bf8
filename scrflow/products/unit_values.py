"""Present values on a technical basis, for a sum assured or a yearly premium of 1."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scrflow._compiled import kernel
from scrflow._records import Floats
from scrflow.products.clock import Clock, place_in_table, window
from scrflow.products.contract import payments_in_advance, payments_in_arrears
from scrflow.products.model_points import ModelPoints


class Benefits(NamedTuple):
    """What is paid for a sum assured of 1."""

    on_death: float = 0.0
    at_maturity: float = 0.0
    each_year: float = 0.0


@dataclass(frozen=True)
class UnitValues:
    """(m, dates): at the opening date and after each step, once its payments are made.

    ``premiums`` is of 1 a year while they are due, and ``expenses`` of 1 a year for as long as the policy runs.
    """

    benefits: Floats
    premiums: Floats
    expenses: Floats

    @classmethod
    def of(
        cls, points: ModelPoints, clock: Clock, deaths: Floats, rate: float, paid: Benefits, dates: int = 1
    ) -> "UnitValues":
        out = np.zeros((3, len(points), dates))
        terms = np.array([points.frequency, points.paying_term, points.deferment], np.float64)
        _backwards(clock, terms, deaths, (1 + rate) ** (-clock.months / 12), paid, out)
        return cls(*out)


@kernel
def _backwards(clock: Clock, terms: Floats, deaths: Floats, discount: float, paid: Benefits, out: Floats) -> None:
    for p in range(len(clock.steps)):
        frequency, paying_term, deferment = terms[0, p], 12 * terms[1, p], 12 * terms[2, p]
        instalment = 1 / frequency
        benefits = premiums = expenses = 0.0
        for t in range(clock.steps[p] - 1, -1, -1):
            since, until = window(clock, p, t)
            q = deaths[place_in_table(clock, p, t, deaths)]
            due = payments_in_arrears(since - deferment, until - deferment, frequency)
            survival = paid.each_year * instalment * due
            survival += paid.at_maturity * (t == clock.steps[p] - 1)
            survives = discount * (1 - q)
            benefits = discount * q * paid.on_death + survives * (benefits + survival)
            premiums = instalment * payments_in_advance(since, min(until, paying_term), frequency) + survives * premiums
            expenses = clock.months / 12 + survives * expenses
            if t < out.shape[2]:
                out[0, p, t], out[1, p, t], out[2, p, t] = benefits, premiums, expenses


@kernel
def along_the_steps(clock: Clock, deaths: Floats, steps: int) -> Floats:
    """(2, steps, m): each step's rate from the table ``deaths``, and the anniversaries that it reaches."""
    out = np.zeros((2, steps, len(clock.steps)))
    for p in range(len(clock.steps)):
        for t in range(min(clock.steps[p], steps)):
            since, until = window(clock, p, t)
            out[0, t, p] = deaths[place_in_table(clock, p, t, deaths)]
            out[1, t, p] = payments_in_arrears(since, until, 1.0)
    return out
