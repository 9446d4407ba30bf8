"""The public Python interface."""

import json
import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from scrflow._errors import InputError, suggest
from scrflow.case.preflight import check_scr_case
from scrflow.config.loading import load_config
from scrflow.store.files import check_writable
from scrflow.store.folder import RunFolder
from scrflow.store.proxies import choose_proxy
from scrflow.store.writer import flow_of


class Run:
    """A finished run folder. Whatever it returns has been checked against the manifest's hashes."""

    def __init__(self, run_dir: str | PathLike[str]) -> None:
        self._folder = RunFolder(Path(run_dir))
        self._summary = self._folder.summary()

    def __repr__(self) -> str:
        return f"Run({str(self.path)!r})"

    @property
    def path(self) -> Path:
        return self._folder.path

    @property
    def summary(self) -> dict[str, Any]:
        """The contents of summary.json."""
        return dict(json.loads(json.dumps(self._summary)))

    def tables(self) -> list[str]:
        return self._folder.tables()

    def table(self, name: str) -> pd.DataFrame:
        return self._folder.read(name)

    def predict(self, shocks: pd.DataFrame, proxy: str | None = None) -> "pd.Series[float]":
        """The stored proxy at each row, which needs a column for every risk factor. It warns if it extrapolates."""
        _, named = choose_proxy(self._folder, proxy)
        for name in named.factors:
            if name not in shocks:
                raise InputError(f"The shocks have no column '{name}'. {suggest(name, map(str, shocks.columns))}")
        rows = shocks[list(named.factors)].apply(pd.to_numeric, errors="coerce").to_numpy(float)
        for row, column in np.argwhere(~np.isfinite(rows))[:1]:
            raise InputError(f"The shock to {named.factors[column]} in row {shocks.index[row]} is not a finite number.")
        for caveat in named.range_caveats(rows):
            warnings.warn(caveat, stacklevel=2)
        return pd.Series(named.proxy.predict(rows), shocks.index, name="value")


def open_run(run_dir: str | PathLike[str]) -> Run:
    """Open a finished run of any flow and of any earlier release. It does not import Prefect."""
    return Run(run_dir)


def run(
    config: str | PathLike[str],
    *,
    out: str | PathLike[str] = "outputs",
    settings: Mapping[str, Any] | None = None,
    reuse: bool = True,
) -> Run:
    """Run the main flow. ``settings`` maps dotted keys to values, as --set does. A failed check is no error."""
    changes = [f"{key}={_toml(value)}" for key, value in (settings or {}).items()]
    check_scr_case(load_config(Path(config), changes))
    check_writable(Path(out))
    from scrflow.flows.scr import scr
    from scrflow.flows.server import session

    with session():
        return Run(scr(str(Path(config).resolve()), str(Path(out).resolve()), changes, reuse=reuse))


def resume(run_dir: str | PathLike[str], *, trust: bool = False) -> Run:
    """Finish or repair a run. ``trust`` agrees to run the code of one that you did not make."""
    flow_of(Path(run_dir))
    from scrflow.flows import resume as flows
    from scrflow.flows.server import session

    with session():
        return Run(flows.resume(str(Path(run_dir).resolve()), trust=trust))


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_toml(str(key))} = {_toml(part)}" for key, part in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    value = str(value) if isinstance(value, PathLike) else value.item() if hasattr(value, "item") else value
    return tomli_w.dumps({"v": value}).removeprefix("v = ").strip()
