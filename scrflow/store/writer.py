"""Create a run folder, or take one up again. One process at a time may write to it."""

import hashlib
import os
import re
import secrets
import shutil
import stat
import tomllib
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from scrflow._errors import InputError
from scrflow._platform import is_link, long_path, patiently
from scrflow.case.code import functions_of, untrusted
from scrflow.case.preflight import file_hash
from scrflow.config.loading import checked, dump_config
from scrflow.config.schema import Config
from scrflow.inputs.source import Findings
from scrflow.store import ownership
from scrflow.store.files import (
    PARTIAL,
    check_writable,
    delete,
    entries,
    link_on_the_way,
    sha256,
    temporary_name,
    write_atomically,
)
from scrflow.store.folder import (
    CONFIG,
    INPUT_FILES,
    MANIFEST,
    REPORT_FILES,
    SET_ASIDE,
    DamagedRunError,
    RunFolder,
    Trust,
    is_input,
    load_manifest,
)
from scrflow.store.manifest import Attempt, InputFile, Manifest, Repair, code_version, computing, library_versions, now

_FLOW_LINE = "# The resolved configuration of a run of the flow: "


class RunInUseError(RuntimeError):
    """Another process is writing to the folder."""


def slug(name: str) -> str:
    """Letters, digits and hyphens. Names that differ in anything else still get different slugs."""
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    short = "-".join(re.findall("[a-z0-9]+", letters))[:40].strip("-")
    return short if short == name else f"{short or 'run'}-{hashlib.sha256(name.encode()).hexdigest()[:4]}"


def save(folder: RunFolder) -> None:
    write_atomically(folder.path / MANIFEST, folder.manifest.dump())


def _text_of(flow: str, config: Config) -> str:
    return f"{_FLOW_LINE}{flow}\n{dump_config(config)}"


def _new_manifest(run_id: str, flow: str, config: Config, inputs: dict[str, InputFile]) -> Manifest:
    return Manifest(
        run_id=run_id,
        flow=flow,
        name=config.name,
        valuation_date=config.valuation_date,
        seed=config.seed,
        code_version=code_version(),
        libraries=library_versions(),
        configuration=_text_of(flow, config),
        inputs=inputs,
    )


def copy_names(config: Config) -> dict[str, str]:
    """Where each input goes in a run folder: under its own name, in a subfolder if that is taken."""
    names: dict[str, str] = {}
    for number, file in enumerate(config.files(), 1):
        name = f"{INPUT_FILES}/{Path(file).name}"
        taken = name.casefold() in map(str.casefold, names.values())
        names[file] = f"{INPUT_FILES}/{number}/{Path(file).name}" if taken else name
    return names


def origins_in(config: Config) -> ownership.Origins:
    return {name: file for file, name in copy_names(config).items()}


def create(out: Path, flow: str, config: Config, notes: Iterable[object] = ()) -> Path:
    """A run of the user's own configuration."""
    return _create(out, flow, config, notes, lambda file: long_path(Path(file)).read_bytes())


def create_from(folder: RunFolder, out: Path) -> Path:
    """A new run of a folder's own copies. It counts as this user's, so any code must have been agreed to."""
    require_trust(folder)
    manifest = folder.manifest
    names = {str(folder.where(file)): file for file in manifest.inputs}
    return _create(
        out, manifest.flow, folder.config, manifest.configuration_notes, lambda file: folder.bytes_to_copy(names[file])
    )


def require_trust(folder: RunFolder) -> None:
    if not folder.trust.code and (functions := functions_of(folder.config)):
        raise untrusted(functions[0])
    if not folder.trust.code and (runs := folder.config.explain):
        raise InputError(
            f"{folder.path} was not made from this account, and would read {runs.earlier} and {runs.later}. "
            "Add --trust if you agree to that."
        )


def scratch_folder(path: Path, name: str, config: Config) -> RunFolder:
    """An empty folder for stages whose files nobody keeps. Its files and code are those that ``config`` names."""
    manifest = _new_manifest(path.name, "scr", config, {})
    manifest.name = name
    manifest.attempts.append(Attempt())
    folder = RunFolder(path, manifest)
    folder.config = config
    return folder


