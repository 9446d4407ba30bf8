"""The multi-year flow: the book's profits, ruin and capital over its life."""

from pathlib import Path

from prefect import flow

from scrflow.case.preflight import check_project_case
from scrflow.case.project import needs_market
from scrflow.config.schema import Config
from scrflow.flows.pipeline import Execution, Plan, start
from scrflow.report.documents import project_report
from scrflow.tasks.calibrate import calibrations
from scrflow.tasks.inputs import inputs
from scrflow.tasks.project.historical_margins import historical_margins
from scrflow.tasks.project.longevity import longevity
from scrflow.tasks.project.net_asset_value import net_asset_value
from scrflow.tasks.project.projection import projection
from scrflow.tasks.project.sensitivities import sensitivities, sources_of_risk
from scrflow.tasks.report import report_stage
from scrflow.tasks.stage import Stage


def stages(config: Config) -> list[Stage]:
    market = calibrations(config) if needs_market(config) else []
    annuities = [longevity] if any(product.is_annuity for product in config.products.values()) else []
    report = report_stage(project_report.compose, project_report.summarise)
    return [
        inputs,
        *market,
        projection,
        net_asset_value,
        sources_of_risk,
        sensitivities,
        *annuities,
        historical_margins,
        report,
    ]


PLAN = Plan("project", check_project_case, stages)


@flow(name="project", persist_result=False)
def project(
    config: str,
    out: str = "outputs",
    settings: list[str] | None = None,
    from_stage: str | None = None,
    threads: int | None = None,
    strict: bool = False,
    reuse: bool = True,
) -> str:
    """Project the book of a configuration file over its life, and return the run folder."""
    execution = Execution(from_stage=from_stage, threads=threads, strict=strict, reuse=reuse)
    return start(PLAN, Path(config), settings or [], Path(out), execution)
