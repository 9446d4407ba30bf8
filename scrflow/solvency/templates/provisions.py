"""S.12.01: life technical provisions by line of business."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from scrflow.products.portfolio import Portfolio
from scrflow.solvency.templates.cells import Cells
from scrflow.solvency.totals import Totals
from scrflow.standard_formula.formula import Formula

WITH_PROFITS = "C0020"
LINKED = "C0030"
OTHER = "C0060"
TOTAL = "C0150"
# A line's best estimate is split: without options and guarantees, and with them.
_PARTS = {WITH_PROFITS: ("C0020", "C0020"), LINKED: ("C0040", "C0050"), OTHER: ("C0070", "C0080")}
_LIFE_SCENARIOS = ("mortality", "longevity", "lapse", "expense", "catastrophe")


@dataclass(frozen=True)
class LineOfBusiness:
    best_estimate: float
    recoverable: float
    risk_margin: float


def line_of(portfolio: Portfolio) -> str:
    product = portfolio.product
    return LINKED if product.is_unit_linked else OTHER if product.without_discretion() is None else WITH_PROFITS


def _has_options(portfolio: Portfolio) -> bool:
    """A guarantee on a fund, or a surrender value that does not follow one."""
    product = portfolio.product
    if product.is_unit_linked:
        return product.may_guarantee
    return product.kind != "term" and product.can_lapse(portfolio.points)


def life_risk_margin(formula: Formula, totals: Totals) -> float:
    """A composite's follows its two reference undertakings, or else the best estimates."""
    assert totals.margin is not None
    margin = totals.margin
    if not formula.settings.segments:
        return margin.amount
    if totals.undertaking == "composite" and len(margin.years) > 1:
        return float(np.sum(margin.years["life"]["cost"]))
    life = abs(totals.book.best_estimate)
    return margin.amount * life / (life + formula.settings.gross_non_life_reserves or 1)


def _margin_shares(formula: Formula, totals: Totals) -> dict[str, float]:
    """By line, as its products' losses in the life scenarios (article 37(3))."""
    lines = {portfolio.name: line_of(portfolio) for portfolio in formula.position.portfolios}
    losses: dict[tuple[str, str], float] = defaultdict(float)
    for exposure in totals.charges.exposures:
        if exposure.holder in lines and exposure.scenario.startswith(_LIFE_SCENARIOS):
            losses[lines[exposure.holder], exposure.scenario] += exposure.loss.net
    not_binding = {name for _, name in losses if name.startswith("lapse")} - {totals.charges.binding.get("life.lapse")}
    weights: dict[str, float] = defaultdict(float)
    for (line, scenario), loss in losses.items():
        weights[line] += max(loss, 0.0) * (scenario not in not_binding)
    if not sum(weights.values()):
        weights = dict.fromkeys(lines.values(), 1.0) or {OTHER: 1.0}
    return {line: weight / sum(weights.values()) for line, weight in weights.items()}


def technical_provisions(formula: Formula, totals: Totals) -> Cells:
    cells: Cells = defaultdict(float)

    def add(row: str, column: str, amount: float) -> None:
        cells[row, column] += amount
        cells[row, TOTAL] += amount

    def add_best_estimate(line: str, has_options: bool, gross: float, recoverable: float) -> None:
        column = _PARTS[line][has_options]
        for row, amount in (("R0030", gross), ("R0080", recoverable), ("R0090", gross - recoverable)):
            add(row, column, amount)
        add("R0200", line, gross)
        add("R0210", line, gross - recoverable)

    for portfolio in formula.position.portfolios:
        own = totals.book.products[portfolio.name]
        add_best_estimate(line_of(portfolio), _has_options(portfolio), own.best_estimate, own.recoverable)
        if line_of(portfolio) == WITH_PROFITS:
            add("R0250", WITH_PROFITS, own.discretionary)
    for party in formula.settings.reinsurers("life"):
        add_best_estimate(OTHER, False, 0.0, party.value)
    margin = life_risk_margin(formula, totals)
    for line, share in _margin_shares(formula, totals).items():
        for row in ("R0100", "R0200", "R0210"):
            add(row, line, share * margin)
    return dict(cells)


def lines_in(cells: Cells) -> dict[str, LineOfBusiness]:
    def of_the_parts(row: str, line: str) -> float:
        return sum(cells.get((row, column), 0.0) for column in set(_PARTS[line]))

    return {
        line: LineOfBusiness(of_the_parts("R0030", line), of_the_parts("R0080", line), cells.get(("R0100", line), 0.0))
        for line in _PARTS
    }