def _create(out: Path, flow: str, config: Config, notes: Iterable[object], read: Callable[[str], bytes]) -> Path:
    """A folder with the inputs, the configuration and a manifest. It appears whole or not at all."""
    check_writable(out)
    run_id = f"{slug(config.name)}_{config.valuation_date}_{now():%Y%m%dT%H%M%S}_{secrets.token_hex(2)}"
    draft = out / temporary_name()
    names = copy_names(config)
    long_path(draft).mkdir()
    try:
        long_path(draft / INPUT_FILES).mkdir()
        inputs = {
            name: InputFile(sha256=write_atomically(draft / name, read(file)), origin=file)
            for file, name in names.items()
        }
        manifest = _new_manifest(run_id, flow, config.with_files(names.__getitem__), inputs)
        manifest.configuration_notes = list(map(str, notes))
        write_atomically(draft / CONFIG, manifest.configuration.encode())
        write_atomically(draft / MANIFEST, manifest.dump())
        ownership.remember(manifest, origins_in(config))
        patiently(lambda: long_path(draft).rename(long_path(out / run_id)))
        return out / run_id
    finally:
        shutil.rmtree(long_path(draft), ignore_errors=True)


def holds(folder: RunFolder, flow: str, config: Config) -> bool:
    """Whether the folder was made from exactly this configuration and these files."""
    names = copy_names(config)
    stored = {name: entry.sha256 for name, entry in folder.manifest.inputs.items()}
    same_files = stored == {name: file_hash(long_path(Path(file))) for file, name in names.items()}
    return same_files and folder.manifest.configuration == _text_of(flow, config.with_files(names.__getitem__))


def is_from_this_code(folder: RunFolder) -> bool:
    manifest = folder.manifest
    return manifest.code_version == code_version() and computing(manifest.libraries) == computing(library_versions())


def _lock_file(path: Path) -> Path:
    """Ours is an empty file. Taking a lock on anything else could make or empty a file elsewhere."""
    file = long_path(path / ".lock")
    with suppress(FileNotFoundError):
        status = file.lstat()
        if not stat.S_ISREG(status.st_mode) or (status.st_nlink > 1 and status.st_size):
            file.unlink()
    return file


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """The system drops the lock when its holder dies, so kill -9 leaves none behind."""
    lock = FileLock(_lock_file(path), blocking=False)
    try:
        lock.acquire()
    except Timeout:
        raise RunInUseError(f"{path} is in use by another run. Wait for it to end.") from None
    try:
        yield
    finally:
        lock.release()


def is_in_use(path: Path) -> bool:
    try:
        with locked(path):
            return False
    except RunInUseError:
        return True
    except OSError:
        return False


@contextmanager
def held(path: Path, trust_in: Callable[[RunFolder], Trust]) -> Iterator[RunFolder]:
    """Lock a folder, and restore its manifest, configuration and inputs. Stages are repaired as they come up.

    The manifest is read once, so the one that was trusted is the one that is used.
    """
    check_writable(path)
    with locked(path):
        try:
            read = RunFolder(path)
            _ = read.config
        except DamagedRunError:
            read = _rebuilt(path)
        folder = RunFolder(path, read.manifest, trust_in(read))
        _restore_inputs(folder)
        for name in (MANIFEST, CONFIG, *REPORT_FILES):
            drop_links(folder, name)
        for problem in folder.damaged({CONFIG: folder.hashes()[CONFIG]}).values():
            _replace(folder, CONFIG, folder.manifest.configuration.encode(), f"{problem}; restored from the manifest")
        for entry in long_path(folder.path).iterdir():
            for file in entries(folder.path, entry.name):
                if file.endswith(PARTIAL) and Path(file).name.startswith("."):
                    delete(folder.path / file)
        yield folder


