"""Mortality tables: rates or survivors by age, from a table or from XTbML."""

import hashlib
import re
from dataclasses import replace
from typing import Literal
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from scrflow.inputs import limits
from scrflow.inputs.numbers import in_unit, read_numbers, refuse_mixed_percent
from scrflow.inputs.source import Findings, Reading, Source
from scrflow.inputs.table import Column, Table, plain, read_table
from scrflow.inputs.text import decode, read_bytes
from scrflow.products.decrements import OLDEST_AGE

_AGE_NAMES = ("age", "x", "eta", "alter", "edad", "leeftijd", "attained age")
_RATE_NAMES = ("qx", "q", "rate", "mortality", "probabilita di morte (per mille)", "probabilita di morte")
_SURVIVOR_NAMES = ("lx", "survivors", "sopravviventi")


class MortalityTable(Source):
    column: str | None = None
    age_column: str | None = None
    kind: Literal["qx", "lx"] | None = None
    unit: Literal["decimal", "percent", "per_thousand"] | None = None


def read_mortality(source: MortalityTable) -> Reading:
    """Columns age and qx. Ages may have gaps; the book's needs are checked against it later."""
    findings = Findings(source.file)
    data = read_bytes(source.path, findings)
    if re.match(rb"\W{0,4}\s*<", data[:400].replace(b"\0", b"")):
        name, values = _xtbml(data, source, findings)
        source, sha256 = (
            source.model_copy(update={"kind": source.kind or "qx"}),
            hashlib.sha256(data).hexdigest(),
        )
    else:
        wanted = [name for name in (source.column, source.age_column) if name]
        table = read_table(source, wanted, _AGE_NAMES + _RATE_NAMES + _SURVIVOR_NAMES)
        findings, sha256 = table.findings, table.sha256
        name, values, source = _from_table(table, source)
    q = _rates(findings, name, values.sort_values("age"), source)
    summary = f"qx from '{name}' for {len(q)} ages, {q['age'].min()} to {q['age'].max()}"
    if 60 in q["age"].to_numpy():
        summary += f", {q['qx'][q['age'] == 60].iloc[0]:.3%} at 60"
    return Reading(q.reset_index(drop=True), summary, tuple(findings.doubts), sha256)


def _xtbml(data: bytes, source: MortalityTable, findings: Findings) -> tuple[str, pd.DataFrame]:
    declared = re.match(rb"<\?xml[^>]*encoding=[\"']([\w-]+)", data)
    encoding = source.encoding or (
        declared[1].decode() if declared and declared[1].lower().startswith(b"iso-8859-") else None
    )
    text = decode(data, encoding, findings).lstrip()
    # Entities are how a small XML file expands without limit, and XTbML has no use for them.
    if len(data) > limits.XML_BYTES or re.search(r"<!ENTITY|<!DOCTYPE[^>]*\[", text):
        raise findings.refuse("the XML is too large or declares entities, which no XTbML table does.")
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise findings.refuse(f"the XML is damaged: {error}.") from None
    tables = root.findall("{*}Table")
    if len(tables) != 1 or len(tables[0].findall(".//{*}AxisDef")) > 1:
        raise findings.refuse("this is not an XTbML file with one table by age; select tables cannot be used.")
    try:
        if float(tables[0].findtext(".//{*}ScalingFactor") or 0) != 0 and source.unit is None:
            raise findings.refuse("the table has a ScalingFactor; state its unit with unit.")
        cells = [
            (int(y.attrib["t"]), float(y.text or "")) for y in tables[0].iterfind(".//{*}Y") if (y.text or "").strip()
        ]
    except (KeyError, TypeError, ValueError) as error:
        findings.stop_on_errors()
        raise findings.refuse(f"a <Y> element has no whole age or no number: {error}.") from None
    values = pd.DataFrame(cells, columns=["age", "value"], index=range(1, len(cells) + 1))
    findings.errors_at(values["age"][values["age"].duplicated()], "Y", "age {} appears twice.")
    findings.stop_on_errors()
    values["value"] /= {"percent": 100, "per_thousand": 1000}.get(source.unit or "", 1)
    return " ".join((root.findtext(".//{*}TableName") or "XTbML").split()), values


