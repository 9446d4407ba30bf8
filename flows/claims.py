"""The claims flow: aggregate claims, ruin and reinsurance."""

from pathlib import Path

from prefect import flow

from scrflow.case.preflight import check_claims_case
from scrflow.config.schema import Config
from scrflow.flows.pipeline import Execution, Plan, start
from scrflow.report.documents import claims_report
from scrflow.tasks.claims.aggregate_claims import aggregate_claims, fit_claims
from scrflow.tasks.claims.retentions import retentions
from scrflow.tasks.claims.ruin import risk_reserve, ruin
from scrflow.tasks.inputs import inputs
from scrflow.tasks.report import report_stage
from scrflow.tasks.stage import Stage


def stages(config: Config) -> list[Stage]:
    return [
        inputs,
        fit_claims,
        aggregate_claims,
        risk_reserve,
        ruin,
        retentions,
        report_stage(claims_report.compose, claims_report.summarise),
    ]


PLAN = Plan("claims", check_claims_case, stages)


@flow(name="claims", persist_result=False)
def claims(
    config: str,
    out: str = "outputs",
    settings: list[str] | None = None,
    from_stage: str | None = None,
    strict: bool = False,
    reuse: bool = True,
) -> str:
    """Model the claims of a configuration file, and return the run folder."""
    execution = Execution(from_stage=from_stage, strict=strict, reuse=reuse)
    return start(PLAN, Path(config), settings or [], Path(out), execution)
