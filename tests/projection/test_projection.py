"""The multi-year projection. Closed forms are from the risk-theory notes, chapters 7 and 10."""

import numpy as np
import pytest
import tomli_w

import scrflow
from scrflow.market.streams import Stream
from scrflow.products import PRODUCTS
from scrflow.products.portfolio import Portfolio
from scrflow.projection import economies
from scrflow.projection.longevity import recoveries, simulate_annuities
from scrflow.projection.ruin import NetAssets
from scrflow.projection.settings import AnnuityTreaties, Inflation, Settings
from scrflow.projection.simulation import Study
from scrflow.projection.vintages import Vintage
from scrflow.risk_theory.sampling import probability_bound
from support import CASES, MAKEHAM, MARKET, basis, flags, mean_of, points, within

RATE = 0.02
STILL = {"drift": np.log1p(RATE), "volatility": 0}
TECHNICAL = {"cash_rate": np.log1p(RATE), "bonds": STILL, "equity": STILL}
SCENARIOS = [{"multiplier": 0.8, "weight": 1}, {"multiplier": 1.2, "weight": 1}]


def study(kind, book, terms=None, experience=None, market=None, **settings):
    rate = {} if kind == "unit_linked" else {"technical_rate": RATE}
    product = PRODUCTS[kind](kind=kind, **rate | (terms or {}))
    portfolio = Portfolio(kind, product, book, experience or basis())
    settings = Settings(indices=None if market else TECHNICAL, **settings)
    return Study((Vintage(portfolio),), market, product, settings, portfolio.years, Stream(5))


def variance_of(values):
    return mean_of((values - values.mean()) ** 2)


BOOKS = {
    "unit_linked": (
        {"fund": [9e3, 2e4], "premium": [1000, 0]},
        {"guaranteed_rate": 0.02, "management_fee": 0.01, "premium_loading": 0.03},
    ),
    "participating": ({"sum_assured": [5e4, 3e5], "premium": np.nan}, {"participation_rate": 0.8}),
    "term": ({"sum_assured": [5e4, 3e5], "premium": np.nan}, {"profit_loading": 0.1}),
    "annuity": ({"sum_assured": [5e3, 2e4]}, {}),
}


@pytest.mark.parametrize("method", ["individual", "binomial", "poisson"])
@pytest.mark.parametrize("kind", BOOKS)
def test_the_sources_add_up_to_the_profit_on_every_path(kind, method):
    columns, terms = BOOKS[kind]
    book = points(count=[40, 7.5], age=[50, 65], elapsed=[0, 3], years=[12, 6], **columns)
    costs = {"equity_share": 0.3, "bond_duration": 4, "expense_per_policy": 50, "admin_cost": 0.001}
    if kind != "annuity":
        costs |= {"commission": 0.03, "reinsurance": {"quota_share": 0.3, "loading": 0.1}}
    experience = basis(lapse=0.05, mortality_multiplier=0.9)
    settings = {"decrements": method, "inflation": {}, "mortality_scenarios": SCENARIOS}
    result = study(kind, book, terms | costs, experience, MARKET, **settings).simulate(250)
    assert result.profit.std(axis=1).min() > 0
    np.testing.assert_allclose(result.sources.sum(axis=0), result.profit, atol=1e-6)


@pytest.mark.parametrize("kind", ["participating", "term", "annuity"])
def test_every_source_is_zero_on_the_pricing_basis(kind):
    book = points(count=100, age=[50, 65], elapsed=[0, 3], years=[12, 6], **BOOKS[kind][0])
    terms = {"participation_rate": 0.8} if kind == "participating" else {}
    result = study(kind, book, terms, random=[]).simulate(100)
    assert result.reserve.max() > 1e5
    assert np.abs(result.sources).max() < 1e-6 and np.abs(result.profit).max() < 1e-6


