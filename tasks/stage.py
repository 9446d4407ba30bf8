"""A stage as a Prefect task. Reuse is the run folder's business, so Prefect's own cache is off."""

import errno
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any
from uuid import UUID

from prefect import get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.runtime import task_run
from pydantic import BaseModel

from scrflow.case.tables import Tables
from scrflow.config.schema import Config
from scrflow.report.parts import Part
from scrflow.store.folder import RunFolder
from scrflow.store.stage import Job, Recipe, run_stage
from scrflow.tasks.artifacts import publish
from scrflow.tasks.runtime import runtime

Shows = Callable[[Tables], Sequence[Part]]
_LASTING = (errno.ENOSPC, errno.EDQUOT, errno.EACCES, errno.EPERM, errno.EROFS, errno.EFBIG)


class Done(BaseModel):
    """What passes between tasks. The data stay in the run folder.

    Prefect draws an edge for each field that two results share, so every field is the stage's own.
    """

    stage: str
    key: str


def is_transient(error: BaseException | None) -> bool:
    """A storage or network fault that may pass. Bad input, a bug or a full disk would only fail again."""
    return isinstance(error, OSError) and error.errno not in _LASTING


def _should_retry(_task: Any, _run: Any, state: Any) -> bool:
    return is_transient(state.result(raise_on_failure=False))


@dataclass(frozen=True)
class Stage:
    recipe: Recipe
    compute: Callable[[Job], None]
    shows: Shows | None = None

    def run(self, folder: RunFolder, others: Sequence[RunFolder], force: bool, after: list[Done]) -> Done:
        name = self.recipe.name
        listener = runtime().listener

        @task(
            name=name,
            task_run_name=name,
            description=self.compute.__doc__,
            cache_policy=NO_CACHE,
            persist_result=False,
            retries=2,
            retry_delay_seconds=[1, 5],
            retry_condition_fn=_should_retry,
        )
        def stage_task(after: list[Done]) -> Done:
            runtime().task_runs.add(UUID(task_run.get_id()))
            outcome = run_stage(folder, self.recipe, self.compute, others, force)
            record = folder.manifest.stages[name]
            source = f", as copied from {record.reused_from}" if record.reused_from else ""
            get_run_logger().info("Stage %s was %s%s.", name, outcome, source)
            publish(folder, name, self.shows(folder) if self.shows else ())
            return Done(stage=name, key=record.key)

        listener.started(name)
        started = time.perf_counter()
        done = stage_task(after)
        listener.finished(name, folder.manifest.attempts[-1].stages[name], time.perf_counter() - started)
        return done


def stage(
    settings: Sequence[str] = (),
    needs: Sequence[str] = (),
    shows: Shows | None = None,
    fingerprint: Callable[[Config], object] | None = None,
) -> Callable[[Callable[[Job], None]], Stage]:
    """The stage takes the function's name."""
    return lambda compute: Stage(Recipe(compute.__name__, settings, needs, fingerprint), compute, shows)
