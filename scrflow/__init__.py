"""Solvency II capital of a life book by least-squares Monte Carlo.

The names in ``__all__`` are the public interface. Every submodule is private.
"""

from typing import TYPE_CHECKING, Any

from scrflow._errors import InputError
from scrflow._version import __version__

if TYPE_CHECKING:
    from scrflow._api import Run, open_run, resume, run
    from scrflow.products.contract import Payments, Step, Table

__all__ = ["InputError", "Payments", "Run", "Step", "Table", "__version__", "open_run", "resume", "run"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `scrflow --help` does not wait for pandas and numba.
    if name in ("Payments", "Step", "Table"):
        from scrflow.products import contract

        return getattr(contract, name)
    if name in __all__:
        from scrflow import _api

        return getattr(_api, name)
    raise AttributeError(f"module 'scrflow' has no attribute {name!r}")
