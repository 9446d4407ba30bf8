"""Operational risk."""

from collections.abc import Mapping

from scrflow.standard_formula.rules import Rules
from scrflow.standard_formula.settings import Operational, Settings


def operational_volumes(from_the_book: Mapping[str, float], settings: Settings) -> dict[str, float]:
    """Every key of the Operational settings. The book's coming year stands in for the last, with no growth."""
    given = settings.operational.model_dump(exclude_none=True)
    volumes = dict.fromkeys(Operational.model_fields, 0.0) | dict(from_the_book)
    volumes["earned_non_life"] = sum(sum(segment.premium) for segment in settings.segments.values())
    volumes["non_life_provisions"] = settings.gross_non_life_reserves
    volumes |= given
    prior = {f"prior_{part}": volumes[f"earned_{part}"] for part in ("life", "unit_linked", "non_life")}
    return volumes | prior | given


def operational_bases(volumes: Mapping[str, float], rules: Rules) -> tuple[float, float]:
    """The charges on premiums and on provisions."""
    rule = rules["operational"]

    def with_growth(now: float, prior: float) -> float:
        return float(now + max(now - rule["growth"] * prior, 0))

    life = volumes["earned_life"] - volumes["earned_unit_linked"]
    prior_life = volumes["prior_life"] - volumes["prior_unit_linked"]
    premiums = rule["life_premiums"] * with_growth(life, prior_life)
    premiums += rule["non_life_premiums"] * with_growth(volumes["earned_non_life"], volumes["prior_non_life"])
    provisions = rule["life_provisions"] * max(volumes["life_provisions"] - volumes["unit_linked_provisions"], 0)
    provisions += rule["non_life_provisions"] * max(volumes["non_life_provisions"], 0)
    return premiums, provisions


def unit_linked_charge(volumes: Mapping[str, float], rules: Rules) -> float:
    return float(rules["operational"]["unit_linked_expenses"] * volumes["unit_linked_expenses"])


def operational(volumes: Mapping[str, float], bscr: float, rules: Rules) -> float:
    capped = min(rules["operational"]["cap"] * bscr, max(operational_bases(volumes, rules)))
    return float(capped + unit_linked_charge(volumes, rules))
