from dataclasses import replace

import numpy as np
import pytest
from books import GAP, LINKED, PRODUCTS, mixed_book
from hypothesis import given, settings
from hypothesis import strategies as st

from scrflow.market.streams import Pairs, Stream
from scrflow.products import engine
from scrflow.products.accounts import Economy
from scrflow.products.annuity import Annuity
from scrflow.products.decrements import Experience
from scrflow.products.model_points import AMOUNTS
from scrflow.products.participating import ParticipatingEndowment
from scrflow.products.portfolio import Portfolio
from scrflow.products.product import Reinsurance
from scrflow.products.term import TermInsurance
from scrflow.products.unit_linked import UnitLinked
from scrflow.valuation.model import Model
from scrflow.valuation.opening import FIGURES, mean_and_error, value_opening
from support import MAKEHAM, MARKET, basis, black_scholes, points, within

PATHWISE = ("growth", "cash", "jump", "market_rate")


def constant(growth, years, cash=None):
    return Economy(np.full((years, 1), growth), np.full((years, 1), cash or growth), np.ones(1), np.zeros((years, 1)))


def figures(product, book, assumptions, market, batches=16, pairs=1024):
    model = Model(market, (Portfolio("p", product, book, assumptions),))
    results = mean_and_error(np.array([b.figures[0] for b in value_opening(model, range(batches), pairs, Stream(1))]))
    return {name: pair for name, *pair in zip(FIGURES, *results, strict=True)}


def random_world(random, portfolio, paths):
    shape = (portfolio.steps, paths)
    per_year = portfolio.basis.steps_per_year
    economy = Economy(
        random.lognormal(0.02 / per_year, 0.15 / per_year**0.5, shape),
        random.lognormal(0.02 / per_year, 0.01 / per_year, shape),
        random.uniform(0.6, 1.2, paths),
        random.uniform(0, 0.06, shape),
        steps_per_year=per_year,
    )
    factors = random.uniform(0.2, 3, (6, paths))
    return economy, Experience(*factors, random.uniform(0, 0.5, paths), 0.0015, mass_lapse_year=random.integers(2))


def assert_same_totals(total, other, added=lambda line: line):
    for name in vars(total).keys() - {"carry", "mass_lapse"}:
        expected = added(getattr(other, name))
        np.testing.assert_allclose(getattr(total, name), expected, rtol=1e-10, atol=1e-6, err_msg=name)
    if total.mass_lapse or other.mass_lapse:
        np.testing.assert_allclose(total.mass_lapse.paid, added(other.mass_lapse.paid), rtol=1e-10, atol=1e-6)


@pytest.mark.parametrize("product", [*PRODUCTS, UnitLinked(**LINKED, fee_accounting="published")])
@settings(max_examples=6)
@given(seed=st.integers(0, 10**6), steps_per_year=st.sampled_from([1, 12]))
def test_the_compiled_totals_equal_the_plain_policies_added_up(product, seed, steps_per_year):
    random = np.random.default_rng(seed)
    portfolio = mixed_book(product, random, 5, steps_per_year)
    world = random_world(random, portfolio, 3)
    plain = replace(portfolio, compiled=False).cash_flows(*world, each=True)
    assert_same_totals(portfolio.cash_flows(*world), plain, lambda line: line.sum(axis=-2))


@pytest.mark.parametrize("product", PRODUCTS)
def test_totals_do_not_depend_on_the_blocks_of_policies_and_paths(product):
    random = np.random.default_rng(2)
    portfolio = mixed_book(product, random, engine.POLICIES + 3)
    economy, experience = random_world(random, portfolio, engine.LANES + 5)
    whole = portfolio.cash_flows(economy, experience)
    assert_same_totals(whole, portfolio.cash_flows(economy, experience, each=True), lambda line: line.sum(axis=-2))
    backwards = replace(economy, **{name: getattr(economy, name)[..., ::-1] for name in PATHWISE})
    reversed_too = replace(experience, **{name: x[::-1] for name, x in vars(experience).items() if np.ndim(x)})
    assert_same_totals(whole, portfolio.cash_flows(backwards, reversed_too), lambda line: line[..., ::-1])


