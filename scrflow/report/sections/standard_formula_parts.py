"""The standard formula: its tree, its balance sheet, and the internal model beside it."""

from dataclasses import replace
from typing import Any

import numpy as np

from scrflow.case.tables import Tables, lookup
from scrflow.report.parts import (
    BLUE,
    ORANGE,
    Cell,
    Chart,
    Format,
    Part,
    Sheet,
    money_unit,
    rows_of,
    words,
)
from scrflow.standard_formula.tree import NO_EXPOSURE, SHAPE

_STEPS = {
    "internal_model": "Simulated loss",
    "formula_covered": "Formula's charges that it replaces",
    "formula_kept": "Formula's charges that are kept",
    "correlation": "Correlation of the two",
    "diversification": "Diversification between modules",
    "intangibles": "Intangible assets",
    "bscr": "Basic SCR, gross",
    "net_bscr": "Basic SCR, net",
    "operational": "Operational risk",
    "lac_tp": "Loss absorbed by technical provisions",
    "lac_dt": "Loss absorbed by deferred taxes",
    "scr": "SCR",
    "mcr": "MCR",
    "eligible_for_scr": "Own funds eligible for the SCR",
    "scr_ratio": "Solvency ratio",
    "eligible_for_mcr": "Own funds eligible for the MCR",
    "mcr_ratio": "MCR ratio",
}


def _prefixes(run: Tables) -> dict[str, str]:
    """Each regime's year, and the start of its tables' names."""
    prefixes = [p for p in ("standard_formula/", "standard_formula/other_") if run.has(f"{p}figures")]
    return {str(run.read(f"{prefix}figures")["regime"].iloc[0]): prefix for prefix in prefixes}


def _label(path: str) -> str:
    return (
        words(path.split(".")[-1])
        .replace("Type", "Type ")
        .replace("on life", "on-life")
        .replace("on slt", "on-SLT")
        .replace("Slt", "SLT")
    )


def _cell(item: str, value: float | None) -> Cell:
    return Cell(value, "percent" if item.endswith(("ratio", "correlation")) else "money")


def summary(run: Tables) -> dict[str, Any]:
    def regime(year: str, prefix: str) -> dict[str, Any]:
        charges, figures = run.read(f"{prefix}charges"), run.read(f"{prefix}figures")

        def tree(column: str) -> dict[str, Any]:
            amounts = lookup(charges, "module", column)
            return {
                module: {"total": amounts[module]} | {name: amounts.get(f"{module}.{name}") for name in SHAPE[module]}
                for module in SHAPE
            }

        binding = dict(rows_of(charges, "module", "scenario"))
        result = {
            "regime": year,
            **dict(rows_of(figures, "item", "value")),
            **tree("gross"),
            "net": tree("net"),
        }
        result["interest_direction"] = binding.get("market.interest", "").removeprefix("interest_") or None
        result["scenarios"] = {
            name: {"gross": g, "net": n}
            for name, g, n in rows_of(run.read(f"{prefix}scenarios"), "scenario", "gross_loss", "net_loss")
        }
        result["allocation"] = {
            method: {k: v for k, v in lookup(charges, "module", method).items() if v} for method in ("euler", "shapley")
        }
        if run.has(f"{prefix}balance_sheet"):
            result["balance_sheet"] = lookup(run.read(f"{prefix}balance_sheet"), "item")
        return result | {"standard_errors": lookup(figures, "item", "standard_error")}

    first, *other = (regime(year, prefix) for year, prefix in _prefixes(run).items())
    if run.has("solvency/internal_model"):
        first["with_internal_model"] = lookup(run.read("solvency/internal_model"), "item")
        risks = run.read("solvency/risks")
        first["coverage"] = {side: lookup(risks, "risk", side) for side in ("covered", "kept")}
    return first | ({"other_regime": other[0]} if other else {})


