"""The market of a case, from its calibrations or its scenario file."""

from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from scrflow.case.curve import curve_of
from scrflow.case.tables import Tables, lookup
from scrflow.market.curve import Curve
from scrflow.market.curve_shapes import CURVE_FACTORS, CurveShapes
from scrflow.market.equity.heston_nandi import HestonNandi
from scrflow.market.equity.lognormal import Lognormal
from scrflow.market.equity.model import EquityModel
from scrflow.market.imported import ScenarioFile
from scrflow.market.kernel import STEPS_PER_YEAR
from scrflow.market.rates.cir import Cir
from scrflow.market.rates.g2 import G2
from scrflow.market.rates.model import RateModel
from scrflow.market.scenarios import MarketModel

RATE_MODELS: dict[str, type[RateModel]] = {"cir": Cir, "g2": G2}
EQUITY_MODELS: dict[str, type[EquityModel]] = {"heston_nandi": HestonNandi, "lognormal": Lognormal}
SCENARIO_FILE = "inputs/scenarios"
RATE_TABLES = ("calibrate_swaptions/parameters", "calibrate_rates/parameters")
_EQUITY = "calibrate_equity/parameters"
_FROM_OPTIONS = "calibrate_options/parameters"
_SHAPES = "estimate_curve/shapes"
# What each builder reads: stage keys are made from these.
MARKET_SETTINGS = ("market.correlation", "market.property")
UNFITTED_TABLES = (*RATE_TABLES, _EQUITY, "inputs/curve")
MARKET_TABLES = (*UNFITTED_TABLES, _FROM_OPTIONS, _SHAPES, SCENARIO_FILE)


def model_name(parameters: pd.DataFrame, first: str) -> str:
    """Runs of format 1 name no model, since they knew only the ``first``."""
    return str(parameters["model"].iloc[0]) if "model" in parameters else first


def rates_from(parameters: pd.DataFrame) -> RateModel:
    return RATE_MODELS[model_name(parameters, "cir")](**lookup(parameters, "parameter"))


def rates_of(case: Tables) -> RateModel | None:
    return next((rates_from(case.read(name)) for name in RATE_TABLES if case.has(name)), None)


def has_market_model(case: Tables) -> bool:
    return any(map(case.has, RATE_TABLES)) and case.has(_EQUITY)


def _equity_from(parameters: pd.DataFrame) -> EquityModel:
    model: Any = EQUITY_MODELS[model_name(parameters, "heston_nandi")]
    values = lookup(parameters, "parameter")
    if "volatility" in values:
        values["variance"] = values["volatility"] ** 2 / STEPS_PER_YEAR
    equity: EquityModel = model(**{field.name: values[field.name] for field in fields(model) if field.name in values})
    return equity


def unfitted_market_of(case: Tables) -> MarketModel:
    """Before equity is fitted to its options."""
    section, rates = case.config.market, rates_of(case)
    assert rates is not None
    equity = _equity_from(case.read(_EQUITY))
    market = MarketModel(rates, equity, section.correlation, curve_of(case), is_quoted=case.has(RATE_TABLES[0]))
    if (index := section.property) is None:
        return market
    buildings = Lognormal(index.volatility, index.risk_premium, dividend_yield=index.rental_yield)
    return replace(market, buildings=buildings, property_correlation=index.correlation)


def with_fitted_equity(market: MarketModel, parameters: pd.DataFrame) -> MarketModel:
    """A parameter that is a sequence has a row for each entry."""
    equity: Any = market.equity
    fitted = {
        str(name): tuple(rows) if isinstance(getattr(equity, str(name)), tuple) else float(rows.iloc[0])
        for name, rows in parameters.groupby("parameter")["value"]
    }
    return replace(market, equity=replace(equity, **fitted))


def shapes_of(case: Tables) -> CurveShapes | None:
    if not case.has(_SHAPES):
        return None
    table = case.read(_SHAPES)
    return CurveShapes(table["maturity"].to_numpy(), np.array([table[name] for name in CURVE_FACTORS]))


def market_of(case: Tables) -> MarketModel:
    market = replace(unfitted_market_of(case), shapes=shapes_of(case))
    return with_fitted_equity(market, case.read(_FROM_OPTIONS)) if case.has(_FROM_OPTIONS) else market


def scenario_file_of(case: Tables, table: str, curve: Curve | None) -> ScenarioFile:
    rows = case.read(table)
    bonds = [str(name) for name in rows if str(name).startswith("log_price")]
    paths = rows["path"].iloc[-1] + 1

    def by_date(name: str) -> Any:
        return np.ascontiguousarray(rows[name].to_numpy().reshape(paths, -1).T)

    market = case.config.market
    return ScenarioFile(
        steps_per_year=12 // int(rows["month"].iloc[1]),
        deflator=by_date("deflator"),
        equity=by_date("equity_index"),
        buildings=by_date("property_index") if "property_index" in rows else None,
        maturities=np.array([int(name.split(":")[1]) / 12 for name in bonds]),
        log_prices=np.array([by_date(name) for name in bonds]),
        curve=curve,
        dividend_yield=(market.equity and market.equity.dividend_yield) or 0.0,
        rental_yield=market.property.rental_yield if market.property else 0.0,
    )
