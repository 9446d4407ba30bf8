"""The multi-year study of a case."""

from dataclasses import replace

import numpy as np

from scrflow.case.book import holdings_of, portfolios_of
from scrflow.case.calibration import market_of
from scrflow.case.model import MARKET_SETTINGS, MODEL_TABLES
from scrflow.case.tables import Tables
from scrflow.config.project import Project
from scrflow.config.schema import Config
from scrflow.market.streams import Stream
from scrflow.products.unit_linked import UnitLinked
from scrflow.projection.simulation import Study, Vintage
from scrflow.valuation.holdings import BONDS, EQUITIES
from scrflow.valuation.model import model_curve

_OWN = ("years", "decrements", "random", "mortality_scenarios", "indices", "inflation", "new_business")
STUDY_SETTINGS = (*MARKET_SETTINGS, "seed", "book", "products", *(f"project.{name}" for name in _OWN))
STUDY_TABLES = (*MODEL_TABLES, "inputs/new_business")
SURPLUS_SETTINGS = tuple(
    f"project.{name}" for name in ("opening_capital", "target_ruin_probability", "tax_rate", "dividend_share")
)


def study_of(case: Tables) -> Study:
    config, settings = case.config, case.config.project
    start = int(bool(config.book and config.book.starts_in_one_year))
    vintages = [Vintage(portfolio, start) for portfolio in portfolios_of(case)]
    years = settings.years or start + max(vintage.portfolio.years for vintage in vintages)
    if sales := settings.new_business:
        for portfolio in portfolios_of(case, "inputs/new_business"):
            for year in range(min(sales.years, years)):
                points = replace(portfolio.points, count=portfolio.points.count * (1 + sales.growth) ** year)
                vintages.append(Vintage(replace(portfolio, points=points), year, is_new=True))

    market, holdings = None if settings.indices else market_of(case), holdings_of(case)
    # The free capital is a fund like any other: the holdings' mix, with property as equity; else cash.
    share = duration = 0.0
    if holdings and (total := holdings.value.sum()) > 0:
        share = min(holdings.total(*EQUITIES, "property") / total, 1.0)
        if market and holdings.total(*BONDS):
            flows = holdings.bond_flows(model_curve(market))
            duration = float(np.clip(flows.time @ flows.value / holdings.total(*BONDS, "cash"), 1, 50))
    fund = UnitLinked(equity_share=float(share), bond_duration=duration)
    return Study(tuple(vintages), market, fund, settings, years, Stream(config.seed, "project"))


def opening_capital(case: Tables) -> float:
    """As given, or else the holdings."""
    given, holdings = case.config.project.opening_capital, holdings_of(case)
    return given if given is not None else float(holdings.value.sum()) if holdings else 0.0


def paid_away(settings: Project) -> float:
    return 1 - (1 - settings.tax_rate) * (1 - settings.dividend_share)


def needs_market(config: Config) -> bool:
    return config.project.indices is None
