"""The rows of the reporting templates S.25.01, S.26.01 and S.26.03 that the standard formula can fill."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import astuple, dataclass

from scrflow.standard_formula.tree import SHAPE, Charge

Row = tuple[str | float | None, ...]

# Row, label, and a module of the tree or the name of a scenario.
MARKET_ROWS = (
    ("R0100", "Interest rate risk", "market.interest"),
    ("R0110", "Interest rate down shock", "interest_down"),
    ("R0120", "Interest rate up shock", "interest_up"),
    ("R0200", "Equity risk", "market.equity"),
    ("R0210", "Type 1 equities", "market.equity.type1"),
    ("R0250", "Type 2 equities", "market.equity.type2"),
    ("R0291", "Qualifying infrastructure corporate equities", "market.equity.infrastructure_corporate"),
    ("R0292", "Qualifying infrastructure equities", "market.equity.infrastructure"),
    ("R0300", "Property risk", "market.property"),
    ("R0400", "Spread risk", "market.spread"),
    ("R0410", "Bonds and loans", "market.spread.bonds"),
    ("R0420", "Credit derivatives", "market.spread.credit_derivatives"),
    ("R0450", "Securitisation positions", "market.spread.securitisation"),
    ("R0500", "Market risk concentrations", "market.concentration"),
    ("R0600", "Currency risk", "market.currency"),
    ("R0610", "Increase in the value of the foreign currency", "currency_up"),
    ("R0620", "Decrease in the value of the foreign currency", "currency_down"),
    ("R0700", "Diversification within the market risk module", "market-"),
    ("R0800", "Total market risk", "market"),
)
LIFE_ROWS = (
    ("R0100", "Mortality risk", "life.mortality"),
    ("R0200", "Longevity risk", "life.longevity"),
    ("R0300", "Disability-morbidity risk", "life.disability"),
    ("R0400", "Lapse risk", "life.lapse"),
    ("R0410", "Increase in lapse rates", "lapse_up"),
    ("R0420", "Decrease in lapse rates", "lapse_down"),
    ("R0430", "Mass lapse", "lapse_mass"),
    ("R0500", "Life expense risk", "life.expense"),
    ("R0600", "Revision risk", "life.revision"),
    ("R0700", "Life catastrophe risk", "life.catastrophe"),
    ("R0800", "Diversification within the life underwriting module", "life-"),
    ("R0900", "Total life underwriting risk", "life"),
)
_MODULES = (
    "Market risk",
    "Counterparty default risk",
    "Life underwriting risk",
    "Health underwriting risk",
    "Non-life underwriting risk",
)
_TOTALS = (
    ("R0130", "Operational risk", "operational"),
    ("R0140", "Loss-absorbing capacity of technical provisions", "lac_tp"),
    ("R0150", "Loss-absorbing capacity of deferred taxes", "lac_dt"),
    ("R0200", "Solvency capital requirement before any add-on", "scr"),
    ("R0220", "Solvency capital requirement", "scr"),
    ("R0460", "Net future discretionary benefits", "future_discretionary_benefits"),
)
_SCENARIO_OF = {"market.spread.bonds": "spread"}


@dataclass(frozen=True)
class Scenario:
    gross_loss: float
    net_loss: float
    assets_exposed: float
    asset_loss: float


def scr_rows(charges: Mapping[str, Charge], figures: Mapping[str, float]) -> list[Row]:
    """S.25.01: net, gross, and the single column of the rows from operational risk on."""
    rows: list[Row] = [
        (f"R00{k}0", label, charges[name].net, charges[name].gross, None)
        for k, (label, name) in enumerate(zip(_MODULES, SHAPE, strict=True), 1)
    ]
    net_diversification = figures["net_bscr"] - figures["intangibles"] - sum(charges[name].net for name in SHAPE)
    rows.append(("R0060", "Diversification", net_diversification, figures["diversification"], None))
    rows.append(("R0070", "Intangible asset risk", figures["intangibles"], figures["intangibles"], None))
    rows.append(("R0100", "Basic solvency capital requirement", figures["net_bscr"], figures["bscr"], None))
    return [*rows, *((row, label, None, None, figures[item]) for row, label, item in _TOTALS)]


def module_rows(
    layout: Sequence[tuple[str, str, str]],
    charges: Mapping[str, Charge],
    scenarios: Mapping[str, Scenario],
    best_estimate: float = math.nan,
) -> list[Row]:
    """S.26: assets and liabilities before; assets and net liabilities after; net charge; gross liabilities, charge."""
    by_direction = _currencies_added(scenarios)
    charges = {**charges, **_diversification(charges, ("market", "life"))}
    rows: list[Row] = []
    for row, label, source in layout:
        charge = charges.get(source)
        computed = charge is not None and charge.origin == "computed"
        loss = by_direction.get(_SCENARIO_OF.get(source, "_".join(source.split(".")[1:])) if computed else source)
        if loss is None:
            rows.append((row, label, None, None, None, None, *_bare(charge)))
            continue
        before = (loss.assets_exposed, best_estimate)
        assets_after = loss.assets_exposed - loss.asset_loss
        net = (best_estimate + loss.net_loss - loss.asset_loss, max(loss.net_loss, 0))
        gross = (best_estimate + loss.gross_loss - loss.asset_loss, max(loss.gross_loss, 0))
        rows.append((row, label, *before, assets_after, *net, *gross))
    return rows


def _bare(charge: Charge | None) -> tuple[float | None, ...]:
    return (None, None, None) if charge is None else (charge.net, None, charge.gross)


def _currencies_added(scenarios: Mapping[str, Scenario]) -> dict[str, Scenario]:
    parts: dict[str, list[tuple[float, ...]]] = {}
    for name, scenario in scenarios.items():
        parts.setdefault(re.sub(r"^currency_.*_", "currency_", name), []).append(astuple(scenario))
    return {name: Scenario(*map(sum, zip(*rows, strict=True))) for name, rows in parts.items()}


def _diversification(charges: Mapping[str, Charge], modules: Collection[str]) -> dict[str, Charge]:
    """Named as the module with a minus sign. A module that is given whole has none to show."""
    found = {}
    for module in modules:
        if parts := [charges[path] for name in SHAPE[module] if (path := f"{module}.{name}") in charges]:
            gross = charges[module].gross - sum(part.gross for part in parts)
            net = charges[module].net - sum(part.net for part in parts)
            found[f"{module}-"] = Charge(gross, net, "aggregated")
    return found
