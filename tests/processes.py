"""Real processes for the system tests."""

import contextlib
import json
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import psutil

BIN = Path(sys.executable).parent


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def environment(**changes):
    return os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"} | {k: str(v) for k, v in changes.items()}


def finished(*command, env=None, timeout=900, **options):
    command = [BIN / command[0], *map(str, command[1:])]
    return subprocess.run(command, env=env or environment(), capture_output=True, text=True, timeout=timeout, **options)


def json_of(*command, **options):
    done = finished(*command, "--json", **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@contextlib.contextmanager
def running(*command, env=None, **options):
    """It is killed on the way out, with all that it started."""
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "text": True} | options
    process = psutil.Popen([BIN / command[0], *map(str, command[1:])], env=env or environment(), **options)
    try:
        yield process
    finally:
        with contextlib.suppress(psutil.NoSuchProcess):
            for each in [*process.children(recursive=True), process]:
                with contextlib.suppress(psutil.NoSuchProcess):
                    each.kill()
        process.wait()


def until(condition, seconds=240, pause=0.1):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "The condition never came true."
        time.sleep(pause)
    return result


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def manifest_in(out):
    """Of the only run there, if there is one yet."""
    return next((json.loads(path.read_text()) for path in out.glob("[!.]*/manifest.json")), None)
