"""Read and assemble a case in memory, so that bad input stops before any simulation."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from scrflow._errors import Caveat, InputError
from scrflow.case.book import IN_FORCE, NEW_BUSINESS, portfolios_of
from scrflow.case.claims import band_caveats, claims_book, fit_lines, underwriting_loss
from scrflow.case.external import check_external, check_fitting, fits_only, unit_caveats
from scrflow.case.inputs import Inputs, StaleInputWarning, read_inputs
from scrflow.case.market_stages import MarketStage, market_stages
from scrflow.case.memory import check_project_memory, check_scr_memory
from scrflow.case.model import model_caveats, model_of
from scrflow.case.project import needs_market, study_of
from scrflow.case.risk_stages import risk_stages
from scrflow.case.risk_tests import history_tests
from scrflow.case.standard_formula import is_wanted, prepare, regimes_of
from scrflow.case.tables import MemoryTables
from scrflow.case.world import estimation_of, real_world_caveats
from scrflow.config.schema import Config, required, settings_of
from scrflow.inputs import limits
from scrflow.inputs.external_values import can_name_a_factor
from scrflow.products.trial import check_contract
from scrflow.risk_theory.book import ClaimsBook
from scrflow.valuation.checks import Check
from scrflow.valuation.omitted_risks import omitted_risks

READING_SETTINGS = (
    "valuation_date",
    "currency",
    "book",
    "products",
    "assets",
    "funds",
    "market.curve",
    "market.rates.history",
    "market.rates.swaptions",
    "market.equity.history",
    "market.equity.options",
    "market.scenarios",
    "risks",
    "project.new_business",
    "claims.lines",
    "standard_formula.look_through",
    "external.values",
    "external.factors",
    "external.function",
    "capital.correlation_matrix",
)
_last_read: dict[str, Inputs] = {}


def file_hash(path: Path) -> str | None:
    try:
        if not path.is_file() or path.stat().st_size > 4 * limits.FILE_BYTES:
            return None
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


def reading_key(config: Config) -> str:
    """Of the files' names and contents and of how they are read; not of the folder that they are in."""
    hashes = {file: f"{Path(file).name} {file_hash(Path(file))}" for file in config.files()}
    settings = settings_of(config.with_files(hashes.__getitem__).only(READING_SETTINGS), with_sources=True)
    return hashlib.sha256(json.dumps(settings, default=str).encode()).hexdigest()


def inputs_of(config: Config) -> Inputs:
    """The last reading is kept, because a run asks for it before it starts and again in its first stage."""
    key = reading_key(config)
    if (inputs := _last_read.get(key)) is None:
        inputs = read_inputs(config.only(READING_SETTINGS))
        _last_read.clear()
        if reading_key(config) == key:
            _last_read[key] = inputs
    return inputs


@dataclass
class Case(MemoryTables):
    """``memory`` is what its flow will need, in bytes, where that can be large."""

    caveats: list[Caveat] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)
    memory: int = 0

    def add(self, stage: MarketStage) -> None:
        calibration = stage.calibrate(self)
        self.frames |= {f"{stage.name}/{name}": table for name, table in calibration.tables.items()}
        self.caveats += calibration.caveats
        self.checks += calibration.checks


def load_case(config: Config, fresh: bool = False, tables: Mapping[str, pd.DataFrame] | None = None) -> Case:
    """The inputs and the calibrations. With ``fresh``, market data of another date is an error.

    ``tables`` stand in for those of the configuration's files.
    """
    inputs = inputs_of(config) if tables is None else Inputs(dict(tables))
    if fresh and (stale := [str(caveat) for caveat in inputs.caveats if isinstance(caveat, StaleInputWarning)]):
        raise InputError("\n".join(stale))
    case = Case(config, {f"inputs/{name}": table for name, table in inputs.tables.items()}, list(inputs.caveats))
    for stage in () if config.market.scenarios else (*market_stages(config.market), *risk_stages(config)):
        case.add(stage)
    for table in (IN_FORCE, NEW_BUSINESS) if case.has("inputs/contracts") else ():
        for portfolio in portfolios_of(case, table) if case.has(table) else ():
            check_contract(portfolio)
    return case


