"""Monthly scenarios, and the valuations and projections that run on them."""

from dataclasses import replace

import numpy as np
import pytest
from books import PRODUCTS, mixed_book

from scrflow.market.streams import Pairs, Stream
from scrflow.products.accounts import Economy
from scrflow.products.decrements import Experience
from scrflow.products.portfolio import Portfolio
from scrflow.products.term import TermInsurance
from scrflow.products.unit_linked import UnitLinked
from scrflow.projection.settings import Settings
from scrflow.projection.simulation import Study
from scrflow.projection.vintages import Vintage, yearly_sales
from scrflow.valuation.model import Model
from scrflow.valuation.nested import shocked, value_scenarios
from scrflow.valuation.sampling import pair_means
from support import MARKET, basis, black_scholes, mean_of, points, within


def test_twelve_months_of_a_path_make_its_year():
    yearly, monthly = (MARKET.opening_paths(Pairs.first(Stream(1), 64), 5, steps) for steps in (1, 12))
    assert np.array_equal(monthly.state[0][::12], yearly.state[0])
    for name in ("cash", "equity"):
        assert getattr(monthly, name).reshape(5, 12, -1).prod(axis=1) == pytest.approx(getattr(yearly, name), rel=1e-5)


def test_cash_bonds_and_equity_are_martingales_month_by_month():
    paths = MARKET.opening_paths(Pairs.first(Stream(2), 4096), 3, 12)
    months = np.array([1, 7, 17, 36])
    assert within(*mean_of(pair_means(paths.discount()[months])), MARKET.discount(months / 12))
    for growth in (paths.equity, paths.bond_growth(7.5)):
        assert within(*mean_of(pair_means(np.cumprod(growth / paths.cash, axis=0)[months - 1])), 1)


@pytest.mark.parametrize("horizon", ["instant", "one_year"])
@pytest.mark.parametrize("product", PRODUCTS)
def test_money_is_conserved_after_a_shock(product, horizon):
    """From the shock date on, the profits are worth the assets less the best estimate."""
    portfolio = mixed_book(product, np.random.default_rng(1), 6, 12)
    model = Model(MARKET, (portfolio,), ("short_rate", "equity", "mass_lapse", "lapse"), horizon=horizon)
    (book,) = shocked(model, np.tile([0.8, -0.3, 0.3, 0.4], (512, 1)), Pairs.first(Stream(3), 512))
    flows = book.flows
    first = 12 * model.shock_date
    discount = book.discount
    assets = flows.reserve[first - 1] if first else flows.opening_assets
    during = (flows.death_benefits + flows.surrender_benefits - flows.net_reinsurance) * flows.carry
    paid = (during + flows.survival_benefits + flows.admin_costs + flows.profit) * discount[1:]
    paid += (flows.expenses - flows.premiums) * discount[:-1]
    leak, error = mean_of(pair_means(flows.mass_lapse.paid + paid[first:].sum(axis=0) - assets))
    assert within(leak, error, 0) and error < 2e-3 * abs(assets.mean()) + 1e-2 * flows.premiums.mean(axis=1).sum()


@pytest.mark.parametrize("horizon", ["instant", "one_year"])
def test_fees_and_penalties_after_a_fall_in_equity_and_a_mass_lapse(horizon):
    product = UnitLinked(equity_share=1, management_fee=0.01, surrender_penalty=0.04)
    book = points(fund=100, guarantee=0, elapsed=0.5, years=3.5)
    portfolio = Portfolio("p", product, book, basis(0.0, steps_per_year=12))
    model = Model(black_scholes(0.0), (portfolio,), ("equity", "mass_lapse"), horizon=horizon)
    past = model.shock_date
    months = np.arange(12 * past)
    earned = 100 * (1 - 0.99 ** (1 / 12)) * (0.6 ** ((months + 1) / 12) * 0.99 ** (months / 12)).sum()
    to_come = 60 * 0.99**past * (0.75 * (1 - 0.99 ** (3.5 - past)) + 0.25 * 0.04)
    assert value_scenarios(model, np.array([[-0.4, 0.25]]), 2, Stream(1)).value == pytest.approx(earned + to_come)


@pytest.mark.parametrize("product", PRODUCTS)
def test_a_dated_projection_adds_up_and_leaks_nothing(product):
    portfolio = mixed_book(product, np.random.default_rng(1), 5, 12)
    vintages = (Vintage(portfolio), *yearly_sales(portfolio, 2, 0.1))
    settings = Settings(inflation={}, mortality_scenarios=[{"multiplier": 1.2, "weight": 1}])
    result = Study(vintages, MARKET, UnitLinked(equity_share=0.5), settings, 4, Stream(1)).simulate(100)
    assert result.profit.std(axis=1).min() > 0
    assert result.sources_add_up().passed and result.leakage().passed


@pytest.mark.parametrize("product", [product for product in PRODUCTS if product.prices_premium])
def test_a_dated_book_earns_nothing_on_its_pricing_basis(product):
    bare = type(product)(technical_rate=0.02, **({"participation_rate": 0.8} if product.without_discretion() else {}))
    mixed = mixed_book(bare, np.random.default_rng(1), 8, 12)
    # Whole years of cover: a yearly premium for a last part of a year would put the term reserve at its floor.
    years = np.ceil(mixed.points.elapsed + mixed.points.years) - mixed.points.elapsed
    book = replace(mixed.points, premium=np.full(8, np.nan), age=mixed.points.age + 20, years=years)
    portfolio = Portfolio("p", bare, book, basis(steps_per_year=12))
    still = {"drift": np.log(1.02), "volatility": 0}
    settings = Settings(indices={"cash_rate": np.log(1.02), "bonds": still, "equity": still}, random=[])
    result = Study((Vintage(portfolio),), None, bare, settings, 4, Stream(1)).simulate(1)
    assert result.reserve.max() > 1000 and np.abs(result.sources).max() < 1e-6


def test_twelve_months_of_random_deaths_have_the_years_binomial_moments():
    book = points(count=300, years=1, sum_assured=1.0)
    portfolio = Portfolio("p", TermInsurance(), book, basis(0.1, steps_per_year=12))
    study = Study((Vintage(portfolio),), black_scholes(0.0), UnitLinked(), Settings(), 1, Stream(1))
    profit = study.simulate(4000).profit[0]
    assert within(*mean_of(profit), 0) and within(*mean_of(profit**2), 300 * 0.1 * 0.9)


@pytest.mark.parametrize("product", PRODUCTS, ids=lambda product: product.kind)
def test_present_values_without_an_account_are_those_of_the_account(product):
    random = np.random.default_rng(5)
    portfolio = mixed_book(product, random, size=70, steps_per_year=12)
    growth = random.lognormal(0.002, 0.02, (portfolio.steps, 130))
    economy = Economy(growth, growth**0.5, random.uniform(0.7, 1, 130), growth - 1, steps_per_year=12)
    discount = np.vstack([np.ones(130), np.cumprod(1 / economy.cash, axis=0)])
    experience = Experience(mortality=1.2, mass_lapse=0.3, mass_lapse_year=1)
    flows = portfolio.cash_flows(economy, experience)
    values = portfolio.present_values(economy, experience, discount)
    np.testing.assert_allclose(values.benefits, flows.benefits(discount), rtol=1e-12)
    np.testing.assert_allclose(values.net_reinsurance, flows.recoverable(discount), rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(values.premiums, (flows.premiums * discount[:-1]).sum(axis=0), rtol=1e-12)
    costs = values.expenses + values.commissions
    np.testing.assert_allclose(costs, (flows.expenses * discount[:-1]).sum(axis=0), rtol=1e-12)
