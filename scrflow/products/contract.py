"""What a contract is given and what it returns. These three classes are public.

A contract is a plain function for one step of one policy on one path:

    def contract(policy: Policy, terms: Terms, state: State, step: Step) -> tuple[State, Payments]

``Policy``, ``Terms`` and ``State`` are its own named tuples. The engine owns the rest: numbers of lives, shocks,
reinsurance, discounting and totals.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scrflow._records import Floats

# Of a month: a date that falls on a step's edge must not slip over it by rounding.
_HAIR = 1e-9


class Step(NamedTuple):
    """One step of the projection. One of length zero asks only what the policy is worth at that date."""

    number: int
    """Steps completed at this one's end."""
    time: float
    """Years projected before it."""
    length: float
    """In years."""
    policy_month: int
    """Completed when it starts, as are ``policy_year`` and ``age``."""
    policy_year: int
    age: int
    is_first: bool
    """The policy is issued as it starts."""
    is_last: bool
    since: float
    """With ``until``, the months from issue whose payments fall in it."""
    until: float
    death_rate: float
    """The best estimate over its length, before any shock."""
    growth: float
    """What 1 in the product's fund grows to, and ``half_growth`` the square root of that."""
    half_growth: float
    cash: float
    """What 1 in cash grows to."""
    fund_return: float
    """Over the twelve months to its end, after any smoothing."""
    market_rate: float
    """The five-year spot rate as it starts."""
    prices: float
    """The index of expense inflation as it starts, from 1 at the valuation date."""

    def due(self, per_year: float = 1.0, years: float = math.inf) -> float:
        """How many payments in advance fall in it: ``per_year`` of them, for ``years`` from issue."""
        return payments_in_advance(self.since, min(self.until, 12 * years), per_year)

    def due_in_arrears(self, per_year: float = 1.0, after: float = 0.0) -> float:
        """How many payments in arrears fall in it, if they start to accrue ``after`` years from issue."""
        return payments_in_arrears(self.since - 12 * after, self.until - 12 * after, per_year)


def payments_in_advance(since: float, until: float, per_year: float) -> float:
    each_month = per_year / 12
    return float(max(np.ceil(until * each_month - _HAIR) - np.ceil(since * each_month - _HAIR), 0.0))


def payments_in_arrears(since: float, until: float, per_year: float) -> float:
    each_month = per_year / 12
    return float(np.floor(max(until, 0.0) * each_month + _HAIR) - np.floor(max(since, 0.0) * each_month + _HAIR))


@dataclass(frozen=True, kw_only=True)
class Payments:
    """For one policy. The first three fall as the step starts, and the next three as it ends."""

    premium: float = 0.0
    commission: float = 0.0
    expenses: float = 0.0
    death: float = 0.0
    surrender: float = 0.0
    survival: float = 0.0
    reserve: float = 0.0
    """What the policy is worth as the step ends, just before ``survival`` is paid."""
    lapse_factor: float = 1.0
    """It multiplies the lapse rate. At zero the policy cannot lapse, not even in a mass lapse."""
    sum_at_risk: float = math.nan
    """What reinsurance covers. By default, the death benefit less the reserve."""


class Table(NamedTuple):
    """Numbers by whole-number row and column, such as age and term."""

    values: Floats
    first_row: int = 0
    first_column: int = 0
    missing: float = math.nan

    def at(self, row: float, column: float = 0) -> float:
        down, across = int(row) - self.first_row, int(column) - self.first_column
        rows, columns = self.values.shape
        if 0 <= down < rows and 0 <= across < columns and not math.isnan(self.values[down, across]):
            return float(self.values[down, across])
        extent = f"rows {self.first_row} to {self.first_row + rows - 1}"
        if columns > 1 or self.first_column:
            extent += f" and columns {self.first_column} to {self.first_column + columns - 1}"
        raise LookupError(f"the table has no value at row {row:g}, column {column:g}; it spans {extent}")
