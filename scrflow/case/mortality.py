"""A product's mortality from the stored table, and the years that it leaves each policy."""

import datetime as dt
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scrflow._errors import Caveat, DataNote
from scrflow._records import Floats, Integers
from scrflow.config.book import Book, BySex, basis_setting
from scrflow.inputs.mortality import MortalityTable
from scrflow.inputs.policy_times import months_between
from scrflow.inputs.source import Findings, counted
from scrflow.products.mortality import OLDEST_AGE, Mortality, birth_year
from scrflow.products.product import Product

SEXES = ("male", "female")
# Whole-life cover ends with this year of age at the latest.
_LAST_AGE = 120
# A table that reaches this age may be closed with certain death.
_CLOSABLE = 100
# New business may be sold to people who are not yet born.
_FUTURE_BIRTHS = 60
_AGES = np.arange(OLDEST_AGE + 1)


def mortality_settings(book: Book, section: Product) -> dict[str, float | MortalityTable]:
    setting = basis_setting(book, section, "mortality")
    return {sex: getattr(setting, sex) if isinstance(setting, BySex) else setting for sex in SEXES}


def valuation_year(date: dt.date) -> float:
    """The year and the part of it that has passed: 31 December 2025 is 2025.997.

    It is counted in months, as ages are, and lies a hair above, so that a birth on 1 January stays in its year.
    """
    return date.year + float(months_between(dt.date(date.year, 1, 1), date)) / 12 + 1e-9


def births_to_cover(date: dt.date) -> range:
    return range(date.year - _LAST_AGE - 1, date.year + _FUTURE_BIRTHS + 1)


@dataclass(frozen=True)
class _OneSex:
    """``rates`` is (generations, select years + 1, ages), NaN where there is none.

    ``births`` is None for a table without generations. ``first_age`` and ``last_age`` are each generation's, as given.
    """

    rates: Floats
    births: range | None
    first_age: Integers
    last_age: Integers

    def generation(self, born: Integers) -> Integers:
        return np.clip(born - (self.births[0] if self.births else 0), 0, len(self.rates) - 1)


def _one_sex(table: pd.DataFrame, product: str, sex: str) -> _OneSex:
    rows = table[(table["product"] == product) & (table["sex"] == sex)]
    keys = rows.reindex(columns=["birth_year", "policy_year"]).fillna(0)
    born = keys["birth_year"].to_numpy(np.int64)
    policy_year = keys["policy_year"].to_numpy(np.int64)
    births = range(born.min(), born.max() + 1)
    q = np.full((len(births), policy_year.max() + 1, OLDEST_AGE + 1), np.nan)
    # The ultimate rates have no policy year, and so land last.
    q[born - births[0], policy_year - 1, rows["age"].to_numpy(np.int64)] = rows["qx"]

    given = ~np.isnan(q).all(axis=1)
    first_age = np.where(given, _AGES, OLDEST_AGE + 1).min(axis=1)
    last_age = np.where(given, _AGES, -1).max(axis=1)
    ultimate = q[:, -1]
    last_ultimate = np.where(np.isnan(ultimate), -1, _AGES).max(axis=1, keepdims=True)
    ultimate[(last_ultimate >= _CLOSABLE) & (last_ultimate < _AGES)] = 1.0
    q = np.where(np.isnan(q), ultimate[:, None], q)
    if not births[0]:
        return _OneSex(q, None, first_age, last_age)
    # A generation's rates start when the table was made, and a policy may have been priced before that.
    earliest = np.isnan(q).argmin(axis=2)[:, :, None]
    return _OneSex(np.take_along_axis(q, np.maximum(_AGES, earliest), axis=2), births, first_age, last_age)


def mortality_of(table: pd.DataFrame, product: str) -> Mortality:
    """Zero where a rate is missing. Death is certain after a table that runs to old age."""
    sexes = [_one_sex(table, product, sex) for sex in SEXES]
    births = [year for each in sexes for year in each.births or ()] or [0]
    born = np.arange(min(births), max(births) + 1)
    policy_years = np.arange(max(each.rates.shape[1] for each in sexes))
    rates = [each.rates[each.generation(born)].take(policy_years, axis=1, mode="clip") for each in sexes]
    return Mortality(np.nan_to_num(np.stack(rates)), min(births))


