"""How a run is carried out, as against what it computes: threads, workers and progress."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from uuid import UUID

from scrflow._records import Floats, Integers
from scrflow.case.engine import Engine
from scrflow.market.streams import Stream
from scrflow.valuation.sampling import Values


class Listener:
    """Told of each stage as it goes. This one ignores all of it."""

    def said(self, message: str) -> None: ...

    def opened(self, folder: Path) -> None: ...

    def started(self, stage: str) -> None: ...

    def advanced(self, share: float) -> None: ...

    def finished(self, stage: str, outcome: str, seconds: float) -> None: ...


@dataclass(frozen=True)
class Chunk:
    rows: slice
    shocks: Floats
    pairs: Integers
    scenarios: Integers


Executor = Callable[[Engine, Sequence[Chunk], Stream], Iterator[tuple[Chunk, Values]]]
"""Values the chunks somewhere else, and yields them as they are done."""


@dataclass(frozen=True)
class Runtime:
    listener: Listener = field(default_factory=Listener)
    threads: int | None = None
    chunk_size: int = 2048
    executor: Executor | None = None
    trust: bool = False
    """Whether the user has agreed to the code of other people's runs."""
    task_runs: set[UUID] = field(default_factory=set)


_RUNTIME: ContextVar[Runtime | None] = ContextVar("scrflow_runtime", default=None)


def runtime() -> Runtime:
    return _RUNTIME.get() or Runtime()


@contextmanager
def using(settings: Runtime) -> Iterator[None]:
    token = _RUNTIME.set(settings)
    try:
        yield
    finally:
        _RUNTIME.reset(token)
