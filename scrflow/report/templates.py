"""The rows of the reporting templates S.25.01, S.26.01 and S.26.03 that the run can fill."""

from typing import Any

from scrflow.case.tables import Tables, lookup
from scrflow.report.parts import Format, Sheet
from scrflow.standard_formula.tree import SHAPE

# Row, label, and a module of the tree or the name of a scenario.
_MARKET = (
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
_LIFE = (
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
_NOTE = "A working paper, not a filing. An empty cell is one that the run does not know."


def templates(run: Tables) -> list[Sheet]:
    if not run.has("standard_formula/charges"):
        return []
    charges, figures = (
        run.read("standard_formula/charges"),
        lookup(run.read("standard_formula/figures"), "item"),
    )
    net, gross = (lookup(charges, "module", side) for side in ("net", "gross"))
    for side in (net, gross):
        for module in ("market", "life"):
            if parts := [side[path] for name in SHAPE[module] if (path := f"{module}.{name}") in side]:
                side[f"{module}-"] = side[module] - sum(parts)

    rows: list[tuple[Any, ...]] = [
        (f"R00{k}0", label, net[name], gross[name], None)
        for k, (label, name) in enumerate(zip(_MODULES, SHAPE, strict=True), 1)
    ]
    net_diversification = figures["net_bscr"] - figures["intangibles"] - sum(net[name] for name in SHAPE)
    rows.append(("R0060", "Diversification", net_diversification, figures["diversification"], None))
    rows.append(("R0070", "Intangible asset risk", figures["intangibles"], figures["intangibles"], None))
    rows.append(("R0100", "Basic solvency capital requirement", figures["net_bscr"], figures["bscr"], None))
    rows += [(row, label, None, None, figures[item]) for row, label, item in _TOTALS]
    labels: dict[str, Format] = {"Row": "text", "Item": "text"}
    top = Sheet(
        "S.25.01",
        "S.25.01 Solvency capital requirement",
        rows,
        labels | dict.fromkeys(("C0030 net", "C0040 gross", "C0100"), "money"),
        _NOTE,
    )

    scenarios = run.read("standard_formula/scenarios").set_index("scenario")
    # The currencies are added up for each direction.
    scenarios = scenarios.groupby(scenarios.index.str.replace(r"^currency_.*_", "currency_", regex=True)).sum(
        min_count=1
    )
    sheet = (
        lookup(run.read("standard_formula/balance_sheet"), "item") if run.has("standard_formula/balance_sheet") else {}
    )
    computed = set(charges["module"][charges["origin"] == "computed"])

    def line(row: str, label: str, source: str) -> tuple[Any, ...]:
        name = _SCENARIO_OF.get(source, "_".join(source.split(".")[1:])) if source in computed else source
        if name not in scenarios.index:
            return row, label, None, None, None, None, net.get(source), None, gross.get(source)
        loss = scenarios.loc[[name]].iloc[0].fillna(0)
        assets, after, before = (
            loss["assets_exposed"],
            loss["assets_exposed"] - loss["asset_loss"],
            sheet.get("best_estimate", float("nan")),
        )
        net_after, gross_after = (before + loss[side] - loss["asset_loss"] for side in ("net_loss", "gross_loss"))
        return (
            row,
            label,
            assets,
            before,
            after,
            net_after,
            max(loss["net_loss"], 0),
            gross_after,
            max(loss["gross_loss"], 0),
        )

    headers = (
        "C0020 assets",
        "C0030 liabilities",
        "C0040 assets after",
        "C0050 liabilities after, net",
        "C0060 net charge",
        "C0070 liabilities after, gross",
        "C0080 gross charge",
    )
    columns: dict[str, Format] = {**labels, **dict.fromkeys(headers, "money")}
    note = f"{_NOTE} Liabilities are the whole best estimate, and their changes are net of reinsurance."
    return [
        top,
        Sheet("S.26.01", "S.26.01 Market risk", [line(*row) for row in _MARKET], columns, note),
        Sheet("S.26.03", "S.26.03 Life underwriting risk", [line(*row) for row in _LIFE], columns, note),
    ]
