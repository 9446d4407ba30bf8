"""A stage: its key, its reuse, and what it may read and write."""

import json
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import pandas as pd

from scrflow._errors import Caveat, InputError
from scrflow.config.schema import Config, settings_of
from scrflow.store.files import delete, sha256, to_parquet, write_atomically
from scrflow.store.folder import RunFolder
from scrflow.store.manifest import Outcome, Repair, StageRecord, code_version, computing, library_versions, now
from scrflow.store.writer import drop_links, save, set_aside

EVERYTHING = "*"


@dataclass(frozen=True)
class Recipe:
    """``settings`` are dotted keys of the configuration; ``needs`` are tables, or whole stages.

    Together with the code's version they make the key, and the stage can read nothing else.
    ``fingerprint`` is for what neither covers. ``accepts`` tests another run's stage before it is copied.
    """

    name: str
    settings: Sequence[str] = ()
    needs: Sequence[str] = ()
    fingerprint: Callable[[Config], object] | None = None
    accepts: Callable[[Config, StageRecord], bool] = lambda _config, _theirs: True

    def inputs(self, folder: RunFolder) -> dict[str, str]:
        """The digest of each table that it may read. One that the run does not have is left out."""
        done = folder.manifest.attempts[-1].stages
        return {
            table: digest
            for stage in done
            for table, digest in folder.manifest.stages[stage].digests.items()
            if {EVERYTHING, stage, table} & set(self.needs) and stage != self.name
        }

    def view(self, config: Config) -> Config:
        return config if EVERYTHING in self.settings else config.only(self.settings)

    def key(self, folder: RunFolder) -> str:
        parts = [
            self.name,
            code_version(),
            computing(library_versions()),
            settings_of(self.view(folder.config)),
            self.inputs(folder),
            self.fingerprint and self.fingerprint(folder.config),
            self.sources(folder),
        ]
        return sha256(json.dumps(parts, default=str).encode())

    def sources(self, folder: RunFolder) -> dict[str, str | None]:
        """For a stage that needs everything: the run that each earlier stage was copied from, if any."""
        done = folder.manifest.attempts[-1].stages if EVERYTHING in self.needs else {}
        return {stage: folder.manifest.stages[stage].reused_from for stage in done if stage != self.name}


def caveats_table(caveats: Iterable[Caveat]) -> pd.DataFrame:
    return pd.DataFrame([(type(caveat).__name__, str(caveat)) for caveat in caveats], columns=["kind", "message"])


@dataclass
class Job:
    """One computation of a stage."""

    folder: RunFolder
    recipe: Recipe
    record: StageRecord
    _checks: list[tuple[str, bool, str]] = field(default_factory=list)
    _caveats: list[Caveat] = field(default_factory=list)

    @property
    def config(self) -> Config:
        return self.recipe.view(self.folder.config)

    def has(self, name: str) -> bool:
        if not {EVERYTHING, name, name.split("/")[0]} & set(self.recipe.needs):
            raise LookupError(f"Stage {self.recipe.name} reads {name}, which is not part of its key.")
        return name in self.recipe.inputs(self.folder)

    def read(self, name: str) -> pd.DataFrame:
        self.has(name)
        return self.folder.read(name)

    def tables(self) -> list[str]:
        return list(self.recipe.inputs(self.folder))

    def write_file(self, file: str, data: bytes) -> None:
        self.record.files[file] = write_atomically(self.folder.inside(file), data)

    def write(self, table: str, frame: pd.DataFrame) -> None:
        name = f"{self.recipe.name}/{table}"
        self.write_file(f"{name}.parquet", to_parquet(frame))
        self.record.digests[name] = self.record.files[f"{name}.parquet"]

    def write_all(self, tables: Mapping[str, pd.DataFrame]) -> None:
        for name, table in tables.items():
            self.write(name, table)

    def _chunk_file(self, rows: slice) -> str:
        return f"{self.recipe.name}/chunk-{rows.start:08d}-{rows.stop:08d}.parquet"

    def missing_chunks(self, chunks: Sequence[slice]) -> list[slice]:
        """Those not left intact by an earlier try. Chunks of any other size are dropped."""
        for file in set(self.record.files) - set(map(self._chunk_file, chunks)):
            del self.record.files[file]
            delete(self.folder.inside(file))
        return [rows for rows in chunks if self._chunk_file(rows) not in self.record.files]

    def write_chunk(self, rows: slice, frame: pd.DataFrame) -> None:
        self.write_file(self._chunk_file(rows), to_parquet(frame))
        save(self.folder)

    def join_chunks(self) -> None:
        self.record.digests[self.recipe.name] = sha256(to_parquet(self.folder.join(sorted(self.record.files))))

    def check(self, name: str, passed: bool, detail: str) -> None:
        self._checks.append((name, bool(passed), detail))

    def add_caveats(self, caveats: Iterable[Caveat]) -> None:
        self._caveats += caveats

    def finish(self) -> None:
        if self._checks:
            self.write("checks", pd.DataFrame(self._checks, columns=["name", "passed", "detail"]))
        if self._caveats:
            self.write("doubts", caveats_table(self._caveats))
        self.record.notes = list(map(str, self._caveats))


