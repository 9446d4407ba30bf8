"""Server, UI and schedule in one process."""

from collections.abc import Callable, Sequence
from pathlib import Path

from prefect import serve
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from scrflow._errors import InputError
from scrflow.flows.quarterly import quarterly
from scrflow.flows.scr import scr
from scrflow.flows.server import local_server
from scrflow.store.writer import slug


def serve_schedule(
    name: str,
    config: Path,
    settings: Sequence[str],
    out: Path,
    port: int,
    cron: str,
    timezone: str,
    ready: Callable[[str], None],
) -> None:
    """Until Ctrl-C or SIGTERM. The schedule is paused on the way out."""
    parameters = {"config": str(config.resolve()), "out": str(out.resolve()), "settings": list(settings)}
    try:
        schedule = Cron(cron, timezone=timezone)
    except ValueError as error:
        raise InputError(f"--cron: {error}") from None
    with local_server(port, temporary=False) as address:
        scheduled = quarterly.to_deployment(
            f"{slug(name)}-quarterly",
            schedule=schedule,
            parameters=parameters | {"timezone": timezone},
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        on_demand = scr.to_deployment(
            f"{slug(name)}-on-demand", parameters=parameters, entrypoint_type=EntrypointType.MODULE_PATH
        )
        ready(address)
        serve(scheduled, on_demand, print_starting_message=False, limit=1)  # type: ignore[arg-type]
