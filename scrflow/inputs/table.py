"""A table as its file has it: columns of text or numbers, under their headers."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from scrflow._errors import suggest
from scrflow.inputs.source import Findings
from scrflow.inputs.units import is_only_units

MISSING = (
    *("", "-", "--", "---", "–", "—", ".", "..", "...", "…", ":", "\\n"),
    *("na", "n/a", "n.a.", "n.a", "#n/a", "#na", "#n/a n/a", "<na>", "nan", "null", "(null)", "none", "(blank)"),
    *("nd", "n.d.", "n.d", "n/d", "#n/d", "#nv", "n.v.", "k.a.", "k. a.", "s/o", "n.v.t.", "n.b.", "#n/b"),
)
TEXT = pd.StringDtype("pyarrow")


def plain(name: object) -> str:
    """A name without its case, accents, spaces and punctuation."""
    letters = unicodedata.normalize("NFKD", label_of(name)).casefold()
    return "".join(c for c in letters if c.isalnum())


def label_of(cell: object) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else " ".join(str(cell).split())


def without_unit(name: str) -> str:
    """'Premium (EUR)' is the premium, and so is 'premium_eur'. 'Age (at entry)' is not the age."""
    cuts = (match.start() for match in re.finditer(r"[ _,(\[%‰]", name))
    return next((name[:cut] for cut in cuts if cut and is_only_units(name[cut:])), name)


@dataclass(frozen=True, eq=False)
class Column:
    """Indexed by row number. A cell is in ``stored`` if the file holds it as a number, else in ``text``.

    ``labels`` are all that stands above the column, its name first. ``subheads`` are those of the header's other
    rows, and ``spans`` those that reach over it from the left, as a merged cell does.
    """

    labels: tuple[str, ...]
    text: "pd.Series[str]"
    stored: "pd.Series[float]"
    subheads: tuple[str, ...] = ()
    spans: tuple[str, ...] = ()
    shown_in_percent: bool = False
    """A workbook shows the stored 0.025 as 2.5%."""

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


@dataclass(frozen=True, eq=False)
class Table:
    """``remarks`` are the titles, comments and footers, by row."""

    columns: tuple[Column, ...]
    findings: Findings
    sha256: str
    decimal: str | None = None
    delimiter: str | None = None
    remarks: tuple[tuple[int, str], ...] = ()

    @property
    def rows(self) -> "pd.Index[int]":
        return self.columns[0].text.index

    def find(self, *names: str) -> Column | None:
        """The column under the first of ``names`` that the file has, in any letter case."""
        for name in names:
            found = [c for c in self.columns if name.casefold() == c.name.casefold()]
            found = found or [c for c in self.columns if plain(name) and plain(name) in map(plain, c.labels)]
            if found:
                return self._only(name, found)
        return None

    def find_with_unit(self, *names: str) -> Column | None:
        """As ``find``, and failing that with a unit after the name."""
        if column := self.find(*names):
            return column
        for name in names:
            if found := [c for c in self.columns if plain(name) == plain(without_unit(c.name))]:
                return self._only(name, found)
        return None

    def get(self, name: str) -> Column:
        """The column that the user names. Letter case tells lx from Lx, and 'Best Men' spans two rows of the header."""
        if found := [column for column in self.columns if column.name == label_of(name)]:
            return self._only(name, found)
        if column := self.find(name):
            return column
        if found := [c for c in self.columns if _is_made_of(plain(name), [*map(plain, c.labels + c.spans)])]:
            return self._only(name, found)
        if column := self.find_with_unit(name):
            return column
        raise self.findings.refuse(f"there is no column '{name}'. {suggest(name, self.names())}")

    def _only(self, name: str, found: Sequence[Column]) -> Column:
        if len(found) == 1:
            return found[0]
        names = [f"'{column.name}'" for column in found]
        remedy = f"name one of {', '.join(names[:30])}" if len(set(names)) == len(names) else "rename one of them"
        raise self.findings.refuse(f"more than one column is headed '{name}'; {remedy}.")

    def with_corner(self) -> "Table":
        """For a matrix, whose first header may speak for all the cells."""
        corner = self.columns[0]
        return replace(self, remarks=(*self.remarks, (int(self.rows[0]) - 1, corner.name)))

    def as_matrix(self, side: Column) -> "Table":
        """With ``side`` first, and without the columns of remarks."""
        others = [column for column in self.columns if column is not side]
        remarks = [c for c in others if not c.missing().all() and not c.as_text().str.contains("[0-9]").any()]
        if remarks:
            self.findings.note(f"did not use the columns {', '.join(column.name for column in remarks[:30])}")
        return replace(self, columns=(side, *(column for column in others if column not in remarks)))

    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def take(self, keep: "pd.Series[bool]") -> "Table":
        return replace(self, columns=tuple(column.take(keep) for column in self.columns))


def _is_made_of(name: str, parts: list[str]) -> bool:
    """Of some of the ``parts``, in any order."""
    return any(
        name == part or _is_made_of(name.removeprefix(part), [other for other in parts if other != part])
        for part in set(parts)
        if part and name.startswith(part)
    )
