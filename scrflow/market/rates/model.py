"""What every model of interest rates gives. Its state is its own business."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scrflow._records import Floats, ScalarOrEach
from scrflow.market.grid import Grid
from scrflow.market.rates.swaptions import Swaptions
from scrflow.market.streams import Pairs

State = tuple[Any, ...]
"""Each entry is a scalar, or an array whose last axis is the path."""


@dataclass(frozen=True)
class RateSteps:
    """For n pairs over T steps: the ``state`` (T + 1, 2n) at each date, and what 1 in ``cash`` (T, 2n) grows to.

    ``partner`` (T, n) are standard normals that have the asked correlation with the ten-year rate's moves.
    """

    state: State
    cash: Floats
    partner: NDArray[np.float32]


class RateModel(ABC):
    """Its prices are its own. A market adds the deterministic rate that makes them those of the curve."""

    title: ClassVar[str]
    shocks_are_changes: ClassVar[bool]
    """The two shocks are then changes in the one-year and the ten-year rate, and else relative to today's levels."""

    @property
    @abstractmethod
    def opening(self) -> State: ...

    @abstractmethod
    def log_price(self, maturity: ArrayLike, state: State, plus: ArrayLike = 0.0) -> Floats:
        """Of 1 paid after ``maturity`` years. ``plus`` is added to it."""

    @abstractmethod
    def scaled_log_price(self, maturity: ArrayLike, state: State, scale: Any) -> Floats:
        """As if the short rate were ``scale`` times the model's."""

    def scaling_drift(self, start: ArrayLike, end: ArrayLike, origin: State, scale: Any) -> Floats:
        """∫ between two times of the rate that, added to the scaled one, gives the old prices at ``origin``."""
        first, last = (self.scaled_log_price(t, origin, scale) - self.log_price(t, origin) for t in (start, end))
        return np.asarray(last - first)

    def bond_price(self, maturity: ArrayLike) -> Floats:
        return np.asarray(np.exp(self.log_price(maturity, self.opening)))

    @abstractmethod
    def simulate(
        self, pairs: Pairs, state: State, grid: Grid, extension: Floats, correlation: float, neutral: bool
    ) -> RateSteps:
        """``extension`` (T,) is the integral of the deterministic rate over each step."""

    @abstractmethod
    def shocked(self, state: State, short_rate: ScalarOrEach, long_rate: ScalarOrEach) -> State: ...

    @abstractmethod
    def shocks_to(self, state: State) -> dict[str, Floats]:
        """The shocks that lead from today's state to a simulated one. A parameter is not among them."""

    def on_the_way(self, closing: State, share: Floats) -> State:
        """In a straight line from today's state."""
        return tuple(today + share * (end - today) for today, end in zip(self.opening, closing, strict=True))

    @abstractmethod
    def first_year_surprise(self, closing: State) -> Floats:
        """The log of what cash has earned beyond today's one-year rate, on average, given the year's ``closing``."""

    @abstractmethod
    def swaption_prices(self, swaptions: Swaptions) -> Floats: ...

    @abstractmethod
    def bond_risk(self, time: Floats, maturity: Floats) -> tuple[Floats, Floats]:
        """A bond's yearly variance at ``time``, and minus its covariance with what drives the ten-year rate."""

    def why_no_shock(self, factor: str) -> str | None:
        return None