@pytest.mark.parametrize("product", [*PRODUCTS, UnitLinked(**LINKED, death_guarantee=False, maturity_guarantee=False)])
@settings(max_examples=10)
@given(seed=st.integers(0, 10**6), steps_per_year=st.sampled_from([1, 12]), reinsured=st.booleans())
def test_merging_rows_keeps_every_total(product, seed, steps_per_year, reinsured):
    """The premiums run from none to far above the fair one, so the net premium meets its floor and its cap."""
    random = np.random.default_rng(seed)
    product = product if reinsured else product.model_copy(update={"reinsurance": Reinsurance()})
    few = mixed_book(product, random, 4, steps_per_year)
    alike = few.points.take(random.integers(0, 4, 60))
    amounts = {name: getattr(alike, name) * random.choice([0, 0.5, 1, 3], 60) for name in AMOUNTS}
    amounts["premium"] = random.choice([np.nan, 0, 30, 200, 1000, 2500, 40_000], 60)
    twice = replace(alike, **amounts).take(np.tile(np.arange(60), 2))
    portfolio = replace(few, points=replace(twice, count=random.uniform(0.5, 20, 120)))
    merged = portfolio.merged()
    world = random_world(random, portfolio, 4)
    assert len(merged.points) <= 60
    assert_same_totals(merged.cash_flows(*world), portfolio.cash_flows(*world))
    for lesser in filter(None, (product.without_guarantees(), product.without_discretion())):
        assert_same_totals(*(book.with_product(lesser).cash_flows(*world) for book in (merged, portfolio)))


@pytest.mark.parametrize("steps_per_year", [1, 12])
@pytest.mark.parametrize("product", PRODUCTS)
def test_money_is_conserved(product, steps_per_year):
    portfolio = mixed_book(product, np.random.default_rng(1), 40 if steps_per_year == 1 else 8, steps_per_year)
    book = portfolio.points
    result = figures(product, book, portfolio.basis, MARKET, 16, 1024 if steps_per_year == 1 else 128)
    assert within(*result["leakage"], 0)
    assert result["leakage"][1] < 1e-3 * (book.count @ (book.fund + book.sum_assured))
    exact = figures(product, book, portfolio.basis, black_scholes(0.03), 2, 2)
    # The rate is simulated in single precision, and an annuity's assets are many times its sum assured.
    assert abs(exact["leakage"][0]) < 1e-6 * max(book.count @ (book.fund + book.sum_assured), exact["assets"][0])


def test_the_published_convention_creates_money():
    product = UnitLinked(management_fee=0.01, fee_accounting="published")
    assert figures(product, points(fund=100), basis(0.0), black_scholes(0.03), 2)["leakage"][0] > 8


def test_unit_linked_follows_the_method_step_by_step():
    fee, k, c, m, q, lapse, premium, returns, cash = (
        0.002,
        0.025,
        0.15,
        0.0002,
        0.01,
        0.05,
        25.0,
        [-0.1, 0.04, 0.01],
        1.03,
    )
    n, fund, guarantee, profits = 1000.0, 250.0, 250.0, []
    for t, g in enumerate(returns):
        paid_in, before = premium * (t > 0), n * fund
        fund, guarantee = fund + (1 - c) * paid_in, guarantee + (1 - c) * paid_in
        deaths = n * q
        surrenders, benefit = (n - deaths) * lapse, fund * np.sqrt((1 + g) * (1 - fee))
        outgo = surrenders * benefit + deaths * max(benefit, guarantee * np.sqrt((1 + k) * (1 - fee)))
        income = n * paid_in + before + n * fund * g + n * c * paid_in * (cash - 1)
        n, fund, guarantee = n - deaths - surrenders, fund * (1 + g) * (1 - fee), guarantee * (1 + k) * (1 - fee)
        profits.append(income - outgo * np.sqrt(1 + g) - (1 + m) * n * fund - (t == 2) * n * max(guarantee - fund, 0))
    product = UnitLinked(guaranteed_rate=k, premium_loading=c, management_fee=fee, admin_cost=m)
    portfolio = Portfolio("p", product, points(count=1000, years=3, fund=250, premium=premium), basis(q, lapse))
    economy = Economy(1 + np.array(returns)[:, None], np.full((3, 1), cash), np.ones(1), np.zeros((3, 1)))
    assert portfolio.cash_flows(economy, Experience()).profit[:, 0] == pytest.approx(profits)


