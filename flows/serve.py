"""Server, UI and schedule in one process."""

import asyncio
import datetime as dt
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from typing import Any

from filelock import Timeout
from prefect import get_client
from prefect.client.schemas.responses import DeploymentResponse
from prefect.exceptions import ObjectNotFound
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.settings import get_current_settings
from prefect.types.entrypoint import EntrypointType

from scrflow._errors import InputError
from scrflow.flows.catch_up import Quarters, requeue
from scrflow.flows.lifeline import hold_lifeline
from scrflow.flows.quarterly import quarterly
from scrflow.flows.scr import scr
from scrflow.flows.server import local_server
from scrflow.store.manifest import now
from scrflow.store.writer import slug

# Prefect's scheduler makes a pass every minute, so by then it has taken up a new deployment.
_SETTLING_SECONDS = 75
# Ctrl-C reaches a run and the runner together, and the run may record it first.
_SIGNAL_LEAD = dt.timedelta(seconds=2)


class _Runner(Runner):
    """It notes when it was told to stop, to tell the runs that it ended from those that someone cancelled."""

    stopped: dt.datetime | None = None

    async def cancel_all(self) -> None:
        self.stopped = self.stopped or now()
        await super().cancel_all()

    async def __aexit__(self, *error: Any) -> None:
        self.stopped = self.stopped or now() - _SIGNAL_LEAD
        await super().__aexit__(*error)


def serve_schedule(
    name: str,
    parameters: Mapping[str, Any],
    port: int,
    cron: str,
    timezone: str,
    ready: Callable[[str], None],
    say: Callable[[str], None],
) -> None:
    """Until Ctrl-C or SIGTERM. ``parameters`` are those of the main flow."""
    try:
        schedule = Cron(cron, timezone=timezone)
    except ValueError as error:
        raise InputError(f"--cron: {error}") from None
    quarters = Quarters({**parameters, "timezone": timezone}, timezone)
    scheduled_name = f"{slug(name)}-quarterly"
    by_module = EntrypointType.MODULE_PATH
    with ExitStack() as stack:
        try:
            stack.enter_context(hold_lifeline(get_current_settings().home / f"scrflow-serve-{slug(name)}.lock"))
        except Timeout:
            raise InputError(f"Another scrflow serve is serving '{name}'. Stop it, or rename this case.") from None
        address = stack.enter_context(local_server(port, temporary=False))
        client = stack.enter_context(get_client(sync_client=True))

        def make_up() -> list[dt.date]:
            try:
                deployment: DeploymentResponse = client.read_deployment_by_name(f"{quarterly.name}/{scheduled_name}")
            except ObjectNotFound:
                return []
            return quarters.make_up(client, deployment, now())

        # Before the deployment is replaced, while it still has the schedule that was missed.
        late = make_up()
        # Pausing would delete the runs that are to come.
        runner = _Runner(pause_on_shutdown=False, limit=1)
        deployments: list[Any] = [
            quarterly.to_deployment(
                scheduled_name, schedule=schedule, parameters=quarters.parameters, entrypoint_type=by_module
            ),
            scr.to_deployment(f"{slug(name)}-on-demand", parameters=dict(parameters), entrypoint_type=by_module),
        ]
        ids: list[Any] = [runner.add_deployment(deployment) for deployment in deployments]
        unfinished = [run for deployment in ids for run in requeue(client, deployment)]
        ready(address)
        for quarter in late:
            say(f"The run for {quarter} fell due while nothing was serving. It runs now.")
        for run in unfinished:
            say(f"{run} was cut short. It continues now.")
        with suppress(KeyboardInterrupt):
            asyncio.run(_serve(runner, make_up))
        for run in (run for deployment in ids for run in requeue(client, deployment, runner.stopped)):
            say(f"{run} is not finished. It continues when scrflow serve starts again.")


async def _serve(runner: Runner, make_up: Callable[[], object]) -> None:
    async def look_again() -> None:
        # A time that fell due in the seconds before the scheduler's first pass has no run.
        await asyncio.sleep(_SETTLING_SECONDS)
        await asyncio.to_thread(make_up)

    second_look = asyncio.create_task(look_again())
    try:
        await runner.start()
    finally:
        second_look.cancel()
