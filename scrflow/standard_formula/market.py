"""Market shocks as the share of each holding that they take away, and concentration."""

import math

import numpy as np

from scrflow._records import Floats
from scrflow.funds.holdings import BONDS, EQUITIES, UNRATED, Holdings
from scrflow.market.curve import Curve
from scrflow.standard_formula.rules import Rules

EQUITY_CLASSES = ("type1", "type2", "infrastructure", "infrastructure_corporate")
_PEGGED = ("DKK", "XOF", "XAF", "KMF", "BGN")
_OWN_TABLE = {
    "covered_bond": "spread_covered",
    "other_government_bond": "spread_sovereign",
    "infrastructure_bond": "spread_infrastructure",
    "infrastructure_corporate_bond": "spread_infrastructure_corporate",
}


def interest_falls(holdings: Holdings, before: Curve, after: Curve) -> Floats:
    flows = holdings.bond_flows(before)
    lost = flows.value * (1 - after.discount(flows.rate_time) / before.discount(flows.rate_time))
    return np.asarray(
        np.bincount(flows.holding, lost, len(holdings.value)) / np.where(holdings.value, holdings.value, 1)
    )


def equity_falls(holdings: Holdings, equity_class: str, adjustment: float, rules: Rules) -> Floats:
    falls = np.zeros(len(holdings.value))
    for kind in EQUITIES:
        if kind.removesuffix("_strategic").removesuffix("_long_term") == f"equity_{equity_class}" and holdings.total(
            kind
        ):
            base, share = rules["equity_shocks"][kind]
            falls[holdings.of_kind(kind)] = base + share * adjustment
    return falls


def currency_falls(holdings: Holdings, currency: str, home: str, rules: Rules) -> Floats:
    """When ``currency`` falls; its rise is the opposite."""
    if not (held := holdings.currency == currency).any():
        return np.zeros(len(held))
    return np.asarray(held * currency_shock(currency, home, rules), np.float64)


def currency_shock(currency: str, home: str, rules: Rules) -> float:
    pair = {currency, home}
    if not pair <= {"EUR", *_PEGGED}:
        return float(rules["currency_shock"])
    if "EUR" in pair:
        return float(rules["euro_pegs"][(pair - {"EUR"}).pop()])
    return float(rules["pegged_pairs"]["_".join(sorted(pair))])


def spread_stress(kind: str, step: int, duration: Floats, rules: Rules) -> Floats:
    """Securitisations have their own tables, which are not here, and Member States are exempt."""
    if kind in ("government_bond", "securitisation"):
        return np.zeros_like(duration)
    # Qualifying infrastructure debt without a rating counts as step 3.
    step = 3 if step == UNRATED and kind.startswith("infrastructure") else step
    if step == UNRATED:
        bands = np.array(rules["spread_unrated"]) * (
            rules["spread_collateralised_share"] if kind == "collateralised_bond" else 1
        )
    else:
        own = rules[_OWN_TABLE[kind]] if kind in _OWN_TABLE else []
        bands = np.array(own[step] if step < len(own) else rules["spread_rated"][step])
    duration = np.maximum(duration, 1)
    band = np.clip(np.ceil(duration / 5).astype(int) - 1, 0, 4)
    return np.asarray(np.minimum(bands[band, 0] + bands[band, 1] * (duration - 5 * band), 1))


def spread_falls(holdings: Holdings, curve: Curve, rules: Rules) -> Floats:
    flows, count = holdings.bond_flows(curve), len(holdings.value)
    modified = np.bincount(flows.holding, flows.value * flows.time / (1 + curve.spot(flows.time)), count)
    # A floating bond counts as a fixed one that pays the forward rates (article 176(2)), whatever duration it states.
    stated = ~np.isnan(holdings.duration) & ~holdings.floating
    duration = np.where(stated, holdings.duration, modified / np.where(holdings.value, holdings.value, 1))
    falls, bonds = np.zeros(count), holdings.of_kind(*BONDS)
    for kind, step in sorted(set(zip(holdings.kind[bonds], holdings.step[bonds].tolist(), strict=True))):
        rows = (holdings.kind == kind) & (holdings.step == step)
        falls[rows] = spread_stress(kind, step, duration[rows], rules)
    return falls


def concentration(holdings: Holdings, other_assets: float, rules: Rules) -> dict[str, Floats]:
    """For each name above its threshold, what every holding loses. ``other_assets`` widen the base."""
    base = float(holdings.value[~holdings.of_kind("cash")].sum()) + other_assets
    names: dict[tuple[str, str], list[int]] = {}
    for row in np.flatnonzero(~holdings.of_kind("cash", "government_bond") & (holdings.value > 0)):
        kind = holdings.kind[row]
        best_covered = kind == "covered_bond" and holdings.step[row] in (0, 1)
        apart = best_covered or kind in ("property", "other_government_bond")
        names.setdefault((single_name(holdings.issuer[row]), kind if apart else ""), []).append(int(row))

    losses = {}
    for (_, kind), rows in names.items():
        values = holdings.value[rows]
        steps = np.where(holdings.step[rows] == UNRATED, 5, holdings.step[rows])
        threshold, factor = _concentration_terms(kind, math.ceil(np.average(steps, weights=values) - 1e-9), rules)
        exposure = math.fsum(values)
        if (charge := factor * (exposure - threshold * base)) > 0:
            lost = np.zeros(len(holdings.value))
            lost[rows] = charge * values / exposure
            losses[holdings.issuer[rows[0]] + f" ({kind})" * bool(kind)] = lost
    return losses


def _concentration_terms(kind: str, step: int, rules: Rules) -> tuple[float, float]:
    """The threshold and the risk factor."""
    if kind == "property":
        special = rules["concentration_special"]
        return special["property_threshold"], special["property_factor"]
    if kind == "covered_bond":
        return rules["concentration_special"]["covered_threshold"], rules["concentration_factors"][step]
    factors = "concentration_sovereign_factors" if kind == "other_government_bond" else "concentration_factors"
    return rules["concentration_thresholds"][step], rules[factors][step]


def single_name(issuer: str) -> str:
    return " ".join(issuer.casefold().split())
