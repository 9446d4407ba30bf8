"""The valuation model and the real world of a case."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from scrflow._errors import Doubt, InputError, ModelWarning, suggest
from scrflow._records import Floats
from scrflow.capital.copula import Copula, is_positive_semidefinite, nearest_correlation, smallest_eigenvalue
from scrflow.capital.distributions import Risk
from scrflow.capital.real_world import World, simulated_correlation
from scrflow.case.book import IN_FORCE, REPRESENTATIVES, book_doubts, holdings_of, portfolios_of
from scrflow.case.calibration import market_of
from scrflow.case.contracts import CONTRACT_TABLES
from scrflow.case.curve import curve_doubts
from scrflow.case.grouping import stored_gaps
from scrflow.case.tables import Tables
from scrflow.funds.spreads import spread_doubts
from scrflow.market.streams import Stream
from scrflow.projection.vintages import late_start_doubts
from scrflow.valuation.model import CLAIMS, FIGURES, OWN_ASSETS, Model, model_curve
from scrflow.valuation.omitted_risks import credit_assumptions
from scrflow.valuation.risk_factors import RISK_FACTORS

_CLAIMS_LOSS = "aggregate_claims/underwriting_loss"
# What each builder reads: stage keys are made from these.
MARKET_SETTINGS = ("market.correlation",)
MARKET_TABLES = ("calibrate_rates/parameters", "calibrate_equity/parameters", "inputs/curve")
MODEL_SETTINGS = (
    *MARKET_SETTINGS,
    "valuation_date",
    "book",
    "products",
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
    model = Model(
        market_of(case),
        portfolios_of(case, policies),
        tuple(factors),
        holdings_of(case),
        bool(config.book and config.book.starts_in_one_year),
        config.capital.horizon or "one_year",
        config.simulation.control_variates,
        currency=config.currency,
        by_rating=config.capital.by_rating,
    )
    for name in factors:
        if name not in RISK_FACTORS:
            raise InputError(f"There is no risk factor '{name}'. {suggest(name, RISK_FACTORS)}")
    return model


def check_shocks(shocks: Mapping[str, float], place: str) -> None:
    for name, shock in shocks.items():
        factor = RISK_FACTORS[name]
        if not (math.isfinite(shock) and max(factor.lowest, -factor.sane) <= shock <= min(factor.highest, factor.sane)):
            bounds = f"{max(factor.lowest, -factor.sane):g} to {min(factor.highest, factor.sane):g}"
            raise InputError(
                f"{place}: a shock to {name} must be from {bounds}, not {shock:g}. It is a decimal: 5% is 0.05."
            )


def model_doubts(model: Model) -> list[Doubt]:
    doubts: list[Doubt] = [
        ModelWarning(f"The factor {name} has no effect, because {reason}.")
        for name in model.factors
        if (reason := RISK_FACTORS[name].idle(model))
    ]
    doubts += credit_assumptions(model)
    doubts += spread_doubts(model.holdings, model_curve(model.market))
    # Those of a grouped book come with its grouping, which sees every policy.
    doubts += book_doubts(model.portfolios) if model.opening_gap is None else []
    doubts += late_start_doubts(model.portfolios) if model.starts_in_one_year else []
    return doubts + (curve_doubts(model.market.curve, model.years) if model.portfolios else [])


def world_of(case: Tables) -> World:
    config = case.config
    built_in = case.has("calibrate_rates/parameters") and case.has("calibrate_equity/parameters")
    risks = []
    for name, law in config.risks.items():
        factor = RISK_FACTORS.get(name) if built_in else None
        if law.distribution == "model" and not (factor and factor.simulated):
            raise InputError(
                f"risks.{name}: only short_rate and equity of the built-in model can have distribution 'model'."
            )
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
        if factor:
            ends = [end for end in (law.low, law.high) if end is not None]
            for end in ends if risks[-1].is_simulated else [*ends, *risks[-1].fitting_range()]:
                check_shocks({name: end}, f"risks.{name}")
    market = market_of(case) if any(risk.is_simulated for risk in risks) else None
    implied = {}
    if market and sum(risk.is_simulated for risk in risks) == 2:
        implied = {
            frozenset(("short_rate", "equity")): simulated_correlation(market, Stream(config.seed, "correlation"))
        }
    return World(tuple(risks), Copula(_correlation(case, implied), config.capital.degrees_of_freedom), market)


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
