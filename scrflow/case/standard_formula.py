"""The standard formula of a case, under one regime or both, as tables."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from scrflow._errors import DataNote, Doubt, InputError, ModelWarning, suggest
from scrflow._records import Floats
from scrflow.case.book import holdings_from, holdings_of
from scrflow.case.curve import curve_of
from scrflow.case.model import model_doubts, model_of
from scrflow.case.opening import OpeningValues, opening_plan
from scrflow.case.regime_curves import curves_under
from scrflow.case.tables import Tables
from scrflow.config.schema import Config
from scrflow.config.standard_formula import StandardFormula
from scrflow.market.streams import Stream
from scrflow.standard_formula.balance_sheet import BookTotals
from scrflow.standard_formula.formula import Formula, Outcome
from scrflow.standard_formula.life import life_shocks
from scrflow.standard_formula.modules import require_what_cannot_be_computed
from scrflow.standard_formula.position import Position
from scrflow.standard_formula.revaluation import Revaluation, revalue
from scrflow.standard_formula.rules import Regime, Rules, regime_at
from scrflow.standard_formula.tree import Given, allocate
from scrflow.valuation.holdings import BONDS, EQUITIES, Holdings
from scrflow.valuation.opening import value_opening

_GROUPS = 16


def section_of(config: Config) -> StandardFormula:
    return config.standard_formula or StandardFormula()


def is_wanted(config: Config) -> bool:
    """In the main flow: with a built-in book always, and with an external model if it has a section."""
    return config.standard_formula.enabled if config.standard_formula else config.external is None


def regimes_of(config: Config) -> list[Regime]:
    """The first is the one that the run reports."""
    chosen, dated = section_of(config).regime, regime_at(config.valuation_date)
    if chosen == "both":
        return [dated, "2027" if dated == "2026" else "2026"]
    return [chosen or dated]


def prepare(case: Tables, regime: Regime) -> tuple[Formula, Mapping[str, float], list[Doubt]]:
    """All that needs no paths, and with it every check of the input. Also the concentration by name."""
    config, doubts = case.config, list[Doubt]()
    settings = section_of(config)
    rules, given = Rules(regime, settings.parameters), Given.parse(settings.given)
    curves, model = curves_under(case, rules, doubts), model_of(case) if config.book else None
    if model and curves and model.market.curve:
        model = replace(model, market=replace(model.market, curve=curves.in_use))
    doubts += model_doubts(model) if model else []
    funds = {}
    for name in settings.look_through:
        if name not in config.products:
            raise InputError(
                f"standard_formula.look_through: there is no product '{name}'. {suggest(name, config.products)}"
            )
        funds[name] = holdings_from(case.read("inputs/look_through").query("product == @name"))
        if not funds[name].value.sum() > 0:
            raise InputError(f"standard_formula.look_through.{name}: the holdings are worth nothing.")
        share, stated = (
            funds[name].total(*EQUITIES) / funds[name].value.sum(),
            config.products[name].equity_share,
        )
        if abs(share - stated) > 0.05:
            doubts.append(
                ModelWarning(f"The fund of '{name}' holds {share:.0%} equity, and its equity_share is {stated:.0%}.")
            )
    position = Position(config.currency, holdings_of(case) or Holdings.joined([]), curves, model, funds)
    held, adjustment = position.everything, settings.symmetric_adjustment
    require_what_cannot_be_computed(settings, given, held)
    if adjustment and abs(adjustment) > (limit := rules["symmetric_adjustment_limit"]):
        raise InputError(
            f"standard_formula.symmetric_adjustment must be a decimal within ±{limit:g} under the {regime} rules."
        )
    if adjustment is None and held.total(*EQUITIES) and not given.covers("market.equity"):
        doubts.append(
            ModelWarning(
                "standard_formula.symmetric_adjustment is not set, so it is taken as zero. EIOPA publishes it monthly."
            )
        )
    if foreign := sorted(set(held.currency[held.of_kind(*BONDS)]) - {config.currency}):
        doubts.append(
            ModelWarning(
                f"Bonds in {', '.join(foreign)} are shocked on the {config.currency} curve, "
                "the only one that the run has."
            )
        )
    if unseen := [name for name, fund in position.funds.items() if fund.value and not fund.looked_through]:
        doubts.append(
            DataNote(
                f"The standard formula takes the funds of {', '.join(unseen)} as type 1 equity and "
                "exempt government bonds; look_through says otherwise."
            )
        )
    if config.currency != "EUR" and settings.mcr.floor is None:
        doubts.append(
            ModelWarning(
                "The MCR has no absolute floor, which the law states in euros; set standard_formula.mcr.floor."
            )
        )
    charge, by_name = position.concentration(rules) if held.value.any() else (None, {})
    return (
        Formula(position, settings, rules, given, position.asset_shocks(adjustment or 0.0, rules), charge),
        by_name,
        doubts,
    )


@dataclass(frozen=True)
class StandardFormulaResult:
    tables: dict[str, pd.DataFrame]
    doubts: list[Doubt]


def standard_formula(
    case: Tables,
    opening: OpeningValues | None = None,
    threads: int | None = None,
    progress: Callable[[int], None] | None = None,
) -> StandardFormulaResult:
    """``opening`` saves valuing the unshocked book again. Tables of a second regime are named other_…."""
    tables, doubts = dict[str, pd.DataFrame](), list[Doubt]()
    for prefix, regime in zip(("", "other_"), regimes_of(case.config), strict=False):
        formula, by_name, found = prepare(case, regime)
        outcomes, revaluation = _evaluate(case, formula, opening, threads, progress)
        tables |= {prefix + name: table for name, table in _tables(formula, outcomes, revaluation, by_name).items()}
        doubts += found
        if outcomes[0].sheet is None:
            doubts.append(
                ModelWarning(
                    "There is no risk margin, and so no balance sheet or ratio. "
                    "Give standard_formula.run_off and a curve, or given.risk_margin."
                )
            )
        if outcomes[0].figures["net_bscr"] < outcomes[0].figures["bscr"] and not outcomes[0].figures["lac_tp"]:
            doubts.append(
                ModelWarning(
                    "Net charges are below gross ones, but without future_discretionary_benefits nothing is absorbed."
                )
            )
        doubts += [
            ModelWarning(
                f"The {regime} rule {name} (article {rule.article}) is not confirmed against the law itself: "
                f"{rule.one_source}."
            )
            for name, rule in formula.rules.used.items()
            if rule.one_source
        ]
        if formula.settings.parameters:
            doubts.append(
                ModelWarning(f"These legal parameters are overridden: {', '.join(formula.settings.parameters)}.")
            )
    return StandardFormulaResult(tables, doubts)


def _evaluate(
    case: Tables,
    formula: Formula,
    opening: OpeningValues | None,
    threads: int | None,
    progress: Callable[[int], None] | None,
) -> tuple[list[Outcome], Revaluation | None]:
    """On all the paths, and then with each of 16 groups left out, for the jackknife's standard errors."""
    model, config = formula.position.model, case.config
    if model is None:
        return [formula.evaluate(BookTotals(), {})], None
    own, main = model.market.curve, curve_of(case)
    if opening is None or (own and main and not np.array_equal(own.rates, main.rates)):
        count, size = opening_plan(config)
        opening = OpeningValues.of(
            value_opening(model, range(count), size, Stream(config.seed, "opening_value"), threads=threads)
        )
    shocks, stream = (
        {name: shock.on_book for name, shock in formula.asset_shocks.items()},
        Stream(config.seed, "standard_formula"),
    )
    revaluation = revalue(model, shocks, life_shocks(formula.rules), formula.settings.pairs, stream, threads, progress)
    formula, outcomes = replace(formula, capital_at_risk=revaluation.capital_at_risk), []
    for left_out in range(-1, _GROUPS):

        def mean(batches: Floats, group: int = left_out) -> Floats:
            return np.asarray(batches[np.arange(len(batches)) % _GROUPS != group].mean(axis=0))

        book = BookTotals.of(model, mean(opening.figures), opening.amounts, opening.discounted)
        outcomes.append(formula.evaluate(book, {name: mean(x) for name, x in revaluation.changes.items()}))
    return outcomes, revaluation


