"""A one-year matrix of rating transitions."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from scrflow._errors import InputError
from scrflow.inputs.numbers import read_numbers
from scrflow.inputs.reader import read_table
from scrflow.inputs.risk_history import RiskHistory
from scrflow.inputs.source import Reading, counted, shorten
from scrflow.inputs.table import Table, plain
from scrflow.inputs.units import words_of

_LETTERS = ["AAA", "AA", "A", "BBB", "BB", "B", "CCC"]
_WITHDRAWN = ("nr", "wr", "withdrawn", "notrated")
_DEFAULT = ("d", "default", "def")
_FACTORS_RATING = ("bbb", "baa")
_ONE_YEAR = re.compile(r"\b(?:(?:one|1)[ -]?(?:year|yr|y)|12[ -]?months?|annual\w*|yearly)\b")
_OTHER_HORIZON = re.compile(
    r"\b(?:(?:\d\d?|two|three|five|six|ten)[ -]?(?:years?|yr|y|months?|anni)|monthly|quarterly)\b"
)


def _table(source: RiskHistory) -> Table:
    """A header of ratings may stand below a title. One of numbers, which is not told from data, must come first."""
    with suppress(InputError):
        table = read_table(source, likely=(*_LETTERS, *_FACTORS_RATING), rows="other")
        if table.find(*_FACTORS_RATING):
            return table
    table = read_table(source.model_copy(update={"header_row": 1}), rows="other")
    if len(table.columns) > 1 or source.delimiter:
        return table
    # With no word in the file, its commas were taken for decimal marks.
    return read_table(source.model_copy(update={"header_row": 1, "delimiter": ","}), rows="other")


def _in_the_order_of_its_rows(table: Table) -> Table:
    """Where rows and columns are both named, the names say which is which."""
    side = next((c for c in table.columns if c.text.map(plain).isin(_FACTORS_RATING).any()), None)
    if side is None:
        return table
    _, *columns = table.as_matrix(side).columns
    ratings = [name for name in side.text.unique() if plain(name) not in _DEFAULT]
    rated = [column for name in ratings for column in columns if column.name == name]
    if len(rated) == len(ratings):
        rest = [column for column in columns if column not in rated]
        columns = [*rated, *sorted(rest, key=lambda column: plain(column.name) not in _DEFAULT)]
    return replace(table, columns=(side, *columns))


def _warn_of_the_horizon(table: Table) -> None:
    for row, text in table.with_corner().remarks:
        words = words_of(text)
        if _OTHER_HORIZON.search(words) and not _ONE_YEAR.search(words):
            table.findings.warn(f"row {row} says '{shorten(text)}', but the matrix is taken to be of one year")


def read_transitions(source: RiskHistory) -> Reading:
    """Columns start, end, probability, and is_bbb for the start. The ratings run from the best, and default is last.

    Of several matrices, one below another, the first is read. Withdrawn ratings are shared out among the others.
    """
    table = read_table(source, rows="other") if source.header_row else _table(source)
    findings = table.findings
    table = _in_the_order_of_its_rows(table)
    _warn_of_the_horizon(table)
    first = table.columns[0]
    is_labelled = bool(first.text.str.match(r"[A-Za-z]").any())
    columns = table.columns[is_labelled:]
    numbers = pd.DataFrame({k: read_numbers(table, column, large=False).values for k, column in enumerate(columns)})
    findings.stop_on_errors()
    sums = numbers.sum(axis=1)
    whole = 100 if np.isclose(sums, 100, atol=0.5).sum() > np.isclose(sums, 1, atol=0.005).sum() else 1
    is_a_row = np.isclose(sums, whole, rtol=0.005)
    if not is_a_row.any():
        raise findings.refuse("no row adds up to 1 or to 100, as those of a transition matrix do.")
    if skipped := int(is_a_row.argmax()):
        findings.note(f"skipped {counted(skipped, 'row')} above the matrix")
    numbers = numbers.iloc[skipped:].dropna(axis=1, how="all").fillna(0) / whole
    withdrawn = [k for k, column in enumerate(columns) if k in numbers and plain(column.name) in _WITHDRAWN]
    rated = numbers.drop(columns=withdrawn)
    # A rating mostly stays as it is, so the matrix ends where the largest entry leaves the diagonal.
    on_the_diagonal = rated.to_numpy().argmax(axis=1) == np.arange(len(rated))
    size = int(np.append(on_the_diagonal, False).argmin())
    if size < len(rated) and not rated.iloc[size].argmax() == 0 < size:
        raise findings.refuse("the row's largest entry is not the chance of staying.", int(rated.index[size]))
    if size < len(rated):
        findings.note(f"read the first of the matrices, and left {counted(len(rated) - size, 'row')} below it")
    size -= bool(rated.iloc[size - 1].max() > 0.99999)
    rows = numbers.iloc[:size]
    findings.errors_at(whole * rows.sum(axis=1)[~is_a_row[skipped:][:size]], first.name, "the row adds up to {}.")
    findings.errors_at(rows.min(axis=1)[(rows < 0).any(axis=1)], first.name, "the row has a chance of {}.")
    findings.stop_on_errors()
    if rated.shape[1] - size not in ((1,) if withdrawn else (1, 2)):
        raise findings.refuse(
            f"{size} ratings need {size + 1} columns, default being the last, or one more for withdrawn."
        )
    if numbers.shape[1] > size + 1:
        findings.note("shared the withdrawn ratings out among the others, in proportion")
    matrix = rated.to_numpy()[:size, : size + 1]
    names = first.as_text()[rows.index].tolist() if is_labelled else _LETTERS * (size == len(_LETTERS))
    bbb = [name for name in names if plain(name).removesuffix("2") in _FACTORS_RATING and name[-1] not in "+-−"]
    if not bbb or len(set(names)) < size:
        raise findings.refuse("name each row's rating, once, in the first column. One of them must be BBB or Baa.")
    _refuse_another_order(table, [column.name for k, column in enumerate(columns) if k in rated], names)
    pairs = pd.MultiIndex.from_product([names, [*names, "default"]], names=["start", "end"]).to_frame(index=False)
    clean = pairs.assign(
        probability=(matrix / matrix.sum(axis=1, keepdims=True)).ravel(), is_bbb=pairs["start"] == bbb[0]
    )
    default = clean["probability"][clean["is_bbb"]].iloc[-1]
    summary = f"transitions between {size} ratings; {bbb[0]} defaults with a chance of {default:.2%} a year"
    return Reading(clean, summary, tuple(findings.caveats), table.sha256)


def _refuse_another_order(table: Table, headers: list[str], names: list[str]) -> None:
    ranks = [_LETTERS.index(name) for name in names if name in _LETTERS]
    if ranks != sorted(ranks):
        raise table.findings.refuse(
            f"the ratings must run from the best to the worst, and these are {', '.join(names)}."
        )
    if any(plain(header) in _DEFAULT for header in headers) and plain(headers[len(names)]) not in _DEFAULT:
        raise table.findings.refuse(
            "default must follow the worst rating; head withdrawn ratings NR.", column=headers[len(names)]
        )
