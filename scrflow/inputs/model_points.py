"""Model points."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from scrflow._errors import suggest
from scrflow.inputs.records import FieldSpec, Records, RecordSource, read_records
from scrflow.inputs.source import Reading, counted
from scrflow.products.decrements import OLDEST_AGE
from scrflow.products.product import Product

FIELDS = (
    FieldSpec("id", "text", ("policy_id", "point_id", "policy", "policy_number", "mp")),
    FieldSpec("product", "text", ("spec_id", "plan", "tariff", "prodotto")),
    FieldSpec("count", "amount", ("policy_count", "policies", "number", "lives", "n", "weight")),
    FieldSpec("age", "years", ("attained_age", "current_age", "eta")),
    FieldSpec("entry_age", "years", ("age_at_entry", "issue_age")),
    FieldSpec("sex", "text", ("gender", "sesso")),
    FieldSpec("term", "years", ("policy_term", "maturity", "durata")),
    FieldSpec("elapsed", "years", ("duration", "duration_mth", "policy_year", "antidurata")),
    FieldSpec("fund", "amount", ("av_pp_init", "account_value", "av", "unit_value")),
    FieldSpec("guarantee", "amount", ("guaranteed", "gmab", "gmdb", "benefit_base")),
    FieldSpec("premium", "amount", ("premium_pp", "prem", "premio")),
    FieldSpec("sum_assured", "amount", ("sum_insured", "face_amount", "sa", "capitale", "benefit")),
)
AMOUNTS = ("fund", "guarantee", "premium", "sum_assured")
_SEXES = dict.fromkeys(("m", "male", "man", "maschio", "maschi"), "male")
_SEXES |= dict.fromkeys(("f", "female", "woman", "w", "femmina", "femmine"), "female")
# A term from here up is the usual code for whole life.
_FOR_LIFE = 999


def read_model_points(source: RecordSource, products: Mapping[str, Product], needs_sex: bool = False) -> Reading:
    """One row a model point, with its ``row`` in the file. ``term`` is NaN for whole life."""
    records = read_records(source, FIELDS)
    findings = records.table.findings
    if len(products) > 1:
        records.require("product", ", and the book has several")
    if "entry_age" not in records.values:
        records.require("age", " (or 'entry_age')")
    if needs_sex:
        records.require("sex", ", and mortality is given by sex")
    if "count" not in records.values:
        findings.note("there is no column 'count', so each row is one policy")
    product = _products(records, products)
    in_book = [products[name] for name in product.unique() if name in products]
    if not all(terms.pays_on_survival for terms in in_book):
        records.require("term")
    for name in dict.fromkeys(name for terms in in_book for name in terms.needs):
        records.require(name)
    findings.stop_on_errors()

    points = pd.DataFrame({"id": _ids(records), "product": product, "count": records.get("count", 1.0)})
    records.reject("count", ~(points["count"] >= 0), "the number of policies is {}; it must be given and not negative.")
    points["sex"] = _sexes(records, needs_sex)
    annuity = product.map({name: terms.pays_on_survival for name, terms in products.items()}).astype(bool)
    points["age"], points["elapsed"], points["term"] = _ages_and_terms(records, annuity)
    for name in AMOUNTS:
        points[name] = _amount(records, name, product, products)
    findings.stop_on_errors()
    points["guarantee"] = points["guarantee"].fillna(points["fund"])
    points = points.fillna({"fund": 0.0, "guarantee": 0.0, "sum_assured": 0.0})

    for idle, report, reason in (
        (records.get("elapsed", 0.0) < 0, findings.warn, "that have not started (elapsed is negative)"),
        (points["count"] == 0, findings.note, "with no policies"),
        (points["elapsed"] == points["term"], findings.note, "at the end of their term"),
    ):
        if (idle := idle.reindex(points.index)).any():
            report(f"left out {counted(int(idle.sum()), 'model point')} {reason}, the first at row {idle.idxmax()}")
            points = points[~idle]
    if points.empty:
        raise findings.refuse("no model point has policies in force.")
    totals = ", ".join(
        f"{name.replace('_', ' ')} {total:,.0f}"
        for name in AMOUNTS
        if (total := (points["count"] * points[name]).sum())
    )
    summary = (
        f"{counted(len(points), 'model point')}, {points['count'].sum():,.0f} policies, "
        f"ages {points['age'].min():.0f} to {points['age'].max():.0f}; in all: {totals}"
    )
    points = points.astype({"age": np.int64, "elapsed": np.int64}).rename_axis("row").reset_index()
    return Reading(points, summary, tuple(findings.doubts), records.table.sha256)


def _ids(records: Records) -> "pd.Series[str]":
    rows = records.values.index.to_series().astype(str)
    ids = records.get("id", "").astype(str)
    ids = ids.where(ids != "", "row " + rows)
    records.reject("id", ids.duplicated(), "the id '{}' is repeated; a row copied twice would count twice.")
    return ids


def _products(records: Records, products: Mapping[str, Product]) -> "pd.Series[str]":
    written = records.get("product", next(iter(products), "")).astype(str)
    known = {name.casefold(): name for name in products} | {name: name for name in products}
    names = {name: known.get(name, known.get(name.casefold())) for name in written.unique()}
    for name in [name for name, ours in names.items() if ours is None][:10]:
        records.reject("product", written == name, f"there is no [products.{{}}] section. {suggest(name, products)}")
    return written.map(names)


def _sexes(records: Records, needed: bool) -> "pd.Series[str]":
    written = records.get("sex", "").astype(str)
    sexes = written.str.casefold().map(_SEXES).fillna("")
    hint = "; write M or F, or recode it with columns.sex.values"
    records.reject("sex", (sexes == "") & needed, f"'{{}}' is not a sex{hint}.")
    return sexes


def _whole_years(records: Records, name: str, years: "pd.Series[float]") -> "pd.Series[float]":
    rounded = (years + 0.5) // 1
    if count := int(((rounded - years).abs() > 1e-9).sum()):
        records.table.findings.note(f"rounded {name} to whole years in {counted(count, 'row')}")
    return rounded


def _ages_and_terms(records: Records, annuity: "pd.Series[bool]") -> tuple["pd.Series[float]", ...]:
    months = 'If the column is in months, set its unit = "months" under columns.'
    term, elapsed = records.get("term"), records.get("elapsed", 0.0)
    records.reject("elapsed", elapsed.isna(), "the years elapsed are missing; write 0 for a new policy.")
    records.reject(
        "elapsed",
        (elapsed > term) | (elapsed > OLDEST_AGE),
        f"{{}} years elapsed is beyond the term. {months}",
    )
    records.reject("term", term.isna() & ~annuity, f"the term is missing; write {_FOR_LIFE} for whole life.")
    records.reject("term", term < 0.5, "a term of {} years is too short; it must be at least 1.")
    records.reject(
        "term",
        term.between(OLDEST_AGE + 0.5, _FOR_LIFE, "neither"),
        f"a term of {{}} years is beyond the limit of {OLDEST_AGE}. {months}",
    )
    if count := int((term >= _FOR_LIFE).sum()):
        records.table.findings.note(f"took a term of {_FOR_LIFE} or more as whole life in {counted(count, 'row')}")
    in_force = elapsed < term
    term = _whole_years(records, "term", term.where(term < _FOR_LIFE))
    elapsed = _whole_years(records, "elapsed", elapsed)
    # A policy in its last months is still in force, and rounding must not mature it.
    elapsed = elapsed.where(~(in_force & (elapsed >= term)), term - 1)

    name = "age" if "age" in records.values else "entry_age"
    age = _whole_years(records, name, records.get(name)) + (0 if name == "age" else elapsed)
    records.reject(name, ~age.between(0, OLDEST_AGE - 10), f"the age is {{}}; it must be from 0 to {OLDEST_AGE - 10}.")
    records.reject("elapsed", (elapsed > age) & (age >= 0), f"{{}} years elapsed is more than the age. {months}")
    if name == "age":
        clash = (records.get("entry_age") + elapsed - age).abs() > 1.5
        records.reject("entry_age", clash, "an entry age of {} plus the years elapsed is not the age.")
    return age, elapsed, term


def _amount(
    records: Records, name: str, product: "pd.Series[str]", products: Mapping[str, Product]
) -> "pd.Series[float]":
    amount = records.get(name)
    records.reject(name, (amount < 0) | (amount > 1e15), "{} cannot be an amount for one policy.")
    needed = product.isin([key for key, terms in products.items() if name in terms.needs])
    records.reject(name, needed & amount.isna(), "the cell is empty, and this product needs it.")
    ignored = product.isin([key for key, terms in products.items() if name in terms.ignores])
    if (unused := ignored & (amount > 0)).any():
        where = f"{counted(int(unused.sum()), 'row')}, the first at row {unused.idxmax()}"
        records.table.findings.warn(f"'{name}' means nothing for the product, and is not used in {where}")
    if name == "premium":
        priced = product.isin([key for key, terms in products.items() if "sum_assured" in terms.needs])
        for rows, action in (
            (priced & ~ignored, "priced it on the technical basis"),
            (~priced, "took it as zero"),
        ):
            if count := int((rows & amount.isna()).sum()):
                records.table.findings.note(f"{counted(count, 'row')} without a premium: {action}")
        return amount.where(~ignored & (priced | amount.notna()), 0.0)
    return amount.where(~ignored)
