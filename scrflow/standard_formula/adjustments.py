"""From the basic SCR to the SCR, the MCR, the risk margin and eligible own funds."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from scrflow._records import Floats
from scrflow.market.curve import Curve
from scrflow.standard_formula.rules import Rules
from scrflow.standard_formula.settings import Tax, Volumes


def operational_bases(v: Mapping[str, float], rules: Rules) -> tuple[float, float]:
    """The charges on premiums and on provisions. ``v`` has every key of the Operational settings."""
    rule = rules["operational"]
    life, prior_life = v["earned_life"] - v["earned_unit_linked"], v["prior_life"] - v["prior_unit_linked"]
    premiums = sum(
        rule[name] * (now + max(now - rule["growth"] * prior, 0))
        for name, now, prior in (
            ("life_premiums", life, prior_life),
            ("non_life_premiums", v["earned_non_life"], v["prior_non_life"]),
        )
    )
    provisions = rule["life_provisions"] * max(v["life_provisions"] - v["unit_linked_provisions"], 0)
    return premiums, provisions + rule["non_life_provisions"] * max(v["non_life_provisions"], 0)


def operational(v: Mapping[str, float], bscr: float, rules: Rules) -> float:
    rule = rules["operational"]
    return float(
        min(rule["cap"] * bscr, max(operational_bases(v, rules)))
        + rule["unit_linked_expenses"] * v["unit_linked_expenses"]
    )


def absorbed_by_provisions(bscr: float, net_bscr: float, discretionary: float) -> float:
    return max(min(bscr - net_bscr, discretionary), 0.0)


def recognised_tax(tax: Tax, net_liability: float) -> float:
    """An asset, which is negative, stands only as far as future profits would recover it."""
    return max(net_liability, -tax.rate * tax.future_profits)


def absorbed_by_tax(tax: Tax, net_liability: float, loss: float, rules: Rules) -> float:
    """Tax relief on the ``loss``: the deferred liability, then what profits after the stress would recover.

    An asset that is already impaired, or already beyond the tier 3 limit, can grow no further.
    """
    recognised = recognised_tax(tax, net_liability)
    if recognised > net_liability or -recognised > rules["tier_limits"]["tier3"] * loss:
        return 0.0
    return max(min(tax.rate * loss, recognised + tax.rate * tax.stressed_future_profits), 0.0)


def linear_mcr(life: Mapping[str, float], non_life: Mapping[str, Volumes], rules: Rules) -> float:
    total = sum(factor * max(life[name], 0) for name, factor in rules["mcr_life"].items())
    for segment, volumes in non_life.items():
        on_provisions, on_premium = rules["mcr_non_life"][segment]
        total += on_provisions * sum(volumes.reserve) + on_premium * sum(volumes.premium)
    return float(total)


def mcr(linear: float, scr: float, floor: float, rules: Rules) -> float:
    low, high = rules["mcr_corridor"]
    return float(max(min(max(linear, low * scr), high * scr), floor))


def risk_margin(future_scr: Floats, curve: Curve, rules: Rules) -> float:
    """``future_scr`` is the reference undertaking's at the start of each year, from today."""
    years, taper = np.arange(len(future_scr)), rules["risk_margin_taper"]
    weights = np.maximum(taper["yearly"] ** years, taper["floor"])
    return float(rules["cost_of_capital"] * (weights * future_scr) @ curve.discount(years + 1.0))


@dataclass(frozen=True)
class Tiers:
    unrestricted_tier1: float
    restricted_tier1: float = 0.0
    tier2: float = 0.0
    tier3: float = 0.0

    def _top_tiers(self, rules: Rules) -> tuple[float, float]:
        """Restricted tier 1 beyond its limit counts as tier 2."""
        limit = rules["tier_limits"]["restricted_tier1"]
        counted = min(self.restricted_tier1, max(self.unrestricted_tier1, 0) * limit / (1 - limit))
        return self.unrestricted_tier1 + counted, self.tier2 + self.restricted_tier1 - counted

    def eligible_for_scr(self, scr: float, rules: Rules) -> float:
        (tier1, tier2), limits, scr = self._top_tiers(rules), rules["tier_limits"], max(scr, 0)
        return float(tier1 + min(tier2 + min(self.tier3, limits["tier3"] * scr), limits["lower_tiers"] * scr))

    def eligible_for_mcr(self, mcr: float, rules: Rules) -> float:
        tier1, tier2 = self._top_tiers(rules)
        return float(tier1 + min(tier2, rules["tier_limits"]["tier2_for_mcr"] * mcr))
