"""S.02.01: the balance sheet, by kind of asset and line of business."""

from collections import defaultdict

from scrflow.funds.holdings import BONDS, EQUITIES, GOVERNMENT_BONDS, Holdings
from scrflow.solvency.templates.cells import Cells, in_column, with_subtotals
from scrflow.solvency.templates.provisions import LINKED, life_risk_margin, line_of, lines_in
from scrflow.solvency.totals import Totals
from scrflow.standard_formula.formula import Formula

_ROW_OF_A_KIND = {
    **dict.fromkeys(BONDS, "R0150"),
    **dict.fromkeys(GOVERNMENT_BONDS, "R0140"),
    **{kind: "R0110" if "type1" in kind else "R0120" for kind in EQUITIES},
    **{kind: "R0090" for kind in EQUITIES if kind.endswith("strategic")},
    "securitisation": "R0170",
    "property": "R0080",
    "cash": "R0410",
}
_SUBTOTALS = (
    ("R0100", ("R0110", "R0120")),
    ("R0130", ("R0140", "R0150", "R0170")),
    ("R0070", ("R0080", "R0090", "R0100", "R0130", "R0190", "R0210")),
    ("R0230", ("R0250",)),
    ("R0310", ("R0330",)),
    ("R0270", ("R0280", "R0310", "R0340")),
    ("R0500", ("R0030", "R0040", "R0070", "R0220", "R0230", "R0270", "R0360", "R0410", "R0420")),
    ("R0520", ("R0540", "R0550")),
    ("R0560", ("R0580", "R0590")),
    ("R0510", ("R0520", "R0560")),
    ("R0650", ("R0670", "R0680")),
    ("R0600", ("R0650",)),
    ("R0690", ("R0710", "R0720")),
    ("R0850", ("R0870",)),
    ("R0900", ("R0510", "R0600", "R0690", "R0780", "R0790", "R0850", "R0880")),
)


def _investments(formula: Formula, totals: Totals) -> dict[str, float]:
    rows: dict[str, float] = defaultdict(float)

    def add(holdings: Holdings, scale: float) -> None:
        for kind, row in _ROW_OF_A_KIND.items():
            rows[row] += scale * holdings.total(kind)

    add(formula.position.holdings, 1.0)
    for backing in formula.position.backings:
        for portfolio in backing.products:
            assets = totals.book.products[portfolio.name].assets
            if line_of(portfolio) == LINKED:
                rows["R0220"] += assets
            elif backing.known and backing.value:
                add(backing.holdings, assets / backing.value)
            else:
                rows["R0210"] += assets
    return rows


def _non_life(formula: Formula, totals: Totals) -> dict[str, float]:
    settings = formula.settings
    assert totals.margin is not None
    health = sum(sum(volumes.reserve) for volumes in settings.health.values())
    gross = settings.gross_non_life_reserves
    margin = totals.margin.amount - life_risk_margin(formula, totals)
    share = health / gross if gross else float(not settings.non_life)
    rows = {"R0540": gross - health, "R0550": (1 - share) * margin, "R0580": health, "R0590": share * margin}
    return rows | {"R0280": gross - settings.non_life_reserves}


def balance_sheet(formula: Formula, totals: Totals, provisions: Cells) -> Cells:
    """Its totals are the sums of its own rows, so they are a check on the run's."""
    assert totals.sheet is not None
    items = totals.sheet.items
    lines = lines_in(provisions)
    linked = lines.pop(LINKED)
    rows = _investments(formula, totals) | _non_life(formula, totals)
    rows["R0410"] += items["cash_at_bank"]
    rows |= {
        "R0030": items["intangible_assets"],
        "R0040": items["deferred_tax_asset"],
        "R0190": items["derivatives"],
        "R0250": items["mortgages"],
        "R0330": sum(line.recoverable for line in lines.values()),
        "R0340": linked.recoverable,
        "R0360": items["receivables"],
        "R0420": items["other_assets"],
        "R0670": sum(line.best_estimate for line in lines.values()),
        "R0680": sum(line.risk_margin for line in lines.values()),
        "R0710": linked.best_estimate,
        "R0720": linked.risk_margin,
        "R0780": items["deferred_tax_liability"],
        "R0790": items["owed_to_counterparties"],
        "R0870": items["subordinated_liabilities"],
        "R0880": items["other_liabilities"],
    }
    rows = with_subtotals(rows, _SUBTOTALS)
    return in_column("C0010", rows | {"R1000": rows["R0500"] - rows["R0900"]})
