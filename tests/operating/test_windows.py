"""Windows' rules, imposed on this system. None of this has run on Windows itself."""

import errno
import io
import os
import subprocess
from pathlib import Path

import pytest
from filelock import FileLock

import scrflow
from scrflow import _platform
from scrflow.flows.server import local_server
from scrflow.store.files import write_atomically
from scrflow.store.folder import DamagedRunError, load_manifest

pytestmark = pytest.mark.system


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setattr(_platform, "WINDOWS", True)
    monkeypatch.setattr(_platform, "_PAUSES", (0,) * len(_platform._PAUSES))


def in_use(monkeypatch, owner, name, times, folder):
    """Each file under ``folder`` is refused ``times`` times, as while a virus scanner has it open."""
    original = getattr(owner, name)
    refused = []

    def call(path, *others, **options):
        if str(path).startswith(str(folder)) and refused.count(str(path)) < times:
            refused.append(str(path))
            raise PermissionError(errno.EACCES, "Access is denied")
        return original(path, *others, **options)

    monkeypatch.setattr(owner, name, call)
    return refused


@pytest.mark.system
def test_a_run_and_its_repair_outlast_a_virus_scanner(toy_run, toy_case, tmp_path, monkeypatch, windows):
    refused = [in_use(monkeypatch, os, name, 3, tmp_path) for name in ("replace", "rename", "unlink")]
    run = scrflow.run(toy_case, out=tmp_path)
    (run.path / "capital/results.parquet").write_text("edited")
    assert scrflow.resume(run.path).summary == toy_run.summary and all(refused)


def test_a_file_that_stays_in_use_keeps_its_contents(tmp_path, monkeypatch, windows):
    write_atomically(tmp_path / "manifest.json", b"first")
    in_use(monkeypatch, os, "replace", 3, tmp_path)
    write_atomically(tmp_path / "manifest.json", b"second")
    in_use(monkeypatch, os, "replace", 99, tmp_path)
    with pytest.raises(PermissionError):
        write_atomically(tmp_path / "manifest.json", b"third")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"second"]


def test_a_manifest_in_use_is_not_taken_for_a_damaged_one(toy_copy, monkeypatch, windows):
    in_use(monkeypatch, io, "open", 2, toy_copy)
    assert load_manifest(toy_copy).status == "complete"
    in_use(monkeypatch, io, "open", 99, toy_copy)
    with pytest.raises(scrflow.InputError, match="cannot be read") as refusal:
        load_manifest(toy_copy)
    assert not isinstance(refusal.value, DamagedRunError)


def test_the_server_gets_a_process_group_of_its_own(monkeypatch, windows):
    def popen(_command, **options):
        raise InterruptedError(options)

    monkeypatch.setattr(subprocess, "Popen", popen)
    with pytest.raises(InterruptedError) as started, local_server():
        pass
    options = started.value.args[0]
    assert options["creationflags"] == 0x200 and "start_new_session" not in options


@pytest.mark.parametrize(
    ("path", "printed"),
    [
        (r"C:\runs\q3_2025-09-30", r"C:\runs\q3_2025-09-30"),
        (r"C:\Risk Team\d'Amico", '"C:\\Risk Team\\d\'Amico"'),
        (r"\\share\R&D\(old)", r'"\\share\R&D\(old)"'),
    ],
)
def test_commands_are_quoted_for_cmd(windows, path, printed):
    assert _platform.command_line("scrflow", "resume", path, "--trust") == f"scrflow resume {printed} --trust"


def test_the_next_command_is_quoted(cli, tmp_path, windows):
    assert f'scrflow run "{tmp_path}/my book/run.toml"' in cli("init", tmp_path / "my book").out


@pytest.mark.parametrize(
    ("path", "spelt"),
    [
        ("C:/runs/old/../q3", r"\\?\C:\runs\q3"),
        (r"\\server\share\q3", r"\\?\UNC\server\share\q3"),
        (r"\\?\C:\runs", r"\\?\C:\runs"),
    ],
)
def test_the_long_spelling_of_a_path(path, spelt):
    assert _platform.extended(path) == spelt


@pytest.mark.system
def test_a_run_folder_may_pass_260_characters(toy_run, toy_case, cli, tmp_path, monkeypatch, windows):
    # Here two leading slashes stand for Windows' prefix, and the system ignores them.
    monkeypatch.setattr(_platform, "extended", lambda path: "//" + path.lstrip("/"))
    monkeypatch.setattr(os.path, "realpath", lambda path, strict=False: str(Path(path).absolute()))

    def lock(path, **options):
        # filelock keeps Windows' prefix, but would drop the two slashes.
        assert str(path).startswith("//")
        return FileLock(tmp_path / "lock", **options)

    monkeypatch.setattr("scrflow.store.writer.FileLock", lock)

    def limited(original, longest):
        def call(*arguments, **options):
            for path in (str(each) for each in arguments[:2] if isinstance(each, str | Path)):
                if len(path) > longest and not path.startswith("//"):
                    raise FileNotFoundError(errno.ENOENT, "The system cannot find the path specified", path)
            return original(*arguments, **options)

        return call

    out = tmp_path / ("a" * 100) / ("b" * 170)
    for name in ("open", "stat", "lstat", "mkdir", "listdir", "scandir", "rename", "replace", "unlink"):
        monkeypatch.setattr(os, name, limited(getattr(os, name), 247 if name == "mkdir" else 259))
    monkeypatch.setattr(io, "open", limited(io.open, 259))
    run = scrflow.run(toy_case, out=out)
    Path(f"/{run.path}/real_world_scenarios/scenarios.parquet").write_text("edited")
    assert cli("resume", run.path, "--json").json["scr"] == toy_run.summary["scr"]
    assert cli("verify", run.path).status == 0 and len(cli("runs", "--out", out, "--json").json) == 1
