"""Scales of mortality improvement, and the generations that they make of a base table."""

import numpy as np
import pandas as pd
from pydantic import StrictBool

from scrflow._records import Floats
from scrflow.inputs.age_tables import AgeSource, AgeTable
from scrflow.inputs.archive import read_content
from scrflow.inputs.life_columns import meaning_in
from scrflow.inputs.quantities import RATE
from scrflow.inputs.source import Findings, Reading
from scrflow.inputs.table import plain
from scrflow.inputs.xtbml import Xtbml, is_xml, read_xtbml
from scrflow.products.mortality import OLDEST_AGE

LARGEST_IMPROVEMENT = 0.2
_NAMES = ("improvement", "rate", "trend")


class ImprovementScale(AgeSource):
    """``exponential`` values F lower the rates by exp(-F) a year, in place of 1 - F."""

    exponential: StrictBool = False


def read_improvement(source: ImprovementScale, base_year: int) -> Reading:
    """Yearly rates, with a row for every age up to the oldest, and a column for each calendar year or one for all."""
    findings = Findings(source.file)
    content = read_content(source, findings)
    if is_xml(content.data):
        xml = read_xtbml(content.data, source.encoding, source.unit, findings)
        columns = _from_xtbml(xml, source, findings)
    else:
        table = AgeTable.read(source, _NAMES)
        columns = _from_table(table, source)
        findings = table.table.findings
    for year, cells in columns.items():
        cause = '{} is too large for a yearly improvement. If the scale is in percent, set unit = "percent".'
        findings.errors_at(cells["value"][~(cells["value"].abs() <= LARGEST_IMPROVEMENT)], str(year or "rate"), cause)
    findings.stop_on_errors()
    scale = pd.DataFrame({year: cells.set_index("age")["value"] for year, cells in columns.items()}).sort_index()
    _refuse_gaps(scale, base_year, findings)
    summary = f"improvements from {base_year} at ages {scale.index[0]} to {scale.index[-1]}"
    if scale.columns[0]:
        summary += f", by year from {scale.columns[0]} to {scale.columns[-1]}, whose rates continue"
    if scale.index[0] > 0 or scale.index[-1] < OLDEST_AGE - 10:
        findings.note(f"ages outside {scale.index[0]} to {scale.index[-1]} improve like the nearest of those")
    scale = scale.reindex(range(OLDEST_AGE + 1), method="nearest")
    if source.exponential:
        scale = pd.DataFrame(-np.expm1(-scale))
    return Reading(scale, summary, tuple(findings.caveats), content.sha256)


def _from_xtbml(xml: Xtbml, source: ImprovementScale, findings: Findings) -> dict[int, pd.DataFrame]:
    """The key is the calendar year, or 0 for all years."""
    table = xml.tables[0]
    if len(xml.tables) > 1 or not (table.by_age or table.by_year) or source.column:
        raise findings.refuse("an XTbML scale is one table, by age or by age and year, and takes no column.")
    if xml.content and not any(word in plain(xml.content) for word in ("scale", "improvement")):
        findings.warn(f"'{xml.name}' is used for improvements, but its ContentType is not Projection Scale")
    return {0: table.cells} if table.by_age else table.columns()


def _from_table(table: AgeTable, source: ImprovementScale) -> dict[int, pd.DataFrame]:
    if source.column:
        columns = {0: table.table.get(source.column)}
    elif len(table.others) == 1:
        columns = {0: table.others[0]}
    elif len(columns := table.years()) > 1:
        table.note_unused(columns)
    elif named := table.table.find_with_unit(*_NAMES):
        columns = {0: named}
    else:
        choices = ", ".join(f"'{other.name}'" for other in table.others[:30])
        raise table.table.findings.refuse(f"say which column holds the improvements, with column: {choices}.")
    for column in columns.values():
        if not source.column and (meaning := meaning_in(column.name)) and meaning.kind in ("qx", "lx", "px", "mx"):
            cause = "this is a mortality table, not a scale of improvements. If it is one, name it with column."
            raise table.table.findings.refuse(cause, column=column.name)
    return {year: table.values(column, RATE, source.unit) for year, column in columns.items()}


def _refuse_gaps(scale: pd.DataFrame, base_year: int, findings: Findings) -> None:
    if scale.empty:
        raise findings.refuse("the scale has no values.")
    ages = range(scale.index[0], scale.index[-1] + 1)
    years = range(min(int(scale.columns[0]), base_year + 1), int(scale.columns[-1]) + 1)
    rows, columns = np.nonzero(scale.reindex(index=ages, columns=years).isna().to_numpy())
    if len(rows):
        when = f" in {years[columns[0]]}" if years[0] else ""
        cause = f"the scale has no rate for age {ages[rows[0]]}{when}, and the table's base_year is {base_year}."
        raise findings.refuse(cause)


def improved(table: pd.DataFrame, scale: pd.DataFrame | float, base_year: int, births: range) -> pd.DataFrame:
    """The table for each year of birth b, whose age x falls in the calendar year b + x."""
    if not isinstance(scale, pd.DataFrame):
        scale = pd.DataFrame({0: scale}, index=range(OLDEST_AGE + 1))
    years = range(min(births[0], base_year), max(births[-1] + OLDEST_AGE, base_year) + 1)
    factors = _factors(scale, years, base_year)
    rows = pd.DataFrame({"birth_year": births}).merge(table, how="cross")
    age = rows["age"].to_numpy()
    factor = factors[age, rows["birth_year"].to_numpy() + age - years[0]]
    return rows.assign(qx=np.where(rows["qx"] >= 1, 1.0, np.minimum(rows["qx"] * factor, 1.0)))


def _factors(scale: pd.DataFrame, years: range, base_year: int) -> Floats:
    """(ages, years). A year's rate leads from the year before to it, and before the base year it is undone."""
    rates = scale.reindex(columns=years, method="ffill").fillna(0.0).to_numpy()
    level = np.cumprod(1 - rates, axis=1)
    return np.asarray(level / level[:, [years.index(base_year)]])
