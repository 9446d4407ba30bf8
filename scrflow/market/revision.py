"""A new curve and a new volatility of rates from the shock date on, path by path.

The short rate becomes k·r + ψ(t), where r is the rate model's own and k the new volatility over the old. The
deterministic ψ is refitted on each path, so that at the shock date the curve has moved by the curve factors alone.
The model's own paths stay as they are, and every bond is still a martingale.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from scrflow._records import Floats
from scrflow.market.curve_shapes import CURVE_FACTORS, CurveShapes
from scrflow.market.rates.model import RateModel, State


@dataclass(frozen=True)
class Revision:
    """``age`` is the time since the shock date, the same on all paths. ``shifts`` are the curve factors' shocks.

    With a new volatility, ``scale`` is k and ``origin`` the rate model's state at the shock date.
    """

    age: Any
    shifts: State
    scale: Any = None
    origin: State = ()

    def as_state(self) -> State:
        """It travels behind the rate model's own entries."""
        return (self.age, *self.shifts, *(() if self.scale is None else (self.scale, *self.origin)))

    @classmethod
    def from_state(cls, entries: State) -> "Revision":
        age, *rest = entries
        shifts, volatility = tuple(rest[: len(CURVE_FACTORS)]), rest[len(CURVE_FACTORS) :]
        age = age[..., :1] if np.ndim(age) else age
        return cls(age, shifts, volatility[0], tuple(volatility[1:])) if volatility else cls(age, shifts)

    def so_far(self, share: Any) -> "Revision":
        """Before the shock date: the curve has gone a ``share`` of its way, and the volatility is still the old."""
        shifts = tuple(share * shift for shift in self.shifts)
        return Revision(0.0, shifts, None if self.scale is None else 1.0, self.origin)

    def refit(self, maturity: ArrayLike, rates: RateModel, shapes: CurveShapes | None) -> Any:
        """∫ψ over the next ``maturity`` years, beyond the unshocked market's."""
        end = np.add(self.age, maturity)
        total: Any = 0.0
        if shapes is not None:
            for shift, later, now in zip(self.shifts, *map(shapes.log_price_falls, (end, self.age)), strict=True):
                total = total + (later - now) * shift
        return total if self.scale is None else total + rates.scaling_drift(self.age, end, self.origin, self.scale)

    def log_price(
        self, maturity: ArrayLike, own: State, plus: Floats, rates: RateModel, shapes: CurveShapes | None
    ) -> Floats:
        rest = plus - self.refit(maturity, rates, shapes)
        if self.scale is None:
            return rates.log_price(maturity, own, rest)
        return np.asarray(rates.scaled_log_price(maturity, own, self.scale) + rest)
