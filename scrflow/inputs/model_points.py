"""Model points."""

import datetime as dt
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from scrflow._errors import InputError, suggest
from scrflow.inputs.policy_fields import ASSUMED, FIELDS
from scrflow.inputs.policy_times import PolicyTimes, date_fields, read_deferment, read_paying_term, read_policy_times
from scrflow.inputs.records import FieldSpec, Records, RecordSource, read_records
from scrflow.inputs.source import Findings, Reading, counted
from scrflow.inputs.table import label_of, plain
from scrflow.products.product import Product

_CURRENCY_NAMES = ("currency", "ccy", "valuta", "divisa", "wahrung", "waehrung", "devise", "moneda", "munt")
AMOUNTS = ("fund", "guarantee", "premium", "sum_assured")
_SEXES = dict.fromkeys(("m", "male", "man", "maschio", "maschi"), "male")
_SEXES |= dict.fromkeys(("f", "female", "woman", "w", "femmina", "femmine"), "female")
_FREQUENCY_WORDS = {
    1: "yearly annual annually annuale annuo annua",
    2: "halfyearly semiannual semiannually sixmonthly semestrale",
    3: "fourmonthly quadrimestrale",
    4: "quarterly trimestrale",
    6: "twomonthly bimestrale",
    12: "monthly mensile",
}


def read_model_points(
    source: RecordSource,
    products: Mapping[str, Product],
    date: dt.date,
    needs_sex: bool = False,
    labels: Sequence[str] = (),
    currency: str | None = None,
) -> Reading:
    """One row a model point, with its ``row`` in the file. Times are in years at ``date``, the valuation date.

    ``term`` is NaN for whole life. A product's own columns are ``column:NAME``, and ``labels`` are ``label:NAME``.
    """
    fields = [replace(field, words=tuple(products)) if field.name == "product" else field for field in FIELDS]
    fields += date_fields(date)
    own = _own_fields(products, fields)
    ours = [field.name for field in (*fields, *own)]
    others = [name for name in labels if name not in ours]
    records = read_records(source, [*fields, *own], others, currency=currency, date=date, assumed=ASSUMED)
    _refuse_other_currencies(records, currency)
    findings = records.table.findings
    product = _products(records, products)
    in_book = {name: products[name] for name in product.unique() if name in products}
    _require_columns(records, in_book, needs_sex)

    points = pd.DataFrame({"id": _ids(records), "product": product, "count": records.get("count", 1.0)})
    records.reject("count", ~(points["count"] >= 0), "the number of policies is {}; it must be given and not negative.")
    points["sex"] = _sexes(records, needs_sex)
    times = read_policy_times(records, date, product.isin([key for key, terms in in_book.items() if terms.needs_term]))
    points["age"] = times.age
    points["elapsed"] = times.elapsed
    points["term"] = times.term
    for name in AMOUNTS:
        amount = records.get(name)
        records.reject(name, (amount < 0) | (amount > 1e15), "{} cannot be an amount for one policy.")
        points[name] = _where_used(records, name, amount, product, in_book)
    points["paying_term"] = _where_used(records, "paying_term", read_paying_term(records, times), product, in_book)
    points["frequency"] = _where_used(records, "frequency", _frequencies(records), product, in_book)
    points["deferment"] = _where_used(records, "deferment", read_deferment(records, times), product, in_book)
    points["issue_year"] = times.issue_year
    for field in own:
        points[f"column:{field.name}"] = _own_column(records, field.name, product, in_book)
    findings.stop_on_errors()
    points["premium"] = _premiums(findings, points, in_book)
    points["guarantee"] = points["guarantee"].fillna(points["fund"])
    points = points.fillna({"fund": 0.0, "guarantee": 0.0, "sum_assured": 0.0, "deferment": 0.0})
    points = points.astype({"issue_year": np.int64})
    for name in labels:
        points[f"label:{name}"] = _label(records, points, name)

    points = _in_force(findings, points, times).rename_axis("row").reset_index()
    return Reading(points, _summary(points), tuple(findings.caveats), records.table.sha256)


def _own_fields(products: Mapping[str, Product], fields: Sequence[FieldSpec]) -> list[FieldSpec]:
    owners = {name: key for key, terms in products.items() for name in terms.own_columns}
    for name in [*(field.name for field in fields), "issue_year"]:
        if name in owners:
            raise InputError(f"products.{owners[name]}: every model point has '{name}'; give your column another name.")
    return [FieldSpec(name, "number") for name in owners]


def _refuse_other_currencies(records: Records, currency: str | None) -> None:
    for column in records.table.columns:
        if plain(column.name) in _CURRENCY_NAMES and currency and re.fullmatch("[A-Z]{3}", currency):
            codes = column.text.str.upper()
            foreign = column.text[codes.str.fullmatch("[A-Z]{3}") & (codes != currency) & ~column.missing()]
            cause = f"the policy is in {{}}, and the run in {currency}. Convert it, or keep some rows with where."
            records.table.findings.errors_at(foreign, column.name, cause)


def _require_columns(records: Records, in_book: Mapping[str, Product], needs_sex: bool) -> None:
    given = set(records.values)
    if not given & {"entry_age", "birth_date"}:
        records.require("age", " (or 'entry_age' or 'birth_date')")
    if needs_sex:
        records.require("sex", ", and mortality is given by sex")
    if "maturity_date" not in given and any(terms.needs_term for terms in in_book.values()):
        records.require("term", " (or 'maturity_date')")
    for name in dict.fromkeys(name for terms in in_book.values() for name in terms.needs):
        records.require(name)
    for key, terms in in_book.items():
        for name, default in terms.own_columns.items():
            if default is None:
                records.require(name, f", which '{key}' needs")
    if "count" not in given:
        records.table.findings.note("there is no column 'count', so each row is one policy")
    records.table.findings.stop_on_errors()


