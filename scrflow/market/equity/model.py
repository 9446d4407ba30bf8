"""What every model of equity gives. Returns are total: dividends are reinvested."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from scrflow._records import Floats, ScalarOrEach
from scrflow.market.grid import Grid
from scrflow.market.streams import Pairs

MIN_RETURNS = 250

RateVariance = Callable[[float], tuple[float, Floats]]
"""From an expiry: the variance that rates add to the log of a forward price, and what each month's volatility adds
to it through their correlation."""


class EquityModel(ABC):
    title: ClassVar[str]

    drift: float | None
    """A fixed yearly drift in place of the short rate."""
    dividend_yield: float

    @abstractmethod
    def risk_neutral(self) -> Self: ...

    def opening(self, scale: ScalarOrEach = 1.0, is_today: bool = True) -> Any:
        """Its state, with its volatility times ``scale``: today's, or else that of a typical day."""
        return None

    @abstractmethod
    def simulate(
        self, pairs: Pairs, normals: NDArray[np.float32], state: Any, grid: Grid, scale: ScalarOrEach, expected: Floats
    ) -> tuple[Floats, Any]:
        """(T, 2n) growth in each step, and the closing state. ``normals`` (T, n) are its noise over each whole step.

        ``expected`` (T, 2n) is what it would earn without risk, and ``scale`` multiplies each pair's volatility.
        """

    @abstractmethod
    def implied_volatilities(self, expiries: Floats, rates: RateVariance) -> Floats:
        """Black's, of options struck at the forward price."""

    @abstractmethod
    def fitted_to(self, expiries: Floats, quotes: Floats, rates: RateVariance) -> dict[str, Any]:
        """The values of its fields under which it comes nearest to the implied volatilities."""
