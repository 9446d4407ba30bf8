"""What a list of assets is worth after time has passed, or after the market has moved."""

from collections.abc import Mapping

import numpy as np

from scrflow._records import Floats
from scrflow.funds.credit_risk import Sensitivities
from scrflow.funds.holdings import BONDS, EQUITIES, Holdings
from scrflow.market.curve import Curve

PRICE_FACTORS = ("equity", "property", "spread", "sovereign_spread", "currency")


def falling_due(holdings: Holdings, curve: Curve, years: float) -> Floats:
    """(h,): the part of each value that is paid within so many ``years``. A bond known by its duration rolls over."""
    flows = holdings.bond_flows(curve)
    paid = np.bincount(flows.holding, flows.value * (flows.time <= years), len(holdings.value))
    return np.asarray(np.where(np.isnan(holdings.maturity), 0.0, paid))


def price_ratios(
    holdings: Holdings, before: Curve, after: Curve, shocks: Mapping[str, float], sensitivities: Sensitivities
) -> Floats:
    """(h,): each price on the curve ``after`` and under the ``shocks``, over that on the curve ``before``."""
    shock = dict.fromkeys(PRICE_FACTORS, 0.0) | dict(shocks)
    widening = shock["spread"] * sensitivities.spread + shock["sovereign_spread"] * sensitivities.sovereign_spread
    flows = holdings.bond_flows(before)
    growth = after.discount(flows.rate_time) / before.discount(flows.rate_time)
    moved = flows.value * growth * np.exp(-widening[flows.holding] * flows.time)
    values = np.bincount(flows.holding, moved, len(holdings.value))

    ratios = np.ones(len(holdings.value))
    np.divide(values, holdings.value, out=ratios, where=holdings.of_kind(*BONDS) & (holdings.value > 0))
    ratios += shock["equity"] * holdings.of_kind(*EQUITIES)
    ratios += shock["property"] * holdings.of_kind("property")
    return np.asarray(ratios * (1 + shock["currency"] * sensitivities.currency))
