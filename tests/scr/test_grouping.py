"""Large books through representatives, and results by segment."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import scrflow
from formula_support import FLAT, write_case
from scrflow.capital.estimate import LossDistribution, estimate_capital
from scrflow.capital.grouping_error import GroupingError
from scrflow.capital.measures import Estimate
from scrflow.market.streams import Stream
from scrflow.products.portfolio import Portfolio
from scrflow.products.unit_linked import UnitLinked
from scrflow.valuation.grouping import group
from scrflow.valuation.model import Model
from scrflow.valuation.opening_totals import with_gaps
from support import MARKET, QUICK, basis, flags, plain_case, points, within

RATE, VOLATILITY = 0.02, 0.2
BLACK_SCHOLES = {
    "rates": {"speed": 1, "long_rate": RATE, "volatility": 0, "short_rate": RATE},
    "equity": {"omega": VOLATILITY**2 / 252, "alpha": 0, "beta": 0, "gamma": 0},
}


@pytest.fixture(scope="module")
def guarantees():
    random = np.random.default_rng(5)
    fund = random.lognormal(9, 0.8, 1500).round()
    columns = {"age": 40, "term": random.integers(1, 13, len(fund)), "fund": fund}
    guarantee = (fund * random.uniform(0.5, 1.3, len(fund))).round()
    return pd.DataFrame(columns).assign(guarantee=guarantee, line=np.where(guarantee > fund, "=under", "above"))


def puts(book, fall=0.0):
    spread = VOLATILITY * np.sqrt(book["term"])
    fund, strike = book["fund"] * (1 - fall), book["guarantee"] * np.exp(-RATE * book["term"])
    d = np.log(fund / strike) / spread + spread / 2
    return strike * norm.cdf(spread - d) - fund * norm.cdf(-d)


def guarantee_case(folder, book):
    return write_case(
        folder,
        {"m.csv": book.to_csv(index=False)},
        book={"model_points": "m.csv", "mortality": 0.0},
        products={"u": {"kind": "unit_linked", "equity_share": 1.0}},
        market=BLACK_SCHOLES,
        capital={"horizon": "instant"},
    )


@pytest.mark.parametrize("fall", [0.0, 0.7])
def test_sixteen_representatives_are_corrected_to_the_sum_of_the_puts(cli, tmp_path, guarantees, fall):
    """A fall of 70% is beyond the shocks that they were fitted under."""
    few = flags({"simulation.representatives": 16})
    answer = cli("value", guarantee_case(tmp_path, guarantees), "--shock", f"equity={-fall}", "--json", *few)
    truth = -puts(guarantees, fall).sum()
    assert "1,500 model points are valued through 16 representatives" in answer.err
    assert within(answer.json["value"], answer.json["standard_error"], truth)
    assert answer.json["standard_error"] < 0.005 * abs(truth)


def test_each_segment_is_the_sum_of_its_own_puts_and_they_add_up(cli, tmp_path, guarantees):
    result = cli("value", guarantee_case(tmp_path, guarantees), "--by", "line", "--by", "term", "--json").json
    table = pd.DataFrame(result["segments"])
    assert table.query("by == 'term'")["segment"].tolist() == [str(term) for term in range(1, 13)]
    for column, rows in table.groupby("by"):
        truth = -puts(guarantees).groupby(guarantees[column].astype(str)).sum()[rows["segment"]]
        assert within(rows["future_profits"].to_numpy(), rows["future_profits_error"].to_numpy(), truth)
        assert rows["future_profits"].sum() == pytest.approx(result["value"], rel=1e-12)
        assert rows["policies"].sum() == 1500
    assert (table.query("by == 'line'").eval("future_profits_error / -future_profits") < 0.01).all()


def test_a_column_that_is_missing_or_cuts_too_finely_is_refused(cli, tmp_path, guarantees):
    config = guarantee_case(tmp_path, pd.concat([guarantees, guarantees.assign(fund=guarantees["fund"] + 0.5)]))
    assert cli("value", config, "--by", "lines").refuses("no column 'lines'", "'line'")
    assert cli("value", config, "--by", "fund").refuses("book.results_by", "the limit is 2,000")


def test_rows_that_merge_exactly_keep_the_standard_formula_policy_by_policy(cli, tmp_path):
    """Small policies do not pay for their expenses, so a mass lapse is applied only to the large ones."""
    funds = np.linspace(100, 4000, 40)
    config = write_case(
        tmp_path,
        {"m.csv": pd.DataFrame({"age": 40, "term": 1, "fund": funds}).to_csv(index=False)},
        book={"model_points": "m.csv", "mortality": 0.0},
        products={
            "u": {"kind": "unit_linked", "management_fee": 0.01, "expense_per_policy": 15.5}
            | {"death_guarantee": False, "maturity_guarantee": False}
        },
        market=FLAT,
        simulation={"representatives": 16, "opening_pairs": 32},
        standard_formula={"pairs": 32},
    )
    answer = cli("standard-formula", config, "--json")
    assert answer.json["life"]["lapse"] == pytest.approx(0.4 * np.maximum(0.01 * funds - 15.5, 0).sum())
    assert "representatives" not in answer.err


def test_a_small_book_is_left_alone_and_threads_change_no_bit(guarantees):
    book = points(years=guarantees["term"], fund=guarantees["fund"], guarantee=guarantees["guarantee"])
    model = Model(MARKET, (Portfolio("u", UnitLinked(equity_share=0.5), book, basis(lapse=0.05)),))
    assert group(model, None, Stream(1)) is None
    assert group(model, 1500, Stream(1)) is None
    one, two = (group(model, 20, Stream(1), threads)[0].portfolio for threads in (1, 2))
    assert one.points.count.tobytes() == two.points.count.tobytes()
    assert one.opening_assets == pytest.approx(guarantees["fund"].sum(), rel=1e-3)


def test_the_gaps_move_the_scr_and_widen_its_interval():
    plain = LossDistribution(np.random.default_rng(1).normal(1000, 100, (16, 2000)), Estimate(1000, 3), 0.5)
    error = GroupingError.of(np.array([6.0, 14.0]), np.array([-34.0, -10.0]), 0.5)
    grouped = replace(plain, grouping=error)
    before, after = (estimate_capital(each, 0.995) for each in (plain, grouped))
    assert after.scr.value - before.scr.value == pytest.approx(10 + 11)
    assert after.expected_shortfall.value - before.expected_shortfall.value == pytest.approx(21)
    assert after.scr.standard_error**2 - before.scr.standard_error**2 == pytest.approx(4**2 + 6**2)
    assert grouped.available_capital.standard_error == pytest.approx(5)
    assert not error.check(1000).passed and error.check(100_000).passed


def test_the_gaps_widen_the_errors_of_their_products_and_of_the_total():
    gaps = np.array([[0.0, 8.0], [1.0, 17.0]])[:, :, None]
    errors = np.array([3.0, 6.0, 1.0, 5.0])[:, None]
    assert with_gaps(errors, gaps)[:, 0] == pytest.approx([5, 10, 1, 13])


@pytest.mark.system
def test_a_grouped_run_has_the_figures_of_the_whole_book(server, tmp_path):
    """Both runs meet the same scenarios and paths, so little but the grouping separates them."""
    config = plain_case(tmp_path / "case")
    whole = scrflow.run(config, out=tmp_path, settings=QUICK).summary
    settings = {"simulation.representatives": 24, "book.results_by": ["sex", "product"]}
    run = scrflow.run(config, out=tmp_path, settings=QUICK | settings)
    grouped = run.summary
    assert run.table("grouping/products")["representatives"].max() <= 24
    assert "grouping" not in whole["scr_error_by_source"]
    errors = grouped["scr_error_by_source"]
    assert within(grouped["scr"], np.hypot(errors["grouping"], errors["proxy"]), whole["scr"])
    assert within(
        grouped["available_capital"], grouped["standard_errors"]["available_capital"], whole["available_capital"]
    )
    assert grouped["standard_formula"]["scr"] == pytest.approx(whole["standard_formula"]["scr"], rel=0.02)

    segments = run.table("segments/results").set_index(["by", "segment"])
    for name, figures in grouped["products"].items():
        if name != "own_assets":
            assert segments.loc["product", name]["best_estimate"] == pytest.approx(figures["best_estimate"])
    assert segments.loc["sex", "assets"].sum() == pytest.approx(segments.loc["product", "assets"].sum())
    assert "Values by sex" in (run.path / "report.html").read_text()
