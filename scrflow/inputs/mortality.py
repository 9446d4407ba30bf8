"""Mortality tables: rates or survivors by age, and by policy year or generation, from a table or from XTbML."""

from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Discriminator, Field, Tag, model_validator

from scrflow._errors import suggest
from scrflow._records import Number, Whole
from scrflow.inputs.age_tables import AgeSource, AgeTable
from scrflow.inputs.archive import read_content
from scrflow.inputs.death_rates import death_rates, falls, refuse_chances_of_survival
from scrflow.inputs.improvement import LARGEST_IMPROVEMENT, ImprovementScale
from scrflow.inputs.life_columns import LifeKind, kind_of, meaning_in, meaning_of, meaning_of_a_title
from scrflow.inputs.quantities import LEVEL, RATE, SHOCK
from scrflow.inputs.source import Findings, Reading, counted
from scrflow.inputs.table import Column, plain
from scrflow.inputs.units import units_in
from scrflow.inputs.xtbml import Xtbml, is_xml, read_xtbml
from scrflow.products.mortality import OLDEST_AGE

_RATE_NAMES = ("qx", "q", "rate", "mortality", "probabilita di morte (per mille)", "probabilita di morte")
_SURVIVOR_NAMES = ("lx", "survivors", "sopravviventi")
_SELECT = ("select_by_attained_age", "select_by_entry_age")
_SAY_WHICH_AGE = 'If its columns are policy years, set layout = "select_by_attained_age" or "select_by_entry_age".'
_SAY_WHICH_YEAR = 'To use every year, say what they are, with layout = "birth_years" or "calendar_years".'


def _form(value: Any) -> str:
    return "~scale" if isinstance(value, str | dict | ImprovementScale) else "~flat"


_FlatImprovement = Annotated[Number, Field(ge=-LARGEST_IMPROVEMENT, le=LARGEST_IMPROVEMENT), Tag("~flat")]
_Improvement = Annotated[_FlatImprovement | Annotated[ImprovementScale, Tag("~scale")], Discriminator(_form)]


class MortalityTable(AgeSource):
    kind: LifeKind | None = None
    layout: Literal["select_by_attained_age", "select_by_entry_age", "birth_years", "calendar_years"] | None = None
    improvement: _Improvement | None = None
    base_year: Annotated[Whole, Field(ge=1900, le=2200)] | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if (self.improvement is None) != (self.base_year is None):
            raise ValueError("improvement and base_year, the calendar year of the table's rates, go together")
        if self.column and self.layout:
            raise ValueError("give either column, to use one, or layout, to use them all")
        return self


@dataclass(frozen=True)
class _Written:
    """The file's columns of age and value, by their number. ``source`` has what the file showed of itself.

    The last column of a select table is the ultimate one, unless ``ultimate`` holds that by attained age.
    """

    name: str
    columns: dict[int, pd.DataFrame]
    source: MortalityTable
    ultimate: pd.DataFrame | None = None


def read_mortality(source: MortalityTable) -> Reading:
    """Columns age (attained) and qx, and birth_year or policy_year, which is from 1 and NaN for ultimate rates.

    Ages may have gaps; the book's needs are checked against it later. Improvements are not yet applied.
    """
    findings = Findings(source.file)
    content = read_content(source, findings)
    if is_xml(content.data):
        xml = read_xtbml(content.data, source.encoding, source.unit, findings)
        written = _from_xtbml(xml, source, findings)
    else:
        table = AgeTable.read(source, _RATE_NAMES + _SURVIVOR_NAMES)
        written = _many_columns(table, source) if source.layout else _one_column(table, source)
        findings = table.table.findings
    if written.source.layout is None:
        q = _rates(findings, written.name, written.columns[0], written.source)
    elif written.source.layout in _SELECT:
        q = _select_rates(findings, written)
    else:
        q = _generations(findings, written)
    return Reading(q.reset_index(drop=True), _summary(written, q), tuple(findings.caveats), content.sha256)


