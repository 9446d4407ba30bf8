"""The valuation model of a case."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from scrflow._errors import Caveat, InputError, ModelWarning, suggest
from scrflow.case.book import IN_FORCE, REPRESENTATIVES, book_caveats, holdings_of, portfolios_of
from scrflow.case.contracts import CONTRACT_TABLES
from scrflow.case.curve import curve_caveats, curve_of
from scrflow.case.funds import FUND_HOLDINGS, fund_caveats, funds_of
from scrflow.case.grouping import stored_gaps
from scrflow.case.market import (
    MARKET_SETTINGS,
    MARKET_TABLES,
    SCENARIO_FILE,
    market_of,
    scenario_file_of,
)
from scrflow.case.tables import Tables
from scrflow.funds.spreads import spread_caveats
from scrflow.market.paths import Market
from scrflow.projection.vintages import late_start_caveats
from scrflow.valuation.consistency import volatility_caveats
from scrflow.valuation.controls import maturities_for
from scrflow.valuation.model import CLAIMS, FIGURES, OWN_ASSETS, Model, model_curve
from scrflow.valuation.omitted_risks import credit_assumptions
from scrflow.valuation.risk_factors import RISK_FACTORS

# What each builder reads: stage keys are made from these.
MODEL_SETTINGS = (
    *MARKET_SETTINGS,
    "valuation_date",
    "book",
    "products",
    "funds",
    "currency",
    "capital.horizon",
    "capital.by_rating",
    "simulation.control_variates",
)
MODEL_TABLES = (
    *MARKET_TABLES,
    *CONTRACT_TABLES,
    "inputs/model_points",
    "inputs/mortality",
    "inputs/holdings",
    FUND_HOLDINGS,
    "grouping",
)


def model_of(case: Tables, factors: Sequence[str] = ()) -> Model:
    """With a large book's representatives in its place, once they have been chosen."""
    if not case.has(REPRESENTATIVES):
        return whole_model_of(case, factors)
    model = _model(case, factors, REPRESENTATIVES)
    gaps = stored_gaps(case)
    none = np.zeros((len(model.portfolios), len(FIGURES)))
    return replace(model, opening_gap=none if gaps is None else gaps.mean(axis=1))


def whole_model_of(case: Tables, factors: Sequence[str] = ()) -> Model:
    return _model(case, factors, IN_FORCE)


def _model(case: Tables, factors: Sequence[str], policies: str) -> Model:
    config = case.config
    for name in {OWN_ASSETS, CLAIMS} & set(config.products):
        raise InputError(f"products.{name}: the run's tables use this name themselves; choose another.")
    portfolios = portfolios_of(case, policies)
    market: Market
    if is_imported := case.has(SCENARIO_FILE):
        file = scenario_file_of(case, SCENARIO_FILE, curve_of(case))
        per_year = max((portfolio.basis.steps_per_year for portfolio in portfolios), default=1)
        wanted = maturities_for([portfolio.product for portfolio in portfolios], per_year)
        wanted += [maturity for fund in funds_of(case, file, portfolios) for maturity in fund.maturities(per_year)]
        market = replace(file, interpolates=bool(file.lacks(wanted).size))
    else:
        market = market_of(case)
    model = Model(
        market,
        portfolios,
        tuple(factors),
        holdings_of(case),
        bool(config.book and config.book.starts_in_one_year),
        "instant" if is_imported else config.capital.horizon or "one_year",
        config.simulation.control_variates,
        funds=funds_of(case, market, portfolios),
        currency=config.currency,
        by_rating=config.capital.by_rating,
    )
    for name in factors:
        if name not in RISK_FACTORS:
            raise InputError(f"There is no risk factor '{name}'. {suggest(name, RISK_FACTORS)}")
    return model


def model_caveats(model: Model) -> list[Caveat]:
    caveats: list[Caveat] = [
        ModelWarning(f"The factor {name} has no effect, because {reason}.")
        for name in model.factors
        if (reason := RISK_FACTORS[name].why_no_effect(model))
    ]
    caveats += credit_assumptions(model)
    caveats += spread_caveats(model.all_holdings, model_curve(model.market))
    # Those of a grouped book come with its grouping, which sees every policy.
    caveats += book_caveats(model.portfolios) if model.opening_gap is None else []
    caveats += fund_caveats(model)
    caveats += late_start_caveats(model.portfolios) if model.starts_in_one_year else []
    caveats += volatility_caveats(model)
    return caveats + (curve_caveats(model.market.curve, model.years) if model.portfolios else [])
