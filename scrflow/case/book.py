"""The book and the holdings, from their tables."""

import numpy as np
import pandas as pd

from scrflow.case.mortality import mortality_of
from scrflow.case.tables import Tables
from scrflow.config.book import basis_setting, terms_of
from scrflow.products.decrements import Basis
from scrflow.products.model_points import ModelPoints
from scrflow.products.portfolio import Portfolio
from scrflow.valuation.holdings import Holdings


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
                mortality_of(mortality, name).rates[:, 0, -1],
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
