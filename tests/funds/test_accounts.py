"""A fund's accounts: against cases worked by hand, a plain reference, and the conservation of money."""

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from books import PRODUCTS, mixed_book

import plain_fund
from fund_support import bond, fund_of, paid_up, paths_of, random_holdings
from scrflow.funds import projection
from scrflow.funds.projection import project_fund
from scrflow.funds.shock import AssetShock
from scrflow.products.decrements import Experience
from scrflow.products.participating import ParticipatingEndowment
from scrflow.products.portfolio import Portfolio
from scrflow.valuation.sampling import pair_means
from support import MARKET, basis, black_scholes, mean_of, points, within


def flat(rate):
    return black_scholes(math.log1p(rate))


def history(fund, portfolio, market, **more):
    paths = paths_of(market, portfolio.years, 1, portfolio.basis.steps_per_year)
    lines = vars(project_fund(fund, [portfolio], paths, **more).history)
    return SimpleNamespace(**{name: line[:, 0] for name, line in lines.items()})


def close(expected):
    return pytest.approx(expected, rel=1e-6, abs=1e-5)


def test_a_mass_lapse_forces_a_sale_at_a_loss():
    # A 1% bond at par with two years to run, while the market pays 5%. Four in ten leave at once.
    price = 0.01 / 1.05 + 1.01 / 1.05**2
    sold = 40 / price
    market = flat(0.05)
    fund = fund_of(market, [bond(market, 100, 0.01, 2)])
    years = history(fund, paid_up(100, 2), market, experience=Experience(mass_lapse=0.4))
    assert years.forced_sales[0] == close(40)
    assert years.gains_on_sales[0] == close(40 - sold)
    assert years.fund_return[1] == close((0.01 * (100 - sold) + 40 - sold) / (100 - sold))
    # Nothing is credited, and the shareholders bring the assets back to the reserve of 60.
    assert years.shareholders[1] == close(1.01 * (100 - sold) - 60)
    assert years.fund_return[2] == close((0.01 * (100 - sold) + 0.05 * (sold - 40)) / 60)


@pytest.mark.parametrize("date", [0, 1])
def test_a_default_comes_off_the_years_return(date):
    market = flat(0.04)
    fund = fund_of(market, [bond(market, 100, 0.04, 3, kind="corporate_bond")])
    years = history(fund, paid_up(100, 3), market, shock=AssetShock(date, default=0.02))
    declared = (0.04 * 98 - 2) / (100 if date else 98)
    assert years.fund_return[1:] == close([declared, 0.04, 0.04])
    assert years.shareholders[1] == close(98 * 1.04 - 100 * (1 + 0.8 * declared))


def test_a_spread_is_lost_to_default_unless_the_world_is_real():
    market = flat(0.02)
    fund = fund_of(market, [bond(market, 100, 0.05, 4, spread=0.03, kind="corporate_bond")])
    assert history(fund, paid_up(100, 4), market).fund_return[1] == close(1.05 * math.exp(-0.03) - 1)
    assert history(fund, paid_up(100, 4), market, spread_lost=0.0).fund_return[1] == close(0.05)


def test_a_gain_set_aside_enters_the_return_in_its_eighth_year():
    # The first year's end sells equity booked at 40 for 50 × 1.02. Everything else earns the market's 2%.
    market = flat(0.02)
    rows = [{"kind": "equity_type1", "value": 50, "book_value": 40}, {"kind": "cash", "value": 60}]
    fund = fund_of(market, rows, fondo_utili=True, target_mix={"cash": 1.0})
    years = history(fund, paid_up(100, 11, participation_rate=1.0), market)
    assert years.fondo_utili == close([0, 0, *[11] * 7, 0, 0, 0])
    reserve = 101.2
    for _ in range(7):
        reserve *= 1.02
    assert years.fund_return[1:] == close([0.012, *[0.02] * 7, 0.02 + 11 / (reserve + 11), 0.02, 0.02])