def modules(run: Tables) -> list[Sheet]:
    (year, prefix), *other = _prefixes(run).items()
    charges = run.read(f"{prefix}charges")
    # The modules always show; beneath them, only what there is exposure to.
    depth = charges["module"].str.count(r"\.")
    unexposed = charges["module"][(depth == 0) & (charges["origin"] == NO_EXPOSURE)]
    shown = charges[
        (depth == 0)
        | ((charges["origin"] != NO_EXPOSURE) | (depth == 1)) & ~charges["module"].str.split(".").str[0].isin(unexposed)
    ]
    later = lookup(run.read(f"{other[0][1]}charges"), "module", "gross") if other else {}
    rows = [
        (
            "\u2003" * path.count(".") + _label(path),
            *amounts,
            words(scenario) if scenario and origin == "computed" else origin,
            *([later.get(path)] if other else []),
        )
        for path, *amounts, origin, scenario in rows_of(
            shown, "module", "gross", "standard_error", "net", "euler", "shapley", "origin", "scenario"
        )
    ]
    columns: dict[str, Format] = {
        "Module": "text",
        "Gross": "money",
        "±": "money",
        "Net": "money",
        "Euler": "money",
        "Shapley": "money",
        "Source": "text",
    }
    columns |= {f"Gross under {other[0][0]} rules": "money"} if other else {}
    note = (
        "Net is after the fall in future discretionary benefits. "
        "Euler and Shapley allocate the diversified gross charge."
    )
    tree = Sheet(
        "standard_formula_modules",
        f"Modules under the {year} rules",
        rows,
        columns,
        note,
        np.flatnonzero(depth[shown.index] == 0).tolist(),
    )
    return [tree, _steps(run, "standard_formula_scr", "From the modules to the SCR", list(_STEPS))]


def _steps(run: Tables, key: str, title: str, items: list[str]) -> Sheet:
    """One column for each regime, and one for the internal model where the run has it."""
    sources = {f"Standard formula {year}": run.read(f"{prefix}figures") for year, prefix in _prefixes(run).items()}
    if key == "solvency":
        sources["With the internal model"] = run.read("solvency/internal_model")
    values = [(lookup(table, "item"), lookup(table, "item", "standard_error")) for table in sources.values()]
    items = [item for item in items if any(item in figures for figures, _ in values)]
    rows = [(_STEPS[item], *(_cell(item, side.get(item)) for pair in values for side in pair)) for item in items]
    columns: dict[str, Format] = {"Item": "text"}
    for k, name in enumerate(sources):
        columns |= {name: "money", "±" + " " * k: "money"}
    return Sheet(key, title, rows, columns, totals=[k for k, item in enumerate(items) if item in ("scr", "scr_ratio")])


def solvency(run: Tables) -> list[Sheet]:
    if not run.has("standard_formula/figures"):
        return []
    key = "solvency" if run.has("solvency/internal_model") else "standard_formula_brief"
    parts = ["internal_model", "formula_kept", "correlation"]
    totals = ["net_bscr", "operational", "lac_dt", "scr", "eligible_for_scr", "scr_ratio"]
    sheet = _steps(run, key, "Solvency", parts + totals)
    note = (
        "Every exposure that no factor reaches keeps the formula's charge. It joins the simulated loss at the "
        "correlation that the formula implies. Operational risk and tax follow the formula."
    )
    return [replace(sheet, note=note * (key == "solvency"))]


def balance_sheet(run: Tables) -> list[Sheet]:
    tables = {
        year: run.read(f"{prefix}balance_sheet")
        for year, prefix in _prefixes(run).items()
        if run.has(f"{prefix}balance_sheet")
    }
    if not tables:
        return []
    first, bold = next(iter(tables.values())), ("total_assets", "total_liabilities", "own_funds")
    items = [
        item
        for item, value in rows_of(first, "item", "value")
        if (value or item in bold) and item != "net_tax_liability"
    ]
    values = [*(lookup(table, "item") for table in tables.values()), lookup(first, "item", "standard_error")]
    rows = [
        (
            words(item).replace("tier1", "tier 1").replace("Tier2", "Tier 2").replace("Tier3", "Tier 3"),
            *(side[item] for side in values),
        )
        for item in items
    ]
    columns: dict[str, Format] = {
        "Item": "text",
        **{f"Under {year} rules": "money" for year in tables},
        "±": "money",
    }
    return [
        Sheet(
            "balance_sheet",
            "Balance sheet",
            rows,
            columns,
            totals=[k for k, item in enumerate(items) if item in bold],
        )
    ]


