"""Rows that add up others. Neither a name nor a sum is enough: Total may be an issuer, and 1 and 1 make 2 by chance."""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from scrflow._errors import InputError
from scrflow._records import Floats
from scrflow.inputs.header import RowKind
from scrflow.inputs.numbers import read_numbers
from scrflow.inputs.source import Findings, counted, shorten
from scrflow.inputs.table import Column, Table, label_of, plain

_WORDS = (
    r"(?:grand |sub-?|sous-|zwischen|gesamt|eind)?"
    r"(?:totals?|total[ei]|totaux|totales|totaal|tot|sum|summe|somma|somme|suma|gesamt|insgesamt)"
)
_NAMED = rf"^{_WORDS}\b|\b{_WORDS}:?$"
_ONLY_NAMED = re.compile(rf"{_WORDS}(?: (?:generale?|général|complessivo))? ?[:.]?")
_FIGURE = r"^(?:[A-Z]{3} ?)?[^A-Za-z]{0,3}[0-9]"
_SAMPLE = 200
# Where more rows than this look odd in one way, that way is usual for the table.
_MOST_SUSPECTS = 2000

_Verdict = Literal["total", "likely total", "false total", "likely data", "data"]


@dataclass(frozen=True)
class _Shape:
    """How a row differs from the others.

    It is ``bare`` if one label at most describes it, and ``impossible`` if it has a word in place of a figure,
    or lacks the word that every record has.
    """

    named: bool
    only_named: bool
    bare: bool
    impossible: bool
    gaps: int
    figures: int
    labels: int
    at_an_end: bool


@dataclass(frozen=True)
class _Sums:
    """The columns in which a row is the sum of others. ``terms`` is the most rows that go into one."""

    columns: int = 0
    distinct: int = 0
    terms: int = 0
    largest: bool = False
    unlikely: bool = False


def is_named_total(text: str) -> bool:
    return bool(re.search(_NAMED, text.lower()))


def without_totals(table: Table, rows: RowKind, words: Collection[str], doubtful: Sequence[int]) -> Table:
    """``words`` are cells that mark a record, such as a kind of holding. ``doubtful`` rows are a footer if no total."""
    layout = _Layout(table, rows, frozenset(map(plain, words)) - {""})
    shapes = {at: layout.shape(at) for at in layout.suspects(doubtful)}
    verdicts = _verdicts(shapes, layout.figures(shapes), rows) if shapes else {}
    dropped = _report(table, {int(table.rows[at]): verdict for at, verdict in verdicts.items()})
    for row in doubtful:
        if row not in dropped and not layout.has_a_word(at := int(np.searchsorted(table.rows, row))):
            # 'Rows, 25' is a footer. A figure further right may be all that is left of a record.
            is_a_remark = rows != "records" or not layout.filled[at, 2:].any()
            report = table.findings.note if is_a_remark else table.findings.warn
            report(f"skipped a footer at row {row}: '{_text(table, row)}'")
            dropped.append(row)
    if len(dropped) == len(table.rows):
        raise table.findings.refuse("there are no rows of data below the header.")
    return table.take(pd.Series(~table.rows.isin(dropped), table.rows)) if dropped else table


