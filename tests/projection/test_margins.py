"""The historical margins, where the summary's own book does not reach."""

import numpy as np
import pytest
from scipy import stats

from scrflow.products import PRODUCTS
from scrflow.products.portfolio import Portfolio
from scrflow.projection.margins import BookTotals, all_margins, formula_margins, simulated_margins
from scrflow.projection.settings import Coefficients
from support import basis, points


def savings(**terms):
    book = points(count=10, fund=100, sum_assured=300)
    return Portfolio("savings", PRODUCTS["unit_linked"](**terms), book, basis(0.0))


def test_solvency_1_asks_less_of_a_fund_without_a_guarantee_and_credits_at_most_half_for_reinsurance():
    def margin(portfolio):
        return formula_margins(BookTotals.of([portfolio], 0.85), Coefficients())["solvency_1"]

    assert margin(savings()) == pytest.approx(40 + 6)
    assert margin(savings(death_guarantee=False, maturity_guarantee=False)) == pytest.approx(10 + 6)
    assert margin(savings(reinsurance={"quota_share": 0.2})) == pytest.approx(40 + 4.8)
    assert margin(savings(reinsurance={"quota_share": 0.9})) == pytest.approx(40 + 3)


def test_the_finnish_margin_carries_three_years_forward():
    profit = np.array([[100.0, -100], [10, 10], [0, 0], [1e6, -1e6]])
    margin = simulated_margins(profit, np.full((4, 2), 1.1), 0.005, Coefficients())["finnish"]
    assert margin == pytest.approx(1.8808 * 121 - 11, abs=0.01)


def test_wilson_hilferty_finds_the_discounted_quantile_of_a_gamma_loss():
    loss = stats.gamma(9).ppf((np.arange(100_000) + 0.5) / 100_000)
    margin = simulated_margins(12 - loss[None], np.full((1, len(loss)), 1.25), 0.005, Coefficients())
    assert margin["wilson_hilferty"] == pytest.approx((stats.gamma(9).isf(0.005) - 12) / 1.25, rel=5e-3)


def test_a_simulated_margins_error_is_its_spread_over_runs():
    runs = np.random.default_rng(1).normal(0, 1, (100, 3, 500))
    finnish = [all_margins(BookTotals(), run, np.ones_like(run), 0.005, Coefficients())[-2] for run in runs]
    spread = np.std([margin.margin for margin in finnish])
    assert np.mean([margin.standard_error for margin in finnish]) == pytest.approx(spread, rel=0.25)