def comparison(run: Tables) -> list[Part]:
    if not run.has("solvency/risks"):
        return []
    table = run.read("solvency/risks")
    labels = [_label(risk) for risk in table["risk"]]

    def draw(figure: Any) -> None:
        risks = table.iloc[:-1].fillna(0)
        unit, label = money_unit(risks[["standard_formula", "internal_model"]].max(axis=1), run.config.currency)
        axes = figure.subplots()
        places = np.arange(len(risks))
        simulated = risks["internal_model"] / unit
        axes.bar(places - 0.2, risks["standard_formula"] / unit, 0.38, color=ORANGE, label="Standard formula")
        axes.bar(places + 0.2, simulated, 0.38, color=BLUE, label="Internal model")
        kept = {
            "color": "white",
            "edgecolor": ORANGE,
            "hatch": "////",
            "linewidth": 0,
            "label": "Kept from the formula",
        }
        axes.bar(places + 0.2, risks["kept"] / unit, 0.38, bottom=simulated.clip(lower=0), **kept)
        axes.set_xticks(places, labels[:-1], fontsize=8, rotation=20)
        axes.set_ylabel(label)
        axes.legend()

    amounts = ("standard_formula", "covered", "kept", "internal_model", "standard_error")
    rows = [
        (label, factors or "none", *rest)
        for label, (factors, *rest) in zip(labels, rows_of(table, "factors", *amounts), strict=True)
    ]
    columns: dict[str, Format] = {
        "Risk": "text",
        "Factors": "text",
        "Standard formula": "money",
        "On what the factors reach": "money",
        "On the rest, kept": "money",
        "Internal model": "money",
        "± sampling": "money",
    }
    note = (
        "The internal model stands in for the charge on what its factors reach. Like with like: both are net of "
        "discretionary benefits and before tax, and the internal model's loss without any shock is taken out."
    )
    if run.config.capital.level != 0.995:
        note += f" The internal model is at {run.config.capital.level:.2%}, and the formula at 99.5%."
    return [
        Chart("comparison_chart", "Internal model against standard formula", draw, height=2.8),
        Sheet("comparison", "Risk by risk", rows, columns, note, [-1]),
        *solvency(run),
    ]


def details(run: Tables) -> list[Sheet]:
    scenarios = [
        (words(name), *rest)
        for name, *rest in rows_of(
            run.read("standard_formula/scenarios"), "scenario", "gross_loss", "net_loss", "model_points"
        )
    ]
    columns: dict[str, Format] = {
        "Scenario": "text",
        "Gross loss": "money",
        "Net loss": "money",
        "Model points it applies to": "count",
    }
    names = rows_of(run.read("standard_formula/concentration").head(10), "name", "charge")
    sheets = [
        Sheet(
            "standard_formula_scenarios",
            "Scenarios",
            scenarios,
            columns,
            "A gain is negative here, and counts as zero in the charge.",
        ),
        Sheet("concentration", "Largest concentrations", names, {"Name": "text", "Charge": "money"}),
    ]
    return [sheet for sheet in sheets if sheet.rows]


def risk_margin(run: Tables) -> list[Sheet]:
    if not run.has("standard_formula/risk_margin"):
        return []
    table = run.read("standard_formula/risk_margin")
    shown = table[table["year"].isin([0, 1, 2, 5]) | ((table["year"] % 10 == 0) & (table["scr"] > 0))]
    headings = {module: _label(module) for module in SHAPE if table[module].any()}
    headings |= {
        "operational": "Operational",
        "lac_tp": "Absorbed by provisions",
        "scr": "SCR",
        "cost": "Its cost today",
    }
    rows = [(_label(name), *rest) for name, *rest in rows_of(shown, "undertaking", "year", *headings)]
    columns: dict[str, Format] = {"Obligations": "text", "Year": "count", **dict.fromkeys(headings.values(), "money")}
    note = (
        "Selected years. It has no tax relief and no volatility adjustment, "
        "and no market risk unless given.unavoidable_market_risk says so."
    )
    return [Sheet("risk_margin", "The risk margin's reference undertaking", rows, columns, note)]


def rules(run: Tables) -> list[Sheet]:
    rows = [
        (year, *row)
        for year, prefix in _prefixes(run).items()
        for row in rows_of(run.read(f"{prefix}rules"), "rule", "article", "one_source", "value")
    ]
    columns: dict[str, Format] = dict.fromkeys(("Regime", "Rule", "Article", "Rests on one source", "Value"), "text")
    return [Sheet("rules", "The legal parameters used", rows, columns)] if rows else []


def section(run: Tables) -> list[Part]:
    return (
        [*comparison(run), *modules(run), *balance_sheet(run), *risk_margin(run), *details(run)]
        if run.has("standard_formula/figures")
        else []
    )
