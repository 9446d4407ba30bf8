"""How the factors curve_level, curve_slope and curve_curvature move the curve."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from scrflow._records import Floats
from scrflow.market.curve import yearly_maturities

CURVE_FACTORS = ("curve_level", "curve_slope", "curve_curvature")
Extrapolate = Callable[[Callable[[Floats], Floats]], Floats]
"""From a change in the liquid zero rates, by maturity, to the log prices at the yearly maturities."""
# The extrapolation is taken as a straight line through its answers to this shock and its opposite.
_TRIAL_SHOCK = 0.01


@dataclass(frozen=True)
class CurveShapes:
    """``moves`` (3, M): of the continuously compounded zero rates at ``maturities``, for a unit of each factor."""

    maturities: Floats
    moves: Floats

    def at(self, maturity: ArrayLike) -> Floats:
        """(3, ...). Beyond either end they stay as they are."""
        return np.array([np.interp(np.asarray(maturity, np.float64), self.maturities, row) for row in self.moves])

    def log_price_falls(self, maturity: ArrayLike) -> Floats:
        """(3, ...)"""
        return np.asarray(self.at(maturity) * np.asarray(maturity))

    def extrapolated(self, last_liquid_point: float, extrapolate: Extrapolate) -> "CurveShapes":
        years = yearly_maturities()
        is_beyond = years > last_liquid_point
        liquid = np.union1d(self.maturities, [*years, last_liquid_point])
        liquid = liquid[liquid <= last_liquid_point]

        def log_prices(factor: int, shock: float) -> Floats:
            return extrapolate(lambda maturity: shock * self.at(maturity)[factor])

        falls = np.array([log_prices(k, -_TRIAL_SHOCK) - log_prices(k, _TRIAL_SHOCK) for k in range(len(self.moves))])
        beyond = (falls / (2 * _TRIAL_SHOCK * years))[:, is_beyond]
        return CurveShapes(np.append(liquid, years[is_beyond]), np.hstack([self.at(liquid), beyond]))


def standardised(maturities: Floats, moves: Floats) -> CurveShapes:
    """Each has a root mean square of 1. Level lifts the curve, slope its long end, and curvature its middle."""
    moves = moves / np.sqrt(np.square(moves).mean(axis=1, keepdims=True))
    level, slope, curvature = moves
    signs = [level.sum(), slope[-1] - slope[0], curvature[1:-1].mean() - curvature[[0, -1]].mean()]
    return CurveShapes(maturities, moves * np.where(np.array(signs) < 0, -1, 1)[:, None])


def nelson_siegel(last_liquid_point: float) -> CurveShapes:
    """For factors that have no history: Nelson and Siegel's three shapes, made orthogonal."""
    maturities = np.arange(1.0, max(last_liquid_point, 3) + 1)
    scaled = maturities / 3
    slope = -np.expm1(-scaled) / scaled
    shapes = np.column_stack([np.ones_like(slope), slope, slope - np.exp(-scaled)])
    return standardised(maturities, np.linalg.qr(shapes)[0].T)
