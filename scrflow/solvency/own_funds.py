"""Own funds by tier, and how much of them may cover each requirement."""

import math
from dataclasses import dataclass

from scrflow.standard_formula.rules import Rules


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
        tier1, tier2 = self._top_tiers(rules)
        limits = rules["tier_limits"]
        tier3 = min(self.tier3, limits["tier3"] * scr)
        return float(tier1 + min(tier2 + tier3, limits["lower_tiers"] * scr))

    def eligible_for_mcr(self, mcr: float, rules: Rules) -> float:
        tier1, tier2 = self._top_tiers(rules)
        return float(tier1 + min(tier2, rules["tier_limits"]["tier2_for_mcr"] * mcr))


def ratio(own_funds: float, required: float) -> float:
    return own_funds / required if required > 0 else math.nan