def _from_table(table: Table, source: MortalityTable) -> tuple[str, pd.DataFrame, MortalityTable]:
    findings = table.findings
    ages = table.get(source.age_column) if source.age_column else table.find(*_AGE_NAMES)
    if ages is None:
        raise findings.refuse(f"say which column holds the age, with age_column: {', '.join(table.names()[:30])}.")
    column = _value_column(table, ages, source)
    if source.unit is None and re.search(
        r"permille|perthousand|1000", plain(column.name) + column.name.replace("‰", "1000")
    ):
        findings.note(f"column '{column.name}': read as rates per thousand, as its header says")
        source = source.model_copy(update={"unit": "per_thousand"})
    if source.kind is None and plain(column.name) in map(plain, _RATE_NAMES[:2] + _SURVIVOR_NAMES):
        source = source.model_copy(update={"kind": "qx" if plain(column.name) in ("qx", "q") else "lx"})

    age = read_numbers(table, replace(ages, text=ages.text.str.removesuffix("+")), large=False).values
    # Only survivors reach the thousands, and they never start with a zero.
    small = source.kind == "qx" or source.unit is not None or column.text.str.match(r"0[.,]").mean() > 0.3
    numbers = read_numbers(table, column, large=not small)
    refuse_mixed_percent(table, column, numbers, source.unit)
    values = pd.DataFrame({"age": age, "value": in_unit(numbers, source.unit)})[~column.missing()]
    findings.errors_at(column.as_text()[ages.missing() & ~column.missing()], ages.name, "the value {} has no age.")
    findings.errors_at(age[(age % 1 > 0) | (age < 0) | (age > 150)], ages.name, "{} is not a whole age.")
    findings.stop_on_errors()
    if empty := int(column.missing().sum()):
        findings.note(f"column '{column.name}' has no value at {empty:,} ages")
    values = values.drop_duplicates()
    if (twice := values["age"].duplicated()).any():
        rows = values.index[values["age"] == values["age"][twice].iloc[0]]
        keys = [c for c in table.columns if c.as_text()[rows].nunique() > 1]
        keys.sort(key=lambda c: c.as_text().nunique() - 2 * c.as_text()[rows].nunique())
        hint = f' = {{ "{keys[0].name}" = "{keys[0].as_text()[rows[-1]]}" }}' if keys else ""
        cause = (
            f"age {values['age'][rows[0]]:g} is also in row {rows[0]}, with another value. "
            f"Pick one table with where{hint}."
        )
        raise findings.refuse(cause, int(rows[1]), ages.name)
    return column.name, values.astype({"age": int}), source


def _value_column(table: Table, ages: Column, source: MortalityTable) -> Column:
    if source.column:
        return table.get(source.column)
    others = [column for column in table.columns if column is not ages]
    names = _SURVIVOR_NAMES if source.kind == "lx" else _RATE_NAMES + _SURVIVOR_NAMES
    if column := (others[0] if len(others) == 1 else table.find(*names)):
        return column
    choices = ", ".join(f"'{other.name}'" for other in others[:30])
    raise table.findings.refuse(f"say which column holds the table, with column: {choices}.")


def _rates(findings: Findings, name: str, values: pd.DataFrame, source: MortalityTable) -> pd.DataFrame:
    age, value, kind = values["age"], values["value"], source.kind
    if values.empty:
        raise findings.refuse("the table has no values.", column=name)
    findings.errors_at(value[~(value >= 0)], name, "{} is neither a rate nor a number of survivors.")
    falls = len(value) > 2 and value.iloc[0] > value.iloc[-1] and (value.diff() > 0).mean() < 0.1
    if kind is None and source.unit is None and falls and value.iloc[0] >= 0.9:
        findings.note(f"column '{name}' falls with age from {value.iloc[0]:g}, so was read as survivors (lx)")
        kind = "lx"
    if kind == "lx":
        findings.errors_at(value[value.diff() > 0], name, 'survivors rise to {}. If these are rates, set kind = "qx".')
        findings.stop_on_errors()
        usable = (value > 0) & (age.shift(-1) == age + 1)
        age, value = age[usable], (1 - value.shift(-1) / value)[usable]
    elif falls and value.iloc[0] >= 0.9:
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
