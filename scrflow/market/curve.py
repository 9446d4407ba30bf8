"""A risk-free curve."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from scrflow._records import Floats

LONGEST_MATURITY = 150


@dataclass(frozen=True)
class Curve:
    """Annually compounded spot ``rates`` at increasing ``maturities``, in years.

    The forward rate is constant between two maturities, and the last one continues beyond them.
    """

    maturities: Floats
    rates: Floats

    @classmethod
    def of_prices(cls, bond_price: Callable[[Floats], Floats]) -> "Curve":
        t = yearly_maturities()
        return cls(t, bond_price(t) ** (-1 / t) - 1)

    @cached_property
    def _knots(self) -> tuple[Floats, Floats]:
        return np.append(0.0, self.maturities), np.append(0.0, self.maturities * np.log1p(self.rates))

    def discount(self, maturity: ArrayLike) -> Floats:
        times, logs = self._knots
        last_forward = (logs[-1] - logs[-2]) / (times[-1] - times[-2])
        t = np.asarray(maturity, np.float64)
        return np.asarray(np.exp(-np.interp(t, times, logs) - last_forward * np.maximum(t - times[-1], 0)))

    def spot(self, maturity: ArrayLike) -> Floats:
        t = np.maximum(np.asarray(maturity, np.float64), self.maturities[0])
        return np.asarray(np.expm1(-np.log(self.discount(t)) / t))


def yearly_maturities() -> Floats:
    return np.arange(1.0, LONGEST_MATURITY + 1)
