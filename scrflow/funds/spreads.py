"""The spreads that the holdings' prices imply."""

import numpy as np

from scrflow._errors import Caveat, DataWarning
from scrflow.funds.holdings import GOVERNMENT_BONDS, UNRATED, Holdings
from scrflow.market.curve import Curve

_LOWEST = -0.02
# By credit quality step, with the unrated last. Investment grade stayed below these even in 2008.
_HIGHEST = np.array([0.04, 0.05, 0.07, 0.09, 0.15, 0.25, np.inf, 0.15])
# Close to maturity, a few days' interest makes a wide spread and no difference.
_LEAST_PRICE_GAP = 0.03


def mean_spreads(holdings: Holdings, curve: Curve) -> dict[str, float]:
    """Of the bonds that have a nominal, by value: for "government", "step_0" to "step_6" and "unrated"."""
    spread = holdings.spreads(curve)
    rated = np.where(holdings.step == UNRATED, "unrated", np.char.add("step_", holdings.step.astype(str)))
    classes = np.where(holdings.of_kind(*GOVERNMENT_BONDS), "government", rated)
    weights = holdings.value * (holdings.nominal > 0) * ~np.isnan(holdings.maturity)
    return {
        str(name): float(np.average(spread, weights=weights * (classes == name)))
        for name in np.unique(classes[weights > 0])
    }


def spread_caveats(holdings: Holdings | None, curve: Curve, place: str = "the holdings") -> list[Caveat]:
    if holdings is None:
        return []
    spread = holdings.spreads(curve)
    outside = (spread < _LOWEST) | (spread > _HIGHEST[holdings.step])
    odd = np.flatnonzero(outside & (np.abs(spread * holdings.maturity) > _LEAST_PRICE_GAP))
    if not odd.size:
        return []
    largest = odd[np.argmax(holdings.value[odd])]
    return [
        DataWarning(
            f"In {place}, bonds worth {holdings.value[odd].sum():,.0f} have a spread that is implausible for their "
            f"rating: {odd.size:,} of them, the largest of {holdings.issuer[largest]} at {spread[largest] * 1e4:,.0f} "
            "basis points. Check their nominal, coupon and maturity, and that the value includes accrued interest."
        )
    ]
