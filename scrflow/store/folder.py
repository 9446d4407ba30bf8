"""Read a run folder. Every table is checked against its hash as it is read."""

import json
import tomllib
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import ValidationError

from scrflow._errors import InputError
from scrflow.case.preflight import file_hash
from scrflow.config.loading import checked
from scrflow.config.schema import Config
from scrflow.inputs.source import Findings
from scrflow.store.files import PARTIAL, from_parquet, sha256
from scrflow.store.manifest import FORMAT_VERSION, Manifest, checksum

MANIFEST, CONFIG, SUMMARY, INPUT_FILES = "manifest.json", "run.toml", "summary.json", "input_files"


class DamagedRunError(InputError):
    """A file of a run folder is missing or is not what the manifest says."""


def load_manifest(path: Path) -> Manifest:
    if not any((path / name).exists() for name in (MANIFEST, INPUT_FILES, "inputs")):
        raise InputError(f"{path} is not a run folder: it has no {MANIFEST}.")
    try:
        document = json.loads((path / MANIFEST).read_bytes())
        version = document["format_version"]
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {version}, and this scrflow reads up to {FORMAT_VERSION}. Upgrade it."
            )
        if document["checksum"] == checksum(document):
            manifest = Manifest.model_validate(document)
            files = [*manifest.inputs, *(file for stage in manifest.stages.values() for file in stage.files)]
            if not any(Path(file).anchor or ".." in Path(file).parts for file in [*files, *manifest.stages]):
                return manifest
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, ValidationError):
        pass
    raise DamagedRunError(f"{MANIFEST} in {path} is missing, damaged or edited. `scrflow resume` rebuilds the run.")


class RunFolder:
    def __init__(self, path: Path, manifest: Manifest | None = None) -> None:
        self.path = path.resolve()
        self.manifest = manifest or load_manifest(path)

    @cached_property
    def config(self) -> Config:
        """With its files pointing at the folder's own copies."""
        config = checked(Config, tomllib.loads(self.manifest.configuration), Findings(str(self.path / CONFIG)))
        return config.with_files(lambda file: str(self.path / file))

    def tables(self) -> list[str]:
        return [name for stage in self.manifest.stages.values() if stage.is_done for name in stage.digests]

    def has(self, name: str) -> bool:
        return name in self.tables()

    def read(self, name: str) -> pd.DataFrame:
        """``name`` is stage/table, or a stage alone where its one table is cut into chunks."""
        if not self.has(name):
            raise InputError(f"{self.path} has no table {name}.{self.advice}")
        files = [f"{name}.parquet"] if "/" in name else sorted(self.manifest.stages[name].files)
        return self.join(files)

    def join(self, files: list[str]) -> pd.DataFrame:
        return pd.concat([from_parquet(self.bytes_of(file)) for file in files], ignore_index=True)

    def summary(self) -> dict[str, Any]:
        if self.manifest.status != "complete":
            raise InputError(f"{self.path} has no results.{self.advice}")
        return dict(json.loads(self.bytes_of(SUMMARY)))

    @property
    def advice(self) -> str:
        return "" if self.manifest.status == "complete" else " The run is not finished; `scrflow resume` continues it."

    def hashes(self) -> dict[str, str]:
        """Every file of the folder but the manifest."""
        manifest = self.manifest
        known = {CONFIG: sha256(manifest.configuration.encode())}
        known |= {file: entry.sha256 for file, entry in manifest.inputs.items()}
        return known | {file: value for stage in manifest.stages.values() for file, value in stage.files.items()}

    def bytes_of(self, file: str) -> bytes:
        data = (self.path / file).read_bytes() if (self.path / file).is_file() else None
        if data is None or sha256(data) != self.hashes().get(file):
            raise DamagedRunError(f"{file} in {self.path} is missing or has changed. `scrflow resume` repairs it.")
        return data

    def damaged(self, hashes: dict[str, str]) -> dict[str, str]:
        """For each of these files that is not as recorded: missing, or changed."""
        found = {file: file_hash(self.path / file) for file in hashes}
        return {file: "changed" if found[file] else "missing" for file in hashes if found[file] != hashes[file]}

    def strangers(self, stage: str) -> list[str]:
        """Files in a stage's folder that it did not write. A reader of the whole folder would take them in."""
        files = (path for path in (self.path / stage).rglob("*") if path.is_file() and not path.name.startswith("."))
        known = self.hashes()
        return sorted(name for path in files if (name := path.relative_to(self.path).as_posix()) not in known)

    def problems(self) -> dict[str, str]:
        problems = self.damaged(self.hashes())
        return problems | {file: "unexpected" for stage in self.manifest.stages for file in self.strangers(stage)}


def find_runs(out: Path) -> tuple[list[RunFolder], list[Path]]:
    """The run folders under ``out``, newest first, and those that cannot be opened."""
    runs, unreadable = [], []
    for path in sorted(out.iterdir()) if out.is_dir() else ():
        if not path.name.endswith(PARTIAL) and any((path / name).exists() for name in (MANIFEST, INPUT_FILES)):
            try:
                runs.append(RunFolder(path))
            except InputError:
                unreadable.append(path)
    return sorted(runs, key=lambda run: run.manifest.created, reverse=True), unreadable
