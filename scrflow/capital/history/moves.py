"""Twelve-month moves. A month is numbered 12 × year + (0 for January)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scrflow._records import Floats, Integers

# With fewer, neither a spread nor a correlation is worth having.
FEWEST_YEARS = 8
SHORT_HISTORY = 15
DECEMBER = 11


@dataclass(frozen=True)
class Moves:
    """``values`` (n, ...) over the twelve months that end with each of the increasing ``months``."""

    months: Integers
    values: Floats

    @cached_property
    def per_year(self) -> float:
        return 12 / min(float(np.median(np.diff(self.months))), 12) if len(self.months) > 1 else 1.0

    @property
    def years(self) -> float:
        """How many independent moves they are worth."""
        return len(self.months) / self.per_year

    def take(self, keep: np.ndarray) -> "Moves":
        return Moves(self.months[keep], self.values[keep])

    def until(self, year: int) -> "Moves":
        return self.take(self.months // 12 <= year)

    def calendar_years(self) -> "Moves":
        """To December, or to the last month of the year that the series has: a quarter may be dated by its start."""
        return self if self.per_year == 1 else self.take(self.months % 12 == (self.months % 12).max())

    def persistence(self) -> float:
        """The correlation of one year's move with the next's."""
        _, first, then = np.intersect1d(self.months + 12, self.months, return_indices=True)
        moving = len(first) > 2 and np.ptp(self.values[first]) and np.ptp(self.values[then])
        return float(np.corrcoef(self.values[first], self.values[then])[0, 1]) if moving else 0.0


def changes(months: Integers, levels: Floats) -> Moves:
    """Of month-end ``levels`` (n, ...). A change across a gap counts if both its ends are known."""
    ends, earlier, later = np.intersect1d(months + 12, months, return_indices=True)
    return Moves(ends, levels[later] - levels[earlier])


def returns(months: Integers, index: Floats, income_yield: float = 0.0) -> Moves:
    """With the yearly ``income_yield`` reinvested."""
    logs = changes(months, np.log(index))
    return Moves(logs.months, np.expm1(logs.values + income_yield))


@dataclass(frozen=True)
class CashRates:
    """The short rate at increasing ``days``, counted from 1970. Before and after them it stays as it is."""

    days: Floats
    rates: Floats

    def on(self, days: Floats) -> Floats:
        return np.asarray(np.interp(days, self.days, self.rates))

    def earned(self, months: Integers) -> Floats:
        """The log of what cash became in the twelve months that end with each of ``months``."""
        openings = months[:, None] - np.arange(12) - 12 * 1970
        return np.asarray(self.on(openings * 365.25 / 12).mean(axis=1))

    def share_covered(self, days: Floats) -> float:
        return float(np.mean((days > self.days[0] - 366) & (days < self.days[-1] + 366)))


def daily_excess(log_returns: Floats, short_rates: Floats, income_yield: float, days_a_year: int) -> Floats:
    """Total returns beyond cash."""
    return np.asarray(log_returns + (income_yield - short_rates) / days_a_year)
