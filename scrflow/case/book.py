"""The book and the holdings, from their tables."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from scrflow._errors import Caveat, DataNote, ModelWarning
from scrflow._records import Floats
from scrflow.case.contracts import products_of
from scrflow.case.mortality import SEXES, mortality_of, valuation_year
from scrflow.case.tables import Tables
from scrflow.config.book import Book, basis_setting
from scrflow.funds.holdings import Holdings
from scrflow.inputs.source import counted
from scrflow.products.decrements import Basis
from scrflow.products.model_points import AMOUNTS, ModelPoints
from scrflow.products.portfolio import Portfolio
from scrflow.products.product import Product

IN_FORCE = "inputs/model_points"
NEW_BUSINESS = "inputs/new_business"
REPRESENTATIVES = "grouping/representatives"


def model_points_of(rows: pd.DataFrame, product: Product) -> ModelPoints:
    """Older runs lack the later columns."""

    def column(name: str, default: float = np.nan) -> Floats:
        return np.array(rows[name].fillna(default), np.float64) if name in rows else np.full(len(rows), default)

    return ModelPoints(
        **{name: column(name) for name in ("count", "age", "elapsed", "years", *AMOUNTS)},
        sex=np.array(rows["sex"] == "female", np.int64),
        paying_term=column("paying_term", np.inf),
        frequency=column("frequency", float(product.frequency)),
        deferment=column("deferment", 0.0),
        own={name: column(f"column:{name}") for name in product.own_columns},
    )


def rows_of(portfolio: Portfolio) -> pd.DataFrame:
    """The table from which ``portfolios_of`` makes it again."""
    points = portfolio.points
    columns = {name: value for name, value in vars(points).items() if name != "own"}
    columns["sex"] = np.array(SEXES)[points.sex]
    columns["paying_term"] = np.where(np.isinf(points.paying_term), np.nan, points.paying_term)
    columns["steps_per_year"] = portfolio.basis.steps_per_year
    own = {f"column:{name}": column for name, column in points.own.items()}
    return pd.DataFrame({"product": portfolio.name, **columns, **own})


def _steps_per_year(book: Book, rows: pd.DataFrame, points: ModelPoints) -> int:
    if "steps_per_year" in rows:
        return int(rows["steps_per_year"].max())
    return book.steps_per_year or (1 if points.in_whole_years().all() else 12)


def portfolios_of(case: Tables, table: str = IN_FORCE) -> tuple[Portfolio, ...]:
    config = case.config
    book = config.book
    if book is None:
        return ()
    products = products_of(config, case.read("inputs/look_ups") if case.has("inputs/look_ups") else None)
    rows, mortality, portfolios = case.read(table), case.read("inputs/mortality"), []
    for name, section in config.products.items():
        if (own := rows["product"] == name).any():
            points = model_points_of(rows[own], products[name])
            basis = Basis(
                mortality_of(mortality, name),
                np.atleast_1d(np.array(basis_setting(book, section, "lapse_rate"), np.float64)),
                basis_setting(book, section, "mortality_multiplier"),
                book.expense_inflation,
                _steps_per_year(book, rows, points),
                valuation_year(config.valuation_date) + (book.starts_in_one_year and table != NEW_BUSINESS),
            )
            portfolios.append(Portfolio(name, products[name], points, basis))
    return on_one_grid(portfolios)


def on_one_grid(portfolios: Sequence[Portfolio]) -> tuple[Portfolio, ...]:
    """The finest that any of them needs."""
    finest = max((portfolio.basis.steps_per_year for portfolio in portfolios), default=1)
    return tuple(replace(each, basis=replace(each.basis, steps_per_year=finest)) for each in portfolios)


def book_caveats(portfolios: Sequence[Portfolio]) -> list[Caveat]:
    caveats: list[Caveat] = []
    for portfolio in portfolios:
        name, product, points = portfolio.name, portfolio.product, portfolio.points
        caveats += product.caveats(name)
        if portfolio.basis.steps_per_year == 1 and (rounded := int((~points.in_whole_years()).sum())):
            caveats.append(
                ModelWarning(
                    f"'{name}' has {counted(rounded, 'model point')} with dates within the year. The yearly grid moves "
                    "their payments, which can change a value by several percent; set book.steps_per_year = 12."
                )
            )
        paying = (points.premium > 0) & (points.paying_term > points.elapsed)
        if (beyond := paying & product.beyond_its_boundary(points)).any():
            caveats.append(
                DataNote(
                    f"The future premiums of {counted(int(beyond.sum()), 'model point')} of '{name}', "
                    f"{points.count[beyond] @ points.premium[beyond]:,.0f} a year, are left out as beyond the contract "
                    f"boundary (article 18). products.{name}.future_premiums = true counts them."
                )
            )
    return list({str(caveat): caveat for caveat in caveats}.values())


def holdings_of(case: Tables) -> Holdings | None:
    return holdings_from(case.read("inputs/holdings")) if case.has("inputs/holdings") else None


def holdings_from(table: pd.DataFrame) -> Holdings:
    """Older runs lack the later columns."""
    columns = ("kind", "issuer", "currency", "step", "value", "duration", "years_to_maturity", "coupon")
    later = {name: table[name].to_numpy() for name in ("nominal", "book_value", "floating") if name in table}
    return Holdings(*(table[name].to_numpy() for name in columns), **later)