def _tables(
    formula: Formula, outcomes: list[Outcome], revaluation: Revaluation | None, by_name: Mapping[str, float]
) -> dict[str, pd.DataFrame]:
    main = outcomes[0]

    def error(read: Callable[[Outcome], Mapping[str, float]]) -> list[float]:
        values = np.array([list(read(outcome).values()) for outcome in outcomes], np.float64)
        spread = (values[1:] - values[0]).std(axis=0) * np.sqrt(_GROUPS - 1) if revaluation else 0 * values[0]
        return list(spread)

    def items(read: Callable[[Outcome], Mapping[str, float]]) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "item": list(read(main)),
                "value": np.array(list(read(main).values()), float),
                "standard_error": error(read),
            }
        )

    nodes = dict(main.tree.walk())
    charges = pd.DataFrame(
        [(path, c.gross, c.net, c.origin) for path, c in nodes.items()],
        columns=["module", "gross", "net", "origin"],
    )
    charges["standard_error"] = error(lambda outcome: {path: c.gross for path, c in outcome.tree.walk()})
    charges["net_standard_error"] = error(lambda outcome: {path: c.net for path, c in outcome.tree.walk()})
    charges["scenario"] = [
        main.binding.get(path, "") if path in ("market.interest", "life.lapse") else "" for path in nodes
    ]
    for method in ("euler", "shapley"):
        charges[method] = charges["module"].map(allocate(main.tree, main.tree.gross, method))

    shocks, affected = formula.asset_shocks, revaluation.affected if revaluation else {}
    rows = [
        (
            name,
            loss.gross,
            loss.net,
            *((shocks[name].exposed, shocks[name].loss) if name in shocks else (np.nan, np.nan)),
            affected.get(name, np.nan),
        )
        for name, loss in main.losses.items()
    ]
    scenarios = pd.DataFrame(
        rows, columns=["scenario", "gross_loss", "net_loss", "assets_exposed", "asset_loss", "model_points"]
    )
    tables = {
        "charges": charges,
        "figures": items(lambda outcome: outcome.figures).assign(regime=formula.rules.regime),
        "scenarios": scenarios.astype({"scenario": str} | dict.fromkeys(scenarios.columns[1:], float)),
        "concentration": pd.DataFrame(
            sorted(by_name.items(), key=lambda row: -row[1]), columns=["name", "charge"]
        ).astype({"name": str, "charge": float}),
        "rules": pd.DataFrame(
            [(name, r.article, r.one_source, str(r.value)) for name, r in formula.rules.used.items()],
            columns=["rule", "article", "one_source", "value"],
        ),
    }
    if sheet := main.sheet:
        tables["balance_sheet"] = items(
            lambda outcome: {
                **(outcome.sheet or sheet).items,
                "net_tax_liability": (outcome.sheet or sheet).net_tax_liability,
            }
        )
    return tables
