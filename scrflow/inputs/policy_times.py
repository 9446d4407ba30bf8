"""The ages and durations of model points, from years or from dates. The working is in months."""

import datetime as dt
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from scrflow._records import Floats
from scrflow.inputs.dates import holds_dates
from scrflow.inputs.records import FieldSpec, Records
from scrflow.inputs.source import counted
from scrflow.products.mortality import OLDEST_AGE

# A term from here up is the usual code for whole life, and so is a maturity from this year on.
_FOR_LIFE = 999
_NEVER = 2999
_OLDEST_INSURED = OLDEST_AGE - 10
_IN_MONTHS = 'If the column is in months, set its unit = "months" under columns.'


@dataclass(frozen=True)
class PolicyTimes:
    """In years, by row. ``term`` is NaN for life. ``matured`` marks the policies that have ended by their dates."""

    age: "pd.Series[float]"
    elapsed: "pd.Series[float]"
    term: "pd.Series[float]"
    issue_year: "pd.Series[float]"
    matured: "pd.Series[bool]"


def date_fields(date: dt.date) -> tuple[FieldSpec, ...]:
    births = (
        "dob",
        "date_of_birth",
        "born",
        "data_nascita",
        "data_di_nascita",
        "geburtsdatum",
        "date_de_naissance",
        "fecha_de_nacimiento",
        "geboortedatum",
    )
    issues: tuple[str, ...] = (
        "start_date",
        "entry_date",
        "inception_date",
        "commencement_date",
        "date_of_issue",
        "decorrenza",
    )
    issues += ("effective_date", "data_decorrenza", "data_emissione", "versicherungsbeginn", "beginn", "date_d_effet")
    issues += ("date_effet", "fecha_de_efecto", "fecha_efecto", "ingangsdatum")
    maturities = ("end_date", "expiry_date", "date_of_maturity", "scadenza", "data_scadenza")
    return (
        FieldSpec("birth_date", "date", births, last_year=date.year),
        FieldSpec("issue_date", "date", issues, last_year=date.year + 1),
        FieldSpec("maturity_date", "date", maturities, last_year=date.year + 80),
    )


def months_between(start: Any, end: Any) -> Floats:
    """Calendar months, and the fraction of the running one. NaN where either date is missing."""
    start = np.asarray(start, "datetime64[D]")
    end = np.asarray(end, "datetime64[D]")
    first_month = start.astype("datetime64[M]")
    last_month = end.astype("datetime64[M]")
    one_month = np.timedelta64(1, "M")

    def anniversary(month: Any) -> Any:
        return np.minimum(month + (start - first_month), _last_day(month))

    month = np.where(anniversary(last_month) > end, last_month - one_month, last_month)
    fraction = (end - anniversary(month)) / (anniversary(month + one_month) - anniversary(month))
    month_ends = (start == _last_day(first_month)) & (end == _last_day(last_month))
    return np.asarray((month - first_month) / one_month + np.where(month_ends, 0.0, fraction))


def _last_day(month: Any) -> Any:
    return (month + np.timedelta64(1, "M")) - np.timedelta64(1, "D")


def read_policy_times(records: Records, date: dt.date, needs_term: "pd.Series[bool]") -> PolicyTimes:
    typed_term = _typed_term(records)
    elapsed = _elapsed(records, date, typed_term)
    term = _term(records, date, typed_term, elapsed)
    dated = _dates(records, "issue_date").notna() | _dates(records, "maturity_date").notna()
    matured = dated & (elapsed > term)
    beyond = ~dated & ((elapsed > term) | (elapsed > 12 * OLDEST_AGE))
    records.reject("elapsed", beyond, f"{{}} years elapsed is beyond the term. {_IN_MONTHS}")
    name = _given(records, "term", "maturity_date")
    records.reject(name, term.isna() & needs_term, f"the term is missing; write {_FOR_LIFE} for whole life.")
    if count := int(np.isinf(term).sum()):
        code = f"a term of {_FOR_LIFE} or more" if name == "term" else f"a maturity in {_NEVER} or later"
        records.table.findings.note(f"took {code} as whole life in {counted(count, 'row')}")
    age = _age(records, date, elapsed, in_force=~matured & (elapsed >= 0))
    return PolicyTimes(
        age=age / 12,
        elapsed=elapsed / 12,
        term=term.mask(np.isinf(term)) / 12,
        issue_year=_issue_year(records, date, elapsed),
        matured=matured,
    )


