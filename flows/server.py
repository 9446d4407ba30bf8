"""The Prefect server of a run: the one that the user has set, or else a temporary one."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import TypeVar
from uuid import UUID

import httpx
from filelock import FileLock
from prefect import get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId, TaskRunFilter, TaskRunFilterId
from prefect.client.schemas.objects import TaskRun
from prefect.client.schemas.sorting import TaskRunSort
from prefect.events.worker import EventsWorker
from prefect.exceptions import ObjectNotFound
from prefect.logging.handlers import APILogWorker
from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings
from prefect.states import Crashed

from scrflow._platform import beyond_ctrl_c
from scrflow.tasks.runtime import runtime, using

T = TypeVar("T")
_STARTUP_SECONDS = 300


class ServerError(RuntimeError):
    """Prefect's server cannot be started or reached."""


def configured_server() -> str | None:
    return get_current_settings().api.url


@contextmanager
def local_server(
    port: int = 0, temporary: bool = True, meanwhile: Callable[[], object] = lambda: None
) -> Iterator[str]:
    """Start a server on the user's Prefect database, and yield its address. ``meanwhile`` fills the wait."""
    home = get_current_settings().home
    home.mkdir(parents=True, exist_ok=True)
    command = [
        sys.executable,
        "-P",
        "-m",
        "scrflow.flows.server_process",
        str(port),
        "temporary" if temporary else "full",
    ]
    with tempfile.TemporaryFile() as log:
        process: subprocess.Popen[bytes] | None = None
        try:
            # Two servers that start together would both migrate the database.
            with FileLock(home / "scrflow-server.lock"):
                # Ctrl-C must not reach it before the interrupted run is recorded.
                process = subprocess.Popen(
                    command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log, **beyond_ctrl_c()
                )
                assert process.stdout is not None
                address = process.stdout.readline().decode().strip()
                meanwhile()
                if not (address and _becomes_healthy(address, process)):
                    log.seek(0)
                    last = log.read().decode(errors="replace").strip().splitlines()[-1:]
                    hint = " Choose another with --port." if port and not address else ""
                    raise ServerError(
                        f"Prefect's server did not start{f' on port {port}' * bool(port)}: {''.join(last)}.{hint}"
                    )
            with temporary_settings({PREFECT_API_URL: f"{address}/api"}):
                try:
                    yield address
                finally:
                    _flush()
        finally:
            if process:
                with suppress(subprocess.TimeoutExpired):
                    process.communicate(timeout=10)
                process.kill()
                process.wait()


def ui_page(address: str, page: str) -> str:
    """A page of Prefect's current UI. The server says where that is; its front page always leads there."""
    with suppress(httpx.HTTPError, ValueError), httpx.Client(trust_env=False, timeout=10) as client:
        if base := client.get(f"{address}/ui-settings").json().get("v2_base_url"):
            return f"{address}{base.rstrip('/')}/{page}"
    return address


def _becomes_healthy(address: str, process: subprocess.Popen[bytes]) -> bool:
    deadline = time.monotonic() + _STARTUP_SECONDS
    with httpx.Client(trust_env=False, timeout=2) as client:
        while process.poll() is None and time.monotonic() < deadline:
            with suppress(httpx.HTTPError):
                if client.get(f"{address}/api/health").is_success:
                    return True
            time.sleep(0.1)
    return False


@contextmanager
def session(meanwhile: Callable[[], object] = lambda: None) -> Iterator[None]:
    """A server for the flows called within."""
    if url := configured_server():
        with get_client(sync_client=True) as client:
            if error := client.api_healthcheck():
                raise ServerError(
                    f"The Prefect server at {url} does not answer ({error}). Start it, or unset PREFECT_API_URL."
                )
        yield
        return
    started: set[UUID] = set()
    with local_server(meanwhile=meanwhile), using(replace(runtime(), task_runs=started)):
        try:
            yield
        finally:
            _flush()
            _await_task_runs(started)


def _flush() -> None:
    # Within a running event loop, as in Jupyter, drain_all only returns something to await. A new thread has no loop.
    with ThreadPoolExecutor(1) as thread:
        for worker in (EventsWorker, APILogWorker):
            thread.submit(worker.drain_all, timeout=10).result()


def every_page(read: Callable[..., list[T]]) -> list[T]:
    """The server answers with at most 200 rows at a time. ``read`` takes an ``offset``, and has a fixed order."""
    rows: list[T] = []
    while page := read(offset=len(rows)):
        rows += page
    return rows


def _await_task_runs(waiting: set[UUID]) -> None:
    """Task runs reach the database through events, and a server that stops too early loses the last ones."""
    deadline = time.monotonic() + 20
    with get_client(sync_client=True) as client, suppress(httpx.HTTPError):
        while waiting and time.monotonic() < deadline:
            which = TaskRunFilter(id=TaskRunFilterId(any_=list(waiting)))
            runs = every_page(partial(client.read_task_runs, task_run_filter=which, sort=TaskRunSort.ID_DESC))
            waiting -= {run.id for run in runs if _is_over(run)}
            time.sleep(0.1 * bool(waiting))


def _is_over(run: TaskRun) -> bool:
    return run.state is not None and run.state.is_final()


def name_flow_run(flow_run_id: str, name: str) -> None:
    with get_client(sync_client=True) as client:
        client.update_flow_run(UUID(flow_run_id), name=name)


def close_dead_runs(flow_run_ids: Sequence[str | None], name: str) -> None:
    """Mark as crashed what a killed process left running. The caller holds the folder, so none is alive.

    A manifest can list any flow run, so only those that bear the folder's ``name`` are touched.
    """
    message = "Its process ended without a word; the run folder has been resumed."
    with get_client(sync_client=True) as client:
        for text in set(filter(None, flow_run_ids)):
            with suppress(ObjectNotFound, ValueError):
                run = client.read_flow_run(UUID(text))
                if run.name != name:
                    continue
                state = run.state
                if state is None or state.is_running() or state.is_pending() or state.is_cancelling():
                    client.set_flow_run_state(run.id, Crashed(message=message), force=True)
                close_task_runs(client, run.id, message)


def close_task_runs(client: SyncPrefectClient, flow_run_id: UUID, message: str) -> None:
    which = FlowRunFilter(id=FlowRunFilterId(any_=[flow_run_id]))
    for run in every_page(partial(client.read_task_runs, flow_run_filter=which, sort=TaskRunSort.ID_DESC)):
        if not _is_over(run):
            client.set_task_run_state(run.id, Crashed(message=message), force=True)
