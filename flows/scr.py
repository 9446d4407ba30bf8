"""The main flow: from inputs to the SCR and its report."""

from pathlib import Path

from prefect import flow

from scrflow.case.external import fits_only
from scrflow.case.preflight import check_scr_case, joins_claims
from scrflow.case.risk_tests import has_moves
from scrflow.case.standard_formula import is_wanted
from scrflow.config.schema import Config
from scrflow.flows.pipeline import Execution, ExecutorName, Plan, start
from scrflow.report.documents import proxy_report, scr_report
from scrflow.tasks.calibrate import calibrations
from scrflow.tasks.claims.aggregate_claims import aggregate_claims, fit_claims
from scrflow.tasks.inputs import inputs
from scrflow.tasks.report import report_stage
from scrflow.tasks.scr import validate, validate_external
from scrflow.tasks.scr.allocation import allocation
from scrflow.tasks.scr.capital import capital
from scrflow.tasks.scr.estimates import estimates
from scrflow.tasks.scr.extra_scenarios import extra_count, extra_scenarios, extra_valuation
from scrflow.tasks.scr.fit_proxies import fit_stages
from scrflow.tasks.scr.fitting_scenarios import fitting_scenarios
from scrflow.tasks.scr.fitting_weights import fitting_weights
from scrflow.tasks.scr.full_nested import full_nested
from scrflow.tasks.scr.grouping import grouping, grouping_error
from scrflow.tasks.scr.history import parameter_error, replay
from scrflow.tasks.scr.inner_valuation import inner_valuation
from scrflow.tasks.scr.learning_curve import learning_curve
from scrflow.tasks.scr.opening_value import opening_value
from scrflow.tasks.scr.precision import precision
from scrflow.tasks.scr.real_world_scenarios import real_world_scenarios
from scrflow.tasks.scr.scenario_checks import scenario_checks
from scrflow.tasks.scr.segments import segments
from scrflow.tasks.scr.solvency import solvency
from scrflow.tasks.scr.standard_formula import standard_formula
from scrflow.tasks.scr.tail_valuation import tail_valuation
from scrflow.tasks.stage import Stage


def stages(config: Config) -> list[Stage]:
    if fits_only(config):
        report = report_stage(proxy_report.compose, proxy_report.summarise)
        return [inputs, *fit_stages(config), validate_external.validate, learning_curve, report]
    built_in = config.external is None
    has_book = built_in and config.book is not None
    can_value = config.external is None or config.external.function is not None
    extra = can_value and extra_count(config) > 0
    order: list[tuple[Stage, object]] = [
        (inputs, True),
        *((stage, True) for stage in calibrations(config)),
        (fit_claims, joins_claims(config)),
        (aggregate_claims, joins_claims(config)),
        *((stage, True) for stage in estimates(config)),
        (scenario_checks, built_in),
        (grouping, has_book),
        (opening_value, built_in),
        (segments, has_book and config.book and config.book.results_by),
        (fitting_scenarios, can_value),
        (inner_valuation, can_value),
        (extra_scenarios, extra),
        (extra_valuation, extra),
        (fitting_weights, can_value),
        *((stage, True) for stage in fit_stages(config)),
        (validate.validate if can_value else validate_external.validate, True),
        (learning_curve, not can_value),
        (real_world_scenarios, True),
        (tail_valuation, can_value),
        (grouping_error, has_book),
        (precision, config.simulation.tolerance),
        (full_nested, config.capital.method == "nested"),
        (capital, True),
        (replay, has_moves(config)),
        (parameter_error, True),
        (standard_formula, is_wanted(config)),
        (solvency, built_in and is_wanted(config)),
        (allocation, True),
        (report_stage(scr_report.compose, scr_report.summarise), True),
    ]
    return [stage for stage, wanted in order if wanted]


PLAN = Plan("scr", check_scr_case, stages)


@flow(name="scr", persist_result=False)
def scr(
    config: str,
    out: str = "outputs",
    settings: list[str] | None = None,
    executor: ExecutorName = "local",
    dask_address: str | None = None,
    from_stage: str | None = None,
    threads: int | None = None,
    strict: bool = False,
    reuse: bool = True,
) -> str:
    """Compute the SCR of a configuration file, and return the run folder. `settings` are KEY=VALUE."""
    execution = Execution(executor, dask_address, from_stage, threads, strict, reuse)
    return start(PLAN, Path(config), settings or [], Path(out), execution)