@pytest.mark.parametrize("method", ["individual", "binomial", "poisson"])
def test_a_year_of_term_insurance_has_the_moments_of_chapter_7(method):
    counts, sums, q = np.array([300, 50]), np.array([1e4, 1e5]), 0.1
    book = points(count=counts, years=1, sum_assured=sums, premium=np.nan)
    profit = study("term", book, experience=basis(q), decrements=method).simulate(20_000).profit[0]
    assert within(*mean_of(profit), 0)
    assert within(*variance_of(profit), counts @ sums**2 * q * (1 if method == "poisson" else 1 - q))


def test_the_variance_over_the_term_is_hattendorffs_sum():
    book = points(count=200, age=60, years=15, sum_assured=1e4, premium=np.nan)
    profit = study("term", book).simulate(20_000).profit
    q, v = MAKEHAM[0, 60:75], (1 + RATE) ** -np.arange(1.0, 16)
    alive = np.append(1, np.cumprod(1 - q))
    chances, paid = np.append(alive[:-1] * q, alive[-1]), np.append(1e4 * v, 0)
    annuities = np.append(np.cumsum(v * (1 + RATE)), (v * (1 + RATE)).sum())
    losses = paid - chances @ paid / (chances @ annuities) * annuities
    assert within(*mean_of(v @ profit), 0) and within(*variance_of(v @ profit), 200 * chances @ losses**2)


def annuity_moments(multiplier):
    q = np.minimum(multiplier * MAKEHAM[0, 70:100], 1)
    alive = np.append(1, np.cumprod(1 - q))
    chances = np.append(alive[:-1] * q, alive[-1])
    worth = np.append(0, np.cumsum((1 + RATE) ** -np.arange(1.0, 31)))
    return chances @ worth, chances @ worth**2 - (chances @ worth) ** 2


@pytest.mark.parametrize("lives", [100, 10_000])
def test_process_risk_pools_and_systematic_risk_does_not(lives):
    book = points(count=lives, age=70, years=30, sum_assured=1.0)
    per_life = simulate_annuities(study("annuity", book), 8000).payments.sum(axis=0) / lives
    mean, variance = annuity_moments(1)
    assert within(*mean_of(per_life), mean) and within(*variance_of(per_life), variance / lives)

    per_life = simulate_annuities(study("annuity", book, mortality_scenarios=SCENARIOS), 8000).payments.sum(0) / lives
    means, variances = np.transpose([annuity_moments(0.8), annuity_moments(1.2)])
    assert within(*mean_of(per_life), means.mean())
    assert within(*variance_of(per_life), variances.mean() / lives + means.var(), 5)


def test_each_treaty_takes_risk_off_an_annuity_book():
    book = points(count=200, age=70, years=30, sum_assured=[1e3, 1e4])
    paths = simulate_annuities(study("annuity", book, mortality_scenarios=SCENARIOS), 2000)
    kept = {name: (paths.payments.sum(axis=0) - x).std() for name, x in recoveries(paths, AnnuityTreaties()).items()}
    assert len(kept) == 5 and all(sd < kept["none"] for name, sd in kept.items() if name != "none")


def test_threads_and_the_number_of_paths_leave_each_path_as_it_is():
    case = study("term", points(count=500, sum_assured=1e4, premium=np.nan), market=MARKET)
    assert np.array_equal(case.simulate(700, threads=2).profit[:, :300], case.simulate(300, threads=1).profit)


def test_the_capital_needed_is_the_worst_discounted_deficit():
    profit, growth = np.array([[-110.0, 10], [242, 10], [-266.2, 10]]), np.full((3, 2), 1.1)
    np.testing.assert_allclose(NetAssets(profit[:2], growth[:2]).capital_needed(), [100, 0], atol=1e-5)
    np.testing.assert_allclose(NetAssets(profit[:2], growth[:2]).capital_needed(at_horizon=True), 0, atol=1e-5)
    # Half of each gain is paid away, and a loss earns no relief.
    np.testing.assert_allclose(NetAssets(profit, growth, 0.5).net_asset_value(100)[:3, 0], [100, 0, 121], atol=1e-9)
    assert probability_bound(np.zeros(1000, bool)) == pytest.approx(1 - 0.025**0.001)