@pytest.mark.parametrize(
    ("premium", "put"), [(5e5, 27_116.49), (4.5e5, 340_559.42), (4e5, 2_044_594.25), (3e5, 10_936_999.90)]
)
def test_maturity_guarantee_is_a_black_scholes_put(premium, put):
    """lifelib's CashValue_ME_EX1."""
    result = figures(
        UnitLinked(equity_share=1),
        points(count=100, fund=premium, guarantee=5e5),
        basis(0.0),
        black_scholes(0.02, 0.03),
        32,
    )
    assert within(*result["cost_of_guarantees"], put)
    assert result["future_profits"][0] == pytest.approx(-result["cost_of_guarantees"][0])


@pytest.fixture
def commutation():
    """D, N and M at 3% for men."""
    lx = np.append(1, np.cumprod(1 - MAKEHAM[0]))
    d = lx * 1.03 ** -np.arange(len(lx))
    c = -np.diff(lx, append=0) * 1.03 ** -np.arange(1.0, len(lx) + 1)
    return d, np.cumsum(d[::-1])[::-1], np.cumsum(c[::-1])[::-1]


def test_traditional_products_match_commutation_functions(commutation):
    d, n, m = commutation
    annuity_due, insurance = (n[50] - n[65]) / d[50], (m[50] - m[65]) / d[50]
    for product, premium, expected in (
        (TermInsurance(), 7, 1000 * insurance - 7 * annuity_due),
        (ParticipatingEndowment(participation_rate=0), 50, 1000 * (insurance + d[65] / d[50]) - 50 * annuity_due),
        (Annuity(), 0, 1000 * (n[51] - n[66]) / d[50]),
    ):
        book = points(age=50, years=15, elapsed=5, sum_assured=1000, premium=premium)
        result = figures(product, book, basis(), black_scholes(np.log(1.03)), 2)
        assert result["best_estimate"][0] == pytest.approx(expected, abs=2e-5 * result["assets"][0] + 2e-3)


def test_priced_premium_and_reserve_match_commutation_functions(commutation):
    d, n, m = commutation
    product = ParticipatingEndowment(
        technical_rate=0.03, participation_rate=0.8, initial_commission=0.4, commission=0.05, expense_per_policy=2
    )
    book, annuity_due = points(age=45, elapsed=5, years=15, sum_assured=1000, premium=np.nan), (n[40] - n[60]) / d[40]
    net = 1000 * (m[40] - m[60] + d[60]) / d[40] / annuity_due
    portfolio = Portfolio("p", product, book, basis())
    assert portfolio.policy_values(constant(1.03, 15)).premium[0] == pytest.approx(
        (net + 2) / (1 - 0.4 / annuity_due - 0.05)
    )
    assert portfolio.opening_assets == pytest.approx((1000 * (m[45] - m[60] + d[60]) - net * (n[45] - n[60])) / d[45])


