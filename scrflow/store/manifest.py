"""manifest.json: what a run is made of, and how each part came to be."""

import datetime as dt
import hashlib
import json
import platform
from functools import cache
from importlib import metadata, resources
from importlib.resources.abc import Traversable
from typing import Literal

from pydantic import AwareDatetime, BaseModel, Field

from scrflow._version import __version__
from scrflow.store.files import sha256

FORMAT_VERSION = 1
_LIBRARIES = ("numpy", "scipy", "pandas", "pyarrow", "numba", "llvmlite", "statsmodels", "pygam", "prefect")

Outcome = Literal["computed", "reused"]


def now() -> dt.datetime:
    return dt.datetime.now(dt.UTC)


class InputFile(BaseModel):
    sha256: str
    origin: str


class StageRecord(BaseModel):
    """``files`` hashes each file; ``digests`` each table, however it is cut into files."""

    key: str
    status: Outcome | Literal["running", "failed"] = "running"
    files: dict[str, str] = {}
    digests: dict[str, str] = {}
    started: dt.datetime = Field(default_factory=now)
    finished: dt.datetime | None = None
    seconds: float | None = None
    reused_from: str | None = None
    notes: list[str] = []
    error: str | None = None

    @property
    def is_done(self) -> bool:
        return self.status in ("computed", "reused")


class Attempt(BaseModel):
    started: dt.datetime = Field(default_factory=now)
    flow_run_id: str | None = None
    stages: dict[str, Outcome] = {}


class Repair(BaseModel):
    time: dt.datetime = Field(default_factory=now)
    stage: str | None
    reason: str
    files: list[str] = []


class Manifest(BaseModel):
    format_version: int = FORMAT_VERSION
    run_id: str
    flow: str
    name: str
    valuation_date: dt.date
    seed: int
    status: Literal["running", "failed", "complete"] = "running"
    created: AwareDatetime = Field(default_factory=now)
    code_version: str
    libraries: dict[str, str]
    configuration: str
    configuration_notes: list[str] = []
    inputs: dict[str, InputFile] = {}
    stages: dict[str, StageRecord] = {}
    attempts: list[Attempt] = []
    repairs: list[Repair] = []
    reuse: bool = True
    """Whether stages may be copied from other run folders."""

    def dump(self) -> bytes:
        document = self.model_dump(mode="json")
        return json.dumps(document | {"checksum": checksum(document)}, indent=1).encode()


def checksum(document: dict[str, object]) -> str:
    """It shows an edit or damage. It is no signature: whoever edits can also recompute it."""
    return sha256(json.dumps({k: v for k, v in document.items() if k != "checksum"}, sort_keys=True).encode())


@cache
def library_versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: metadata.version(name) for name in _LIBRARIES}


def computing(libraries: dict[str, str]) -> dict[str, str]:
    """Those that can change a figure. Prefect only orders the stages."""
    return {name: version for name, version in libraries.items() if name != "prefect"}


@cache
def code_version() -> str:
    """The release, and a hash of the source, so that an edited checkout never reuses older results."""
    digest = hashlib.sha256()

    def add(folder: Traversable) -> None:
        for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
            if entry.is_dir() and entry.name not in ("__pycache__", "flows", "tasks", "model_points"):
                add(entry)
            elif entry.name.endswith((".py", ".html", ".toml")):
                digest.update(entry.name.encode() + entry.read_bytes().replace(b"\r\n", b"\n"))

    # In a checkout the last two lie outside the package's folder.
    for package in ("scrflow", "scrflow.flows", "scrflow.tasks"):
        add(resources.files(package))
    return f"{__version__}+{digest.hexdigest()[:12]}"
