"""Create a run folder, or take one up again. One process at a time may write to it."""

import hashlib
import re
import secrets
import shutil
import tomllib
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from scrflow._errors import InputError
from scrflow.case.preflight import file_hash
from scrflow.config.loading import checked, dump_config
from scrflow.config.schema import Config
from scrflow.inputs.source import Findings
from scrflow.store.files import PARTIAL, write_atomically
from scrflow.store.folder import CONFIG, INPUT_FILES, MANIFEST, DamagedRunError, RunFolder, load_manifest
from scrflow.store.manifest import Attempt, InputFile, Manifest, Repair, code_version, library_versions, now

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


def _new_manifest(run_id: str, flow: str, config: Config, inputs: dict[str, InputFile]) -> Manifest:
    return Manifest(
        run_id=run_id,
        flow=flow,
        name=config.name,
        valuation_date=config.valuation_date,
        seed=config.seed,
        code_version=code_version(),
        libraries=library_versions(),
        configuration=f"{_FLOW_LINE}{flow}\n{dump_config(config)}",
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


def check_writable(out: Path) -> None:
    try:
        out.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError, FileNotFoundError, PermissionError) as error:
        raise InputError(f"{out} cannot hold run folders: {error.strerror}.") from None


def create(out: Path, flow: str, config: Config, notes: Iterable[object] = ()) -> Path:
    """A folder with the inputs, the configuration and a manifest. It appears whole or not at all."""
    check_writable(out)
    run_id = f"{slug(config.name)}_{config.valuation_date}_{now():%Y%m%dT%H%M%S}_{secrets.token_hex(2)}"
    draft, names = out / f".{run_id}{PARTIAL}", copy_names(config)
    draft.mkdir()
    try:
        (draft / INPUT_FILES).mkdir()
        inputs = {
            name: InputFile(sha256=write_atomically(draft / name, Path(file).read_bytes()), origin=file)
            for file, name in names.items()
        }
        manifest = _new_manifest(run_id, flow, config.with_files(names.__getitem__), inputs)
        manifest.configuration_notes = list(map(str, notes))
        write_atomically(draft / CONFIG, manifest.configuration.encode())
        write_atomically(draft / MANIFEST, manifest.dump())
        return draft.rename(out / run_id)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def holds(folder: RunFolder, config: Config) -> bool:
    """Whether the folder was made from exactly this configuration and these files."""
    names, manifest = copy_names(config), folder.manifest
    same_files = all(
        name in manifest.inputs and manifest.inputs[name].sha256 == file_hash(Path(file))
        for file, name in names.items()
    )
    return same_files and manifest.configuration.endswith(dump_config(config.with_files(names.__getitem__)))


def is_from_this_code(folder: RunFolder) -> bool:
    return (folder.manifest.code_version, folder.manifest.libraries) == (code_version(), library_versions())


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """The system drops the lock when its holder dies, so kill -9 leaves none behind."""
    lock = FileLock(path / ".lock", blocking=False)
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


def mend(path: Path) -> RunFolder:
    """Restore the manifest, the configuration and the inputs. Stages are repaired as they come up."""
    try:
        folder = RunFolder(path)
    except DamagedRunError:
        folder = _rebuilt(path)
    manifest = folder.manifest
    for file, problem in folder.damaged({file: entry.sha256 for file, entry in manifest.inputs.items()}).items():
        origin = Path(manifest.inputs[file].origin)
        if file_hash(origin) != manifest.inputs[file].sha256:
            raise InputError(
                f"{file} in {path} is {problem}, and {origin} is no longer the file that it was copied from. "
                "Restore either one, or start a new run."
            )
        _replace(folder, file, origin.read_bytes(), f"{problem}; copied again from {origin}")
    for problem in folder.damaged({CONFIG: folder.hashes()[CONFIG]}).values():
        _replace(folder, CONFIG, manifest.configuration.encode(), f"{problem}; restored from the manifest")
    for leftover in folder.path.rglob(f".*{PARTIAL}"):
        leftover.unlink()
    return folder


def set_aside(folder: RunFolder, file: str) -> None:
    """Keep a changed file: it may be someone's work, or evidence."""
    if (folder.path / file).exists():
        target = folder.path / "set_aside" / f"{now():%Y%m%dT%H%M%S%f}" / file
        target.parent.mkdir(parents=True, exist_ok=True)
        (folder.path / file).rename(target)


def _replace(folder: RunFolder, file: str, data: bytes, reason: str) -> None:
    set_aside(folder, file)
    write_atomically(folder.path / file, data)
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
        text = (path / CONFIG).read_text(encoding="utf-8")
        config = checked(Config, tomllib.loads(text), Findings(str(path / CONFIG)))
    except (OSError, ValueError):
        text = ""
    if not text.startswith(_FLOW_LINE):
        raise InputError(f"{path} has lost both its manifest and its configuration. Start a new run.")
    return text.split("\n")[0].removeprefix(_FLOW_LINE), config


def _rebuilt(path: Path) -> RunFolder:
    flow, config = _stored_config(path)
    hashes = {file: file_hash(path / file) for file in config.files()}
    if not all(hashes.values()):
        raise InputError(f"{path} has lost its manifest and some of its inputs. Start a new run.")
    inputs = {file: InputFile(sha256=str(value), origin=str(path / file)) for file, value in hashes.items()}
    folder = RunFolder(path, _new_manifest(path.resolve().name, flow, config, inputs))
    set_aside(folder, MANIFEST)
    reason = "missing or damaged; rebuilt from run.toml and the input files, which could not be checked"
    folder.manifest.repairs.append(Repair(stage=None, reason=reason, files=[MANIFEST]))
    save(folder)
    return folder


@contextmanager
def attempt(path: Path, flow_run_id: str | None) -> Iterator[RunFolder]:
    """Hold the folder for one pass over its stages, and record how that ends."""
    with locked(path):
        folder = mend(path)
        folder.manifest.attempts.append(Attempt(flow_run_id=flow_run_id))
        folder.manifest.status = "running"
        save(folder)
        try:
            yield folder
        except BaseException:
            folder.manifest.status = "failed"
            # On a full disk this fails too, and the first error is the one to report.
            with suppress(OSError):
                save(folder)
            raise
        folder.manifest.status = "complete"
        save(folder)
