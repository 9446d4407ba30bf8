"""S.23.01: own funds by tier."""

from dataclasses import astuple

from scrflow.solvency.own_funds import Tiers
from scrflow.solvency.templates.cells import Cells, in_column
from scrflow.solvency.totals import Totals
from scrflow.standard_formula.formula import Formula

_TOTAL = "C0010"
_TIERS = ("C0020", "C0030", "C0040", "C0050")


def own_funds(formula: Formula, totals: Totals) -> Cells:
    """The run knows no share capital, so the reconciliation reserve holds all of unrestricted tier 1."""
    assert totals.sheet is not None
    items = totals.sheet.items
    tiers = totals.sheet.tiers
    given = formula.settings.own_funds
    figures = totals.figures
    by_tier = {
        "R0130": Tiers(tiers.unrestricted_tier1),
        "R0140": Tiers(0.0, given.restricted_tier1, given.tier2, given.tier3),
        "R0160": Tiers(0.0, tier3=items["deferred_tax_asset"]),
        "R0290": tiers,
        "R0500": tiers,
        "R0510": Tiers(tiers.unrestricted_tier1, tiers.restricted_tier1, tiers.tier2),
        "R0540": tiers.covering_the_scr(max(figures["scr"], 0), formula.rules),
        "R0550": tiers.covering_the_mcr(figures["mcr"], formula.rules),
    }
    cells: Cells = {}
    for row, amounts in by_tier.items():
        cells |= {(row, column): amount for column, amount in zip(_TIERS, astuple(amounts), strict=True) if amount}
        cells[row, _TOTAL] = amounts.total
    requirements = {"R0580": "scr", "R0600": "mcr", "R0620": "scr_ratio", "R0640": "mcr_ratio"}
    reserve = {
        "R0700": items["excess_of_assets"],
        "R0720": given.foreseeable_dividends,
        "R0730": items["deferred_tax_asset"],
    }
    reserve["R0760"] = reserve["R0700"] - reserve["R0720"] - reserve["R0730"]
    return (
        cells
        | in_column(_TOTAL, {row: figures[name] for row, name in requirements.items()})
        | in_column("C0060", reserve)
    )
