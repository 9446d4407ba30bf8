"""A finished run's own funds and SCR, and how they answer to a move."""

from collections.abc import Sequence

from scrflow.capital.measures import Estimate
from scrflow.case.formula_tables import balance_sheet_of, exposures_of
from scrflow.case.market import market_of
from scrflow.case.standard_formula import regimes_of, section_of
from scrflow.case.tables import Tables, lookup
from scrflow.solvency.partial_model import Coverage, PartialModel, Scope
from scrflow.solvency.what_if import Combine
from scrflow.standard_formula.rules import Rules
from scrflow.valuation.model import CLAIMS
from scrflow.valuation.risk_factors import added, risk_factors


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
    if run.config.external:
        return [added for _ in factors]
    known = risk_factors(market_of(run))
    return [known[name].combine for name in factors]


def coverages_of(run: Tables) -> list[Coverage]:
    """For each jackknife sample of the standard formula."""
    shocks = run.read("real_world_scenarios/scenarios")
    # A factor that is held still reaches nothing.
    moving = [name for name in run.read("fit_gam/ranges")["factor"] if shocks[name].min() < shocks[name].max()]
    premium = lookup(run.read("aggregate_claims/moments"), "side", "premium") if CLAIMS in moving else {}
    scope = Scope(moving, premium.get("net", premium.get("gross", 0.0)))
    return [Coverage.of(exposures, scope, section_of(run.config), _rules_of(run)) for exposures in exposures_of(run)]


def partial_model_of(run: Tables, coverages: Sequence[Coverage]) -> PartialModel:
    figures = lookup(run.read("standard_formula/figures"), "item")
    return PartialModel.of(coverages, figures, balance_sheet_of(run), section_of(run.config), _rules_of(run))


def _rules_of(run: Tables) -> Rules:
    return Rules(regimes_of(run.config)[0], section_of(run.config).parameters)