def test_the_fondo_utili_tops_the_return_up_and_the_rest_goes_to_whom_the_rules_say():
    market = flat(0.01)
    rows = [{"kind": "cash", "value": 110}]
    rules = {"fondo_utili": True, "opening_fondo_utili": [10], "target_return": 0.03}
    policy = paid_up(100, 2, participation_rate=1.0)
    kept = history(fund_of(market, rows, **rules), policy, market)
    assert kept.fund_return[1:] == close([0.03, 0.03])
    assert kept.fondo_utili[1] == close(7.8)
    assert kept.shareholders[2] == close(110.8 * 1.01 - 103 * 1.03)
    shared = history(fund_of(market, rows, **rules, left_over="policyholders"), policy, market)
    assert shared.fund_return[2] == close(0.01 + 7.8 / 110.8)


@pytest.mark.parametrize(("sales", "gain"), [("pro_rata", 0), ("shortest_first", -5), ("gains_first", 5)])
def test_the_order_of_sales_sets_the_gain(sales, gain):
    market = flat(0.03)
    rows = [bond(market, 50, 0.03, 2, book_value=60), bond(market, 50, 0.03, 6, book_value=40)]
    years = history(fund_of(market, rows, sales=sales), paid_up(100, 6), market, experience=Experience(mass_lapse=0.25))
    assert years.gains_on_sales[0] == close(gain)


def test_a_floating_bond_earns_cash_and_its_margin():
    rows = [{"nominal": 100, "coupon": 0.0, "maturity": 8, "value": 100, "book_value": 100, "floating": True}]
    paths = paths_of(MARKET, 6, 4)
    years = project_fund(fund_of(MARKET, rows), [paid_up(100, 6)], paths).history
    assert years.fund_return[1:] == close(paths.cash - 1)
    assert years.market_value == close(years.book_value)


def test_a_bond_in_distress_never_asks_for_money():
    market = flat(0.02)
    rows = [
        bond(market, 100, 0.03, 9),
        bond(market, 50, 0.03, 4) | {"value": 5},
        bond(market, 9, 0.03, 6) | {"value": 0},
    ]
    fund = fund_of(market, rows)
    flows = fund.pools.expected_flows(fund.curve)[0]
    assert fund.pools.coupon.min() >= 0
    assert flows @ 1.02 ** -np.arange(10) == close(rows[0]["value"] + 5)


def test_a_month_counts_for_its_share_of_the_years_book_value():
    # 60 of the 100 mature after three months, and are paid from cash, which earns nothing.
    market = flat(0.0)
    rows = [bond(market, 40, 0.1, 2), {"kind": "cash", "value": 60}]
    policies = paid_up([60, 40], [0.25, 2], steps_per_year=12, participation_rate=1.0, last_fund_return=0.0)
    years = history(fund_of(market, rows), policies, market)
    assert years.fund_return[1] == close(4 / (40 + 60 / 4))
    assert years.reserves[1] == close(40 * (1 + 4 / 55))


@pytest.mark.parametrize("steps_per_year", [1, 12])
@pytest.mark.parametrize("product", [PRODUCTS[2], PRODUCTS[4]], ids=lambda product: product.kind)
def test_equity_at_market_value_gives_the_benefits_of_assumed_assets(product, steps_per_year):
    known = {"last_fund_return": 0.03} if product.kind == "participating" else {}
    product = product.model_copy(update={"equity_share": 1.0, **known})
    portfolio = mixed_book(product, np.random.default_rng(1), 8, steps_per_year)
    paths = paths_of(MARKET, portfolio.years, 3, steps_per_year).window(0, portfolio.steps)
    paths = replace(paths, equity_jump=np.full(6, 0.7))
    experience = Experience(mass_lapse=0.2, mass_lapse_year=1)
    fund = fund_of(MARKET, [{"kind": "equity_type1", "value": portfolio.opening_assets}], "market")
    (backed,) = project_fund(fund, [portfolio], paths, experience).flows
    assumed = portfolio.cash_flows(product.economy(paths), experience)
    assert backed.best_estimate(paths.discount()) == pytest.approx(assumed.best_estimate(paths.discount()), rel=1e-10)