def test_inflation_has_the_stationary_moments_of_its_autoregression():
    prices = economies.price_index(Inflation(mean=0.03, persistence=0.6, volatility=0.01), 30, 1, 20_000, Stream(1))
    rate = prices[-1] / prices[-2] - 1
    assert within(*mean_of(rate), 0.03) and within(*variance_of(rate), 0.01**2 / (1 - 0.6**2))


@pytest.mark.system
def test_the_lectures_study(server, cli, tmp_path):
    sizes = flags({"project.paths": 4000, "project.comparison_paths": 4000})
    result = cli("project", CASES / "lecture", "--out", tmp_path, "--json", *sizes).json
    low, high, low_with_minimum, high_with_minimum = result["sensitivities"]
    assert low["mean"] > high["mean"] > high_with_minimum["mean"] and low["mean"] > low_with_minimum["mean"]
    assert low["ruin_probability"] < high["ruin_probability"] < high_with_minimum["ruin_probability"]
    assert sum(result["profit_sources"].values()) == pytest.approx(result["profit"])

    at_least = flags({"project.opening_capital": result["required_capital"] * 1.000001})
    again = cli("project", CASES / "lecture", "--out", tmp_path, "--json", *sizes, *at_least).json
    assert again["stages"]["projection"] == "reused" and again["ruin_probability"] == pytest.approx(0.005, abs=3e-4)


@pytest.mark.system
def test_the_default_sample_with_new_business_and_inflation(server, cli, case, tmp_path):
    config = case("sample")
    (config.parent / "new.csv").write_text("product,count,age,term,sum_assured,sex\nterm,500,35,10,100000,F\n")
    settings = {
        "project.paths": 250,
        "project.comparison_paths": 100,
        "project.years": 8,
        "project.inflation.mean": 0.02,
    }
    results = [
        cli("project", config, "--out", tmp_path / "out", "--json", *flags(settings | more)).json
        for more in ({}, {"project.new_business.model_points": "new.csv"})
    ]
    assert results[1]["profit"] > results[0]["profit"] and len(results[0]["longevity_margin"]) == 5
    assert {"solvency_1", "finnish", "naic"} <= set(results[0]["margins"])
    assert scrflow.open_run(results[1]["run_dir"]).table("net_asset_value/by_year")["year"].max() == 8


@pytest.mark.system
def test_a_projection_that_creates_money_says_so(server, cli, tmp_path):
    sizes = flags({"project.paths": 100, "project.comparison_paths": 100})
    result = cli("project", CASES / "published", "--out", tmp_path, "--json", *sizes).json
    assert "creates money" in " ".join(result["warnings"])
    assert not {check["name"]: check["passed"] for check in result["checks"]}["leakage"]


@pytest.mark.system
def test_a_sensitivity_pays_for_its_own_opening_reserve(server, cli, tmp_path):
    """An annuity's payments do not depend on the technical rate, so neither does what is left after the last."""
    (tmp_path / "book.csv").write_text("count,age,term,sum_assured\n100,70,10,1000\n")
    config = {
        "name": "annuities",
        "valuation_date": "2025-12-31",
        "book": {"model_points": "book.csv", "mortality": 0.03},
        "products": {"pension": {"kind": "annuity", "technical_rate": RATE}},
        "project": {
            "paths": 100,
            "indices": TECHNICAL,
            "sensitivities": {"lower": {"technical_rate": 0.0}, "higher": {"technical_rate": 0.04}},
        },
    }
    (tmp_path / "run.toml").write_text(tomli_w.dumps(config))
    run = scrflow.open_run(cli("project", tmp_path, "--out", tmp_path / "out", "--json").json["run_dir"])
    cases = run.table("sensitivities/cases").set_index("case")
    np.testing.assert_allclose(cases["change"], 0, atol=1e-6)
    assert cases["required_capital"]["lower"] > cases["required_capital"]["as configured"]
