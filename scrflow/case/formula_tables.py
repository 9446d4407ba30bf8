"""The standard formula's results as tables, and back."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from scrflow.case.tables import Tables, lookup
from scrflow.solvency.balance_sheet import BalanceSheet
from scrflow.solvency.templates.balance_sheet import balance_sheet
from scrflow.solvency.templates.cells import listed
from scrflow.solvency.templates.minimum import minimum_capital
from scrflow.solvency.templates.own_funds import own_funds
from scrflow.solvency.templates.provisions import technical_provisions
from scrflow.solvency.totals import Assessment, Totals
from scrflow.standard_formula.exposures import Exposure, Loss, factors_of
from scrflow.standard_formula.formula import Formula
from scrflow.standard_formula.modules import SCENARIOS
from scrflow.standard_formula.tree import allocate


def formula_tables(formula: Formula, assessment: Assessment) -> dict[str, pd.DataFrame]:
    result = assessment.result
    names = sorted(result.charges.concentration.items(), key=lambda row: -row[1])
    tables = {
        "charges": _charges(assessment),
        "figures": _items(assessment, lambda totals: totals.figures).assign(regime=formula.rules.regime),
        "scenarios": _scenarios(formula, assessment),
        "exposures": _exposures(assessment),
        "concentration": pd.DataFrame(names, columns=["name", "charge"]).astype({"name": str, "charge": float}),
        "templates": _templates(formula, result),
        "rules": pd.DataFrame(
            [(name, r.article, r.one_source, str(r.value)) for name, r in formula.rules.used.items()],
            columns=["rule", "article", "one_source", "value"],
        ),
    }
    if sheet := result.sheet:
        tables["balance_sheet"] = _items(assessment, lambda totals: _sheet_items(totals.sheet or sheet))
    if result.margin and result.margin.years:
        tables["risk_margin"] = pd.concat(
            pd.DataFrame({"undertaking": name, "year": range(len(figures["scr"])), **figures})
            for name, figures in result.margin.years.items()
        )
    return tables


def _templates(formula: Formula, result: Totals) -> pd.DataFrame:
    """Without a balance sheet, the MCR's alone."""
    templates = {}
    if result.sheet:
        provisions = technical_provisions(formula, result)
        templates["S.02.01"] = balance_sheet(formula, result, provisions)
        templates["S.12.01"] = provisions
        templates["S.23.01"] = own_funds(formula, result)
    templates["S.28.01"] = minimum_capital(formula, result)
    return pd.DataFrame(listed(templates), columns=["template", "row", "column", "value"])


def _sheet_items(sheet: BalanceSheet) -> dict[str, float]:
    return {**sheet.items, "net_tax_liability": sheet.net_tax_liability}


def _items(assessment: Assessment, read: Callable[[Totals], Mapping[str, float]]) -> pd.DataFrame:
    items = read(assessment.result)
    values = np.array(list(items.values()), float)
    return pd.DataFrame({"item": list(items), "value": values, "standard_error": assessment.standard_errors(read)})


def _charges(assessment: Assessment) -> pd.DataFrame:
    charges = assessment.result.charges
    rows = [(path, c.gross, c.net, c.origin) for path, c in charges.tree.walk()]
    table = pd.DataFrame(rows, columns=["module", "gross", "net", "origin"])
    table["standard_error"] = assessment.standard_errors(lambda t: {p: c.gross for p, c in t.charges.tree.walk()})
    table["net_standard_error"] = assessment.standard_errors(lambda t: {p: c.net for p, c in t.charges.tree.walk()})
    with_a_choice = ("market.interest", "life.lapse")
    table["scenario"] = [charges.binding.get(path, "") if path in with_a_choice else "" for path in table["module"]]
    for method in ("euler", "shapley"):
        table[method] = table["module"].map(allocate(charges.tree, charges.tree.gross, method))
    return table


def _scenarios(formula: Formula, assessment: Assessment) -> pd.DataFrame:
    rows = []
    for name, loss in assessment.result.charges.losses.items():
        shock = formula.asset_shocks.get(name)
        assets = (shock.exposed, shock.loss) if shock else (np.nan, np.nan)
        rows.append((name, loss.gross, loss.net, *assets, assessment.affected.get(name, np.nan)))
    amounts = ["gross_loss", "net_loss", "assets_exposed", "asset_loss", "model_points"]
    return pd.DataFrame(rows, columns=["scenario", *amounts]).astype({"scenario": str} | dict.fromkeys(amounts, float))


def _exposures(assessment: Assessment) -> pd.DataFrame:
    rows = [
        (number, part.scenario, part.holder, " ".join(part.factors), part.loss.gross, part.loss.net)
        for number, sample in enumerate(assessment.samples)
        for part in sample.charges.exposures
    ]
    types = {"sample": int, "scenario": str, "holder": str, "factors": str, "gross_loss": float, "net_loss": float}
    return pd.DataFrame(rows, columns=list(types)).astype(types)


def exposures_of(run: Tables) -> list[list[Exposure]]:
    """For each jackknife sample. A run that did not store them has whole scenarios and charges."""
    if run.has("standard_formula/exposures"):
        table = run.read("standard_formula/exposures")
        samples: list[list[Exposure]] = [[] for _ in range(max(table["sample"].nunique(), 1))]
        for sample, scenario, holder, factors, gross, net in table.itertuples(index=False, name=None):
            samples[sample].append(Exposure(scenario, holder, tuple(factors.split()), Loss(gross, net)))
        return samples
    scenarios = run.read("standard_formula/scenarios")[["scenario", "gross_loss", "net_loss"]]
    charges = run.read("standard_formula/charges")
    others = charges[(charges["origin"] == "computed") & ~charges["module"].isin([*SCENARIOS, "market.currency"])]
    rows = [*scenarios.to_numpy().tolist(), *others[["module", "gross", "net"]].to_numpy().tolist()]
    return [[Exposure(name, "", factors_of(name), Loss(gross, net)) for name, gross, net in rows]]


def balance_sheet_of(run: Tables) -> BalanceSheet | None:
    if not run.has("standard_formula/balance_sheet"):
        return None
    items = lookup(run.read("standard_formula/balance_sheet"), "item")
    return BalanceSheet(items, items["net_tax_liability"])