def with_years_to_run(
    points: pd.DataFrame, mortality: pd.DataFrame, file: str, date: dt.date
) -> tuple[pd.DataFrame, list[Caveat]]:
    """Add the column ``years``, and refuse the ages and generations that the mortality table does not have."""
    findings = Findings(file)
    notes: list[str] = []
    years = pd.Series(np.nan, points.index)
    needed = points[["row", "age", "elapsed", "term", "fund", "premium", "sum_assured"]]
    for (product, female), rows in needed.groupby([points["product"], points["sex"] == "female"]):
        table = _one_sex(mortality, str(product), SEXES[bool(female)])
        born = birth_year(valuation_year(date), rows["age"].to_numpy())
        generation = table.generation(born)
        span = _span(rows, table, generation)
        years[rows.index] = span.years
        _refuse_what_is_lacking(findings, rows["row"], table, born, span)
        if (outlives := span.last // 12 > table.last_age[generation]).any():
            certain = table.last_age[generation][outlives].min() + 1
            notes.append(f"'{product}' outlives its table, so death is certain at age {certain}")
        if table.births and (early := int((span.first // 12 < table.first_age[generation]).sum())):
            notes.append(
                f"{counted(early, 'model point')} of '{product}' entered before the first age of their "
                "generation's table, so its earliest rate stands for the ages before"
            )
    findings.stop_on_errors()
    return points.assign(years=years), [DataNote(f"{Path(file).name}: {note}") for note in dict.fromkeys(notes)]


@dataclass(frozen=True)
class _Span:
    """Ages in whole months: at entry, today, and the first and last for which a policy needs a rate."""

    years: Floats
    entry: Integers
    today: Integers
    first: Integers
    last: Integers


def _months(years: Floats) -> Integers:
    return np.rint(12 * years).astype(np.int64)


def _span(rows: pd.DataFrame, table: _OneSex, generation: Integers) -> _Span:
    age = rows["age"].to_numpy()
    today = _months(age)
    entry = np.maximum(_months(age - rows["elapsed"].to_numpy()), 0)
    # For each age, the first from there on at which death is certain.
    certain = np.minimum.accumulate(np.where(table.rates[:, -1] >= 1, _AGES, OLDEST_AGE)[:, ::-1], axis=1)[:, ::-1]
    for_life = np.minimum(certain[generation, today // 12], _LAST_AGE) + 1 - age
    years = np.fmin((rows["term"] - rows["elapsed"]).to_numpy(), for_life)
    # A reserve rests on the net premium, so it is priced from entry even where the premium is given.
    priced = rows["premium"].isna() | ((rows["sum_assured"] > 0) & (rows["fund"] == 0))
    return _Span(years, entry, today, np.where(priced, entry, today), np.maximum(_months(age + years) - 1, today))


def _has_gap(table: _OneSex, generation: Integers, span: _Span) -> NDArray[np.bool_]:
    gaps = np.pad(np.cumsum(np.isnan(table.rates), axis=2), ((0, 0), (0, 0), (1, 0)))
    select_years = table.rates.shape[1] - 1
    found = np.zeros(len(generation), bool)
    for year in range(select_years + 1):
        first = np.maximum(span.first, span.entry + 12 * year)
        last = np.minimum(span.last, span.entry + 12 * year + 11) if year < select_years else span.last
        rows = np.flatnonzero(first <= last)
        below = gaps[generation[rows], year, first[rows] // 12]
        found[rows] |= gaps[generation[rows], year, last[rows] // 12 + 1] > below
    return found


def _refuse_what_is_lacking(
    findings: Findings, row: "pd.Series[int]", table: _OneSex, born: Integers, span: _Span
) -> None:
    generation = table.generation(born)
    first_age = table.first_age[generation]
    last_age = table.last_age[generation]
    unknown = np.zeros(len(born), bool)
    if births := table.births:
        unknown = (born < births[0]) | (born > births[-1]) | (last_age < 0)
        cause = f"the table lacks the generation born in {{}}; it runs from {births[0]} to {births[-1]}."
        findings.errors_at(pd.Series(born[unknown], row[unknown]), "age", cause)
    attained = span.today // 12
    lacking = ~unknown & (_has_gap(table, generation, span) | (attained < first_age) | (attained > last_age))
    if lacking.any():
        k = int(lacking.argmax())
        whose = f" for those born in {born[k]}" if births else ""
        rates = table.rates[generation[k], :, : last_age[k] + 1]
        held = np.flatnonzero((~np.isnan(rates)).any(axis=0))
        needed = range(span.first[k] // 12, span.last[k] // 12 + 1)
        absent = [age for age in needed if age not in held] or [a for a in needed if np.isnan(rates[-1, a])]
        ages = [f"{a // 12} to {b // 12}" for a, b in zip(span.first[lacking], span.last[lacking], strict=True)]
        cause = (
            "the policy needs mortality at ages {}, "
            f"and the table has {len(held)} ages from {first_age[k]} to {last_age[k]}{whose}."
        )
        if absent:
            cause += f" The first that row {row.iloc[k]} lacks is age {absent[0]}."
        findings.errors_at(pd.Series(ages, row[lacking], str), "age", cause)
