"""Tables about risk factors: shocks, observations of one factor, and a correlation matrix."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from scrflow._errors import suggest
from scrflow.inputs.dates import looks_like_dates
from scrflow.inputs.quantities import RATE, SHOCK, Setting, read_quantity
from scrflow.inputs.reader import read_table
from scrflow.inputs.source import Reading, Source, counted
from scrflow.inputs.table import Table, plain
from scrflow.inputs.units import RateUnit


class Observations(Source):
    column: str | None = None
    unit: RateUnit | None = None


def read_shocks(table: Table, factors: Sequence[str]) -> pd.DataFrame:
    """One full column of numbers for each factor, indexed by row."""
    shocks = pd.DataFrame(index=table.rows)
    for name in factors:
        column = table.get(name)
        setting = Setting(key="the unit in the header", alone=False, field=name)
        shocks[name] = read_quantity(table, column, RATE, setting).values
        table.findings.errors_at(column.text[column.missing()], column.name, "the shock is missing; write 0 for none.")
    return shocks


def read_observations(source: Observations) -> Reading:
    table = read_table(source, [source.column] if source.column else [], rows="other")
    findings, others = table.findings, [column for column in table.columns if not looks_like_dates(column)]
    if source.column is None and len(others) != 1:
        raise findings.refuse(f"say which column holds the observations, with column: {', '.join(table.names()[:30])}.")
    column = table.get(source.column) if source.column else others[0]
    setting = Setting(source.unit, alone=len(others) == 1)
    values = read_quantity(table, column, RATE if source.unit else SHOCK, setting).values
    findings.stop_on_errors()
    if empty := int(values.isna().sum()):
        findings.note(f"dropped {counted(empty, 'row')} without a value")
    values = values.dropna().sort_values()
    if values.nunique() < 2:
        raise findings.refuse("an empirical distribution needs at least two different values.", column=column.name)
    if len(values) < 1000:
        findings.warn(
            f"{len(values)} observations say little about a 1-in-200 event; no shock will exceed the worst seen"
        )
    summary = f"{counted(len(values), 'observation')} in '{column.name}', from {values.min():g} to {values.max():g}"
    return Reading(pd.DataFrame({"shock": values.to_numpy()}), summary, tuple(findings.caveats), table.sha256)


def read_correlations(source: Source, factors: Sequence[str]) -> Reading:
    """A square table with the factors' names along the top and down the left. One triangle is enough."""
    table = read_table(source, factors, rows="other")
    findings, wanted = table.findings, set(map(plain, factors))
    left = next((c for c in table.columns if wanted & set(c.text.iloc[:100].map(plain))), table.columns[0])
    labelled = plain(left.name) not in wanted or left.text.str.contains(r"^[^\W\d]{2}").all()
    names = (
        left.as_text() if labelled else pd.Series(table.names()[: len(table.rows)], table.rows[: len(table.columns)])
    )
    findings.errors_at(names[names.map(plain).duplicated()], left.name, "'{}' has two rows.")
    rows = dict(zip(names.map(plain), names.index, strict=True))
    for name in factors:
        if plain(name) not in rows:
            raise findings.refuse(f"there is no row for '{name}'. {suggest(name, names)}")
    if unused := [name for name in names if plain(name) not in wanted]:
        findings.warn(f"did not use {', '.join(unused)}, which [risks] does not have")
    order = [rows[plain(name)] for name in factors]
    settings = {name: Setting(key="the unit in the title", field=name) for name in factors}
    columns = [read_quantity(table, table.get(name), RATE, settings[name]).values[order] for name in factors]
    findings.stop_on_errors()
    matrix = np.column_stack(columns)
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    for bad, cause in (
        (np.isnan(matrix), "is missing"),
        (np.abs(matrix) > 1, "is not between -1 and 1"),
        (np.abs(matrix - matrix.T) > 1e-9, "differs from its mirror image"),
        (np.diag(np.abs(np.diag(matrix) - 1) > 1e-9), "must be 1"),
    ):
        for i, j in np.argwhere(np.tril(bad)):
            findings.error(f"the correlation with '{factors[i]}' {cause}.", order[i], factors[j])
    findings.stop_on_errors()
    pairs = [(factors[i], factors[j], matrix[i, j]) for i in range(len(factors)) for j in range(i)]
    clean = pd.DataFrame(pairs, columns=["first", "second", "correlation"])
    return Reading(clean, f"correlations between {len(factors)} factors", tuple(findings.caveats), table.sha256)
