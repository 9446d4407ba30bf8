"""Which runs this user made.

Nothing in a run folder can say so, since whoever can write there can forge it. So each new run is noted in the user's
own home, under a hash of its name, its configuration and every input file, code included.
"""

import json
import os
from contextlib import suppress
from pathlib import Path

from scrflow.store.files import sha256, write_atomically
from scrflow.store.manifest import Manifest

Origins = dict[str, str]
"""For each of a folder's input files, the file that it was copied from."""

# For an account with no home to write in.
_made_by_this_process: dict[str, Origins] = {}


def _seal(manifest: Manifest) -> str:
    hashes = {file: entry.sha256 for file, entry in manifest.inputs.items()}
    return sha256(json.dumps([manifest.run_id, manifest.configuration, hashes], sort_keys=True).encode())


def _register() -> Path:
    return Path(os.environ.get("SCRFLOW_HOME") or Path.home() / ".scrflow") / "runs"


def remember(manifest: Manifest, origins: Origins) -> None:
    _made_by_this_process[_seal(manifest)] = origins
    with suppress(OSError, RuntimeError):
        _register().parent.mkdir(0o700, parents=True, exist_ok=True)
        _register().mkdir(0o700, exist_ok=True)
        write_atomically(_register() / f"{_seal(manifest)}.json", json.dumps(origins).encode())


def recall(manifest: Manifest) -> Origins | None:
    """None unless this user made the run, from exactly these settings and files."""
    with suppress(OSError, RuntimeError, ValueError):
        return dict(json.loads((_register() / f"{_seal(manifest)}.json").read_bytes()))
    return _made_by_this_process.get(_seal(manifest))
