"""Value chunks on a Dask cluster.

A worker gets the model and its shocks over the network and sends the values back, so it needs no shared
storage and no Prefect server: only the same scrflow and libraries.
"""

import logging
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import Any

from scrflow._errors import InputError
from scrflow._threads import available_cores
from scrflow.case.engine import Engine
from scrflow.market.streams import Stream
from scrflow.store.manifest import code_version, library_versions
from scrflow.tasks.runtime import Chunk
from scrflow.valuation.sampling import Values


def _versions() -> dict[str, str]:
    return {"scrflow": code_version()} | {name: library_versions()[name] for name in ("numpy", "numba")}


def _value_chunk(engine: Engine, chunk: Chunk, stream: Stream, expected: dict[str, str]) -> Values:
    if _versions() != expected:
        raise RuntimeError(f"A Dask worker has {_versions()}, and this run {expected}; their figures could differ.")
    return engine.value(chunk.shocks, chunk.pairs, stream, chunk.scenarios, threads=1)


class DaskExecutor:
    """It connects on first use, so a run that reuses its valuations starts no cluster."""

    def __init__(self, address: str | None, workers: int | None, stack: ExitStack) -> None:
        try:
            from prefect_dask.task_runners import DaskTaskRunner
        except ImportError:
            raise InputError(
                "--executor dask needs the dask extra: pip install '.[dask]' in scrflow's folder."
            ) from None
        # Dask's in-process transport probes a public address, so the workers are processes on loopback.
        local = {
            "n_workers": workers or available_cores(),
            "threads_per_worker": 1,
            "processes": True,
            "host": "127.0.0.1",
            "dashboard_address": None,
            "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            "silence_logs": logging.CRITICAL,
        }
        self._runner = DaskTaskRunner(address=address) if address else DaskTaskRunner(cluster_kwargs=local)
        self._stack, self._client = stack, None

    def __call__(self, engine: Engine, chunks: Sequence[Chunk], stream: Stream) -> Iterator[tuple[Chunk, Values]]:
        from distributed import as_completed

        self._client = self._client or self._stack.enter_context(self._runner).client
        client: Any = self._client
        # A task, not scattered data: the scheduler can send it again if its worker dies.
        shared = client.submit(_same, engine, pure=False)
        futures = {
            client.submit(_value_chunk, shared, chunk, stream, _versions(), pure=False): chunk for chunk in chunks
        }
        try:
            for future in as_completed(futures, loop=client.loop):
                yield futures[future], future.result()
        finally:
            client.cancel(list(futures))


def _same(engine: Engine) -> Engine:
    return engine