def read_paying_term(records: Records, times: PolicyTimes) -> "pd.Series[float]":
    """In years; NaN for the whole term."""
    paying = _typed(records, "paying_term") / 12
    paying = paying.mask((paying >= _FOR_LIFE) & times.term.isna())
    records.reject("paying_term", paying < 0, "a paying term cannot be {} years; write 0 for a paid-up policy.")
    # A term between two dates may fall some days short of the whole years that premiums are quoted in.
    longest = times.term.fillna(OLDEST_AGE) + _dates(records, "maturity_date").notna() / 12
    beyond = (paying > longest) & ~times.matured
    records.reject("paying_term", beyond, f"premiums for {{}} years go beyond the term. {_IN_MONTHS}")
    return paying.mask(paying > times.term, times.term)


def read_deferment(records: Records, times: PolicyTimes) -> "pd.Series[float]":
    deferment = _typed(records, "deferment") / 12
    records.reject("deferment", deferment < 0, "a deferment cannot be {} years.")
    beyond = (deferment >= times.term.fillna(OLDEST_AGE)) & ~times.matured
    records.reject("deferment", beyond, f"a deferment of {{}} years is not below the term. {_IN_MONTHS}")
    return deferment


def _typed(records: Records, name: str) -> "pd.Series[float]":
    """A column of years, in months. No decimal is exactly a twelfth, so one that is near enough counts."""
    months = 12 * records.get(name)
    return months.mask((months - months.round()).abs() <= 0.01, months.round())


def _dates(records: Records, name: str) -> "pd.Series[pd.Timestamp]":
    return records.get(name, np.datetime64("NaT", "s"))


def _months(records: Records, start: Any, end: Any) -> "pd.Series[float]":
    return pd.Series(months_between(start, end), records.values.index)


def _given(records: Records, *names: str) -> str:
    """The field at which to report an error."""
    return next((name for name in names if name in records.values), names[0])


def _must_agree(records: Records, name: str, by_dates: "pd.Series[float]", slack_of_whole_years: float) -> None:
    typed = _typed(records, name)
    slack = slack_of_whole_years if (typed.dropna() % 12 == 0).all() else 1
    _reject_clashes(records, name, by_dates, (typed - by_dates).abs() > slack)


def _reject_clashes(records: Records, name: str, by_dates: "pd.Series[float]", clash: "pd.Series[bool]") -> None:
    if clash.any():
        shown = records.get(name)[clash].round(2).astype(str) + " years, but the dates give "
        shown += (by_dates[clash] / 12).round(2).astype(str)
        records.table.findings.errors_at(shown, records.headers[name], "the cell says {}.")


def _typed_term(records: Records) -> "pd.Series[float]":
    """Infinite for life."""
    term = _typed(records, "term")
    records.reject("term", term < 1, "a term of {} years is too short; it must be at least a month.")
    too_long = term.between(12 * OLDEST_AGE, 12 * _FOR_LIFE, "neither")
    records.reject("term", too_long, f"a term of {{}} years is beyond the limit of {OLDEST_AGE}. {_IN_MONTHS}")
    return term.mask(term >= 12 * _FOR_LIFE, np.inf)


