"""The multi-year study of a case."""

from collections.abc import Sequence
from dataclasses import replace

from scrflow._errors import Caveat
from scrflow._records import Floats
from scrflow.case.book import NEW_BUSINESS, holdings_from, holdings_of, on_one_grid, portfolios_of
from scrflow.case.funds import FUND_HOLDINGS, fund_caveats, funds_of
from scrflow.case.market import MARKET_SETTINGS, market_of
from scrflow.case.model import MODEL_TABLES
from scrflow.case.tables import Tables
from scrflow.config.schema import Config
from scrflow.market.paths import Market
from scrflow.market.streams import Stream
from scrflow.products.portfolio import Portfolio
from scrflow.projection.economies import capital_fund
from scrflow.projection.funds import outside_its_fund, real_world_caveats
from scrflow.projection.ruin import NetAssets, Solvency
from scrflow.projection.simulation import Study
from scrflow.projection.vintages import Vintage, yearly_sales
from scrflow.valuation.model import Model, model_curve

_OWN = ("years", "decrements", "random", "mortality_scenarios", "indices", "inflation", "new_business", "spread_lost")
STUDY_SETTINGS = (
    *MARKET_SETTINGS,
    "seed",
    "valuation_date",
    "book",
    "products",
    "funds",
    "currency",
    *(f"project.{name}" for name in _OWN),
)
STUDY_TABLES = (*MODEL_TABLES, NEW_BUSINESS)
CAPITAL_SETTINGS = tuple(
    f"project.{name}" for name in ("opening_capital", "target_ruin_probability", "tax_rate", "dividend_share")
)


def _going_concern(portfolios: Sequence[Portfolio]) -> tuple[Portfolio, ...]:
    """A projection counts the premiums that will be paid, whatever a valuation may count."""
    return on_one_grid([replace(each, product=each.product.as_a_going_concern()) for each in portfolios])


def study_of(case: Tables) -> Study:
    config = case.config
    settings = config.project
    sales = settings.new_business
    start = int(bool(config.book and config.book.starts_in_one_year))
    in_force = portfolios_of(case)
    portfolios = _going_concern([*in_force, *(portfolios_of(case, NEW_BUSINESS) if sales else ())])
    market = market_of(case) if needs_market(config) else None
    funds = funds_of(case, market, in_force) if market else ()
    stay_in = len(in_force) if market else 0
    portfolios = (*portfolios[:stay_in], *(_outside_any_fund(case, each, market) for each in portfolios[stay_in:]))
    vintages = [Vintage(portfolio, start) for portfolio in portfolios[: len(in_force)]]
    years = settings.years or max(vintage.end for vintage in vintages)
    if sales:
        for portfolio in portfolios[len(in_force) :]:
            vintages += yearly_sales(portfolio, min(sales.years, years), sales.growth)
    fund = capital_fund(holdings_of(case), market)
    return Study(tuple(vintages), market, fund, settings, years, Stream(config.seed, "project"), funds)


def _outside_any_fund(case: Tables, portfolio: Portfolio, market: Market | None) -> Portfolio:
    if (name := portfolio.product.backed_by) is None:
        return portfolio
    table = case.read(FUND_HOLDINGS)
    holdings = holdings_from(table[table["fund"] == name])
    return outside_its_fund(portfolio, holdings, model_curve(market) if market else None)


def fund_caveats_of(case: Tables, study: Study) -> list[Caveat]:
    in_funds = {name for name, product in case.config.products.items() if product.backed_by}
    outside = {each.portfolio.name for each in study.vintages if each.portfolio.product.backed_by is None} & in_funds
    caveats = real_world_caveats(study.funds, sorted(outside), study.settings)
    if study.market and study.funds:
        backed = tuple(each.portfolio for each in study.vintages if each.is_in_force)
        caveats += fund_caveats(Model(study.market, backed, funds=study.funds))
    return caveats


def solvency_of(case: Tables, paths: int | None = None) -> Solvency:
    """On the stored projection, or on its first ``paths``. The opening capital is as given, or else the holdings."""
    settings = case.config.project
    capital = settings.opening_capital
    if capital is None:
        holdings = holdings_of(case)
        capital = float(holdings.value.sum()) if holdings else 0.0
    profit, growth = stored_paths(case, "profit", "capital_growth")
    net_assets = NetAssets(profit[:, :paths], growth[:, :paths], settings.paid_away)
    return Solvency(net_assets, capital, settings.target_ruin_probability)


def stored_paths(case: Tables, *columns: str) -> list[Floats]:
    """Each (T, n)."""
    table = case.read("projection/paths")
    return [table[name].to_numpy().reshape(int(table["year"].max()), -1) for name in columns]


def needs_market(config: Config) -> bool:
    return config.project.indices is None