def _in_force(findings: Findings, points: pd.DataFrame, times: PolicyTimes) -> pd.DataFrame:
    kept = pd.Series(True, points.index)
    for rows, report, reason in (
        (times.matured, findings.warn, "that matured before the valuation date"),
        (times.elapsed < 0, findings.warn, "that have not started by the valuation date"),
        (points["count"] == 0, findings.note, "with no policies"),
        (times.elapsed == times.term, findings.note, "at the end of their term"),
    ):
        if (rows := rows & kept).any():
            report(f"left out {counted(int(rows.sum()), 'model point')} {reason}, the first at row {rows.idxmax()}")
            kept &= ~rows
    if not kept.any():
        raise findings.refuse("no model point has policies in force.")
    return points[kept]


def _summary(points: pd.DataFrame) -> str:
    totals = ", ".join(
        f"{name.replace('_', ' ')} {total:,.0f}"
        for name in AMOUNTS
        if (total := (points["count"] * points[name]).sum())
    )
    return (
        f"{counted(len(points), 'model point')}, {points['count'].sum():,.0f} policies, "
        f"ages {int(points['age'].min())} to {int(points['age'].max())}; in all: {totals}"
    )


def _ids(records: Records) -> "pd.Series[str]":
    rows = records.values.index.to_series().astype(str)
    ids = records.get("id", "").astype(str)
    ids = ids.where(ids != "", "row " + rows)
    records.reject("id", ids.duplicated(), "the id '{}' is repeated; a row copied twice would count twice.")
    return ids


def _products(records: Records, products: Mapping[str, Product]) -> "pd.Series[str]":
    if len(products) > 1:
        records.require("product", ", and the book has several")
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


def _frequencies(records: Records) -> "pd.Series[float]":
    written = records.get("frequency", "").astype(str)
    words = {word: count for count, names in _FREQUENCY_WORDS.items() for word in names.split()}
    digits = {form.format(count): count for count in _FREQUENCY_WORDS for form in ("{}", "{:02}", "{}.0", "{},0")}
    counts = {text: digits.get(text) or words.get(plain(text), np.nan) for text in written.unique()}
    frequency = written.map(counts).astype(float)
    cause = (
        "'{}' is not a number of payments a year; write 1, 2, 3, 4, 6 or 12, or a word such as monthly, "
        "or recode it with columns.frequency.values."
    )
    records.reject("frequency", frequency.isna() & (written != ""), cause)
    return frequency


def _where_used(
    records: Records, name: str, values: "pd.Series[float]", product: "pd.Series[str]", in_book: Mapping[str, Product]
) -> "pd.Series[float]":
    """NaN for the products that ignore the field."""
    needed = product.isin([key for key, terms in in_book.items() if name in terms.needs])
    records.reject(name, needed & values.isna(), "the cell is empty, and this product needs it.")
    ignored = product.isin([key for key, terms in in_book.items() if name in terms.ignores])
    if (unused := ignored & (values > 0)).any():
        where = f"{counted(int(unused.sum()), 'row')}, the first at row {unused.idxmax()}"
        records.table.findings.warn(f"'{name}' means nothing for the product, and is not used in {where}")
    return values.where(~ignored)


def _premiums(findings: Findings, points: pd.DataFrame, in_book: Mapping[str, Product]) -> "pd.Series[float]":
    """NaN only where the product is to price it."""
    paying = points["product"].isin([key for key, terms in in_book.items() if "premium" not in terms.ignores])
    empty = points["premium"].isna() & paying & (points["paying_term"] != 0)
    priced = empty & points["product"].isin([key for key, terms in in_book.items() if terms.prices_premium])
    for rows, action in ((priced, "priced it on the technical basis"), (empty & ~priced, "took it as zero")):
        if rows.any():
            findings.note(f"{counted(int(rows.sum()), 'row')} without a premium: {action}")
    return points["premium"].fillna(0.0).mask(priced)


def _own_column(
    records: Records, name: str, product: "pd.Series[str]", in_book: Mapping[str, Product]
) -> "pd.Series[float]":
    defaults = {key: terms.own_columns[name] for key, terms in in_book.items() if name in terms.own_columns}
    values = records.get(name).where(product.isin(list(defaults)))
    for key, default in defaults.items():
        empty = (product == key) & values.isna()
        if default is None:
            records.reject(name, empty, "the cell is empty, and this product needs it.")
        elif empty.any():
            rows = counted(int(empty.sum()), "row")
            records.table.findings.note(f"{rows} of '{key}' without '{name}': took it as {default:g}")
            values = values.mask(empty, default)
    return values


def _label(records: Records, points: pd.DataFrame, name: str) -> "pd.Series[str]":
    ours = {key.removeprefix("column:"): points[key] for key in points.columns if not key.startswith("label:")}
    ours = {field: records.values[field] for field in records.headers} | ours
    if name in ours:
        return _as_text(ours[name])
    if column := records.table.find(name):
        return column.as_text().str.replace(r"^(-?\d+)\.00?$", r"\1", regex=True).astype(str)
    choices = suggest(name, dict.fromkeys([*records.table.names(), *ours]))
    raise records.table.findings.refuse(f"there is no column '{name}' to report results by. {choices}")


def _as_text(values: "pd.Series[Any]") -> "pd.Series[str]":
    if values.dtype.kind == "f":
        values = values.map({number: label_of(number) for number in values.dropna().unique().tolist()})
    return values.astype(str).where(values.notna(), "")