def _elapsed(records: Records, date: dt.date, typed_term: "pd.Series[float]") -> "pd.Series[float]":
    by_dates = _months(records, _dates(records, "issue_date"), date)
    _must_agree(records, "elapsed", by_dates, slack_of_whole_years=11.99)
    elapsed = by_dates.fillna(_typed(records, "elapsed"))
    if "term" in records.values and "maturity_date" in records.values:
        remaining = _months(records, date, _dates(records, "maturity_date"))
        elapsed = elapsed.fillna((typed_term - remaining).mask(np.isinf(typed_term)))
    elif "elapsed" not in records.values and "issue_date" not in records.values:
        # An entry age is then taken for today's age, which is wrong for any book that is not new.
        is_doubtful = "entry_age" in records.values or _has_unused_dates(records)
        report = records.table.findings.warn if is_doubtful else records.table.findings.note
        report("there is no column 'elapsed' or 'issue_date', so every policy counts as new")
        return elapsed.fillna(0.0)
    if "issue_date" in records.values:
        records.reject("issue_date", elapsed.isna(), "the issue date is missing.")
    else:
        records.reject("elapsed", elapsed.isna(), "the years elapsed are missing; write 0 for a new policy.")
    return elapsed


def _has_unused_dates(records: Records) -> bool:
    unused = (column for column in records.table.columns if column.name not in records.headers.values())
    return any(holds_dates(column) and column.text.nunique() > 1 for column in unused)


def _term(
    records: Records, date: dt.date, typed_term: "pd.Series[float]", elapsed: "pd.Series[float]"
) -> "pd.Series[float]":
    if "maturity_date" not in records.values:
        return typed_term
    issue = _dates(records, "issue_date")
    maturity = _dates(records, "maturity_date")
    term = _months(records, issue, maturity)
    # Cover from 1 January to 31 December is a whole year.
    with_last_day = _months(records, issue, maturity + np.timedelta64(1, "D"))
    term = term.mask((with_last_day % 1 == 0) & (term % 1 != 0), with_last_day)
    records.reject("maturity_date", term < 1, "the maturity, {}, is not at least a month after the issue.")
    term = term.fillna(elapsed + _months(records, date, maturity))
    term = term.mask((term - term.round()).abs() < 1e-9, term.round())
    term = term.mask(maturity.dt.year >= _NEVER, np.inf)
    too_long = term.between(12 * OLDEST_AGE, np.inf, "neither")
    records.reject("maturity_date", too_long, f"the maturity, {{}}, gives a term beyond {OLDEST_AGE} years.")
    # Without an issue date, the term carries the rounding of the years elapsed.
    slack = 6 if issue.notna().all() else 11.99
    _must_agree(records, "term", term.mask(np.isinf(term) & np.isinf(typed_term)), slack)
    return term.fillna(typed_term)


def _age(
    records: Records, date: dt.date, elapsed: "pd.Series[float]", in_force: "pd.Series[bool]"
) -> "pd.Series[float]":
    by_dates = _months(records, _dates(records, "birth_date"), date)
    typed = _typed(records, "age")
    # An age may be that at the last, the nearest or the next birthday.
    _reject_clashes(records, "age", by_dates, (typed - by_dates).abs() > 12)
    from_entry = _typed(records, "entry_age") + elapsed
    age = by_dates.fillna(typed).fillna(from_entry)
    name = _given(records, "birth_date", "age", "entry_age")
    outside = in_force & ~age.between(0, 12 * _OLDEST_INSURED)
    cause = f"the age is {{}}; it must be from 0 to {_OLDEST_INSURED}."
    records.table.findings.errors_at((age[outside] / 12).round(2), records.headers[name], cause)

    checked = in_force & (age >= 0)
    unborn = checked & (elapsed >= age + np.where(by_dates.isna(), 12, 0.1))
    if "issue_date" in records.values:
        records.reject("issue_date", unborn, "the issue date, {}, is before the birth.")
    else:
        records.reject("elapsed", unborn, f"{{}} years elapsed is more than the age. {_IN_MONTHS}")
    clash = checked & ((from_entry - age).abs() > 18)
    records.reject("entry_age", clash, "an entry age of {} plus the years elapsed is not the age.")
    # A child insured at birth is as old as the policy, though its age in whole years is less.
    return age.mask(age < elapsed, elapsed)


def _issue_year(records: Records, date: dt.date, elapsed: "pd.Series[float]") -> "pd.Series[float]":
    today = 12 * date.year + date.month - 1 + (date.day - 0.5) / pd.Timestamp(date).days_in_month
    return _dates(records, "issue_date").dt.year.astype(float).fillna((today - elapsed) // 12)
