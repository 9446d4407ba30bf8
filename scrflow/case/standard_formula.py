"""The standard formula of a case, under one regime or both."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from scrflow._errors import Caveat, DataNote, InputError, ModelWarning
from scrflow.case.book import holdings_from, holdings_of
from scrflow.case.curve import curve_of, curve_terms, risk_free_of
from scrflow.case.formula_tables import formula_tables
from scrflow.case.market import SCENARIO_FILE, rates_of
from scrflow.case.model import model_caveats, model_of
from scrflow.case.opening import OpeningValues, opening_pairs
from scrflow.case.scenario_file import with_shocked_files
from scrflow.case.tables import Tables
from scrflow.config.schema import Config
from scrflow.config.standard_formula import StandardFormula
from scrflow.funds.holdings import Holdings
from scrflow.funds.spreads import spread_caveats
from scrflow.market.curve import Curve
from scrflow.market.imported import ScenarioFile
from scrflow.market.streams import Stream
from scrflow.solvency import assumptions
from scrflow.solvency.totals import assess
from scrflow.standard_formula.curves import curves_under
from scrflow.standard_formula.formula import Formula
from scrflow.standard_formula.interest import Curves, shocked
from scrflow.standard_formula.position import Position
from scrflow.standard_formula.revaluation import with_market
from scrflow.standard_formula.rules import Regime, Rules, regime_at
from scrflow.valuation.model import Model
from scrflow.valuation.opening import value_opening


def section_of(config: Config) -> StandardFormula:
    return config.standard_formula or StandardFormula()


def is_wanted(config: Config) -> bool:
    """In the main flow: with a built-in book always, and with an external model if it has a section."""
    return config.standard_formula.enabled if config.standard_formula else config.external is None


def regimes_of(config: Config) -> list[Regime]:
    """The first is the one that the run reports."""
    chosen = section_of(config).regime
    dated = regime_at(config.valuation_date)
    if chosen == "both":
        return [dated, "2027" if dated == "2026" else "2026"]
    return [chosen or dated]


def prepare(case: Tables, regime: Regime) -> tuple[Formula, list[Caveat]]:
    """All that needs no paths, and with it every check of the input."""
    config = case.config
    settings = section_of(config)
    rules = Rules(regime, settings.parameters)
    caveats: list[Caveat] = []
    curves = curves_of(case, rules, caveats)
    model = model_of(case) if config.book else None
    if model and curves and model.market.curve:
        model = with_market(model, model.market.on_curve(curves.in_use))
    if model and curves and isinstance(model.market, ScenarioFile):
        if regime == regimes_of(config)[0]:
            file, found = with_shocked_files(case, model.market, interest_curves(curves, rules))
            model = with_market(model, file)
            caveats += found
        else:
            caveats.append(ModelWarning(f"For the {regime} rules the base scenarios are moved onto each curve."))
    caveats += model_caveats(model) if model else []
    assumptions.check_products("look_through", list(settings.look_through), list(config.products))
    assumptions.check_products("mass_lapse.group_pensions", settings.mass_lapse.group_pensions, list(config.products))
    funds = {name: _fund(case, name) for name in settings.look_through}
    position = Position(config.currency, holdings_of(case) or Holdings.joined([]), curves, model, funds)
    if curves:
        caveats += [] if model else spread_caveats(position.holdings, curves.in_use)
        for name, held in funds.items():
            caveats += spread_caveats(held, curves.in_use, f"the fund of '{name}'")
    formula = Formula(position, settings, rules)
    assumptions.check_settings(formula)
    return formula, caveats + assumptions.of_the_position(formula)


def curves_of(case: Tables, rules: Rules, caveats: list[Caveat]) -> Curves | None:
    if case.has("inputs/curve"):
        return curves_under(risk_free_of(case.read("inputs/curve")), curve_terms(case.config), rules, caveats)
    if case.has(SCENARIO_FILE):
        raise InputError("The standard formula shocks the risk-free curve: give [market] curve = { file = ... }.")
    if (rates := rates_of(case)) is None:
        return None
    caveats.append(DataNote("No curve is given, so the standard formula shocks CIR's own curve in place of EIOPA's."))
    own = Curve.of_prices(rates.bond_price)
    return Curves(own, own)


def interest_curves(curves: Curves, rules: Rules) -> dict[str, Curve]:
    return {f"interest_{direction}": shocked(curves, direction, rules).in_use for direction in ("up", "down")}


def _fund(case: Tables, name: str) -> Holdings:
    if fund := case.config.products[name].backed_by:
        raise InputError(f"standard_formula.look_through.{name}: its assets are those of funds.{fund}; leave this out.")
    rows = case.read("inputs/look_through")
    holdings = holdings_from(rows[rows["product"] == name])
    if not holdings.value.sum() > 0:
        raise InputError(f"standard_formula.look_through.{name}: the holdings are worth nothing.")
    return holdings


@dataclass(frozen=True)
class StandardFormulaResult:
    tables: dict[str, pd.DataFrame]
    caveats: list[Caveat]


def standard_formula(
    case: Tables,
    opening: OpeningValues | None = None,
    threads: int | None = None,
    progress: Callable[[int], None] | None = None,
) -> StandardFormulaResult:
    """``opening`` saves valuing the unshocked book again. Tables of a second regime are named other_…."""
    tables: dict[str, pd.DataFrame] = {}
    caveats: list[Caveat] = []
    for prefix, regime in zip(("", "other_"), regimes_of(case.config), strict=False):
        formula, found = prepare(case, regime)
        model = formula.position.model
        values = model and _opening(case, model, opening, threads)
        book = (values.figures, values.amounts, values.discounted) if values else None
        assessment = assess(formula, book, case.config.seed, threads, progress)
        caveats += [*found, *assumptions.of_the_result(formula, assessment.result)]
        tables |= {prefix + name: table for name, table in formula_tables(formula, assessment).items()}
    return StandardFormulaResult(tables, caveats)


def _opening(case: Tables, model: Model, known: OpeningValues | None, threads: int | None) -> OpeningValues:
    own, main = model.market.curve, curve_of(case)
    if known and not (own and main and not np.array_equal(own.rates, main.rates)):
        return known
    count, size = model.market.plan(opening_pairs(case.config))
    stream = Stream(case.config.seed, "opening_value")
    return OpeningValues.of(value_opening(model, range(count), size, stream, threads=threads))
