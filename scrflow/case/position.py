"""A finished run's own funds and SCR, and how they answer to a move."""

from collections.abc import Sequence

from scrflow.capital.measures import Estimate
from scrflow.capital.what_if import Combine
from scrflow.case.calibration import market_of
from scrflow.case.tables import Tables, lookup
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
        1.0
        if run.config.external or run.config.capital.horizon == "instant"
        else float(market_of(run).discount(1.0))
    )


def combining(run: Tables, factors: Sequence[str]) -> list[Combine]:
    """Nothing is known of an external model's factors, so their shocks add."""
    return [added if run.config.external else RISK_FACTORS[name].combine for name in factors]
