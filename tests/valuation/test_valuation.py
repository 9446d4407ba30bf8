import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from scrflow.case.curve import curve_of
from scrflow.case.preflight import load_case
from scrflow.config.loading import load_config
from scrflow.funds.holdings import Holdings
from scrflow.market.streams import Pairs, Stream
from scrflow.products.portfolio import Portfolio
from scrflow.products.unit_linked import UnitLinked
from scrflow.valuation.martingales import Trial, reprice
from scrflow.valuation.model import Model
from scrflow.valuation.nested import own_assets, value_scenarios
from scrflow.valuation.opening import FIGURES, mean_and_error, value_opening
from support import CASES, MARKET, ROOT, basis, black_scholes, mean_of, model_from, plain_case, points, shared, within


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    return model_from(plain_case(tmp_path_factory.mktemp("plain") / "case"))


@pytest.fixture(scope="module")
def published():
    return model_from(CASES / "published")


def test_the_41_published_values(cli):
    """Table 7.4 of the thesis."""
    answer = cli(
        "value",
        ROOT / "tests/cases/published/run.toml",
        "--points",
        ROOT / "tests/cases/published/nested_values.csv",
        "--pairs",
        4096,
    )
    table = pd.read_csv(io.StringIO(answer.out))
    allowed = 0.001 * table["nested"].abs() + 4 * np.hypot(table["standard_error"], table["nested_standard_error"])
    assert len(table) == 41 and ((table["value"] - table["nested"]).abs() <= allowed).all()


def test_value_command_gives_the_thesis_figure_at_a_shock(cli):
    answer = cli("value", CASES / "published", "--shock", "lapse=0.95", "--pairs", 4000, "--json").json
    assert within(answer["value"], np.hypot(answer["standard_error"], 1400) + 29_368 / 4, 29_368_000)


@pytest.mark.parametrize("name", ["published", "sample"])
def test_values_do_not_depend_on_threads_or_on_how_scenarios_are_cut(name, request):
    model, random = request.getfixturevalue(name), np.random.default_rng(0)
    shocks, pairs = random.uniform(0, 0.02, (9, len(model.factors))), np.array([1, 2, 700, 130, 1500, 3, 64, 129, 5])
    whole = value_scenarios(model, shocks, pairs, Stream(1), threads=2)
    for size in (1, 4):
        rows = [np.arange(start, min(start + size, 9)) for start in range(0, 9, size)]
        parts = [value_scenarios(model, shocks[r], pairs[r], Stream(1), r, threads=1) for r in rows]
        assert np.array_equal(np.vstack([part.components for part in parts]), whole.components)
        assert np.array_equal(np.hstack([part.standard_error for part in parts]), whole.standard_error, equal_nan=True)


def test_control_variates_are_unbiased_and_their_errors_are_honest(published):
    shocks = np.tile([-0.8, -0.5, -0.3, 0], (300, 1))
    controlled = value_scenarios(published, shocks, 256, Stream(1))
    plain = value_scenarios(replace(published, control_variates=False), shocks, 256, Stream(1))
    assert within(*mean_of(controlled.value - plain.value), 0)
    assert controlled.value.std() < 0.6 * plain.value.std()
    for values in (controlled, plain):
        assert within(values.value.std() / np.sqrt(np.mean(values.standard_error**2)), 1 / np.sqrt(600), 1)


def test_a_risk_neutral_first_year_gives_back_the_opening_value(sample):
    """The tower property ties the one-year horizon, the year's profit and the own assets to today's value."""
    model = replace(sample, factors=("short_rate", "long_rate", "equity"))
    year = model.market.opening_paths(Pairs.first(Stream(2), 4096), 1)
    rates = {"long_rate": np.zeros(8192)} | model.market.rates.shocks_to(tuple(each[1] for each in year.state))
    shocks = np.column_stack([rates["short_rate"], rates["long_rate"], year.equity[0] - 1])
    later = (value_scenarios(model, shocks, 2, Stream(3)).value / year.cash[0]).reshape(2, -1).mean(axis=0)
    batches = np.array(
        [b.figures[:, FIGURES.index("future_profits")].sum() for b in value_opening(model, range(16), 512, Stream(4))]
    )
    (today, error), (mean, other) = mean_and_error(batches), mean_of(later)
    assert within(mean, np.hypot(error, other), today + model.holdings.value.sum())


def test_an_instant_horizon_without_shocks_is_the_opening_value(sample):
    model = replace(sample, horizon="instant")
    value = value_scenarios(model, np.zeros((1, len(model.factors))), 4096, Stream(1))
    today, error = mean_and_error(
        np.array([b.figures[:, 3].sum() for b in value_opening(model, range(16), 256, Stream(4))])
    )
    assert within(value.value[0], np.hypot(error, value.standard_error[0]), today + model.holdings.value.sum())


@pytest.mark.parametrize(
    ("factor", "shock", "component"),
    [
        ("equity", -0.3, "unit_linked"),
        ("equity_volatility", 0.5, "unit_linked"),
        ("lapse", 0.5, "unit_linked"),
        ("mass_lapse", 0.3, "unit_linked"),
        ("mortality", 0.2, "term"),
        ("longevity", 0.2, "annuity"),
        ("expense", 0.2, "endowment"),
        ("property", -0.2, "own_assets"),
        ("spread", 0.01, "own_assets"),
        ("short_rate", 0.5, "own_assets"),
        ("long_rate", 0.3, "own_assets"),
    ],
)
def test_each_adverse_shock_lowers_the_part_that_it_should(sample, factor, shock, component):
    shocks = np.zeros((2, len(sample.factors)))
    shocks[1, sample.factors.index(factor)] = shock
    before, after = value_scenarios(sample, shocks, 200, Stream(1), np.zeros(2, np.int64)).components[
        :, sample.components.index(component)
    ]
    assert after < before


