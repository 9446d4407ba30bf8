"""At-the-money swaptions with annual fixed legs, quoted in normal volatility."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from scrflow._records import Floats, Integers


@dataclass(frozen=True)
class Swaptions:
    """q of them. ``years`` (k,) are those of the longest swap, and ``forwards`` (q, k) their bonds' prices at expiry.

    ``annuities`` are of the fixed legs and ``discount`` to the expiries, both today.
    """

    expiries: Floats
    tenors: Integers
    years: Floats
    forwards: Floats
    discount: Floats
    annuities: Floats
    strikes: Floats

    @classmethod
    def on(cls, discount: Callable[[ArrayLike], Floats], expiries: ArrayLike, tenors: ArrayLike) -> "Swaptions":
        start = np.asarray(expiries, np.float64)
        length = np.asarray(tenors).astype(np.int64)
        years = np.arange(1.0, length.max() + 1)
        bonds = discount(start[:, None] + years)
        annuities = (bonds * (years <= length[:, None])).sum(axis=1)
        strikes = (discount(start) - discount(start + length)) / annuities
        return cls(start, length, years, bonds / discount(start)[:, None], discount(start), annuities, strikes)

    @property
    def payments(self) -> Floats:
        """(q, k): of the bond on which a payer swaption is a put, struck at 1."""
        length = self.tenors[:, None]
        return np.asarray(self.strikes[:, None] * (self.years <= length) + (self.years == length))

    def volatilities(self, prices: Floats) -> Floats:
        """Bachelier's formula at the money."""
        return np.asarray(prices / (self.annuities * np.sqrt(self.expiries / (2 * math.pi))))
