"""Deaths and central exposures, by age and calendar year."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd

from scrflow.inputs.age_tables import YEARS
from scrflow.inputs.life_columns import meaning_of
from scrflow.inputs.numbers import read_numbers
from scrflow.inputs.quantities import COUNT, Setting, read_quantity
from scrflow.inputs.reader import read_table
from scrflow.inputs.risk_history import YEAR_NAMES, RiskHistory
from scrflow.inputs.source import Reading, Source
from scrflow.inputs.table import Column, Table

_AGE = ("age", "eta", "alter", "x")
_DEATHS = ("deaths", "decessi", "dx")
_EXPOSURE = ("central exposure", "exposure", "exposures", "population", "ex")
_HEADERS = {"deaths": _DEATHS, "exposure": _EXPOSURE}
_RAREST = 2e-4
_COMMONEST = 0.3


def _named(table: Table, names: tuple[str, ...]) -> Column:
    return table.find_with_unit(*names) or table.get(names[0])


def _cells(table: Table, columns: dict[str, Column]) -> pd.DataFrame:
    """Indexed by age and year, with each cell's row."""
    findings = table.findings
    age = _named(table, _AGE)
    keys = {"age": replace(age, text=age.text.str.removesuffix("+")), "year": _named(table, YEAR_NAMES)}
    cells = pd.DataFrame({name: read_numbers(table, column, large=False).values for name, column in keys.items()})
    for name, column in columns.items():
        if (meaning := meaning_of(table, column)) and meaning.kind in ("mx", "px"):
            raise findings.refuse(
                f"'{meaning.words}' says these are rates, not the number of {name}.", column=column.name
            )
        cells[name] = read_quantity(table, column, COUNT, Setting(key="the unit in the header")).values
    findings.stop_on_errors()
    for name, column in keys.items():
        findings.errors_at(
            cells[name][~(cells[name] % 1 == 0)], column.name, f"the {name} is {{}}, not a whole number."
        )
    for name, column in columns.items():
        findings.errors_at(cells[name][cells[name] < 0], column.name, "the number cannot be {}.")
    cause = "this age and year are in an earlier row too; pick one population with where."
    findings.errors_at(cells["age"][cells.duplicated(["age", "year"])], age.name, cause)
    findings.stop_on_errors()
    return cells.astype({"age": int, "year": int}).reset_index(names="row").set_index(["age", "year"])


def _read(source: Source, column: str | None) -> Table:
    return read_table(source, [column] if column else [], (*_AGE, *YEAR_NAMES, *_DEATHS, *_EXPOSURE), rows="other")


def _one_measure(table: Table, measure: str, column: str | None) -> pd.DataFrame:
    """From a file with a row for each age and year, or with the ages down and the years across."""
    years = [each for each in table.columns if each.name.isdecimal() and int(each.name) in YEARS]
    if len(years) < 2 or table.find(*YEAR_NAMES):
        return _cells(table, {measure: table.get(column) if column else _named(table, _HEADERS[measure])})
    parts = []
    for year in years:
        dates = Column(("year",), year.text.where(year.text.isna(), year.name), year.stored * np.nan)
        parts.append(_cells(replace(table, columns=(*table.columns, dates)), {measure: year}))
    cells = pd.concat(parts)
    if cells.index.has_duplicates:
        raise table.findings.refuse("two columns are of the same year.")
    return cells


def read_deaths(source: RiskHistory, until: dt.date, ages: tuple[int, int]) -> Reading:
    """Columns age, year, deaths and exposure: a full rectangle, of those of the ``ages`` that the file has."""
    table = _read(source, source.column)
    findings = table.findings
    parts: tuple[tuple[str, Reading], ...] = ()
    if source.exposures:
        other = _read(source.exposures, source.column)
        exposure = _one_measure(other, "exposure", source.column)
        cells = _one_measure(table, "deaths", source.column).join(exposure["exposure"])
        parts = ((source.exposures.file, Reading(exposure, "central exposures", (), other.sha256)),)
        findings.caveats += other.findings.caveats
    else:
        deaths = table.get(source.column) if source.column else _named(table, _DEATHS)
        cells = _cells(table, {"deaths": deaths, "exposure": _named(table, _EXPOSURE)})
    end = min(source.end or until, until)
    last_year = end.year - (end < dt.date(end.year, 12, 31))
    cells = cells.reset_index()
    cells = cells[cells["age"].between(*ages) & cells["year"].between((source.start or dt.date.min).year, last_year)]
    if cells["age"].nunique() < 10:
        raise findings.refuse(f"up to {last_year} it has fewer than ten ages from {ages[0]} to {ages[1]}; set ages.")
    spans = [range(cells[name].min(), cells[name].max() + 1) for name in ("age", "year")]
    cells = cells.set_index(["age", "year"]).reindex(pd.MultiIndex.from_product(spans, names=["age", "year"]))
    for age, year in cells.index[cells.isna().any(axis=1)]:
        findings.error(f"the deaths or the exposure at age {age} in {year} are missing.")
    excess = cells[cells["deaths"] > 2 * cells["exposure"]].set_index("row")["deaths"].rename(index=int)
    findings.errors_at(excess, source.column or "deaths", "{} deaths are more than the lives exposed.")
    findings.stop_on_errors()
    if not _RAREST < (crude := cells["deaths"].sum() / max(cells["exposure"].sum(), 1)) < _COMMONEST:
        findings.warn(f"{crude:.3%} of the lives die each year; are deaths and exposures in the same unit?")
    covered = ", ".join(f"{span[0]} to {span[-1]}" for span in spans)
    summary = f"{cells['deaths'].sum():,.0f} deaths at ages {covered}, with central exposures"
    return Reading(cells.drop(columns="row").reset_index(), summary, tuple(findings.caveats), table.sha256, parts)
