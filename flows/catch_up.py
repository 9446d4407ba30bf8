"""What `scrflow serve` owes after a stop: the quarters that fell due meanwhile, and the runs that it cut short."""

import asyncio
import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any
from uuid import UUID
from zoneinfo import ZoneInfo

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import DeploymentFilter, DeploymentFilterId
from prefect.client.schemas.objects import FlowRun, StateType
from prefect.client.schemas.responses import DeploymentResponse
from prefect.client.schemas.sorting import FlowRunSort
from prefect.server.schemas.schedules import CronSchedule
from prefect.states import AwaitingRetry, Cancelled, Crashed, Scheduled

from scrflow.flows.quarterly import last_quarter_end
from scrflow.flows.server import close_task_runs, every_page

_MISSED = "missed"
# A run that takes the machine down must not do so for ever.
_MOST_STARTS = 5


def _runs_of(client: SyncPrefectClient, deployment: UUID) -> list[FlowRun]:
    which = DeploymentFilter(id=DeploymentFilterId(any_=[deployment]))
    return every_page(partial(client.read_flow_runs, deployment_filter=which, sort=FlowRunSort.ID_DESC))


@dataclass(frozen=True)
class Quarters:
    """The scheduled deployment as it is served now."""

    parameters: dict[str, Any]
    timezone: str

    def make_up(self, client: SyncPrefectClient, deployment: DeploymentResponse, now: dt.datetime) -> list[dt.date]:
        """Leave one waiting run for each quarter that is overdue, and return those quarter-ends.

        Prefect schedules only 100 days ahead, and only while its server runs, so some have no run yet.
        """
        due = [(run.expected_start_time, run) for run in _runs_of(client, deployment.id) if run.expected_start_time]
        overdue = sorted(((time, run) for time, run in due if time <= now), key=lambda pair: pair[0])
        owed: list[dt.date] = []
        for time, run in overdue:
            by_the_schedule = run.auto_scheduled or (run.idempotency_key or "").startswith(_MISSED)
            if not (by_the_schedule and _is_waiting(run)):
                continue
            if (quarter := last_quarter_end(time, self.timezone)) in owed:
                client.set_flow_run_state(run.id, Cancelled(message=f"Another late run values {quarter}."), force=True)
            else:
                client.update_flow_run(run.id, parameters=self.parameters)
                owed.append(quarter)

        started = [time for time, run in overdue if not _is_waiting(run)]
        for entry in deployment.schedules:
            if not (entry.active and entry.updated and hasattr(entry.schedule, "cron")):
                continue
            schedule = CronSchedule.model_validate(entry.schedule.model_dump())
            for missed in self._first_of_each_quarter(schedule, max([entry.updated, *started]), now):
                if (quarter := last_quarter_end(missed, self.timezone)) not in owed:
                    client.create_flow_run_from_deployment(
                        deployment.id,
                        parameters=self.parameters,
                        state=Scheduled(scheduled_time=missed, name="Late", message="Nothing was serving then."),
                        idempotency_key=f"{_MISSED} {deployment.id} {missed}",
                    )
                    owed.append(quarter)
        return sorted(owed)

    def _first_of_each_quarter(
        self, schedule: CronSchedule, after: dt.datetime, end: dt.datetime
    ) -> Iterator[dt.datetime]:
        start = after + dt.timedelta(seconds=1)
        while start <= end and (times := asyncio.run(schedule.get_dates(1, start, end))):
            yield times[0]
            within_the_next = last_quarter_end(times[0], self.timezone) + dt.timedelta(days=100)
            start = dt.datetime(within_the_next.year, within_the_next.month, 1, tzinfo=ZoneInfo(self.timezone))


def _is_waiting(run: FlowRun) -> bool:
    return run.state_type == StateType.SCHEDULED and not run.run_count


def requeue(client: SyncPrefectClient, deployment: UUID, stopped: dt.datetime | None = None) -> list[str]:
    """Queue again the runs left running, and those that ended because serve ``stopped``. Returns their names.

    No engine of the deployment may be alive. Each run goes back to its own folder.
    """
    names = []
    for run in _runs_of(client, deployment):
        state = run.state
        if state is None:
            continue
        ended = state.is_crashed() or state.is_cancelled() or state.is_cancelling()
        if state.is_running() or state.is_pending() or (ended and stopped and state.timestamp >= stopped):
            close_task_runs(client, run.id, "scrflow serve stopped.")
            if run.run_count >= _MOST_STARTS:
                message = f"It was cut short {run.run_count} times, and is not started again. Retry continues it."
                client.set_flow_run_state(run.id, Crashed(message=message), force=True)
            else:
                message = "scrflow serve stopped during this run, which continues when it serves again."
                client.set_flow_run_state(run.id, AwaitingRetry(message=message), force=True)
                names.append(run.name)
    return names