def run_stage(
    folder: RunFolder,
    recipe: Recipe,
    compute: Callable[[Job], None],
    others: Sequence[RunFolder] = (),
    force: bool = False,
) -> Outcome:
    """Keep the stage if its key matches and its files are intact; else copy it from ``others``; else compute it."""
    manifest = folder.manifest
    name = recipe.name
    key = recipe.key(folder)
    drop_links(folder, name)
    old = manifest.stages.get(name)
    damaged = folder.damaged(old.files) if old else {}
    if old and old.is_done:
        damaged |= dict.fromkeys(folder.strangers(name), "unexpected")
    for file in damaged:
        set_aside(folder, file)
    if damaged or (force and old):
        reason = ", ".join(sorted(set(damaged.values()))) or "recomputed on request"
        manifest.repairs.append(Repair(stage=name, reason=reason, files=list(damaged)))

    if old and old.is_done and old.key == key and not force and set(damaged.values()) <= {"unexpected"}:
        outcome: Outcome = "reused"
    else:
        salvage = old.files.items() if old and old.key == key and not force else ()
        record = StageRecord(key=key, files={file: value for file, value in salvage if file not in damaged})
        manifest.stages[name] = record
        save(folder)
        for file in {*folder.strangers(name), *(old.files if old else ())} - set(record.files):
            delete(folder.inside(file))
        outcome = _fill(Job(folder, recipe, record), compute, () if force or damaged else others)
    manifest.attempts[-1].stages[name] = outcome
    save(folder)
    return outcome


def _fill(job: Job, compute: Callable[[Job], None], others: Sequence[RunFolder]) -> Outcome:
    record, started = job.record, time.perf_counter()
    try:
        outcome: Outcome = "reused"
        if not any(_copy(job, other) for other in others):
            outcome = "computed"
            compute(job)
            job.finish()
    except BaseException as error:
        record.status, record.error = "failed", f"{type(error).__name__}: {error}"
        with suppress(OSError):
            save(job.folder)
        raise
    record.status, record.finished, record.seconds = outcome, now(), round(time.perf_counter() - started, 3)
    return outcome


def _copy(job: Job, other: RunFolder) -> bool:
    """Copies, not links: each folder must stand alone, and damage to one must not reach another."""
    theirs = other.manifest.stages.get(job.recipe.name)
    if theirs is None or not theirs.is_done or theirs.key != job.record.key:
        return False
    if not job.recipe.accepts(job.folder.config, theirs):
        return False
    try:
        files = {file: other.bytes_to_copy(file) for file in theirs.files}
    except (InputError, OSError):
        return False
    for file in set(job.record.files) - set(files):
        delete(job.folder.inside(file))
        del job.record.files[file]
    for file, data in files.items():
        job.write_file(file, data)
    job.record.digests, job.record.notes = dict(theirs.digests), list(theirs.notes)
    job.record.reused_from = other.path.name
    return True
