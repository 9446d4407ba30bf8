"""The tables that set a case's risks against history: correlations, backtests and past years."""

from collections.abc import Iterator
from dataclasses import asdict, replace

import numpy as np
import pandas as pd

from scrflow._errors import InputError
from scrflow.capital.history.backtest import Backtest, RateRanges, backtest_check, factor_backtest
from scrflow.capital.history.estimation import Estimation
from scrflow.capital.history.moves import Moves, changes
from scrflow.capital.history.trials import outcomes
from scrflow.case.calibration import Calibration
from scrflow.case.market import has_market_model, market_of, shapes_of
from scrflow.case.market_stages import MarketStage
from scrflow.case.risk_moves import all_moves, dates_of, months_of, moves_from
from scrflow.case.risk_stages import curve_changes, last_liquid_point
from scrflow.case.standard_formula import curves_of, regimes_of, section_of
from scrflow.case.tables import Tables
from scrflow.case.world import MODEL_RATES, WORLD_SETTINGS, WORLD_TABLES, estimation_of, is_relative_rate
from scrflow.config.risks import CURVE, files_of
from scrflow.config.schema import Config
from scrflow.market.curve_shapes import CURVE_FACTORS
from scrflow.market.streams import Stream
from scrflow.standard_formula.factor_shocks import factor_shocks, rate_shocks
from scrflow.standard_formula.rules import Rules

_TESTED_MATURITIES = (1, 5, 10, 20)
_Test = tuple[str, str, float, Backtest]
"""With its key under [risks], the use of its file, and the maturity of a rate or else NaN."""


def estimate_dependence(case: Tables) -> Calibration:
    estimation = estimation_of(case)
    freedom = {"used": estimation.world.copula.degrees_of_freedom, "estimate": estimation.historical_freedom}
    pairs = pd.DataFrame(map(asdict, estimation.correlations))
    return Calibration({"correlations": pairs, "degrees_of_freedom": pd.DataFrame([freedom], dtype=float)})


def _tests(case: Tables, estimation: Estimation) -> Iterator[_Test]:
    stream = Stream(case.config.seed, "backtest")
    risks = outcomes(estimation.world, stream.child("simulated"))
    market = market_of(case) if has_market_model(case) and not case.config.external else None
    curves = case.read("inputs/curve_history") if case.has("inputs/curve_history") else None
    point = last_liquid_point(case)
    own = None if curves is None else curves[curves["use"] == "history"]
    estimated_from = None if own is None or own.empty else curve_changes(own, point)
    rates = RateRanges(estimation, risks, market, shapes_of(case), estimated_from, stream)

    def subject(what: str, use: str) -> str:
        return what + " in the backtest file" * (use == "backtest")

    for (name, use), rows in () if curves is None else curves.groupby(["factor", "use"], sort=False):
        liquid = np.unique(rows["maturity"][rows["maturity"] <= max(point, rows["maturity"].min())])
        for maturity in np.unique([liquid[np.abs(liquid - usual).argmin()] for usual in _TESTED_MATURITIES]).tolist():
            series = rows[rows["maturity"] == maturity]
            moves = changes(months_of(series["date"]), series["rate"].to_numpy())
            if not len(moves.months):
                raise InputError(f"risks.{name}.{use}: no two {maturity:g}-year rates are twelve months apart.")
            yield (
                str(name),
                str(use),
                maturity,
                rates.backtest(subject(f"the {maturity:g}-year rate", str(use)), moves, maturity),
            )
    files = {(name, str(use)): (kind, source) for name, use, kind, source in files_of(case.config.risks)}
    for rows in all_moves(case):
        name, use = rows[["factor", "use"]].iloc[0]
        if name in CURVE_FACTORS:
            continue
        kind, source = files[name, use]
        risk = risks[estimation.names.index(name)]
        history = estimation.estimated.get(name)
        if market and name in MODEL_RATES and kind == "levels":
            maturity = (source.maturities or [1.0 if name == "short_rate" else 10.0])[0]
            test = rates.backtest(subject(f"the {maturity:g}-year rate", use), moves_from(rows), maturity)
            if history and not source.maturities and "curve_level" not in estimation.names:
                test = replace(test, earlier=factor_backtest(name, test.moves, risk, history).earlier)
            yield name, use, maturity, test
        else:
            yield name, use, np.nan, factor_backtest(subject(name, use), moves_from(rows), risk, history)


