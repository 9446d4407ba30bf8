"""Yearly rates of death by sex, generation, policy year and attained age."""

from dataclasses import dataclass

import numpy as np

from scrflow._records import Floats, Integers

OLDEST_AGE = 130


@dataclass(frozen=True)
class Mortality:
    """``rates`` is (2, generations, select years + 1, OLDEST_AGE + 1). The last policy year is the ultimate table.

    Generation 0 is born in ``first_generation``. The first and the last stand for all those before and after them.
    """

    rates: Floats
    first_generation: int = 0

    @classmethod
    def by_age(cls, rates: Floats) -> "Mortality":
        """From (2, OLDEST_AGE + 1)."""
        return cls(rates[:, None, None, :])

    def generation(self, birth_year: Integers) -> Integers:
        return np.clip(birth_year - self.first_generation, 0, self.rates.shape[1] - 1)


def birth_year(valuation_year: float, age: Floats) -> Integers:
    """``valuation_year`` has its fraction: 31 December 2025 is 2025.997."""
    return np.floor(valuation_year - age).astype(np.int64)
