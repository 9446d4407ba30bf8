"""What every flow does around its stages: find or make the run folder, hold it, and tidy up after a crash."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Literal

from prefect import get_run_logger
from prefect.runtime import flow_run
from threadpoolctl import threadpool_limits

from scrflow._errors import Caveat, InputError, suggest
from scrflow.config.loading import read_config
from scrflow.config.schema import Config
from scrflow.flows.lifeline import watch_lifeline
from scrflow.flows.outcome import conclude, give_up
from scrflow.flows.server import close_dead_runs, name_flow_run
from scrflow.flows.trust import trust_in
from scrflow.store import ownership, writer
from scrflow.store.folder import RunFolder, Trust, find_runs
from scrflow.store.stage import EVERYTHING
from scrflow.tasks.dask_executor import DaskExecutor
from scrflow.tasks.runtime import runtime, using
from scrflow.tasks.stage import Done, Stage

ExecutorName = Literal["local", "dask"]


@dataclass(frozen=True)
class Plan:
    """A flow's name, its test of a configuration before anything is written, and its stages in order.

    ``afterwards`` is given the finished folder.
    """

    name: str
    check: Callable[[Config], object]
    stages: Callable[[Config], Sequence[Stage]]
    afterwards: Callable[[RunFolder], None] = lambda _: None


@dataclass(frozen=True)
class Execution:
    executor: ExecutorName = "local"
    dask_address: str | None = None
    from_stage: str | None = None
    threads: int | None = None
    strict: bool = False
    reuse: bool = True
    trust: bool = False


def start(plan: Plan, config: Path, settings: Sequence[str], out: Path, execution: Execution) -> str:
    loaded, caveats = read_config(config, settings)
    return begin(plan, loaded, caveats, out, execution)


def begin(plan: Plan, loaded: Config, caveats: Sequence[Caveat], out: Path, execution: Execution) -> str:
    """A new run. A retried flow run goes back to its folder, unless its inputs have changed since."""
    watch_lifeline()
    plan.check(loaded)
    _forced(plan.stages(loaded), execution.from_stage)
    path = _tried_before(plan, loaded, out, execution) or writer.create(out, plan.name, loaded, caveats)

    def as_configured(folder: RunFolder) -> Trust:
        # A retry may be on another account, but the configuration that names the code is at hand.
        return Trust(True, writer.origins_in(loaded)) if writer.holds(folder, plan.name, loaded) else trust_in(folder)

    with writer.held(path, as_configured) as folder:
        return _carry_out(plan, folder, execution)


def _tried_before(plan: Plan, config: Config, out: Path, execution: Execution) -> Path | None:
    for folder in find_runs(out)[0]:
        tried = flow_run.get_id() in (attempt.flow_run_id for attempt in folder.manifest.attempts)
        if tried and folder.path.parent == out.resolve() and writer.is_from_this_code(folder):
            may_take_up = execution.reuse or ownership.recall(folder.manifest) is not None
            if may_take_up and writer.holds(folder, plan.name, config):
                return folder.path
    return None


def carry_on(plan: Plan, path: Path, execution: Execution) -> str:
    """Finish or repair a run. One made by other code is left as it is, and redone beside it."""
    with writer.held(path, partial(trust_in, granted=execution.trust)) as folder:
        manifest = folder.manifest
        execution = replace(execution, reuse=execution.reuse and manifest.reuse)
        forced = _forced(plan.stages(folder.config), execution.from_stage)
        unwanted = not execution.reuse and folder.copied_stages()
        has_work = manifest.status != "complete" or folder.problems() or forced or unwanted
        if has_work:
            writer.require_trust(folder)
        if writer.is_from_this_code(folder):
            return _carry_out(plan, folder, execution)
        close_dead_runs([attempt.flow_run_id for attempt in manifest.attempts], folder.path.name)
        if not has_work:
            return conclude(folder, execution.strict)
        beside = writer.create_from(folder, folder.path.parent)
    runtime().listener.said(
        f"{path.name} was made by another version of scrflow or its libraries, so the run is redone in a new folder."
    )
    with writer.held(beside, trust_in) as redone:
        return _carry_out(plan, redone, replace(execution, trust=False))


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
        sizes = replace(runtime(), threads=threads, chunk_size=config.simulation.chunk_size)
        with using(replace(sizes, executor=executor, trust=execution.trust)):
            yield


def direct_needs(stages: Sequence[Stage]) -> dict[str, list[str]]:
    """For each stage, the earlier ones that it needs and that it does not reach through another."""
    reached: dict[str, set[str]] = {}
    direct: dict[str, list[str]] = {}
    for stage in stages:
        named = {need.split("/")[0] for need in stage.recipe.needs}
        needed = [name for name in reached if name in named or EVERYTHING in named]
        indirect = set[str]().union(*(reached[name] for name in needed))
        direct[stage.recipe.name] = [name for name in needed if name not in indirect]
        reached[stage.recipe.name] = indirect | set(needed)
    return direct


def _carry_out(plan: Plan, folder: RunFolder, execution: Execution) -> str:
    runtime().listener.opened(folder.path)
    get_run_logger().info("The run folder is %s.", folder.path)
    folder.manifest.reuse = execution.reuse
    with _execution(folder.config, execution):
        try:
            with writer.attempt(folder, flow_run.get_id()):
                _run_stages(plan.stages(folder.config), folder, execution)
        except BaseException as error:
            return give_up(error, folder.path, execution.trust)
    plan.afterwards(folder)
    return conclude(folder, execution.strict)


def _run_stages(stages: Sequence[Stage], folder: RunFolder, execution: Execution) -> None:
    name_flow_run(str(flow_run.get_id()), folder.path.name)
    earlier = [attempt.flow_run_id for attempt in folder.manifest.attempts if attempt.flow_run_id != flow_run.get_id()]
    close_dead_runs(earlier, folder.path.name)
    forced = _forced(stages, execution.from_stage)
    if execution.reuse:
        others = [other for other in find_runs(folder.path.parent)[0] if other.path != folder.path]
    else:
        others = []
        forced += folder.copied_stages()
    needs = direct_needs(stages)
    done: dict[str, Done] = {}
    for stage in stages:
        name = stage.recipe.name
        done[name] = stage.run(folder, others, name in forced, [done[need] for need in needs[name]])
