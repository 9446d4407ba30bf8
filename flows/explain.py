"""The analysis of change between two runs of the main flow."""

from functools import cache, partial
from pathlib import Path

from prefect import flow

from scrflow._errors import InputError
from scrflow.config.schema import Config, required
from scrflow.flows import scr
from scrflow.flows.pipeline import Execution, ExecutorName, Plan, begin
from scrflow.flows.trust import trust_in
from scrflow.report.documents import explain_report
from scrflow.tasks.explain.change import attribution_stage, change, inputs_stage
from scrflow.tasks.explain.revaluation import STEP, run_stage_of, step_stage
from scrflow.tasks.explain.runs import Runs
from scrflow.tasks.report import report_stage
from scrflow.tasks.runtime import runtime
from scrflow.tasks.stage import Stage


def stages(config: Config, runs: Runs | None = None) -> list[Stage]:
    """Without ``runs`` they are opened when a stage first needs them, so a finished explanation needs neither."""
    section = required(config.explain, "explain")

    @cache
    def opened() -> Runs:
        trust = partial(trust_in, granted=runtime().trust)
        found = runs or Runs.opened(Path(section.earlier), Path(section.later), trust)
        if found.configuration().explain != section:
            raise InputError("The two runs, or how they are read, have changed since. Run `scrflow explain` again.")
        return found

    before = ["earlier_run", *(STEP + name for name in section.steps)]
    return [
        inputs_stage(opened),
        run_stage_of("earlier", opened, scr.stages),
        *(
            step_stage(name, after, name == section.steps[-1], opened, scr.stages)
            for name, after in zip(section.steps, before, strict=False)
        ),
        run_stage_of("later", opened, scr.stages),
        change,
        attribution_stage(opened),
        report_stage(explain_report.compose, explain_report.summarise),
    ]


PLAN = Plan("explain", lambda _: None, stages)


@flow(name="explain", persist_result=False)
def explain(
    earlier: str,
    later: str,
    out: str = "outputs",
    executor: ExecutorName = "local",
    dask_address: str | None = None,
    threads: int | None = None,
    strict: bool = False,
    reuse: bool = True,
    trust: bool = False,
) -> str:
    """Walk own funds and the SCR from one run folder to another, and return the folder of the explanation."""
    runs = Runs.opened(Path(earlier), Path(later), partial(trust_in, granted=trust))
    plan = Plan(PLAN.name, PLAN.check, partial(stages, runs=runs))
    execution = Execution(executor, dask_address, None, threads, strict, reuse, trust)
    return begin(plan, runs.configuration(), (), Path(out), execution)
