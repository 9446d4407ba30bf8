"""A configuration with its input tables: those of a run, or some of each of two runs."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import pandas as pd
from pydantic import BaseModel

from scrflow.case.curve import curve_of
from scrflow.case.market import has_market_model, market_of
from scrflow.case.market_stages import market_stages
from scrflow.case.preflight import Case, inputs_of
from scrflow.config.schema import Config, settings_of
from scrflow.market.curve import Curve
from scrflow.market.scenarios import MarketModel
from scrflow.valuation.model import model_curve


@dataclass(frozen=True, eq=False)
class Waypoint:
    """``tables`` are named as the stage ``inputs`` writes them. A ``problem`` says why they cannot be valued."""

    config: Config
    tables: Mapping[str, pd.DataFrame]
    problem: str = field(default="")

    @classmethod
    def read(cls, config: Config) -> Self:
        return cls(config, dict(inputs_of(config).tables))

    def with_tables(self, **tables: pd.DataFrame | None) -> Self:
        """None takes a table away."""
        changed = {**self.tables, **tables}
        return replace(self, tables={name: table for name, table in changed.items() if table is not None})

    def case(self) -> Case:
        return Case(self.config, {f"inputs/{name}": table for name, table in self.tables.items()})

    def hashes_of(self, role: str) -> list[str]:
        files = self.tables["files"]
        return files["sha256"][files["input"] == role].tolist()

    @cached_property
    def market(self) -> MarketModel | None:
        case = self.case()
        for stage in market_stages(self.config.market):
            case.add(stage)
        return market_of(case) if has_market_model(case) else None

    @cached_property
    def curve(self) -> Curve | None:
        return curve_of(self.case()) or (model_curve(self.market) if self.market else None)

    @cached_property
    def fingerprint(self) -> str:
        """Of all that can change a figure."""
        settings = settings_of(self.config.with_files(lambda _: "file"), with_sources=True)
        digest = hashlib.sha256(json.dumps(settings, default=str).encode())
        for name in sorted(set(self.tables) - {"files"}):
            # A model point's file and row are for messages only.
            table = self.tables[name].drop(columns=["file", "row"] if name == "model_points" else [])
            digest.update(name.encode() + pd.util.hash_pandas_object(table, index=False).to_numpy().tobytes())
        return digest.hexdigest()


def with_settings(config: Config, source: Config, keys: Iterable[str]) -> Config:
    """With the ``source``'s values of these dotted keys. A * stands for every name that both have."""
    for key in keys:
        config = _overlaid(config, source, key.split("."))
    return config


def _overlaid(own: Any, source: Any, path: list[str]) -> Any:
    if not path:
        return source
    name, *rest = path
    if name == "*":
        return {key: _overlaid(part, source[key], rest) if key in source else part for key, part in own.items()}
    if not isinstance(own, BaseModel) or not isinstance(source, BaseModel):
        return own
    return own.model_copy(update={name: _overlaid(getattr(own, name), getattr(source, name), rest)})
