"""The real world of a case: its risks, their histories and their copula."""

import math
from collections.abc import Mapping

from scrflow._errors import Caveat, InputError, ModelWarning, suggest
from scrflow.capital.distributions import Risk
from scrflow.capital.history.estimation import Estimation, Pair
from scrflow.capital.real_world import World, simulated_correlations, world_caveats
from scrflow.case.market import MARKET_SETTINGS, MARKET_TABLES, has_market_model, market_of
from scrflow.case.risk_moves import MOVE_TABLES, all_moves, credit_loss_of, histories_from
from scrflow.case.tables import Tables
from scrflow.config.risks import RiskSection
from scrflow.market.paths import Market
from scrflow.market.scenarios import MarketModel
from scrflow.market.streams import Stream
from scrflow.valuation.model import CLAIMS
from scrflow.valuation.risk_factors import first_year_shocks, risk_factors

_CLAIMS_LOSS = "aggregate_claims/underwriting_loss"
# What the builder reads: stage keys are made from these.
WORLD_SETTINGS = (
    *MARKET_SETTINGS,
    "seed",
    "risks",
    "capital.correlations",
    "capital.copula",
    "capital.degrees_of_freedom",
)
WORLD_TABLES = (
    *MARKET_TABLES,
    *MOVE_TABLES,
    "inputs/observations",
    "inputs/correlations",
    "inputs/transitions",
    _CLAIMS_LOSS,
)
MODEL_RATES = ("short_rate", "long_rate")


def check_shocks(shocks: Mapping[str, float], place: str, market: Market) -> None:
    for name, shock in shocks.items():
        factor = risk_factors(market)[name]
        if not (
            math.isfinite(shock) and max(factor.lowest, -factor.largest) <= shock <= min(factor.highest, factor.largest)
        ):
            bounds = f"{max(factor.lowest, -factor.largest):g} to {min(factor.highest, factor.largest):g}"
            raise InputError(f"{place}: a shock to {name} must be from {bounds}, not {shock:g}. {factor.unit}")


def is_relative_rate(name: str, market: MarketModel | None) -> bool:
    """Its history is of changes in a rate, and its shock is not one."""
    return name in MODEL_RATES and market is not None and not market.rates.shocks_are_changes


def world_of(case: Tables) -> World:
    return estimation_of(case).world


def estimation_of(case: Tables) -> Estimation:
    config = case.config
    sections = config.factors
    market = market_of(case) if has_market_model(case) else None
    wanted = {name for name, law in sections.items() if law.distribution == "model"}
    simulated = list(first_year_shocks(market, Stream(0), 2)) if market and wanted else ["short_rate", "equity"]
    for name in sections:
        if name in wanted and not (market and name in simulated):
            choices = f"{', '.join(simulated[:-1])} and {simulated[-1]}"
            raise InputError(f"risks.{name}: only {choices} of the built-in model can have distribution 'model'.")
    implied = {}
    if market and len(wanted) > 1:
        correlations = simulated_correlations(market, Stream(config.seed, "correlation"))
        implied = {pair: value for pair, value in correlations.items() if pair <= wanted}
    estimation = Estimation(
        tuple(_risk(case, name, law, market) for name, law in sections.items()),
        histories_from(all_moves(case), sections),
        _given_correlations(case, list(sections)),
        implied,
        config.capital.copula == "student_t",
        config.capital.degrees_of_freedom,
        market if wanted else None,
    )
    for risk in estimation.world.risks:
        if market and risk.name in risk_factors(market):
            ends = [end for end in (risk.law.low, risk.law.high) if end is not None]
            for end in ends if risk.is_simulated else [*ends, *risk.fitting_range()]:
                check_shocks({risk.name: end}, f"risks.{risk.name}", market)
    return estimation


def _risk(case: Tables, name: str, law: RiskSection, market: MarketModel | None) -> Risk:
    factor = risk_factors(market).get(name) if market else None
    seen = case.read("inputs/observations") if law.observations else None
    observations = None if seen is None else seen["shock"][seen["factor"] == name].to_numpy()
    if law.distribution == "claims":
        if name != CLAIMS or not case.has(_CLAIMS_LOSS):
            raise InputError(f"risks.{name}: distribution 'claims' is for the factor named claims, in `scrflow run`.")
        observations = case.read(_CLAIMS_LOSS)["shock"].to_numpy()
    lowest, highest = (factor.lowest, factor.highest) if factor else (-math.inf, math.inf)
    if law.distribution == "history" and is_relative_rate(name, market):
        raise InputError(f"risks.{name}: under CIR this is no change in a rate. Estimate rates by [risks.curve].")
    risk = Risk(name, law, lowest, highest, observations, credit_loss_of(case, name))
    return risk.within(factor.largest) if factor and law.distribution == "history" else risk


def _given_correlations(case: Tables, names: list[str]) -> dict[Pair, float]:
    given: dict[Pair, float] = {}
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
    return given


def real_world_caveats(estimation: Estimation) -> list[Caveat]:
    caveats = [*world_caveats(estimation.world), *estimation.caveats()]
    if "curve_level" in estimation.names and (twice := [name for name in MODEL_RATES if name in estimation.names]):
        caveats.append(
            ModelWarning(f"The curve factors and {' and '.join(twice)} all move rates: their shocks add up.")
        )
    return caveats
