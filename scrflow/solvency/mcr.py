"""The minimum capital requirement."""

from collections.abc import Mapping

from scrflow.standard_formula.book import BookTotals
from scrflow.standard_formula.formula import Charges, Formula
from scrflow.standard_formula.rules import HEALTH_SEGMENTS, Rules
from scrflow.standard_formula.settings import Settings, Volumes

# They hold the classes 10 to 15 of the Directive's Annex I.
_LIABILITY_SEGMENTS = {"motor_liability", "marine_aviation_transport", "general_liability", "credit_and_suretyship"}


def life_volumes(book: BookTotals, charges: Charges, capital_at_risk: float, settings: Settings) -> dict[str, float]:
    volumes = {**book.provisions, "discretionary": charges.discretionary, "capital_at_risk": capital_at_risk}
    return volumes | settings.mcr.model_dump(exclude_none=True, include=set(volumes))


def non_life_volumes(settings: Settings) -> dict[str, Volumes]:
    return settings.segments if settings.mcr.non_life is None else settings.mcr.non_life


def linear_mcr(life: Mapping[str, float], non_life: Mapping[str, Volumes], rules: Rules) -> float:
    total = sum(factor * max(life[name], 0) for name, factor in rules["mcr_life"].items())
    for segment, volumes in non_life.items():
        on_provisions, on_premium = rules["mcr_non_life"][segment]
        total += on_provisions * sum(volumes.reserve) + on_premium * sum(volumes.premium)
    return float(total)


def undertaking(formula: Formula, charges: Charges, life: Mapping[str, float]) -> str:
    """The kind of insurer, as it is given or else as its business shows."""
    if formula.settings.undertaking:
        return formula.settings.undertaking
    modules = charges.tree.parts
    health = modules["health"].parts
    has_life = formula.position.portfolios or any(life.values()) or modules["life"].gross
    has_non_life = _segments(formula.settings) or modules["non_life"].gross or (health and health["non_slt"].gross)
    return "life" if not has_non_life else "composite" if has_life else "non_life"


def _segments(settings: Settings) -> set[str]:
    written = settings.segments | (settings.mcr.non_life or {})
    return {name for name, volumes in written.items() if any(volumes.premium) or any(volumes.reserve)}


def absolute_floor(kind: str, formula: Formula, charges: Charges) -> float:
    """The law states it in euros, so in another currency it must be given."""
    settings, rules = formula.settings, formula.rules
    if settings.mcr.floor is not None or formula.position.currency != "EUR":
        return settings.mcr.floor or 0.0
    floors = rules["mcr_floor_in_euros"]
    if kind not in ("non_life", "composite"):
        return float(floors[kind])
    segments = _segments(settings)
    # Without volumes the classes are unknown, and the higher floor is the safe one.
    unknown = not segments - HEALTH_SEGMENTS.keys() and charges.tree.parts["non_life"].gross > 0
    non_life = floors["non_life_with_liability" if unknown or segments & _LIABILITY_SEGMENTS else "non_life"]
    if kind == "non_life":
        return float(non_life)
    only_health = not unknown and segments <= HEALTH_SEGMENTS.keys()
    life_premiums, other_premiums = charges.volumes["earned_life"], charges.volumes["earned_non_life"]
    if life_premiums and other_premiums:
        most = rules["mcr_minor_business"] * (life_premiums + other_premiums)
        if life_premiums <= most or (only_health and other_premiums <= most):
            return float(floors["life"])
    return float(floors["life"] + non_life)


def mcr(linear: float, scr: float, floor: float, rules: Rules) -> float:
    low, high = rules["mcr_corridor"]
    return float(max(min(max(linear, low * scr), high * scr), floor))
