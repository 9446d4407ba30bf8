"""Time and memory."""

import multiprocessing
import re
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

Figures = Iterator[tuple[str, str]]


def seconds(call: Callable[[], object], repeats: int = 5, clock: Callable[[], float] = time.perf_counter) -> float:
    """The best of several, since a shared machine only ever adds time."""
    times = []
    for _ in range(repeats):
        started = clock()
        call()
        times.append(clock() - started)
    return min(times)


def _with_peak(call: Callable[..., float], *arguments: Any) -> tuple[float, float]:
    taken = call(*arguments)
    # getrusage would count the parent's peak too.
    peak = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return taken, int(peak[0]) / 1024**2


def alone(call: Callable[..., float], *arguments: Any) -> tuple[float, float]:
    """The seconds that ``call`` returns, and the peak memory in GB of a process that does nothing else."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, call, *arguments).result()