@pytest.mark.parametrize("seed", range(4))
def test_a_plain_reference_agrees_on_every_path(seed):
    random = np.random.default_rng(seed)
    terms = SimpleNamespace(death_rate=0.01, lapse=0.06, sensitivity=25, participation=0.85, retained=0.008)
    vars(terms).update(loading=0.3, expense=0.45, cost=0.001, last_return=0.025, new_maturity=4, new_spread=0.007)
    vars(terms).update(fondo_utili=seed % 2 == 1, shortest_first=seed > 1, target=0.02, mass_lapse=0.1 * seed)
    lives, premiums, years = random.uniform(1, 3, 5), random.uniform(0, 4, 5), [3, 6, 11, 14, 14]
    product = ParticipatingEndowment(
        participation_rate=0.85,
        minimum_retained=0.008,
        expense_per_policy=0.3,
        last_fund_return=0.025,
        dynamic_lapse={"driver": "rate_gap", "sensitivity": 25},
    )
    policies = points(count=lives, sum_assured=100, premium=premiums + 0.3, years=years, elapsed=2)
    portfolio = Portfolio("p", product, policies, basis(0.01, 0.06))
    size = portfolio.opening_assets / 10
    coupons, booked, maturities = (
        random.uniform(0, 0.06, 8),
        random.uniform(0.9, 1.05, 8) * size,
        random.integers(1, 18, 8),
    )
    bonds = list(zip(coupons, maturities, booked, strict=True))
    rows = [bond(MARKET, size, coupon, maturity, 0.007, book_value=book) for coupon, maturity, book in bonds]
    rows += [{"kind": "equity_type1", "value": 1.5 * size, "book_value": size}, {"kind": "cash", "value": size}]
    rules = {"target_return": 0.02, "reinvestment_maturity": 4, "sales": "shortest_first" if seed > 1 else "pro_rata"}
    fund = fund_of(MARKET, rows, cost=0.001, fondo_utili=terms.fondo_utili, **rules)
    paths = paths_of(replace(MARKET, equity=replace(MARKET.equity, dividend_yield=0.03)), 14, 4)
    experience = Experience(expense=1.5, mass_lapse=terms.mass_lapse, mass_lapse_year=1)
    result = project_fund(fund, [portfolio], paths, experience).history
    prices = {k: paths.bond_prices(k) for k in range(1, 18)}
    for i in range(8):
        market = SimpleNamespace(
            price=lambda year, k, i=i: prices[k][year, i],
            cash=lambda year, i=i: paths.cash[year - 1, i],
            equity=lambda year, i=i: paths.equity[year - 1, i],
            dividend_yield=0.03,
        )
        held = [plain_fund.Bond(size, coupon, maturity, book, 0.007) for coupon, maturity, book in bonds]
        book = [
            plain_fund.Policy(n, 100, premium, term) for n, premium, term in zip(lives, premiums, years, strict=True)
        ]
        declared, taken = np.array(plain_fund.project(held, 1.5 * size, size, size, book, market, terms)).T
        assert result.fund_return[1:, i] == pytest.approx(declared, abs=1e-10)
        assert result.shareholders[1:, i] == pytest.approx(taken, abs=1e-8)
    assert result.gains_on_sales.min() < 0 < result.gains_on_sales.max()