def _summary(written: _Written, q: pd.DataFrame) -> str:
    summary = f"qx from '{written.name}' for {q['age'].nunique()} ages, {q['age'].min()} to {q['age'].max()}"
    at_60 = q[q["age"] == 60]
    whose = ""
    if "policy_year" in q:
        summary += f", {counted(int(q['policy_year'].max()), 'select year')}"
        at_60 = at_60[at_60["policy_year"].isna()]
        whose = " (ultimate)"
    if "birth_year" in q:
        summary += f", generations {q['birth_year'].min()} to {q['birth_year'].max()}"
        at_60 = at_60[len(at_60) // 2 :]
        whose = f" (born in {at_60['birth_year'].min()})"
    if len(at_60):
        summary += f", {at_60['qx'].iloc[0]:.3%} at 60{whose}"
    if isinstance(written.source.improvement, float):
        summary += f", improving by {written.source.improvement:.2%} a year from {written.source.base_year}"
    return summary


def _from_xtbml(xml: Xtbml, source: MortalityTable, findings: Findings) -> _Written:
    first, *others = xml.tables
    if plain(xml.content) == "projectionscale":
        raise findings.refuse("this is a scale of improvements; give it as improvement, beside a mortality table.")
    meaning = meaning_in(xml.content)
    meaning = meaning if meaning and meaning.kind != "qx" else meaning_of_a_title(xml.name)
    source = source.model_copy(update={"kind": kind_of(meaning, source.kind, findings, xml.name)})
    if first.by_age and not others:
        if source.layout:
            raise findings.refuse("the table is by age alone, so it takes no layout.")
        return _Written(xml.name, {0: first.cells}, source.model_copy(update={"kind": source.kind or "qx"}))
    if first.by_year and not others:
        return _xtbml_by_year(xml, source, findings)
    if first.by_duration and len(others) < 2 and all(other.by_age for other in others):
        return _xtbml_select(xml, source, findings)
    raise findings.refuse(
        "the XTbML is not one table by age, a select table with its ultimate one, or a table by year."
    )


def _xtbml_by_year(xml: Xtbml, source: MortalityTable, findings: Findings) -> _Written:
    columns = xml.tables[0].columns()
    if source.column:
        by_name = {str(year): cells for year, cells in columns.items()}
        if source.column not in by_name:
            raise findings.refuse(
                f"there is no year '{source.column}'; they run from {min(columns)} to {max(columns)}."
            )
        return _Written(f"{xml.name}, {source.column}", {0: by_name[source.column]}, source)
    if source.layout is None and _start_together(columns):
        findings.note("the oldest columns start in one calendar year, so were read as years of birth")
        source = source.model_copy(update={"layout": "birth_years"})
    if source.layout is None or source.layout in _SELECT:
        # Published tables by calendar year are marked generational too, so the mark settles nothing.
        one = f'For one, set column = "{max(columns)}".'
        raise findings.refuse(f"the table is generational, or by calendar year. {_SAY_WHICH_YEAR} {one}")
    return _Written(xml.name, columns, source)


def _start_together(columns: dict[int, pd.DataFrame]) -> bool:
    """Generations that were alive when the table was made start at their ages in that year."""
    starts = [year + cells["age"].min() for year, cells in columns.items()]
    return len(starts) >= 5 and len(set(starts[:5])) == 1


def _xtbml_select(xml: Xtbml, source: MortalityTable, findings: Findings) -> _Written:
    select = xml.tables[0]
    ultimate = xml.tables[1].cells if len(xml.tables) > 1 else None
    if source.column:
        if ultimate is None or plain(source.column) != "ultimate":
            choices = suggest(source.column, [] if ultimate is None else ["ultimate"])
            raise findings.refuse(f"there is no column '{source.column}'. {choices}")
        return _Written(f"{xml.name}, ultimate", {0: ultimate}, source)
    if source.layout and source.layout not in _SELECT:
        raise findings.refuse(f"this is a select table, not one by year. {_SAY_WHICH_AGE}")
    if source.layout is None:
        layout = "select_by_attained_age" if select.axes[0] == "attainedage" else "select_by_entry_age"
        source = source.model_copy(update={"layout": layout})
        findings.note(f'read as layout = "{layout}", as XTbML has it; column = "ultimate" leaves the select rates out')
        if "continuous mortality investigation" in xml.provider.lower() and layout == "select_by_entry_age":
            findings.warn(
                "the CMI prints select rates by attained age, and AM92 keeps that order in XTbML. Compare a rate with "
                'the printed table, and set layout = "select_by_attained_age" or "select_by_entry_age"'
            )
    return _Written(xml.name, select.columns(), source, ultimate)


def _one_column(table: AgeTable, source: MortalityTable) -> _Written:
    findings = table.table.findings
    column = _value_column(table, source)
    kind = kind_of(meaning_of(table.table, column), source.kind, findings, column.name)
    source = source.model_copy(update={"kind": kind})
    values = _values(table, column, source)
    if empty := int(column.missing().sum()):
        findings.note(f"column '{column.name}' has no value at {empty:,} ages")
    return _Written(column.name, {0: values}, source)


def _value_column(table: AgeTable, source: MortalityTable) -> Column:
    if source.column:
        return table.table.get(source.column)
    if len(table.others) == 1:
        return table.others[0]
    # Lx, the years lived, stands beside lx in every life table.
    columns = replace(table.table, columns=tuple(column for column in table.others if column.name != "Lx"))
    names = {None: _RATE_NAMES + _SURVIVOR_NAMES, "qx": _RATE_NAMES, "lx": _SURVIVOR_NAMES}.get(source.kind)
    if column := columns.find_with_unit(*names or [str(source.kind)]):
        return column
    choices = ", ".join(f"'{other.name}'" for other in table.others[:30])
    hint = _SAY_WHICH_YEAR if table.years() else _SAY_WHICH_AGE if table.durations() else ""
    raise table.table.findings.refuse(f"say which column holds the table, with column: {choices}. {hint}".strip())


def _many_columns(table: AgeTable, source: MortalityTable) -> _Written:
    select = source.layout in _SELECT
    columns = table.durations() if select else table.years()
    if len(columns) < 2:
        headers = "policy years, such as 1, 2 and 'ultimate'" if select else "years, such as 1965"
        cause = f"this layout needs columns headed by {headers}. The file has: {', '.join(table.table.names()[:30])}."
        raise table.table.findings.refuse(cause)
    table.note_unused(columns)
    table = replace(table, table=table.table.with_corner())
    first = columns[min(columns)]
    kind = kind_of(meaning_of(table.table, first), source.kind, table.table.findings, first.name)
    source = source.model_copy(update={"kind": kind})
    name = f"{columns[min(columns)].name}' to '{columns[max(columns)].name}"
    return _Written(name, {number: _values(table, column, source) for number, column in columns.items()}, source)


def _values(table: AgeTable, column: Column, source: MortalityTable) -> pd.DataFrame:
    if source.kind == "lx":
        return table.values(column, LEVEL, source.unit)
    # Only survivors reach the thousands, and they never start with a zero.
    is_small = (
        source.kind or source.unit or units_in(column.name, "rate") or column.text.str.match(r"0[.,]").mean() > 0.3
    )
    return table.values(column, RATE if is_small else SHOCK, source.unit)


def _select_rates(findings: Findings, written: _Written) -> pd.DataFrame:
    numbers = list(written.columns)
    if numbers[0] > 1 or numbers != list(range(numbers[0], numbers[-1] + 1)):
        raise findings.refuse(f"policy years must run from 0 or 1 without a gap; these are {numbers[:30]}.")
    kind = written.source.kind
    if kind == "lx" or (kind != "px" and any(falls(cells) for cells in written.columns.values())):
        raise findings.refuse("a select table must hold rates of death, not survivors.")
    parts = []
    for past_years, (number, cells) in enumerate(written.columns.items()):
        if written.source.layout == "select_by_entry_age":
            cells = cells.assign(age=cells["age"] + past_years)
        if cells["age"].min() <= OLDEST_AGE or number == numbers[-1]:
            parts.append(_rates(findings, str(number), cells, written.source).assign(policy_year=past_years + 1.0))
    if written.ultimate is None:
        findings.note(f"column '{numbers[0]}' is the first policy year, and the last column holds for all later ones")
        parts[-1] = parts[-1].assign(policy_year=np.nan)
    else:
        parts.append(_rates(findings, "ultimate", written.ultimate, written.source))
    q = pd.concat(parts)
    return q if q["policy_year"].notna().any() else q.drop(columns="policy_year")


def _generations(findings: Findings, written: _Written) -> pd.DataFrame:
    source = written.source
    if source.improvement is not None:
        raise findings.refuse("a table by year already holds its improvements; take improvement away.")
    longest = max(written.columns.values(), key=len)
    if source.kind is None and source.unit is None and falls(longest):
        refuse_chances_of_survival(findings, written.name, longest)
        findings.note("the values fall with age, so were read as survivors (lx)")
        source = source.model_copy(update={"kind": "lx"})
    source = source.model_copy(update={"kind": source.kind or "qx"})
    by_year = pd.DataFrame(
        {
            year: _rates(findings, str(year), cells, source).set_index("age")["qx"]
            for year, cells in written.columns.items()
            if len(cells)
        }
    ).sort_index()
    if by_year.empty:
        raise findings.refuse("the table has no values.")
    if source.layout == "calendar_years":
        by_year = _by_birth_year(findings, by_year)
    q = by_year.rename_axis("age").reset_index().melt("age", var_name="birth_year", value_name="qx")
    return q.dropna().astype({"birth_year": np.int64})


def _by_birth_year(findings: Findings, by_year: pd.DataFrame) -> pd.DataFrame:
    first = int(by_year.columns[0])
    last = int(by_year.columns[-1])
    if gaps := sorted(set(range(first, last)) - set(by_year.columns)):
        raise findings.refuse(f"the table has no rates for the calendar year {gaps[0]}.")
    findings.note(f"the rates of {first} stand for the years before, and those of {last} for the years after")
    ages = by_year.index.to_numpy()
    births = np.arange(first - ages[-1], last + 1)
    years = np.clip(ages[:, None] + births, first, last)
    return pd.DataFrame(np.take_along_axis(by_year.to_numpy(), years - first, axis=1), ages, births)


def _rates(findings: Findings, name: str, values: pd.DataFrame, source: MortalityTable) -> pd.DataFrame:
    return death_rates(findings, name, values, source.kind, source.unit)
