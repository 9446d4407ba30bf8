"""The main flow for a quarter-end: the one before its scheduled time, or one given by date."""

import datetime as dt
from dataclasses import replace
from functools import partial
from pathlib import Path
from zoneinfo import ZoneInfo

from prefect import flow
from prefect.context import FlowRunContext
from prefect.runtime import flow_run

from scrflow.case.preflight import check_scr_case
from scrflow.flows.pipeline import Execution, ExecutorName, start
from scrflow.flows.scr import PLAN


def last_quarter_end(moment: dt.datetime, timezone: str) -> dt.date:
    # Prefect gives the scheduled time in UTC, where the first hour of a quarter is still the old one.
    day = moment.astimezone(ZoneInfo(timezone)).date()
    return dt.date(day.year, day.month - (day.month - 1) % 3, 1) - dt.timedelta(days=1)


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
    """Compute the SCR at `date`, by default the last quarter-end. Stale market data is an error."""
    # The time first scheduled, which a retry months later leaves as it was.
    context = FlowRunContext.get()
    scheduled = context and context.flow_run and context.flow_run.expected_start_time
    day = date or last_quarter_end(scheduled or flow_run.get_scheduled_start_time(), timezone)
    plan = replace(PLAN, check=partial(check_scr_case, fresh=True))
    dated = [*(settings or []), f"valuation_date={day}"]
    execution = Execution(executor, dask_address, from_stage, threads, strict, reuse)
    return start(plan, Path(config), dated, Path(out), execution)
