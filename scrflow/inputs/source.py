"""Where a table is, how to read it, and what the reading found."""

import codecs
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import Field, field_validator, model_validator

from scrflow._errors import Caveat, DataNote, DataWarning, InputError
from scrflow._records import Record, Whole
from scrflow.inputs import limits


class Source(Record):
    """Every setting but ``file`` is worked out from the file unless it is given."""

    file: Annotated[str, Field(min_length=1)]
    member: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    delimiter: Annotated[str, Field(min_length=1, max_length=1)] | None = None
    decimal: Literal[".", ","] | None = None
    header_row: Annotated[Whole, Field(ge=1)] | None = None
    where: dict[str, str | int | float] = {}

    @model_validator(mode="before")
    @classmethod
    def _from_a_path(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str) else value

    @field_validator("encoding")
    @classmethod
    def _is_known(cls, name: str | None) -> str | None:
        try:
            b"a".decode(name or "utf-8", "ignore")
        except LookupError:
            raise ValueError(f"'{name}' is no known encoding; try 'utf-8', 'cp1252' or 'cp1250'") from None
        return name and codecs.lookup(name).name

    @property
    def path(self) -> Path:
        return Path(self.file)


@dataclass
class Findings:
    """Collects a file's errors, so that they are reported together, and all that was dropped or inferred."""

    file: str
    errors: list[str] = field(default_factory=list)
    error_count: int = 0
    caveats: list[Caveat] = field(default_factory=list)

    def note(self, message: str) -> None:
        self._add(DataNote(f"{Path(self.file).name}: {message}"))

    def warn(self, message: str) -> None:
        self._add(DataWarning(f"{Path(self.file).name}: {message}"))

    def _add(self, caveat: Caveat) -> None:
        if str(caveat) not in map(str, self.caveats):
            self.caveats.append(caveat)

    def error(self, cause: str, row: int | None = None, column: str | None = None) -> None:
        place = ", ".join([f"row {row}"] * (row is not None) + [f"column '{column}'"] * (column is not None))
        self.error_count += 1
        if len(self.errors) < limits.REPORTED_ERRORS:
            self.errors.append(f"{place}: {cause}" if place else cause)

    def errors_at(self, shown: "pd.Series[Any]", column: str, cause: str) -> None:
        """One error for each entry of ``shown``, whose index is the row. ``{}`` in ``cause`` is the entry."""
        if shown.empty:
            return
        # A few of each kind, so that one spoilt column does not hide the others.
        for row, value in shown.iloc[:5].items():
            text = f"{value:.12g}" if isinstance(value, float) else shorten(str(value))
            text = "missing" if pd.isna(value) else text
            self.error(cause.replace("{}", text), int(str(row)), column)
        self.error_count += max(len(shown) - 5, 0)

    def refuse(self, cause: str, row: int | None = None, column: str | None = None) -> InputError:
        self.error(cause, row, column)
        return self._failure()

    def stop_on_errors(self) -> None:
        if self.errors:
            raise self._failure()

    def _failure(self) -> InputError:
        if self.error_count == 1:
            return InputError(f"{self.file}: {self.errors[0]}")
        more = self.error_count - len(self.errors)
        lines = [*self.errors, *([f"and {more:,} more"] if more else [])]
        return InputError(f"{self.file} has {self.error_count:,} errors:" + "".join(f"\n  {line}" for line in lines))


@dataclass(frozen=True)
class Reading:
    """A file as understood: a clean table, a line that describes it, and the hash of the bytes read."""

    table: pd.DataFrame
    summary: str
    caveats: tuple[Caveat, ...]
    sha256: str
    parts: "OtherFiles" = ()
    """Other files that went into the table, by name."""


OtherFiles = tuple[tuple[str, Reading], ...]


def shorten(text: str, most: int = 60) -> str:
    text = " ".join(text.split())
    return text if len(text) <= most else text[: most - 3] + "..."


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
