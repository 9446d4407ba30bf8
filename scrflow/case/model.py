"""The valuation model and the real world of a case."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from scrflow._errors import Doubt, InputError, ModelWarning, suggest
from scrflow._records import Floats
from scrflow.capital.copula import Copula, is_positive_semidefinite, nearest_correlation, smallest_eigenvalue
from scrflow.capital.distributions import Risk
from scrflow.capital.real_world import World, simulated_correlations
from scrflow.case.book import IN_FORCE, REPRESENTATIVES, book_doubts, holdings_of, portfolios_of
from scrflow.case.contracts import CONTRACT_TABLES
from scrflow.case.curve import curve_doubts, curve_of
from scrflow.case.grouping import stored_gaps
from scrflow.case.market import (
    MARKET_SETTINGS,
    MARKET_TABLES,
    SCENARIO_FILE,
    has_market_model,
    market_of,
    scenario_file_of,
)
from scrflow.case.tables import Tables
from scrflow.funds.spreads import spread_doubts
from scrflow.market.paths import Market
from scrflow.market.streams import Stream
from scrflow.projection.vintages import late_start_doubts
from scrflow.valuation.consistency import volatility_doubts
from scrflow.valuation.controls import maturities_for
from scrflow.valuation.model import CLAIMS, FIGURES, OWN_ASSETS, Model, model_curve
from scrflow.valuation.risk_factors import RISK_FACTORS, first_year_shocks, risk_factors

_CLAIMS_LOSS = "aggregate_claims/underwriting_loss"
# What each builder reads: stage keys are made from these.
MODEL_SETTINGS = (
    *MARKET_SETTINGS,
    "valuation_date",
    "book",
    "products",
    "capital.horizon",
    "simulation.control_variates",
)
MODEL_TABLES = (
    *MARKET_TABLES,
    *CONTRACT_TABLES,
    "inputs/model_points",
    "inputs/mortality",
    "inputs/holdings",
    "grouping",
)
WORLD_SETTINGS = (
    *MARKET_SETTINGS,
    "seed",
    "risks",
    "capital.correlations",
    "capital.copula",
    "capital.degrees_of_freedom",
)
WORLD_TABLES = (*MARKET_TABLES, "inputs/observations", "inputs/correlations", _CLAIMS_LOSS)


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
    )
    for name in factors:
        if name not in RISK_FACTORS:
            raise InputError(f"There is no risk factor '{name}'. {suggest(name, RISK_FACTORS)}")
    return model


def check_shocks(shocks: Mapping[str, float], place: str, market: Market) -> None:
    for name, shock in shocks.items():
        factor = risk_factors(market)[name]
        if not (math.isfinite(shock) and max(factor.lowest, -factor.sane) <= shock <= min(factor.highest, factor.sane)):
            bounds = f"{max(factor.lowest, -factor.sane):g} to {min(factor.highest, factor.sane):g}"
            raise InputError(f"{place}: a shock to {name} must be from {bounds}, not {shock:g}. {factor.unit}")


def model_doubts(model: Model) -> list[Doubt]:
    doubts: list[Doubt] = [
        ModelWarning(f"The factor {name} has no effect, because {reason}.")
        for name in model.factors
        if (reason := RISK_FACTORS[name].idle(model))
    ]
    doubts += spread_doubts(model.holdings, model_curve(model.market))
    # Those of a grouped book come with its grouping, which sees every policy.
    doubts += book_doubts(model.portfolios) if model.opening_gap is None else []
    doubts += late_start_doubts(model.portfolios) if model.starts_in_one_year else []
    doubts += volatility_doubts(model)
    return doubts + (curve_doubts(model.market.curve, model.years) if model.portfolios else [])


def world_of(case: Tables) -> World:
    config = case.config
    market = market_of(case) if has_market_model(case) else None
    wanted = {name for name, law in config.risks.items() if law.distribution == "model"}
    simulated = list(first_year_shocks(market, Stream(0), 2)) if market and wanted else ["short_rate", "equity"]
    risks = []
    for name, law in config.risks.items():
        factor = risk_factors(market).get(name) if market else None
        if law.distribution == "model" and not (market and name in simulated):
            choices = f"{', '.join(simulated[:-1])} and {simulated[-1]}"
            raise InputError(f"risks.{name}: only {choices} of the built-in model can have distribution 'model'.")
        seen = case.read("inputs/observations") if law.observations else None
        observations = None if seen is None else seen["shock"][seen["factor"] == name].to_numpy()
        if law.distribution == "claims":
            if name != CLAIMS or not case.has(_CLAIMS_LOSS):
                raise InputError(
                    f"risks.{name}: distribution 'claims' is for the factor named claims, in `scrflow run`."
                )
            observations = case.read(_CLAIMS_LOSS)["shock"].to_numpy()
        bounds = (factor.lowest, factor.highest) if factor else (-math.inf, math.inf)
        risks.append(Risk(name, law, *bounds, observations))
        if market and factor:
            ends = [end for end in (law.low, law.high) if end is not None]
            for end in ends if risks[-1].is_simulated else [*ends, *risks[-1].fitting_range()]:
                check_shocks({name: end}, f"risks.{name}", market)
    implied = {}
    if market and len(wanted) > 1:
        correlations = simulated_correlations(market, Stream(config.seed, "correlation"))
        implied = {pair: value for pair, value in correlations.items() if pair <= wanted}
    copula = Copula(_correlation(case, implied), config.capital.degrees_of_freedom)
    return World(tuple(risks), copula, market if wanted else None)


def _correlation(case: Tables, implied: Mapping[frozenset[str], float]) -> Floats:
    names = list(case.config.risks)
    given: dict[frozenset[str], float] = {}
    rows = list(case.config.capital.correlations)
    if case.has("inputs/correlations"):
        listed = {frozenset(row[:2]) for row in rows}
        rows += [
            row
            for row in case.read("inputs/correlations").itertuples(index=False, name=None)
            if frozenset(row[:2]) not in listed
        ]
    for first, second, value in rows:
        for name in (first, second):
            if name not in names:
                raise InputError(f"capital.correlations: '{name}' is not under [risks]. {suggest(name, names)}")
        if first == second or given.setdefault(frozenset((first, second)), value) != value:
            raise InputError(f"capital.correlations: {first} with {second} is given twice, or names one factor twice.")
    matrix = np.eye(len(names))
    for pair, value in {**implied, **given}.items():
        i, j = (names.index(name) for name in pair)
        matrix[i, j] = matrix[j, i] = value
    if not is_positive_semidefinite(matrix):
        nearest = nearest_correlation(matrix)
        pairs = [(i, j) for i in range(len(names)) for j in range(i + 1, len(names)) if nearest[i, j]]
        offer = ", ".join(f'["{names[i]}", "{names[j]}", {nearest[i, j]:g}]' for i, j in pairs)
        raise InputError(
            "The correlations are not positive semi-definite, so no factors can have them (smallest eigenvalue "
            f"{smallest_eigenvalue(matrix):.3g}). "
            f"The nearest valid ones, for [capital], are:\ncorrelations = [{offer}]"
        )
    return matrix
