"""The shocks that lead from one date's market to another's, as the first one's risk factors express them."""

from collections.abc import Collection

import numpy as np
from scipy import optimize

from scrflow._records import Floats
from scrflow.market.curve_shapes import CURVE_FACTORS
from scrflow.market.scenarios import MarketModel

RATE_FACTORS = (*CURVE_FACTORS, "short_rate", "long_rate")
_LIQUID_YEARS = np.arange(1.0, 21)
_SWAPTION = ([5], [10])


def rate_shocks(before: MarketModel, after: MarketModel, factors: Collection[str]) -> dict[str, float]:
    """Those that come closest to the change in the zero rates of up to twenty years."""
    names = [name for name in RATE_FACTORS if name in factors]
    observed = np.log(before.discount(_LIQUID_YEARS) / after.discount(_LIQUID_YEARS)) / _LIQUID_YEARS
    rates = before.rates

    def gap(sizes: Floats) -> Floats:
        shock = dict.fromkeys(RATE_FACTORS, 0.0) | dict(zip(names, sizes, strict=True))
        shocked = rates.shocked(rates.opening, shock["short_rate"], shock["long_rate"])
        fall = rates.log_price(_LIQUID_YEARS, rates.opening) - rates.log_price(_LIQUID_YEARS, shocked)
        change = fall / _LIQUID_YEARS
        if before.shapes:
            change = change + np.array([shock[name] for name in CURVE_FACTORS]) @ before.shapes.at(_LIQUID_YEARS)
        return np.asarray(1e4 * (change - observed))

    if not names:
        return {}
    return dict(zip(names, optimize.least_squares(gap, np.zeros(len(names))).x.tolist(), strict=True))


def rate_volatility_shock(before: MarketModel, after: MarketModel) -> float:
    """The relative change in the volatility of the five-year option on the ten-year swap."""
    old, new = (float(market.swaption_volatilities(*_SWAPTION)[0]) for market in (before, after))
    return new / old - 1 if old > 0 else 0.0
