"""The dates at which paths are kept."""

from dataclasses import dataclass

import numpy as np

from scrflow._records import Floats


@dataclass(frozen=True)
class Grid:
    """``years`` are counted from the valuation date."""

    years: range
    per_year: int = 1

    @property
    def steps(self) -> int:
        return len(self.years) * self.per_year

    @property
    def dates(self) -> Floats:
        return self.years.start + np.arange(self.steps + 1) / self.per_year
