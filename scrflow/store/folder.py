"""Read a run folder. Every table is checked against its hash as it is read."""

import json
import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import ValidationError

from scrflow._errors import InputError
from scrflow._platform import long_path, read_patiently
from scrflow.case.code import StoredFunction
from scrflow.case.preflight import file_hash
from scrflow.config.external import PythonFunction
from scrflow.config.loading import checked
from scrflow.config.schema import Config
from scrflow.inputs.source import Findings, Source
from scrflow.store.files import PARTIAL, entries, from_parquet, inside, is_plain, link_on_the_way, sha256
from scrflow.store.manifest import FORMAT_VERSION, Manifest, StageRecord, checksum

MANIFEST = "manifest.json"
CONFIG = "run.toml"
INPUT_FILES = "input_files"
SET_ASIDE = "set_aside"
SUMMARY = "summary.json"
REPORT_FILES = (SUMMARY, "report.html", "results.xlsx")


class DamagedRunError(InputError):
    """A file of a run folder is missing or is not what the manifest says."""


@dataclass(frozen=True)
class Trust:
    """What a run folder may do beyond being read: run its code, and have a lost input fetched from these files."""

    code: bool = False
    origins: Mapping[str, str] = field(default_factory=dict)


def is_input(file: str) -> bool:
    return is_plain(file) and file.startswith(f"{INPUT_FILES}/")


def _keeps_to_itself(stage: str, record: StageRecord) -> bool:
    """A stage has files and tables under its own name only, so it can stand in for no input and no other stage."""
    if not re.fullmatch(r"[a-z][a-z0-9_]*", stage) or stage in (INPUT_FILES, SET_ASIDE):
        return False
    files = set(record.files) - set(REPORT_FILES if stage == "report" else ())
    names = files | (set(record.digests) - {stage})
    return all(is_plain(name) and name.startswith(f"{stage}/") for name in names)


def _has_any(path: Path, *names: str) -> bool:
    return any(os.path.lexists(long_path(path / name)) for name in names)


def load_manifest(path: Path) -> Manifest:
    if not _has_any(path, MANIFEST, INPUT_FILES, "inputs"):
        raise InputError(f"{path} is not a run folder: it has no {MANIFEST}.")
    try:
        document = json.loads(_contents(path / MANIFEST))
        version = document["format_version"]
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {version}, and this scrflow reads up to {FORMAT_VERSION}. Upgrade it."
            )
        if document["checksum"] == checksum(document):
            manifest = Manifest.model_validate(document)
            if all(map(is_input, manifest.inputs)) and all(_keeps_to_itself(*s) for s in manifest.stages.items()):
                return manifest
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"{MANIFEST} in {path} cannot be read: {error.strerror}.") from None
    except (OSError, ValueError, KeyError, TypeError, RecursionError, ValidationError):
        pass
    raise DamagedRunError(f"{MANIFEST} in {path} is missing, damaged or edited. `scrflow resume` rebuilds the run.")


def _contents(path: Path) -> bytes:
    """Nothing unless it is a regular file: a pipe would never end."""
    return read_patiently(path) if long_path(path).is_file() else b""


class RunFolder:
    def __init__(self, path: Path, manifest: Manifest | None = None, trust: Trust | None = None) -> None:
        self.path = path.resolve()
        self.manifest = manifest or load_manifest(path)
        self.trust = trust or Trust()

    @cached_property
    def config(self) -> Config:
        """With its files pointing at the folder's own copies, and its code shut unless the folder is trusted."""
        config = checked(Config, tomllib.loads(self.manifest.configuration), Findings(str(self.path / CONFIG)))
        return config.with_sources(self._own_copy)

    def _own_copy(self, source: Source) -> Source:
        entry = self.manifest.inputs.get(source.file)
        if entry is None:
            raise DamagedRunError(f"{MANIFEST} in {self.path} names {source.file}, which is not one of its inputs.")
        copy = source.model_copy(update={"file": str(self.where(source.file))})
        if isinstance(copy, PythonFunction):
            return StoredFunction.of(copy, entry.sha256 if self.trust.code else None)
        return copy

    def where(self, file: str) -> Path:
        """For reading."""
        return long_path(self.path / file)

    def inside(self, file: str) -> Path:
        """For writing, moving or deleting."""
        return inside(self.path, file)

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
        data = _contents(self.where(file))
        if sha256(data) != self.hashes().get(file):
            raise DamagedRunError(f"{file} in {self.path} is missing or has changed. `scrflow resume` repairs it.")
        return data

    def bytes_to_copy(self, file: str) -> bytes:
        """A link is not followed: it could bring a private file into a shared folder."""
        self.inside(file)
        return self.bytes_of(file)

    def damaged(self, hashes: dict[str, str]) -> dict[str, str]:
        """For each of these files that is not as recorded: missing, changed, or a link."""
        problems = {}
        for file, expected in hashes.items():
            if link_on_the_way(self.path, file):
                problems[file] = "a link"
            elif (found := file_hash(self.where(file))) != expected:
                problems[file] = "changed" if found else "missing"
        return problems

    def strangers(self, stage: str) -> list[str]:
        """Files in a stage's folder that it did not write. A reader of the whole folder would take them in."""
        known = self.hashes()
        return [file for file in entries(self.path, stage) if file not in known and not Path(file).name.startswith(".")]

    def copied_stages(self) -> dict[str, str]:
        """Each stage that came from another run, with that run's name."""
        return {name: stage.reused_from for name, stage in self.manifest.stages.items() if stage.reused_from}

    def problems(self) -> dict[str, str]:
        problems = self.damaged(self.hashes())
        return problems | {file: "unexpected" for stage in self.manifest.stages for file in self.strangers(stage)}


def find_runs(out: Path) -> tuple[list[RunFolder], list[Path]]:
    """The run folders under ``out``, newest first, and those that cannot be opened."""
    runs, unreadable = [], []
    names = sorted(entry.name for entry in long_path(out).iterdir()) if long_path(out).is_dir() else []
    for path in (out / name for name in names):
        if not path.name.endswith(PARTIAL) and _has_any(path, MANIFEST, INPUT_FILES):
            try:
                runs.append(RunFolder(path))
            except InputError:
                unreadable.append(path)
    return sorted(runs, key=lambda run: run.manifest.created, reverse=True), unreadable