def test_revaluation_follows_the_lecture_and_is_locked_in(commutation):
    d, n, m = commutation
    product, returns = ParticipatingEndowment(technical_rate=0.03, participation_rate=0.8), np.array([0.08, -0.2, 0.06])
    economy = Economy(1 + returns[:, None], np.ones((3, 1)), np.ones(1), np.zeros((3, 1)))
    values = Portfolio("p", product, points(years=3, sum_assured=100, premium=np.nan), basis()).policy_values(economy)
    assured, net = 100.0, 100 * (m[40] - m[43] + d[43]) / (n[40] - n[43])
    for t, g in enumerate(returns):
        assert values.death[t] == pytest.approx(assured)
        j, annuity_due = max((0.8 * g - 0.03) / 1.03, 0), (n[41 + t] - n[43]) / d[41 + t]
        reserve = assured * (m[41 + t] - m[43] + d[43]) / d[41 + t] - net * annuity_due
        assert values.closing[t] == pytest.approx(reserve * (1 + j))
        assured *= 1 + j * reserve / (reserve + net * annuity_due)
    assert values.survival[2] == pytest.approx(assured)


def test_smoothing_and_the_management_action():
    action = {"trigger": 0.03, "participation_rate": 0.5}
    product = ParticipatingEndowment(
        participation_rate=0.9, smoothing_years=2, last_fund_return=0.06, management_action=action
    )
    assert product.revaluation(constant(1.01, 3))[:, 0] == pytest.approx([0.9 * 0.035, 0.5 * 0.0225, 0.5 * 0.01625])


def test_a_ratchet_is_a_strip_of_black_scholes_calls():
    from scipy.stats import norm

    d1 = (0.02 + 0.1**2 / 2) / 0.1
    call = norm.cdf(d1) - np.exp(-0.02) * norm.cdf(d1 - 0.1)
    product = ParticipatingEndowment(participation_rate=0.8, equity_share=1)
    result = figures(product, points(years=5, sum_assured=100), basis(0.0), black_scholes(0.02, 0.1))
    with_floor, floor_only = 100 * (np.exp(-0.02) + 0.8 * call) ** 5, 100 * np.exp(-0.1)
    assert within(*result["best_estimate"], with_floor)
    assert within(*result["future_discretionary_benefits"], with_floor - floor_only)
    assert within(*result["cost_of_guarantees"], with_floor - 100 * (0.2 * np.exp(-0.02) + 0.8) ** 5)


def test_reinsurance_recovers_the_ceded_sum_at_risk():
    product = TermInsurance(reinsurance={"retention": 600, "quota_share": 0.25, "loading": 0.2})
    portfolio = Portfolio("p", product, points(years=1, sum_assured=[400, 1000]), basis(0.01))
    flows, ceded = portfolio.cash_flows(constant(1.0, 1), Experience(mortality=3.0)), 100 + 400 + 150
    assert flows.net_reinsurance[0] == pytest.approx((0.03 - 1.2 * 0.01) * ceded)


def test_dynamic_lapses_respond_and_stay_within_their_bounds():
    product = UnitLinked(dynamic_lapse={"driver": "moneyness", "sensitivity": 2, "floor": 0.4, "cap": 1.5})
    book = points(fund=[50, 90, 110, 200], guarantee=100, years=1)
    values = Portfolio("p", product, book, basis(lapse=0.1)).policy_values(constant(1.0, 1))
    assert values.lapse_rate[0, :, 0] == pytest.approx([0.04, 0.08, 0.12, 0.15])
    gap = UnitLinked(guaranteed_rate=0.01, dynamic_lapse=GAP)
    economy = gap.economy(black_scholes(np.log(1.03)).opening_paths(Pairs.first(Stream(1), 1), 2))
    values = Portfolio("p", gap, points(fund=100, years=2), basis(lapse=0.1)).policy_values(economy)
    assert values.lapse_rate[:, 0] == pytest.approx(np.full((2, 2), 0.16))


def test_everyone_leaves_exactly_once():
    book = points(count=[3, 5], years=[2, 4], fund=1)
    numbers = Portfolio("p", UnitLinked(), book, basis(0.1, 0.1)).policy_values(constant(1.0, 4)).expected_numbers()
    assert (numbers.deaths + numbers.surrenders).sum(axis=0)[:, 0] + book.count * 0.81**book.years == pytest.approx(
        book.count
    )
