"""From the formula's charges to its SCR, the MCR and both ratios, with their standard errors."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from scrflow._records import Floats
from scrflow.market.streams import Stream
from scrflow.solvency import mcr
from scrflow.solvency.balance_sheet import BalanceSheet, balance_sheet
from scrflow.solvency.own_funds import ratio
from scrflow.solvency.risk_margin import RiskMargin, risk_margin
from scrflow.solvency.tax import absorbed_by_tax
from scrflow.standard_formula.book import BookTotals
from scrflow.standard_formula.formula import Changes, Charges, Formula
from scrflow.standard_formula.revaluation import revalue, with_market

GROUPS = 16


@dataclass(frozen=True)
class Totals:
    """``margin`` and ``sheet`` are None where the risk margin cannot be had. ``figures`` then lacks the ratios."""

    charges: Charges
    undertaking: str
    margin: RiskMargin | None
    sheet: BalanceSheet | None
    figures: Mapping[str, float]
    book: BookTotals
    mcr_volumes: Mapping[str, float]


def totals(
    formula: Formula, book: BookTotals, changes: Changes, unadjusted: Changes, capital_at_risk: float = 0.0
) -> Totals:
    """``unadjusted`` are the life scenarios' changes without a volatility adjustment."""
    settings, rules = formula.settings, formula.rules
    charges = formula.evaluate(book, changes)
    life = mcr.life_volumes(book, charges, capital_at_risk, settings)
    kind = mcr.undertaking(formula, charges, life)
    margin = risk_margin(formula, charges, book, unadjusted, kind == "composite")
    holdings = float(formula.position.holdings.value.sum())
    sheet = None if margin is None else balance_sheet(holdings, book, margin.amount, settings)

    net_tax = sheet.net_tax_liability if sheet else settings.tax.net_liability or 0.0
    lac_dt = formula.given.amounts.get("lac_dt", absorbed_by_tax(settings.tax, net_tax, charges.before_tax))
    scr = charges.before_tax - lac_dt
    linear = mcr.linear_mcr(life, mcr.non_life_volumes(settings), rules)
    floor = mcr.absolute_floor(kind, formula, charges)
    minimum = mcr.mcr(linear, scr, floor, rules)
    figures = {
        "diversification": charges.tree.gross - sum(part.gross for part in charges.tree.parts.values()),
        "intangibles": charges.intangibles,
        "bscr": charges.bscr,
        "net_bscr": charges.net_bscr,
        "operational": charges.operational,
        "future_discretionary_benefits": charges.discretionary,
        "lac_tp": 0.0 - charges.lac_tp,
        "lac_dt": 0.0 - lac_dt,
        "scr": scr,
        "mcr_linear": linear,
        "mcr_floor": floor,
        "mcr": minimum,
    }
    if sheet:
        figures["eligible_for_scr"] = sheet.tiers.eligible_for_scr(max(scr, 0), rules)
        figures["scr_ratio"] = ratio(figures["eligible_for_scr"], scr)
        figures["eligible_for_mcr"] = sheet.tiers.eligible_for_mcr(minimum, rules)
        figures["mcr_ratio"] = ratio(figures["eligible_for_mcr"], minimum)
    return Totals(charges, kind, margin, sheet, figures, book, life)


@dataclass(frozen=True)
class Assessment:
    """``samples`` are on all the paths, and then with each group of them left out, for the jackknife.

    ``affected`` counts the model points that each life shock applies to.
    """

    samples: list[Totals]
    affected: Mapping[str, int]

    @property
    def result(self) -> Totals:
        return self.samples[0]

    def standard_errors(self, read: Callable[[Totals], Mapping[str, float]]) -> Floats:
        return jackknife_error(np.array([list(read(sample).values()) for sample in self.samples], np.float64))


def jackknife_error(samples: Floats) -> Floats:
    """Over the first axis, whose first entry is the estimate from all the groups."""
    groups = len(samples) - 1
    return np.asarray((samples[1:] - samples[0]).std(axis=0) * np.sqrt(groups - 1) if groups else 0 * samples[0])


def assess(
    formula: Formula,
    opening: tuple[Floats, Floats, Floats] | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: Callable[[int], None] | None = None,
) -> Assessment:
    """``opening`` is a book's unshocked valuation: its figures by batch, and its mean and discounted cash flows."""
    model, curves = formula.position.model, formula.position.curves
    if model is None or opening is None:
        return Assessment([totals(formula, BookTotals(), {}, {})], {})
    pairs = formula.settings.pairs
    stream = Stream(seed, "standard_formula")
    shocked = revalue(model, formula.market_shocks(), formula.life_shocks, pairs, stream, threads, progress)
    unadjusted = shocked
    if curves and curves.is_adjusted and "risk_margin" not in formula.given.amounts:
        basic = with_market(model, model.market.on_curve(curves.basic))
        unadjusted = revalue(basic, {}, formula.life_shocks, pairs, stream, threads)

    figures, amounts, discounted = opening
    samples = []
    for left_out in range(-1, GROUPS):
        book = BookTotals.of(model, _mean_without(figures, left_out), amounts, discounted)
        changes, life_changes = (
            {name: _mean_without(batches, left_out) for name, batches in revaluation.changes.items()}
            for revaluation in (shocked, unadjusted)
        )
        samples.append(totals(formula, book, changes, life_changes, shocked.capital_at_risk))
    return Assessment(samples, shocked.affected)


def _mean_without(batches: Floats, group: int) -> Floats:
    return np.asarray(batches[np.arange(len(batches)) % GROUPS != group].mean(axis=0))