def require_model(config: Config) -> None:
    required(config.book or (config.assets and not config.funds), "book")
    if not config.market.scenarios:
        required(config.market.rates, "market.rates")
        required(config.market.equity, "market.equity")


def _refuse_a_scenario_file(config: Config, needed: str) -> None:
    if config.market.scenarios:
        raise InputError(
            f"market.scenarios: this command needs {needed}, which a file of today's risk-neutral paths cannot give. "
            "Such a file serves `value` and `standard-formula`."
        )


def with_claims(case: Case) -> ClaimsBook:
    case.frames["fit_claims/fits"], caveats = fit_lines(case)
    case.caveats += [*caveats, *band_caveats(case)]
    return claims_book(case)


def check_claims_case(config: Config) -> Case:
    required(config.claims, "claims")
    with_claims(case := load_case(config))
    return case


def check_project_case(config: Config) -> Case:
    required(config.book, "book")
    _refuse_a_scenario_file(config, "real-world paths")
    if needs_market(config):
        require_model(config)
    study = study_of(case := load_case(config))
    for vintage in study.vintages:
        _ = vintage.portfolio.opening_assets
    if (
        config.project.decrements == "individual"
        and sum(v.portfolio.points.count.sum() for v in study.vintages) * config.project.paths > 2e10
    ):
        raise InputError(
            "project.decrements = 'individual' would take hours on this book. 'binomial' has the same distribution."
        )
    case.memory = check_project_memory(study)
    return case


def joins_claims(config: Config) -> bool:
    return any(risk.distribution == "claims" for risk in config.risks.values())


def _join_claims(case: Case) -> None:
    if joins_claims(case.config):
        net = with_claims(case).result(required(case.config.claims, "claims").level)
        case.frames["aggregate_claims/underwriting_loss"] = underwriting_loss(net)


def check_risks(config: Config) -> Case:
    """With the risks estimated and tested against history. It needs no book."""
    _refuse_a_scenario_file(config, "a model of the market")
    if not risk_stages(config):
        raise InputError("Nothing under [risks] has a history or a backtest, so there is nothing to estimate or test.")
    case = load_case(config)
    _join_claims(case)
    case.caveats += real_world_caveats(estimation_of(case))
    for stage in history_tests(config):
        case.add(stage)
    return case


def check_scr_case(config: Config, fresh: bool = False, tables: Mapping[str, pd.DataFrame] | None = None) -> Case:
    _refuse_a_scenario_file(config, "new paths after each of a year's shocks")
    if fits_only(config):
        check_fitting(case := load_case(config, fresh))
        return case
    factors = tuple(required(config.factors, "risks"))
    for name in factors:
        if not can_name_a_factor(name):
            raise InputError(f"risks.{name}: a factor cannot have this name, which the run's tables use themselves.")
    if not config.external:
        require_model(config)
    case = load_case(config, fresh, tables)
    _join_claims(case)
    if config.external:
        check_external(case, config.external)
        case.caveats += unit_caveats(case)
    else:
        model = model_of(case, factors)
        for portfolio in model.portfolios:
            _ = portfolio.opening_assets
        if config.capital.proxy == "loss_function":
            raise InputError("capital.proxy: the loss function is fitted to [external] values only.")
        case.caveats += [*model_caveats(model), *omitted_risks(model)]
    case.caveats += real_world_caveats(estimation_of(case))
    for stage in history_tests(config):
        case.add(stage)
    for regime in regimes_of(config) if is_wanted(config) else ():
        case.caveats += prepare(case, regime)[1]
    if not case.has("inputs/external_values") and config.simulation.fitting_scenarios < 8 * len(factors):
        raise InputError(f"simulation.fitting_scenarios: {len(factors)} factors need at least {8 * len(factors)}.")
    beyond = config.simulation.real_world_scenarios * (1 - config.capital.level)
    if beyond < 2:
        raise InputError(f"simulation.real_world_scenarios: only {beyond:.1f} would lie beyond the level; use more.")
    case.memory = check_scr_memory(case)
    return case
