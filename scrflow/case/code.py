"""The one door through which users' Python enters: a file that a configuration names.

No table is ever run. A run folder's configuration names its code as a ``StoredFunction``, which stays shut until the
user has agreed to that folder, and then opens only for the bytes that were agreed to.
"""

import hashlib
import sys
import types
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from typing import Any

from pydantic import PrivateAttr

from scrflow._errors import InputError
from scrflow.config.external import PythonFunction
from scrflow.config.schema import Config
from scrflow.inputs import limits
from scrflow.inputs.source import Findings
from scrflow.inputs.text import decode, read_bytes


def untrusted(function: PythonFunction) -> InputError:
    return InputError(
        f"{function.file} would run as code, and its run was not made from this account, or has been changed since. "
        "Read the file, and add --trust if you agree to run it."
    )


class StoredFunction(PythonFunction):
    """A run folder's own copy."""

    _agreed_hash: str | None = PrivateAttr(None)

    @classmethod
    def of(cls, function: PythonFunction, agreed_hash: str | None) -> "StoredFunction":
        stored = cls(**dict(function))
        stored._agreed_hash = agreed_hash
        return stored


@dataclass(frozen=True)
class Code:
    """A function that may run. It holds its own source, so it can travel to a Dask worker."""

    file: str
    source: str
    name: str

    @contextmanager
    def loaded(self) -> Iterator[Callable[..., Any]]:
        module = types.ModuleType("__scrflow_external__")
        module.__file__ = self.file
        # dataclasses look their module up by name while the file runs.
        sys.modules[module.__name__] = module
        try:
            # Standard output is kept for the results.
            with redirect_stdout(sys.stderr):
                exec(compile(self.source, self.file, "exec"), vars(module))
                yield getattr(module, self.name)
        finally:
            sys.modules.pop(module.__name__, None)


def functions_of(config: Config) -> list[PythonFunction]:
    """All the code that a configuration names, in whatever section."""
    return [source for source in config.sources() if isinstance(source, PythonFunction)]


def code_of(function: PythonFunction) -> Code:
    findings = Findings(function.file)
    data = read_bytes(function.path, findings, limits.XML_BYTES)
    if isinstance(function, StoredFunction) and function._agreed_hash != hashlib.sha256(data).hexdigest():
        raise untrusted(function)
    return Code(function.path.name, decode(data, function.encoding, findings), function.name)
