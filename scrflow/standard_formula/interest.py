"""The shocked risk-free curves."""

from dataclasses import dataclass, field, replace

import numpy as np

from scrflow._records import Floats
from scrflow.market.curve import Curve, yearly_maturities
from scrflow.market.extrapolation import converge_to_ufr, last_liquid_forward
from scrflow.standard_formula.rules import Rules


@dataclass(frozen=True)
class Extrapolation:
    """How the 2027 rules carry the ``liquid`` zero rates beyond the first smoothing point."""

    liquid: Curve
    point: float
    ufr: float
    alpha: float
    weights: dict[float, float] = field(default_factory=dict)

    @property
    def forward(self) -> float:
        return last_liquid_forward(self.liquid, self.point, self.weights or {self.point: 1.0})

    def curve(self) -> Curve:
        return converge_to_ufr(self.liquid, self.point, self.forward, self.ufr, self.alpha)


@dataclass(frozen=True)
class Curves:
    """Assets are valued on the ``basic`` curve, and liabilities on the one ``in_use``, which may add the VA."""

    basic: Curve
    in_use: Curve
    extrapolation: Extrapolation | None = None

    @property
    def is_adjusted(self) -> bool:
        return not np.array_equal(self.basic.rates, self.in_use.rates)

    def moved_to(self, basic_rates: Floats, floor: Floats | float = -np.inf) -> "Curves":
        """The gap between the two curves stays as it is."""
        t = self.maturities
        in_use = basic_rates + self.in_use.spot(t) - self.basic.spot(t)
        return replace(self, basic=Curve(t, np.maximum(basic_rates, floor)), in_use=Curve(t, np.maximum(in_use, floor)))

    @property
    def maturities(self) -> Floats:
        return np.union1d(yearly_maturities(), self.basic.maturities)


def shocked(curves: Curves, direction: str, rules: Rules) -> Curves:
    t = curves.maturities
    rates, up = curves.basic.spot(t), direction == "up"
    if rules.regime == "2026":
        table = np.array(rules["interest_shocks"])
        share = np.interp(t, table[:, 0], table[:, 1 if up else 2])
        # The size of the rate, as in EIOPA's workbooks; it matters only below about −1.4%.
        rise = np.maximum(share * np.abs(rates), rules["interest_least_rise"])
        return curves.moved_to(rates + rise if up else rates - share * np.maximum(rates, 0))

    moved = _shift_2027(t, rates, up, rules)
    if base := curves.extrapolation:
        # As a difference, so that a published curve's own extrapolation is the starting point.
        beyond = rates + shocked_extrapolation(base, direction, rules).curve().spot(t) - base.curve().spot(t)
        moved = np.where(t > base.point, beyond, moved)
    return curves.moved_to(moved, -np.inf if up else np.interp(t, *np.array(rules["interest_floor"]).T))


def shocked_extrapolation(base: Extrapolation, direction: str, rules: Rules) -> Extrapolation:
    t, up = base.liquid.maturities, direction == "up"
    liquid = Curve(t, _shift_2027(t, base.liquid.rates, up, rules))
    return replace(base, liquid=liquid, ufr=base.ufr + (1 if up else -1) * rules["ufr_shock"])


def _shift_2027(t: Floats, rates: Floats, up: bool, rules: Rules) -> Floats:
    table = np.array(rules["interest_shocks"])
    years, relative, added = table[:, [0, 1, 2] if up else [0, 3, 4]].T
    share = np.interp(t, [*years, 90], [*relative, 0.2])
    points = np.interp(t, [*years, 60], [*added, 0.0])
    return np.asarray(rates + (1 if up else -1) * (share * rates + points))
