"""Finish or repair a run of any flow."""

from pathlib import Path

from prefect import flow

from scrflow._errors import InputError
from scrflow.flows import claims, explain, project, scr
from scrflow.flows.pipeline import Execution, ExecutorName, carry_on
from scrflow.store.writer import flow_of

PLANS = {plan.name: plan for plan in (scr.PLAN, project.PLAN, claims.PLAN, explain.PLAN)}


@flow(name="resume", persist_result=False)
def resume(
    run_dir: str,
    executor: ExecutorName = "local",
    dask_address: str | None = None,
    from_stage: str | None = None,
    threads: int | None = None,
    strict: bool = False,
    reuse: bool = True,
    trust: bool = False,
) -> str:
    """Redo what is missing or damaged in a run folder, and return the folder. `trust` lets another user's code run."""
    path = Path(run_dir)
    if (name := flow_of(path)) not in PLANS:
        raise InputError(f"{path} was made by the flow '{name}', which this scrflow does not have.")
    return carry_on(PLANS[name], path, Execution(executor, dask_address, from_stage, threads, strict, reuse, trust))
