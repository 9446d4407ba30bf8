"""The main flow for a quarter-end: the one before its scheduled time, or one given by date."""

import datetime as dt
from dataclasses import replace
from functools import partial
from pathlib import Path
from zoneinfo import ZoneInfo

from prefect import flow, get_run_logger
from prefect.context import FlowRunContext
from prefect.runtime import flow_run

from scrflow._platform import command_line
from scrflow.case.preflight import check_scr_case
from scrflow.flows.explain import explain
from scrflow.flows.pipeline import Execution, ExecutorName, start
from scrflow.flows.scr import PLAN
from scrflow.report.parts import printable
from scrflow.store.earlier import earlier_run
from scrflow.store.folder import RunFolder
from scrflow.tasks.runtime import runtime


def last_quarter_end(moment: dt.datetime, timezone: str) -> dt.date:
    # Prefect gives the scheduled time in UTC, where the first hour of a quarter is still the old one.
    return _quarter_end_before(moment.astimezone(ZoneInfo(timezone)).date())


def _quarter_end_before(day: dt.date) -> dt.date:
    return dt.date(day.year, day.month - (day.month - 1) % 3, 1) - dt.timedelta(days=1)


def _explain_the_quarter(folder: RunFolder, execution: Execution) -> None:
    """The quarter's figures stand whatever becomes of this, so its failure is the subflow's alone."""
    earlier = earlier_run(folder, _quarter_end_before(folder.manifest.valuation_date))
    if earlier is None:
        return
    paths = str(earlier.path), str(folder.path), str(folder.path.parent)
    try:
        made = explain(*paths, execution.executor, execution.dask_address, execution.threads, reuse=execution.reuse)
    except Exception as error:
        again = command_line("scrflow", "explain", earlier.path, folder.path)
        message = printable(
            f"The change since {earlier.manifest.valuation_date} is not explained: {error} Try: {again}"
        )
        get_run_logger().warning("%s", message)
        runtime().listener.said(f"Warning: {message}")
    else:
        runtime().listener.said(f"The change since {earlier.manifest.valuation_date}: {Path(made) / 'report.html'}")


@flow(name="quarterly-scr", persist_result=False)
def quarterly(
    config: str,
    out: str = "outputs",
    date: dt.date | None = None,
    timezone: str = "Europe/Rome",
    settings: list[str] | None = None,
    executor: ExecutorName = "local",
    dask_address: str | None = None,
    from_stage: str | None = None,
    threads: int | None = None,
    strict: bool = False,
    reuse: bool = True,
) -> str:
    """Compute the SCR at `date`, by default the last quarter-end. Stale market data is an error.

    If `out` has the quarter before, the change since then is explained.
    """
    # The time first scheduled, which a retry months later leaves as it was.
    context = FlowRunContext.get()
    scheduled = context and context.flow_run and context.flow_run.expected_start_time
    day = date or last_quarter_end(scheduled or flow_run.get_scheduled_start_time(), timezone)
    dated = [*(settings or []), f"valuation_date={day}"]
    execution = Execution(executor, dask_address, from_stage, threads, strict, reuse)
    afterwards = partial(_explain_the_quarter, execution=execution)
    plan = replace(PLAN, check=partial(check_scr_case, fresh=True), afterwards=afterwards)
    return start(plan, Path(config), dated, Path(out), execution)