def random_case(market, seed):
    """A fund with random assets and rules, two products, and every shock."""
    random = np.random.default_rng(seed)
    per_year = 12 if seed % 3 == 0 else 1
    products = [PRODUCTS[k] for k in (random.choice([0, 4, 8]), random.choice([2, 4, 5, 6, 7]))]
    portfolios = [mixed_book(product, random, 6, per_year) for product in products]
    rules = {
        "sales": str(random.choice(["pro_rata", "shortest_first", "gains_first"])),
        "hold_to_maturity": bool(random.integers(2)),
        "cost": random.uniform(0, 0.003),
    }
    options = {
        "target_mix": dict(zip(("bonds", "equity", "property", "cash"), random.dirichlet([8, 1, 1, 1]), strict=True)),
        "reinvestment_maturity": int(random.integers(1, 15)),
        "reinvestment_ratings": {"government": 0.6, "BBB": 0.4},
        "target_return": [0.035, "market"][seed % 2],
        "fondo_utili": True,
        "left_over": "policyholders",
    }
    rules |= {name: value for name, value in options.items() if random.random() < 0.5}
    total = sum(portfolio.opening_assets for portfolio in portfolios) * random.uniform(0.8, 1.2)
    rows = random_holdings(market, random, total)
    fund = fund_of(market, rows, "market" if seed % 4 == 1 else "book", **rules)
    experience = Experience(mass_lapse=random.choice([0, 0.4, 1]), mass_lapse_year=seed % 2, expense=1.1)
    falls = random.uniform(0, 0.2, len(rows)) if seed % 5 == 0 else None
    return fund, portfolios, experience, AssetShock(0, 0.9, random.uniform(0, 0.02, (16, 1)), 0.01, falls)


@pytest.mark.parametrize("seed", range(40))
def test_money_is_conserved_exactly_when_nothing_is_random(seed):
    market = flat(0.025)
    fund, portfolios, experience, shock = random_case(market, seed)
    per_year = portfolios[0].basis.steps_per_year
    paths = paths_of(market, 12, 1, per_year)
    # The simulation's own cash is in single precision.
    certain = np.full_like(paths.cash, 1.025 ** (1 / per_year))
    paths = replace(paths, cash=certain, equity=certain)
    result = project_fund(fund, portfolios, paths, experience, shock)
    assert abs(result.leakage(paths.discount())[0]) < 1e-8 * fund.market_value
    unshocked = project_fund(fund, portfolios, paths, shock=AssetShock(falls=shock.falls))
    fallen = 0 if shock.falls is None else fund.holdings.value @ shock.falls
    assert unshocked.opening_value[0] == pytest.approx(fund.market_value - fallen, rel=1e-9)


@pytest.mark.parametrize("seed", [1, 2, 3, 4, 5, *(pytest.param(k, marks=pytest.mark.system) for k in range(6, 30))])
def test_money_is_conserved_on_random_paths(seed):
    """What leaks on a path must be the assets' gain over cash, and that must have a mean of zero."""
    fund, portfolios, experience, shock = random_case(MARKET, seed)
    paths = paths_of(MARKET, 12, 2048, portfolios[0].basis.steps_per_year)
    result = project_fund(fund, portfolios, paths, experience, shock)
    leakage = result.leakage(paths.discount())
    mean, error = mean_of(pair_means(leakage))
    assert within(mean, error + 1e-12 * fund.market_value, 0.0)
    years = result.history
    opening = (years.market_value[:-1] * paths.discount()[: len(result.cash) : paths.steps_per_year]).clip(0)
    assert abs(np.mean(leakage - (years.excess_return[1:] * opening).sum(axis=0))) < 1e-4 * fund.market_value


def test_blocks_of_paths_and_of_policies_change_nothing(monkeypatch):
    fund, portfolios, _, shock = random_case(MARKET, 4)
    portfolios = [mixed_book(each.product, np.random.default_rng(0), 150) for each in portfolios]
    paths = paths_of(MARKET, 12, 150)
    shocks = np.linspace(0, 0.5, 300)
    given = (paths, Experience(mass_lapse=shocks, mass_lapse_year=1), replace(shock, currency=1 - shocks))
    whole = project_fund(fund, portfolios, *given)
    monkeypatch.setattr(projection, "_STATES", 1)
    monkeypatch.setattr("scrflow.products.portfolio._PREPARED", 500)
    pieces = project_fund(fund, [replace(each) for each in portfolios], *given)
    for k, backed in enumerate(whole.backed):
        assert pieces.flows[k].profit == pytest.approx(whole.flows[k].profit, rel=1e-8, abs=1e-6)
        # Run on its own from the fund's returns, a product pays what it paid within the fund.
        again = backed.portfolio.cash_flows(backed.economy, backed.experience)
        assert again.profit == pytest.approx(backed.account.profit, rel=1e-8, abs=1e-6)
