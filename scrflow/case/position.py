"""A finished run's own funds and SCR, and how they answer to a move."""

import math
from collections.abc import Sequence

from scrflow.capital.measures import Estimate
from scrflow.case.calibration import market_of
from scrflow.case.standard_formula import regimes_of, section_of
from scrflow.case.tables import Tables, lookup
from scrflow.solvency.what_if import Combine
from scrflow.standard_formula.adjustments import Tiers, absorbed_by_tax, recognised_tax
from scrflow.standard_formula.formula import with_internal_model
from scrflow.standard_formula.rules import Rules
from scrflow.standard_formula.tree import SHAPE
from scrflow.valuation.model import CLAIMS
from scrflow.valuation.risk_factors import RISK_FACTORS, added


def result_of(run: Tables, figure: str) -> Estimate:
    row = run.read("capital/results").set_index("figure").loc[[figure]].iloc[0]
    return Estimate(float(row["value"]), float(row["standard_error"]))


def own_funds_of(run: Tables) -> float:
    """From the Solvency II balance sheet where the run has one; else the available capital."""
    if run.has("standard_formula/balance_sheet") and not run.config.external:
        return lookup(run.read("standard_formula/balance_sheet"), "item")["own_funds"]
    return result_of(run, "available_capital").value


def discount_of(run: Tables) -> float:
    """From the shock date to the valuation date."""
    return (
        1.0 if run.config.external or run.config.capital.horizon == "instant" else float(market_of(run).discount(1.0))
    )


def combining(run: Tables, factors: Sequence[str]) -> list[Combine]:
    """Nothing is known of an external model's factors, so their shocks add."""
    return [added if run.config.external else RISK_FACTORS[name].combine for name in factors]


def covered_modules(factors: Sequence[str]) -> list[str]:
    """Those of the standard formula that the internal model stands in for."""
    return ["market", "life", *["non_life"] * (CLAIMS in factors)]


def total_with_internal_model(
    run: Tables, internal: float, factors: Sequence[str], gain: float = 0.0
) -> dict[str, float]:
    """The whole SCR and the solvency ratio, with the formula's other modules, operational risk and tax.

    ``gain`` is a change in the available capital since the run, before tax.
    """
    settings, figures = section_of(run.config), lookup(run.read("standard_formula/figures"), "item")
    rules, net = (
        Rules(regimes_of(run.config)[0], settings.parameters),
        lookup(run.read("standard_formula/charges"), "module", "net"),
    )
    sheet = (
        lookup(run.read("standard_formula/balance_sheet"), "item") if run.has("standard_formula/balance_sheet") else {}
    )
    basic = (
        with_internal_model({name: net[name] for name in SHAPE}, internal, covered_modules(factors), rules)
        + figures["intangibles"]
    )
    before_tax, net_tax = (
        basic + figures["operational"],
        sheet.get("net_tax_liability", 0.0) + settings.tax.rate * gain,
    )
    relief = absorbed_by_tax(settings.tax, net_tax, before_tax, rules)
    result = {
        "net_bscr": basic,
        "operational": figures["operational"],
        "lac_dt": 0.0 - relief,
        "scr": before_tax - relief,
    }
    if sheet:
        deferred = recognised_tax(settings.tax, net_tax)
        tier1 = sheet["unrestricted_tier1"] + gain + sheet["deferred_tax_liability"] - max(deferred, 0)
        tier3 = sheet["tier3"] - sheet["deferred_tax_asset"] + max(-deferred, 0)
        result["eligible_for_scr"] = Tiers(tier1, sheet["restricted_tier1"], sheet["tier2"], tier3).eligible_for_scr(
            result["scr"], rules
        )
        result["scr_ratio"] = result["eligible_for_scr"] / result["scr"] if result["scr"] > 0 else math.nan
    return result
