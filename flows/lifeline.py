"""A run that `scrflow serve` started ends with it, however that ends.

serve holds a lock, which the system drops even after kill -9. A run that finds it free has lost its server too, so it
stops at once and frees its folder.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock

_VARIABLE = "SCRFLOW_LIFELINE"


@contextmanager
def hold_lifeline(path: Path) -> Iterator[None]:
    """Raises ``filelock.Timeout`` if another process holds it."""
    with FileLock(path, timeout=2):
        os.environ[_VARIABLE] = str(path)
        try:
            yield
        finally:
            del os.environ[_VARIABLE]


def watch_lifeline() -> None:
    def watch(path: str) -> None:
        with FileLock(path).acquire(poll_interval=0.2):
            os._exit(1)

    if path := os.environ.pop(_VARIABLE, None):
        threading.Thread(target=watch, args=(path,), daemon=True).start()
