"""The formula's shocks, in the terms of the internal model's factors, to be shown beside their ranges."""

import math

from scrflow.standard_formula.interest import Curves, shocked
from scrflow.standard_formula.rules import Rules

_A_RATED = 2


def factor_shocks(rules: Rules, symmetric_adjustment: float) -> dict[str, tuple[float, float]]:
    """Down and up; NaN for a side that the formula does not shock."""
    life = rules["life_shocks"]
    none = math.nan
    return {
        "equity": (-rules["equity_shocks"]["equity_type1"][0] - symmetric_adjustment, none),
        "property": (-rules["property_shock"], none),
        # The charge for each of the first five years of duration.
        "spread": (none, rules["spread_rated"][_A_RATED][0][1]),
        "sovereign_spread": (none, 0.0),
        "currency": (-rules["currency_shock"], rules["currency_shock"]),
        "lapse": (-life["lapse"], life["lapse"]),
        **{name: (none, life[name]) for name in ("mass_lapse", "mortality", "longevity", "catastrophe", "expense")},
    }


def rate_shocks(curves: Curves, rules: Rules, maturity: float) -> tuple[float, float]:
    down, up = (shocked(curves, side, rules).basic.spot(maturity) for side in ("down", "up"))
    today = curves.basic.spot(maturity)
    return float(down - today), float(up - today)
