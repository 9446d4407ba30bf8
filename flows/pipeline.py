"""What every flow does around its stages: find or make the run folder, hold it, and tidy up after a crash."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from prefect import get_run_logger
from prefect.runtime import flow_run
from threadpoolctl import threadpool_limits

from scrflow._errors import InputError, suggest
from scrflow.config.loading import read_config
from scrflow.config.schema import Config
from scrflow.flows.server import close_dead_runs, name_flow_run
from scrflow.store import writer
from scrflow.store.folder import DamagedRunError, RunFolder, find_runs
from scrflow.store.stage import EVERYTHING
from scrflow.tasks.dask_executor import DaskExecutor
from scrflow.tasks.runtime import runtime, using
from scrflow.tasks.stage import Done, Stage

ExecutorName = Literal["local", "dask"]


@dataclass(frozen=True)
class Plan:
    """A flow's name, its test of a configuration before anything is written, and its stages in order."""

    name: str
    check: Callable[[Config], object]
    stages: Callable[[Config], Sequence[Stage]]


@dataclass(frozen=True)
class Execution:
    executor: ExecutorName = "local"
    dask_address: str | None = None
    from_stage: str | None = None
    threads: int | None = None


def start(plan: Plan, config: Path, settings: Sequence[str], out: Path, execution: Execution) -> str:
    """A new run. A retried flow run goes back to its folder, unless its inputs have changed since."""
    loaded, doubts = read_config(config, settings)
    plan.check(loaded)
    _forced(plan.stages(loaded), execution.from_stage)
    for folder in find_runs(out)[0]:
        tried = flow_run.get_id() in (attempt.flow_run_id for attempt in folder.manifest.attempts)
        if tried and writer.holds(folder, loaded) and writer.is_from_this_code(folder):
            return _carry_out(plan, folder.path, execution)
    return _carry_out(plan, writer.create(out, plan.name, loaded, doubts), execution)


def carry_on(plan: Plan, path: Path, execution: Execution) -> str:
    """Finish or repair a run. One made by other code is left as it is, and redone beside it."""
    try:
        folder = RunFolder(path)
    except DamagedRunError:
        return _carry_out(plan, path, execution)
    _forced(plan.stages(folder.config), execution.from_stage)
    if writer.is_from_this_code(folder):
        return _carry_out(plan, path, execution)
    with writer.locked(path):
        folder = writer.mend(path)
        close_dead_runs([attempt.flow_run_id for attempt in folder.manifest.attempts])
    if folder.manifest.status == "complete" and not folder.problems() and not execution.from_stage:
        return str(folder.path)
    runtime().listener.said(
        f"{path.name} was made by another version of scrflow or its libraries, so the run is redone in a new folder."
    )
    beside = writer.create(folder.path.parent, plan.name, folder.config, folder.manifest.configuration_notes)
    return _carry_out(plan, beside, execution)


def _forced(stages: Sequence[Stage], first: str | None) -> list[str]:
    names = [stage.recipe.name for stage in stages]
    if first is not None and first not in names:
        raise InputError(f"--from: this run has no stage '{first}'. {suggest(first, names)}")
    return names[names.index(first) :] if first else []


@contextmanager
def _execution(config: Config, execution: Execution) -> Iterator[None]:
    threads = execution.threads or config.simulation.threads
    # BLAS sums in an order that depends on its threads, so it gets one; our own threads do the rest.
    with ExitStack() as stack, threadpool_limits(1):
        on_dask = execution.executor == "dask" or execution.dask_address
        executor = DaskExecutor(execution.dask_address, threads, stack) if on_dask else None
        with using(replace(runtime(), threads=threads, chunk_size=config.simulation.chunk_size, executor=executor)):
            yield


def _carry_out(plan: Plan, path: Path, execution: Execution) -> str:
    runtime().listener.opened(path)
    get_run_logger().info("The run folder is %s.", path)
    with writer.attempt(path, flow_run.get_id()) as folder, _execution(folder.config, execution):
        name_flow_run(str(flow_run.get_id()), path.name)
        close_dead_runs([a.flow_run_id for a in folder.manifest.attempts if a.flow_run_id != flow_run.get_id()])
        others = [other for other in find_runs(folder.path.parent)[0] if other.path != folder.path]
        stages, done = plan.stages(folder.config), list[Done]()
        forced = _forced(stages, execution.from_stage)
        for stage in stages:
            needs = {name.split("/")[0] for name in stage.recipe.needs}
            after = done[-1:] if EVERYTHING in needs else [earlier for earlier in done if earlier.stage in needs]
            done.append(stage.run(folder, others, stage.recipe.name in forced, after))
    return str(folder.path)
