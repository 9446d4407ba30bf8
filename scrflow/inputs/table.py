"""A table as its file has it: columns of text or numbers, under their headers."""

import unicodedata
from dataclasses import dataclass, replace

import pandas as pd

from scrflow._errors import suggest
from scrflow.inputs.source import Findings

MISSING = (
    "",
    "na",
    "n/a",
    "n.a.",
    "#n/a",
    "#na",
    "nan",
    "null",
    "none",
    "nd",
    "n.d.",
    "-",
    "--",
    "–",
    "—",
    ".",
    "..",
    "\\n",
)
TEXT = pd.StringDtype("pyarrow")


def plain(name: object) -> str:
    """A name without its case, accents, spaces and punctuation."""
    letters = unicodedata.normalize("NFKD", label_of(name)).casefold()
    return "".join(c for c in letters if c.isalnum())


def label_of(cell: object) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else " ".join(str(cell).split())


@dataclass(frozen=True)
class Column:
    """Indexed by row number. A cell is in ``stored`` if the file holds it as a number, else in ``text``."""

    labels: tuple[str, ...]
    text: "pd.Series[str]"
    stored: "pd.Series[float]"
    subheads: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return self.labels[0]

    def missing(self) -> "pd.Series[bool]":
        return self.stored.isna() & self.text.str.lower().isin(MISSING)

    def as_text(self) -> "pd.Series[str]":
        text, numbers = self.text.copy(), self.stored.dropna()
        text.loc[numbers.index] = pd.Series([label_of(x) for x in numbers.tolist()], numbers.index, TEXT)
        return text

    def take(self, keep: "pd.Series[bool]") -> "Column":
        return replace(self, text=self.text[keep], stored=self.stored[keep])


@dataclass(frozen=True)
class Table:
    columns: tuple[Column, ...]
    findings: Findings
    sha256: str
    decimal: str | None = None
    delimiter: str | None = None

    @property
    def rows(self) -> "pd.Index[int]":
        return self.columns[0].text.index

    def find(self, *names: str) -> Column | None:
        """The column under the first of ``names`` that the file has."""
        for name in names:
            found = [c for c in self.columns if name.casefold() == c.name.casefold()]
            found = found or [c for c in self.columns if plain(name) and plain(name) in map(plain, c.labels)]
            if len(found) > 1:
                raise self.findings.refuse(f"more than one column is headed '{name}'; rename one of them.")
            if found:
                return found[0]
        return None

    def get(self, name: str) -> Column:
        if column := self.find(name):
            return column
        raise self.findings.refuse(f"there is no column '{name}'. {suggest(name, self.names())}")

    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def take(self, keep: "pd.Series[bool]") -> "Table":
        return replace(self, columns=tuple(column.take(keep) for column in self.columns))
