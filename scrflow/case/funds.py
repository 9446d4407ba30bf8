"""The funds of a case, from their tables."""

from collections.abc import Sequence

import numpy as np

from scrflow._errors import Caveat, DataNote, InputError, ModelWarning, suggest
from scrflow.case.book import holdings_from
from scrflow.case.tables import Tables
from scrflow.config.schema import Config
from scrflow.funds.fund import Fund
from scrflow.funds.holdings import BONDS
from scrflow.inputs.source import counted
from scrflow.market.paths import Market
from scrflow.market.scenarios import MarketModel
from scrflow.products.portfolio import Portfolio
from scrflow.valuation.model import Model, model_curve

FUND_HOLDINGS = "inputs/fund_holdings"
# Of the reserves. A wider gap between them and the assets is more likely a file's fault than a surplus.
_USUAL_GAP = 0.1


def check_funds(config: Config) -> None:
    for name, product in config.products.items():
        fund = product.backed_by
        if fund is None:
            continue
        if fund not in config.funds:
            raise InputError(f"products.{name}.backed_by: there is no [funds.{fund}]. {suggest(fund, config.funds)}")
        if config.book and config.book.starts_in_one_year:
            raise InputError(f"products.{name}.backed_by: a book that starts in one year has no assets today.")
        if getattr(product, "fee_accounting", None) == "published":
            raise InputError(f"products.{name}: fee_accounting = 'published' creates money, which a fund cannot.")


def funds_of(case: Tables, market: Market, portfolios: Sequence[Portfolio]) -> tuple[Fund, ...]:
    config = case.config
    if not portfolios or not config.funds:
        return ()
    if isinstance(market, MarketModel) and market.equity.drift is not None:
        raise InputError("market.equity.drift: with it, equity would create money in the funds. Leave it out.")
    for name in config.funds:
        if not any(portfolio.product.backed_by == name for portfolio in portfolios):
            raise InputError(
                f'funds.{name} backs no model point, so its assets would be lost. Give a product backed_by = "{name}", '
                "or list them under [assets]."
            )
    return tuple(fund_of(case, name, market) for name in config.funds)


def fund_of(case: Tables, name: str, market: Market) -> Fund:
    table = case.read(FUND_HOLDINGS)
    holdings = holdings_from(table[table["fund"] == name])
    section = case.config.funds[name]
    return Fund(name, holdings, model_curve(market), case.config.currency, section.terms, section.rule)


def fund_caveats(model: Model) -> list[Caveat]:
    caveats = [caveat for fund in model.funds for caveat in _caveats(fund, model.backed_by(fund))]
    caveats += [caveat for fund in model.funds for caveat in _market_caveats(fund, model.market)]
    assumed = {p.name: p.opening_assets for p in model.portfolios if p.product.backed_by is None}
    if assumed := {name: held for name, held in assumed.items() if held >= 0.5}:
        advice = "" if model.starts_in_one_year else "; give them under [funds]"
        parts = ", ".join(f"'{name}' {held:,.0f}" for name, held in assumed.items())
        caveats.append(
            ModelWarning(
                f"Assets of {sum(assumed.values()):,.0f} are assumed, equal to the reserves of products without a fund "
                f"({parts}). Their market risk is not that of your holdings{advice}."
            )
        )
    return caveats


def _market_caveats(fund: Fund, market: Market) -> list[Caveat]:
    """What the market leaves out of the fund's equity and property."""
    equity, buildings = fund.pools.equity.value, fund.pools.buildings.value
    assumptions = []
    if buildings and not market.has_property:
        assumptions.append(f"property of {buildings:,.0f} that earns as cash does, for want of a property index")
    if fund.at_book_value and buildings and not market.rental_yield:
        assumptions.append(f"property of {buildings:,.0f} that pays no rent (market.property.rental_yield)")
    if fund.at_book_value and equity and not market.dividend_yield:
        assumptions.append(f"equity of {equity:,.0f} that pays no dividends (market.equity.dividend_yield)")
    return [ModelWarning(f"Fund '{fund.name}' has {assumption}.") for assumption in assumptions]


def _caveats(fund: Fund, portfolios: Sequence[Portfolio]) -> list[Caveat]:
    caveats: list[Caveat] = []
    holdings = fund.holdings
    unbooked = np.isnan(holdings.book_value) & ~holdings.of_kind("cash")
    if fund.at_book_value and unbooked.any():
        caveats.append(
            ModelWarning(
                f"Fund '{fund.name}' has {counted(int(unbooked.sum()), 'holding')} without a book value, worth "
                f"{holdings.value[unbooked].sum():,.0f}; each is taken to have no unrealised gain or loss."
            )
        )
    if (unpriced := np.isnan(holdings.nominal) & holdings.of_kind(*BONDS)).any():
        caveats.append(
            DataNote(
                f"Fund '{fund.name}' has {counted(int(unpriced.sum()), 'bond')} without a nominal, worth "
                f"{holdings.value[unpriced].sum():,.0f}; each is taken to have no spread today."
            )
        )
    owed = sum(portfolio.opening_assets for portfolio in portfolios) + sum(fund.terms.opening_fondo_utili)
    if abs(fund.book_value - owed) > _USUAL_GAP * abs(owed):
        caveats.append(
            ModelWarning(
                f"Fund '{fund.name}' has assets of {fund.book_value:,.0f} at {fund.terms.accounting} value against "
                f"reserves of {owed:,.0f}. The shareholders settle the difference after one year; check that the "
                "holdings and the model points cover the same business."
            )
        )
    return caveats