def test_instant_shocks_have_their_closed_forms():
    portfolio = Portfolio(
        "p",
        UnitLinked(equity_share=0.5, management_fee=0.01, surrender_penalty=0.04),
        points(fund=100, guarantee=0),
        basis(0.0),
    )
    model = Model(black_scholes(0.02), (portfolio,), ("equity", "mass_lapse"), horizon="instant")
    fees = 1 - 0.99**10
    assert value_scenarios(model, np.array([[-0.4, 0.25]]), 2, Stream(1)).value == pytest.approx(
        80 * (0.75 * fees + 0.25 * 0.04), rel=1e-5
    )


def test_holdings_are_revalued_by_class():
    kinds, nothing = (
        np.array(["corporate_bond", "government_bond", "equity_type2", "property", "cash"], object),
        np.full(5, np.nan),
    )
    held = Holdings(
        kinds,
        kinds,
        np.full(5, "EUR", object),
        np.full(5, 2),
        np.array([10.0, 20, 30, 40, 50]),
        np.array([6, 0.5, *nothing[:3]]),
        nothing,
        nothing,
    )
    model = Model(black_scholes(0.02), (), ("spread", "equity", "property"), held)
    expected = 10 * np.exp(0.02 - 0.01 * 5) + 70 * np.exp(0.02) + 30 * 0.7 + 40 * 1.1
    assert own_assets(model, np.array([[0.01, -0.3, 0.1]])) == pytest.approx(expected)


@pytest.mark.parametrize("year", [2020, 2025])
def test_eiopa_curves_are_read_exactly_and_repriced_by_the_paths(year, cli, tmp_path):
    import openpyxl

    file = shared(f"data/eiopa/EIOPA_RFR_{year}1231_Term_Structures.xlsx")
    book = openpyxl.load_workbook(file, read_only=True, data_only=True)
    config = tmp_path / "run.toml"
    config.write_text(f"name = 'c'\nvaluation_date = {year}-12-31\n[market]\ncurve = {{ file = '{file}' }}")
    for sheet, column, extra in (
        ("RFR_spot_no_VA", 3, []),
        ("RFR_spot_with_VA", 4, ["volatility_adjustment=true", "country=Austria"]),
    ):
        stored = [row[0] for row in book[sheet].iter_rows(11, 160, column, column, values_only=True)]
        spot = cli("curve", config, *(part for s in extra for part in ("--set", f"market.curve.{s}")), "--json").json[
            "spot"
        ]
        assert [spot[str(k)] for k in range(1, 151)] == stored
    market = replace(MARKET, rates=replace(MARKET.rates, shift=0.02), curve=curve_of(load_case(load_config(config))))
    bonds = reprice(Trial(market, 16_384, Stream(year)), 50)["bond"]
    assert within(bonds.simulated, bonds.standard_error, market.curve.discount(np.arange(1, 51)), 3)


@pytest.mark.parametrize("identity", ["MP001", "MP201", "MP361", "MP500"])
def test_a_trace_adds_up_line_by_line(cli, identity):
    lines = pd.DataFrame(
        cli("value", CASES / "sample", "--trace", identity, "--shock", "equity=-0.3", "--json").json["years"]
    )
    in_cash = lines["opening_assets"] + lines["premiums"] - lines["expenses"] - lines["invested_in_fund"]
    income = lines["invested_in_fund"] * (1 + lines["fund_return"]) + in_cash * (1 + lines["cash_return"])
    during = (
        lines["deaths"] * lines["death_benefit_per_policy"] + lines["surrender_benefits"] - lines["net_reinsurance"]
    ) * lines["carry_to_year_end"]
    outgo = during + lines["survival_benefits"] + lines["admin_costs"] + lines["closing_reserve"]
    assert (income - outgo).to_numpy() == pytest.approx(lines["profit"].to_numpy(), abs=1e-6)
    assert "Present value of all profits" in cli("value", CASES / "sample", "--trace", identity).out


def test_traced_paths_are_those_of_the_valuation(cli):
    traced = [
        cli("value", CASES / "published", "--trace", "1", "--path", path, "--json").json["value"]
        for path in (1, 2, 3, 4)
    ]
    assert 1000 * np.mean(traced) == pytest.approx(
        cli("value", CASES / "published", "--pairs", 2, "--json").json["value"]
    )


def test_exported_scenarios_are_market_consistent(cli, tmp_path):
    assert (
        cli("scenarios", CASES / "sample", "--pairs", 1500, "--years", 10, "--out", tmp_path / "set.parquet").status
        == 0
    )
    table, spot = pd.read_parquet(tmp_path / "set.parquet"), cli("curve", CASES / "sample", "--json").json["spot"]
    assert table["path"].nunique() == 3000 and table.query("year == 0")["spot_5"].to_numpy() == pytest.approx(spot["5"])
    last = table.query("year == 10")
    for prices, expected in ((last["deflator"], (1 + spot["10"]) ** -10), (last["deflator"] * last["equity_index"], 1)):
        assert within(*mean_of(prices.to_numpy().reshape(-1, 2).mean(axis=1)), expected)
