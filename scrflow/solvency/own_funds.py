"""Own funds by tier, and how much of them may cover each requirement."""

import math
from dataclasses import dataclass, replace

from scrflow.standard_formula.rules import Rules


@dataclass(frozen=True)
class Tiers:
    unrestricted_tier1: float
    restricted_tier1: float = 0.0
    tier2: float = 0.0
    tier3: float = 0.0

    @property
    def total(self) -> float:
        return float(self.unrestricted_tier1 + self.restricted_tier1 + self.tier2 + self.tier3)

    def _within_tier1(self, rules: Rules) -> "Tiers":
        """Restricted tier 1 beyond its limit counts as tier 2."""
        limit = rules["tier_limits"]["restricted_tier1"]
        counted = min(self.restricted_tier1, max(self.unrestricted_tier1, 0) * limit / (1 - limit))
        return replace(self, restricted_tier1=counted, tier2=self.tier2 + self.restricted_tier1 - counted)

    def covering_the_scr(self, scr: float, rules: Rules) -> "Tiers":
        tiers = self._within_tier1(rules)
        limits = rules["tier_limits"]
        tier2 = min(tiers.tier2, limits["lower_tiers"] * scr)
        tier3 = min(tiers.tier3, limits["tier3"] * scr, limits["lower_tiers"] * scr - tier2)
        return replace(tiers, tier2=tier2, tier3=tier3)

    def covering_the_mcr(self, mcr: float, rules: Rules) -> "Tiers":
        tiers = self._within_tier1(rules)
        return replace(tiers, tier2=min(tiers.tier2, rules["tier_limits"]["tier2_for_mcr"] * mcr), tier3=0.0)

    def eligible_for_scr(self, scr: float, rules: Rules) -> float:
        return self.covering_the_scr(scr, rules).total

    def eligible_for_mcr(self, mcr: float, rules: Rules) -> float:
        return self.covering_the_mcr(mcr, rules).total


def ratio(own_funds: float, required: float) -> float:
    return own_funds / required if required > 0 else math.nan