def backtest(case: Tables) -> Calibration:
    config = case.config
    settings = section_of(config)
    rules = Rules(regimes_of(config)[0], settings.parameters)
    curves = curves_of(case, rules, [])
    formula = {} if config.external else factor_shocks(rules, settings.symmetric_adjustment or 0.0)
    tests = list(_tests(case, estimation_of(case)))
    ranges, years = [], []
    for name, use, maturity, test in tests:
        key = {"factor": name, "use": use, "subject": test.subject}
        shocks = (
            rate_shocks(curves, rules, maturity) if curves and maturity > 0 else formula.get(name, (np.nan, np.nan))
        )
        values = test.moves.values
        least_date, greatest_date = dates_of(test.moves.months[[values.argmin(), values.argmax()]])
        ranges.append(
            key
            | {"maturity": maturity}
            | dict(zip(("low", "median", "high", "formula_low", "formula_high"), (*test.range, *shocks), strict=True))
            | {
                "least": values.min(),
                "least_date": least_date,
                "greatest": values.max(),
                "greatest_date": greatest_date,
            }
            | {"years": len(test.years), "outside": int(test.outside.sum()), "chance": test.chance}
            | {"share_outside": test.share_outside, "years_forecast": test.years_forecast}
            | {"outside_forecast": int(test.outside_earlier.sum()), "rejected": test.is_rejected}
        )
        low, _, high = test.earlier_ranges.T
        columns = {"year": test.years, "move": test.yearly.values, "outside": test.outside}
        forecast = {"forecast_low": low, "forecast_high": high, "outside_forecast": test.outside_earlier}
        years.append(pd.DataFrame(key | columns | forecast))
    names = dict.fromkeys(name for name, *_ in tests)
    checks = [backtest_check(name, [test for own, *_, test in tests if own == name]) for name in names]
    tables = {"ranges": pd.DataFrame(ranges), "years": pd.concat(years, ignore_index=True)}
    return Calibration(tables, [caveat for *_, test in tests for caveat in test.caveats()], checks)


def past_shocks(case: Tables) -> dict[str, Moves]:
    """From each factor's history, or else from its backtest."""
    market = market_of(case) if has_market_model(case) and not case.config.external else None
    shocks: dict[str, Moves] = {}
    for rows in sorted(all_moves(case), key=lambda rows: rows["use"].iloc[0] != "history"):
        if not is_relative_rate(name := rows["factor"].iloc[0], market):
            shocks.setdefault(name, moves_from(rows))
    return shocks


_DEPENDENCE = MarketStage(
    "estimate_dependence",
    "Estimate the correlations and the copula's degrees of freedom from the histories that overlap.",
    WORLD_SETTINGS,
    WORLD_TABLES,
    estimate_dependence,
)
_BACKTEST = MarketStage(
    "backtest",
    "Test each 1-in-200 range against history.",
    (*WORLD_SETTINGS, "valuation_date", "currency", "market.curve", "standard_formula", "external"),
    (*WORLD_TABLES, "inputs/curve_history"),
    backtest,
)


def has_moves(config: Config) -> bool:
    return any(kind != "transitions" for _, _, kind, _ in files_of(config.risks))


def history_tests(config: Config) -> list[MarketStage]:
    dated = [name for name, use, kind, _ in files_of(config.risks) if use == "history" and kind != "transitions"]
    return [_DEPENDENCE] * (len(dated) > 1 or CURVE in dated) + [_BACKTEST] * has_moves(config)
