"""The book and the holdings, from their tables."""

from pathlib import Path

import numpy as np
import pandas as pd

from scrflow._errors import DataNote, Doubt
from scrflow._records import Floats
from scrflow.case.tables import Tables
from scrflow.config.book import Book, BySex, basis_setting, terms_of
from scrflow.inputs.mortality import MortalityTable
from scrflow.inputs.source import Findings
from scrflow.products.decrements import OLDEST_AGE, Basis
from scrflow.products.model_points import ModelPoints
from scrflow.products.portfolio import Portfolio
from scrflow.products.product import Product
from scrflow.valuation.holdings import Holdings

SEXES = ("male", "female")
# Whole-life cover ends here at the latest, and a table that reaches age 100 may be closed for it.
_LAST_AGE, _CLOSABLE = 120, 100


def mortality_settings(book: Book, section: Product) -> dict[str, float | MortalityTable]:
    setting = basis_setting(book, section, "mortality")
    return {sex: getattr(setting, sex) if isinstance(setting, BySex) else setting for sex in SEXES}


def _mortality(table: pd.DataFrame, product: str) -> Floats:
    """(2, OLDEST_AGE + 1), NaN at ages without a rate. Death is certain after a table that runs to old age."""
    q, rows = np.full((2, OLDEST_AGE + 1), np.nan), table[table["product"] == product]
    q[(rows["sex"] == "female").to_numpy(np.int64), rows["age"].to_numpy()] = rows["qx"]
    for rates in q:
        last = int(np.flatnonzero(~np.isnan(rates))[-1])
        if last >= _CLOSABLE:
            rates[last + 1 :] = 1.0
    return q


def with_years_to_run(points: pd.DataFrame, mortality: pd.DataFrame, file: str) -> tuple[pd.DataFrame, list[Doubt]]:
    """Add the column ``years``, and refuse ages that the mortality table does not have."""
    findings, parts, doubts = Findings(file), [], list[Doubt]()
    ages = np.arange(OLDEST_AGE + 1)
    for (product, sex), rows in points.groupby(["product", points["sex"] == "female"]):
        q = _mortality(mortality, str(product))[int(bool(sex))]
        given = mortality[(mortality["product"] == product) & (mortality["sex"] == SEXES[bool(sex)])]["age"]
        age = rows["age"].to_numpy(np.int64)
        # For each age, the first from there on at which death is certain.
        certain = np.minimum.accumulate(np.where(q >= 1, ages, OLDEST_AGE)[::-1])[::-1]
        for_life = np.maximum(np.minimum(certain[age] + 1, _LAST_AGE + 1) - age, 1)
        years = np.fmin((rows["term"] - rows["elapsed"]).to_numpy(), for_life).astype(np.int64)
        gaps = np.append(0, np.cumsum(np.isnan(q)))
        first = np.where(rows["sum_assured"].gt(0) & rows["fund"].eq(0), age - rows["elapsed"].to_numpy(np.int64), age)
        beyond = (gaps[age + years] > gaps[first]) | (age > given.max())
        spans = pd.Series(
            [f"{a} to {b}" for a, b in zip(first[beyond], (age + years - 1)[beyond], strict=True)],
            rows["row"][beyond],
            str,
        )
        cause = (
            f"the policy needs mortality at ages {{}}, "
            f"and the table has {len(given)} ages from {given.min()} to {given.max()}."
        )
        findings.errors_at(spans, "age", cause)
        if (age + years - 1 > given.max()).any():
            doubts.append(
                DataNote(
                    f"{Path(file).name}: '{product}' outlives its table, so death is certain at age {given.max() + 1}"
                )
            )
        parts.append(pd.Series(years, rows.index))
    findings.stop_on_errors()
    return points.assign(years=pd.concat(parts)), list({str(doubt): doubt for doubt in doubts}.values())


def model_points_of(rows: pd.DataFrame) -> ModelPoints:
    def whole(name: str) -> np.ndarray:
        return np.array(rows[name], np.int64)

    def amount(name: str) -> np.ndarray:
        return np.array(rows[name], np.float64)

    labels = (whole("age"), np.array(rows["sex"] == "female", np.int64), whole("elapsed"), whole("years"))
    return ModelPoints(amount("count"), *labels, *map(amount, ("fund", "guarantee", "premium", "sum_assured")))


def portfolios_of(case: Tables, table: str = "inputs/model_points") -> tuple[Portfolio, ...]:
    book = case.config.book
    if book is None:
        return ()
    points, mortality, portfolios = case.read(table), case.read("inputs/mortality"), []
    for name, section in case.config.products.items():
        if (rows := points["product"] == name).any():
            basis = Basis(
                np.nan_to_num(_mortality(mortality, name)),
                np.atleast_1d(np.array(basis_setting(book, section, "lapse_rate"), np.float64)),
                basis_setting(book, section, "mortality_multiplier"),
                book.expense_inflation,
            )
            portfolios.append(Portfolio(name, terms_of(section), model_points_of(points[rows]), basis))
    return tuple(portfolios)


def holdings_of(case: Tables) -> Holdings | None:
    return holdings_from(case.read("inputs/holdings")) if case.has("inputs/holdings") else None


def holdings_from(table: pd.DataFrame) -> Holdings:
    columns = ("kind", "issuer", "currency", "step", "value", "duration", "years_to_maturity", "coupon")
    return Holdings(*(table[name].to_numpy() for name in columns))
