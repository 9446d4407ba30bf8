"""Finish or repair a run of any flow."""

from pathlib import Path

from prefect import flow

from scrflow.flows import claims, project, scr
from scrflow.flows.pipeline import Execution, ExecutorName, carry_on
from scrflow.store.writer import flow_of

PLANS = {plan.name: plan for plan in (scr.PLAN, project.PLAN, claims.PLAN)}


@flow(name="resume", persist_result=False)
def resume(
    run_dir: str,
    executor: ExecutorName = "local",
    dask_address: str | None = None,
    from_stage: str | None = None,
    threads: int | None = None,
) -> str:
    """Redo what is missing or damaged in a run folder, and return the folder."""
    path = Path(run_dir)
    return carry_on(PLANS[flow_of(path)], path, Execution(executor, dask_address, from_stage, threads))
