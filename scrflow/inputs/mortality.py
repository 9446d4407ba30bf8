"""Mortality tables: rates or survivors by age, and by policy year or generation, from a table or from XTbML."""

import re
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Discriminator, Field, Tag, model_validator

from scrflow._errors import suggest
from scrflow._records import Number, Whole
from scrflow.inputs.age_tables import AgeSource, AgeTable
from scrflow.inputs.improvement import LARGEST_IMPROVEMENT, ImprovementScale
from scrflow.inputs.source import Findings, Reading, counted
from scrflow.inputs.table import Column, plain
from scrflow.inputs.text import read_bytes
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
    kind: Literal["qx", "lx"] | None = None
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
    data = read_bytes(source.path, findings)
    if is_xml(data):
        xml = read_xtbml(data, source.encoding, source.unit, findings)
        written = _from_xtbml(xml, source, findings)
        sha256 = xml.sha256
    else:
        table = AgeTable.read(source, _RATE_NAMES + _SURVIVOR_NAMES)
        written = _many_columns(table, source) if source.layout else _one_column(table, source)
        findings = table.table.findings
        sha256 = table.table.sha256
    if written.source.layout is None:
        q = _rates(findings, written.name, written.columns[0], written.source)
    elif written.source.layout in _SELECT:
        q = _select_rates(findings, written)
    else:
        q = _generations(findings, written)
    return Reading(q.reset_index(drop=True), _summary(written, q), tuple(findings.doubts), sha256)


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
    if xml.content == "projectionscale":
        raise findings.refuse("this is a scale of improvements; give it as improvement, beside a mortality table.")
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
    if source.unit is None and re.search(
        r"permille|perthousand|1000", plain(column.name) + column.name.replace("‰", "1000")
    ):
        findings.note(f"column '{column.name}': read as rates per thousand, as its header says")
        source = source.model_copy(update={"unit": "per_thousand"})
    if source.kind is None and plain(column.name) in map(plain, _RATE_NAMES[:2] + _SURVIVOR_NAMES):
        source = source.model_copy(update={"kind": "qx" if plain(column.name) in ("qx", "q") else "lx"})
    values = _values(table, column, source)
    if empty := int(column.missing().sum()):
        findings.note(f"column '{column.name}' has no value at {empty:,} ages")
    return _Written(column.name, {0: values}, source)


def _value_column(table: AgeTable, source: MortalityTable) -> Column:
    if source.column:
        return table.table.get(source.column)
    names = _SURVIVOR_NAMES if source.kind == "lx" else _RATE_NAMES + _SURVIVOR_NAMES
    if column := (table.others[0] if len(table.others) == 1 else table.table.find(*names)):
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
    name = f"{columns[min(columns)].name}' to '{columns[max(columns)].name}"
    return _Written(name, {number: _values(table, column, source) for number, column in columns.items()}, source)


def _values(table: AgeTable, column: Column, source: MortalityTable) -> pd.DataFrame:
    # Only survivors reach the thousands, and they never start with a zero.
    small = source.kind == "qx" or source.unit is not None or column.text.str.match(r"0[.,]").mean() > 0.3
    return table.values(column, source.unit, large=not small)


def _select_rates(findings: Findings, written: _Written) -> pd.DataFrame:
    numbers = list(written.columns)
    if numbers[0] > 1 or numbers != list(range(numbers[0], numbers[-1] + 1)):
        raise findings.refuse(f"policy years must run from 0 or 1 without a gap; these are {numbers[:30]}.")
    if written.source.kind == "lx" or any(_falls(cells) for cells in written.columns.values()):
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
    if source.kind is None and source.unit is None and _falls(max(written.columns.values(), key=len)):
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


def _falls(values: pd.DataFrame) -> bool:
    """As survivors do."""
    value = values.sort_values("age")["value"]
    return bool(len(value) > 2 and value.iloc[-1] < value.iloc[0] >= 0.9 and (value.diff() > 0).mean() < 0.1)


def _rates(findings: Findings, name: str, values: pd.DataFrame, source: MortalityTable) -> pd.DataFrame:
    values = values.sort_values("age")
    age = values["age"]
    value = values["value"]
    kind = source.kind
    if values.empty:
        raise findings.refuse("the table has no values.", column=name)
    findings.errors_at(value[~(value >= 0)], name, "{} is neither a rate nor a number of survivors.")
    falls = _falls(values)
    if kind is None and source.unit is None and falls:
        findings.note(f"column '{name}' falls with age from {value.iloc[0]:g}, so was read as survivors (lx)")
        kind = "lx"
    if kind == "lx":
        findings.errors_at(value[value.diff() > 0], name, 'survivors rise to {}. If these are rates, set kind = "qx".')
        findings.stop_on_errors()
        usable = (value > 0) & (age.shift(-1) == age + 1)
        age, value = age[usable], (1 - value.shift(-1) / value)[usable]
    elif falls:
        raise findings.refuse('the values fall with age like survivors, not like rates. Set kind = "lx".', column=name)
    else:
        hint = 'If the table is per thousand or in percent, set unit = "per_thousand" or "percent".'
        too_high = (value > 1) | (age.between(5, 55) & (value > 0.1) & (source.unit is None))
        findings.errors_at(value[too_high], name, f"{{}} is too high for a yearly rate of death at this age. {hint}")
        findings.stop_on_errors()
    old = value[age.between(70, 95)]
    if len(old) and 0 < old.max() < 0.001:
        findings.warn(f"column '{name}': no rate from age 70 on is above {old.max():.2g}; check the unit")
    table = pd.DataFrame({"age": age.astype(np.int64), "qx": value})[age <= OLDEST_AGE]
    if table.empty:
        raise findings.refuse("the table gives no rate: survivors are needed at two ages in a row.", column=name)
    return table
