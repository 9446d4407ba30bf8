"""The reporting templates as sheets."""

import math

import pandas as pd

from scrflow.case.tables import Tables, lookup
from scrflow.report.parts import Cell, Format, Sheet, rows_of
from scrflow.report.sections.template_labels import LABELS, RATIOS
from scrflow.solvency.templates.capital import LIFE_ROWS, MARKET_ROWS, Scenario, module_rows, scr_rows
from scrflow.standard_formula.tree import Charge

_NOTE = "A working paper, not a filing. An empty cell is one that the run does not know."
_LABELS: dict[str, Format] = {"Row": "text", "Item": "text"}
_SCR_COLUMNS = ("C0030 net", "C0040 gross", "C0100")
_MODULE_COLUMNS = (
    "C0020 assets",
    "C0030 liabilities",
    "C0040 assets after",
    "C0050 liabilities after, net",
    "C0060 net charge",
    "C0070 liabilities after, gross",
    "C0080 gross charge",
)


def templates(run: Tables) -> list[Sheet]:
    if not run.has("standard_formula/charges"):
        return []
    stored = run.read("standard_formula/templates").groupby("template")
    sheets = [*_of_the_charges(run), *(_sheet(str(name), cells) for name, cells in stored)]
    return sorted(sheets, key=lambda sheet: sheet.key)


def _sheet(name: str, cells: pd.DataFrame) -> Sheet:
    labels = LABELS[name]
    grid = cells.pivot(index="row", columns="column", values="value").reindex(columns=list(labels.columns))
    rows = [
        (row, labels.rows[row], *(Cell(x, "percent") if (name, row) in RATIOS else x for x in values))
        for row, *values in grid.itertuples(name=None)
    ]
    columns: dict[str, Format] = {**_LABELS, **{f"{code} {label}": "money" for code, label in labels.columns.items()}}
    return Sheet(name, f"{name} {labels.title}", rows, columns, f"{_NOTE} {labels.note}")


def _of_the_charges(run: Tables) -> list[Sheet]:
    tree = rows_of(run.read("standard_formula/charges"), "module", "gross", "net", "origin")
    charges = {path: Charge(*rest) for path, *rest in tree}
    losses = run.read("standard_formula/scenarios").fillna(0)
    scenarios = {
        name: Scenario(*rest)
        for name, *rest in rows_of(losses, "scenario", "gross_loss", "net_loss", "assets_exposed", "asset_loss")
    }
    has_sheet = run.has("standard_formula/balance_sheet")
    liabilities = lookup(run.read("standard_formula/balance_sheet"), "item")["best_estimate"] if has_sheet else math.nan
    top = scr_rows(charges, lookup(run.read("standard_formula/figures"), "item"))
    market, life = (module_rows(layout, charges, scenarios, liabilities) for layout in (MARKET_ROWS, LIFE_ROWS))
    top_columns: dict[str, Format] = {**_LABELS, **dict.fromkeys(_SCR_COLUMNS, "money")}
    columns: dict[str, Format] = {**_LABELS, **dict.fromkeys(_MODULE_COLUMNS, "money")}
    note = f"{_NOTE} Liabilities are the whole best estimate, and their changes are net of reinsurance."
    return [
        Sheet("S.25.01", "S.25.01 Solvency capital requirement", top, top_columns, _NOTE),
        Sheet("S.26.01", "S.26.01 Market risk", market, columns, note),
        Sheet("S.26.03", "S.26.03 Life underwriting risk", life, columns, note),
    ]
