"""What a case is built from, whether it sits in memory or in a run folder."""

from dataclasses import dataclass, field
from typing import Protocol

import pandas as pd

from scrflow.config.schema import Config


class Tables(Protocol):
    """Tables are named stage/table."""

    @property
    def config(self) -> Config: ...

    def has(self, name: str) -> bool: ...

    def read(self, name: str) -> pd.DataFrame: ...

    def tables(self) -> list[str]: ...


@dataclass
class MemoryTables:
    config: Config
    frames: dict[str, pd.DataFrame] = field(default_factory=dict)

    def has(self, name: str) -> bool:
        return name in self.frames

    def read(self, name: str) -> pd.DataFrame:
        return self.frames[name]

    def tables(self) -> list[str]:
        return list(self.frames)


def lookup(table: pd.DataFrame, key: str, value: str = "value") -> dict[str, float]:
    """Two columns as a mapping, without the empty values."""
    return {str(k): float(v) for k, v in zip(table[key], table[value], strict=True) if pd.notna(v)}