class _Layout:
    """Which cells are filled, and which columns hold figures."""

    def __init__(self, table: Table, rows: RowKind, words: frozenset[str]) -> None:
        self.table = table
        self.rows = rows
        self.words = words
        columns = table.columns
        self.filled = np.column_stack([~column.missing().to_numpy(bool) for column in columns])
        self.usual = self.filled.mean(axis=0) >= 0.5
        samples = [column.text[self.filled[:, k]].iloc[:_SAMPLE] for k, column in enumerate(columns)]
        # A stored number has no text.
        self.numeric = np.array([2 * (s.str.contains(_FIGURE) | (s == "")).sum() >= max(len(s), 1) for s in samples])
        self.constant = np.array([len(s) > 2 and s.nunique() == 1 for s in samples]) & self.filled.all(axis=0)
        self.of_words = np.array([2 * sum(plain(text) in words for text in s) > len(s) for s in samples])

    def suspects(self, doubtful: Sequence[int]) -> list[int]:
        """By position."""
        named = np.zeros(len(self.filled), bool)
        worded = named.copy()
        for k, column in enumerate(self.table.columns):
            if self.numeric[k]:
                worded |= self.filled[:, k] & column.text.str.match("[^0-9]{2}").to_numpy(bool)
            else:
                named |= column.text.str.lower().str.contains(_NAMED).to_numpy(bool)
        gapped = (self.usual & ~self.filled).any(axis=1)
        signs = [worded, named & gapped, self.table.rows.isin(doubtful)]
        if self.rows == "records":
            labels = self.filled[:, ~self.numeric & ~self.constant].sum(axis=1)
            signs += [named, gapped & (labels <= 1), np.isin(np.arange(len(named)), [0, len(named) - 1])]
        return sorted({int(at) for sign in signs if sign.sum() <= _MOST_SUSPECTS for at in np.flatnonzero(sign)})

    def _texts(self, at: int) -> dict[int, str]:
        return {k: column.text.iloc[at] for k, column in enumerate(self.table.columns) if self.filled[at, k]}

    def has_a_word(self, at: int) -> bool:
        return any(plain(text) in self.words for text in self._texts(at).values())

    def shape(self, at: int) -> _Shape:
        texts = {k: text for k, text in self._texts(at).items() if text and not self.constant[k]}
        names = [text for text in texts.values() if is_named_total(text) and plain(text) not in self.words]
        labels = {k: text for k, text in texts.items() if text in names or not re.search("[0-9]", text)}
        has_an_id = any(k not in labels and not self.numeric[k] for k in texts)
        has_a_word = self.has_a_word(at)
        return _Shape(
            named=bool(names),
            only_named=any(_ONLY_NAMED.fullmatch(name.lower()) for name in names),
            bare=len(labels) <= 1 and not has_an_id and not has_a_word,
            impossible=any(self.numeric[k] for k in labels) or (bool(self.of_words.any()) and not has_a_word),
            gaps=int((self.usual & ~self.filled[at]).sum()),
            figures=sum(k not in labels for k in np.flatnonzero(self.filled[at] & self.numeric & ~self.constant)),
            labels=len(labels),
            at_an_end=at in (0, len(self.filled) - 1),
        )

    def figures(self, suspects: Collection[int]) -> Floats:
        """(rows, columns), zero where there is none. A long column is read only if a suspect is large in it."""
        size = len(self.filled)
        some = pd.Series((np.arange(size) < _SAMPLE) | np.isin(np.arange(size), list(suspects)), self.table.rows)
        found = [np.zeros(size)]
        for column in (column for k, column in enumerate(self.table.columns) if self.numeric[k]):
            if size > 10 * _SAMPLE and len(suspects) <= 2:
                sample = np.abs(self._numbers(column.take(some)))
                if max(sample[0], sample[-1]) < sample[1:-1].sum() / 2:
                    continue
            found.append(self._numbers(column))
        return np.column_stack(found)

    def _numbers(self, column: Column) -> Floats:
        """The column's errors are for its reader to report."""
        quiet = replace(self.table, findings=Findings(""))
        with suppress(InputError):
            return np.asarray(read_numbers(quiet, column).values.fillna(0), np.float64)
        mark = "," if column.text.str.contains(".", regex=False).any() else "."
        return np.asarray(read_numbers(replace(quiet, decimal=mark), column).values.fillna(0), np.float64)


