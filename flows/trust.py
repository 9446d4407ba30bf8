"""Whether a run folder's code may run: only if this user made the run, or says so."""

import json
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from prefect.settings import get_current_settings

from scrflow._errors import InputError
from scrflow.case.code import functions_of
from scrflow.case.preflight import file_hash
from scrflow.config.loading import read_config
from scrflow.config.schema import Config
from scrflow.store import ownership
from scrflow.store.folder import RunFolder, Trust
from scrflow.store.writer import origins_in


def trust_in(folder: RunFolder, granted: bool = False) -> Trust:
    manifest = folder.manifest
    if (origins := ownership.recall(manifest)) is not None:
        return Trust(True, origins)
    if granted:
        return Trust(True, {file: entry.origin for file, entry in manifest.inputs.items()})
    if (own := _configuration_on_record(folder)) is not None:
        return Trust(_names_the_same_code(own, folder), origins_in(own))
    return Trust()


def _configuration_on_record(folder: RunFolder) -> Config | None:
    """The first release kept no register, but the user's own Prefect database has the configuration of each run.

    The file is read directly, because a team's server would also answer with other people's runs.
    """
    database = (get_current_settings().home / "prefect.db").resolve()
    manifest = folder.manifest
    rows = []
    with suppress(sqlite3.Error), closing(sqlite3.connect(f"{database.as_uri()}?mode=ro", uri=True)) as connection:
        rows = connection.execute("SELECT parameters FROM flow_run WHERE name = ?", [manifest.run_id]).fetchall()
    for parameters in (json.loads(text) for (text,) in rows):
        path = Path(parameters.get("config", ""))
        settings = [*(parameters.get("settings") or []), f"valuation_date={manifest.valuation_date}"]
        # Runs that have the parameter `reuse` are later ones, which the register alone decides.
        if path.is_absolute() and "reuse" not in parameters:
            with suppress(InputError):
                return read_config(path, settings)[0]
    return None


def _names_the_same_code(own: Config, folder: RunFolder) -> bool:
    """The folder only says which configuration to look at. What may run is what that one names today."""
    hashes = {str(folder.where(file)): entry.sha256 for file, entry in folder.manifest.inputs.items()}
    named = {(function.name, function.encoding, file_hash(function.path)) for function in functions_of(own)}
    stored = {(function.name, function.encoding, hashes[function.file]) for function in functions_of(folder.config)}
    return stored <= named