def _restore_inputs(folder: RunFolder) -> None:
    hashes = {file: entry.sha256 for file, entry in folder.manifest.inputs.items()}
    damaged = folder.damaged(hashes)
    for file, problem in damaged.items():
        origin = folder.trust.origins.get(file)
        if origin is None:
            raise InputError(
                f"{file} in {folder.path} is {problem}. The run was not made from this account, so nothing is fetched "
                f"from outside it. Restore the file, or add --trust to copy {folder.manifest.inputs[file].origin}."
            )
        source = long_path(Path(origin))
        if file_hash(source) != hashes[file] or sha256(data := source.read_bytes()) != hashes[file]:
            raise InputError(
                f"{file} in {folder.path} is {problem}, and {origin} is no longer the file that it was copied from. "
                "Restore either one, or start a new run."
            )
        drop_links(folder, INPUT_FILES)
        _replace(folder, file, data, f"{problem}; copied again from {origin}")


def drop_links(folder: RunFolder, name: str) -> None:
    """Remove the links at or under ``name``, and leave alone what they lead to. The manifest says where that was."""
    for file in list(entries(folder.path, name)):
        if is_link(folder.path / file):
            _drop_link(folder, file)
            save(folder)


def _drop_link(folder: RunFolder, file: str) -> None:
    reason = f"a link to {folder.where(file).readlink()}; removed"
    delete(folder.path / file)
    folder.manifest.repairs.append(Repair(stage=None, reason=reason, files=[file]))


def set_aside(folder: RunFolder, file: str) -> None:
    """Keep a changed file: it may be someone's work, or evidence."""
    if is_link(folder.path / SET_ASIDE):
        _drop_link(folder, SET_ASIDE)
    if os.path.lexists(source := folder.inside(file)):
        target = folder.inside(f"{SET_ASIDE}/{now():%Y%m%dT%H%M%S%f}/{file}")
        target.parent.mkdir(parents=True, exist_ok=True)
        patiently(lambda: source.rename(target))


def _replace(folder: RunFolder, file: str, data: bytes, reason: str) -> None:
    set_aside(folder, file)
    write_atomically(folder.inside(file), data)
    folder.manifest.repairs.append(Repair(stage=None, reason=reason, files=[file]))
    save(folder)


def flow_of(path: Path) -> str:
    """The flow that made a run, even if its manifest is lost."""
    try:
        return load_manifest(path).flow
    except DamagedRunError:
        return _stored_config(path)[0]


def _stored_config(path: Path) -> tuple[str, Config]:
    try:
        text = long_path(path / CONFIG).read_text(encoding="utf-8")
        config = checked(Config, tomllib.loads(text), Findings(str(path / CONFIG)))
    except (OSError, ValueError):
        text = ""
    if not text.startswith(_FLOW_LINE):
        raise InputError(f"{path} has lost both its manifest and its configuration. Start a new run.")
    return text.split("\n")[0].removeprefix(_FLOW_LINE), config


def _rebuilt(path: Path) -> RunFolder:
    flow, config = _stored_config(path)
    for file in config.files():
        if not is_input(file) or link_on_the_way(path, file):
            raise InputError(f"{path} has lost its manifest, and its {CONFIG} names {file}, which lies outside it.")
    hashes = {file: file_hash(long_path(path / file)) for file in config.files()}
    if not all(hashes.values()):
        raise InputError(f"{path} has lost its manifest and some of its inputs. Start a new run.")
    inputs = {file: InputFile(sha256=str(value), origin=str(path / file)) for file, value in hashes.items()}
    folder = RunFolder(path, _new_manifest(path.resolve().name, flow, config, inputs))
    if not is_link(path / MANIFEST):
        set_aside(folder, MANIFEST)
    reason = "missing or damaged; rebuilt from run.toml and the input files, which could not be checked"
    folder.manifest.repairs.append(Repair(stage=None, reason=reason, files=[MANIFEST]))
    save(folder)
    return folder


@contextmanager
def attempt(folder: RunFolder, flow_run_id: str | None) -> Iterator[None]:
    """One pass over the stages of a held folder, with a record of how it ends."""
    folder.manifest.attempts.append(Attempt(flow_run_id=flow_run_id))
    folder.manifest.status = "running"
    save(folder)
    try:
        yield
    except BaseException:
        folder.manifest.status = "failed"
        # On a full disk this fails too, and the first error is the one to report.
        with suppress(OSError):
            save(folder)
        raise
    folder.manifest.status = "complete"
    save(folder)