def _verdicts(shapes: dict[int, _Shape], figures: Floats, rows: RowKind) -> dict[int, _Verdict]:
    """A total stands below its rows or above them, so the table is gone through in both directions."""
    # Sums of absurd numbers would overflow.
    figures = np.where(np.abs(figures) < 1e100, figures, 0.0)
    steps = np.array([_step(column) for column in figures.T])
    verdicts: dict[int, _Verdict] = {}
    for direction in (1, -1):
        # Layer 0 has the running sums, layer 1 the running number of terms.
        layers = np.stack([figures, figures != 0], axis=1)
        running = np.cumsum(layers[::direction], axis=0)[::direction] - layers
        removed = np.zeros_like(layers[0])
        starts = [removed.copy()]
        for at in sorted(shapes)[::direction]:
            if verdicts.get(at) not in ("total", "likely total"):
                spans = [running[at] - removed - start for start in (starts[0], *starts[-20:])]
                candidates = (_sums(figures[at], span[0], span[1], steps) for span in spans)
                sums = max(candidates, key=lambda s: (s.columns, s.terms))
                verdict = _verdict(shapes[at], sums, rows)
                verdicts[at] = verdicts.get(at, verdict) if verdict == "data" else verdict
            if verdicts[at] in ("total", "likely total", "false total"):
                starts.append(running[at] - removed)
                removed += layers[at]
    return verdicts


def _step(column: Floats) -> float:
    """The largest power of ten of which every figure is a multiple."""
    sample = column[column != 0][:_SAMPLE]
    powers = (10.0**power for power in range(9, -7, -1))
    return next((p for p in powers if np.allclose(sample / p, np.round(sample / p), rtol=1e-12, atol=1e-7)), 1e-7)


def _sums(row: Floats, sums: Floats, terms: Floats, steps: Floats) -> _Sums:
    rounding = np.minimum(np.minimum(steps, 1) * (terms + 1) / 2, 0.002 * np.abs(row))
    adds = (row != 0) & (np.abs(row - sums) <= rounding)
    if not adds.any():
        return _Sums()
    digits = np.abs(row) / np.maximum(steps, rounding)
    return _Sums(
        columns=int(adds.sum()),
        distinct=len(set(row[adds])),
        terms=int(terms[adds].max()),
        largest=bool(np.abs(row[adds]).max() == np.abs(row).max() >= 100),
        unlikely=bool((adds & (((terms >= 3) & (digits >= 1000)) | ((terms >= 10) & (np.abs(row) >= 100)))).any()),
    )


def _verdict(shape: _Shape, sums: _Sums, rows: RowKind) -> _Verdict:
    is_odd = shape.bare and (shape.gaps > 0 or shape.impossible)
    if is_odd and shape.named and (sums.columns or not shape.figures):
        return "total"
    if is_odd and sums.terms >= 2 and rows != "other":
        if shape.impossible and (2 * sums.columns > shape.figures or sums.largest):
            return "total"
        if 2 * sums.columns > shape.figures and (shape.gaps >= 2 or not shape.labels) and rows == "records":
            return "total" if sums.unlikely else "likely total"
    if sums.largest and sums.terms >= 2 and rows == "records":
        several = sums.distinct >= 2 and sums.terms >= 3
        if shape.named or (shape.at_an_end and (sums.unlikely or several)):
            return "likely total"
        if shape.at_an_end and sums.terms >= 3:
            return "likely data"
    if is_odd and shape.only_named and (shape.impossible or shape.at_an_end):
        return "false total"
    return "data"


def _report(table: Table, verdicts: dict[int, _Verdict]) -> list[int]:
    """The rows to leave out."""
    findings = table.findings
    if totals := sorted(row for row, verdict in verdicts.items() if verdict == "total"):
        findings.note(f"skipped {counted(len(totals), 'totals row')}, the first at row {totals[0]}")
    for kind, message in (
        ("likely total", "skipped {}, which adds up other rows. If it is no total, split it in two or move it"),
        ("false total", "skipped {}, which is called a total but does not add up; are rows missing?"),
        ("likely data", "kept {}, which equals the sum of the other rows. If it is their total, delete it"),
    ):
        if found := sorted(row for row, verdict in verdicts.items() if verdict == kind):
            more = f" (and {len(found) - 1:,} more)" * (len(found) > 1)
            findings.warn(message.format(f"row {found[0]}{more}, '{_text(table, found[0])}'"))
    return [row for row, verdict in verdicts.items() if verdict not in ("data", "likely data")]


def _text(table: Table, row: int) -> str:
    cells = (c.text[row] if pd.isna(c.stored[row]) else label_of(float(c.stored[row])) for c in table.columns)
    return shorten(" ".join(cells))
