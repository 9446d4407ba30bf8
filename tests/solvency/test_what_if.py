"""Own funds and the SCR after a move, on a value that is a known function of the shock."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import special

from formula_support import NOW
from scrflow.capital.measures import Estimate
from scrflow.solvency.balance_sheet import balance_sheet
from scrflow.solvency.partial_model import Integration, PartialModel
from scrflow.solvency.what_if import Moved, Standing, after_move, before_and_after, drifted
from scrflow.standard_formula.book import BookTotals
from scrflow.standard_formula.settings import Settings
from scrflow.valuation.risk_factors import RISK_FACTORS

Z = special.ndtri(0.995)


def test_a_fall_in_equity_shrinks_own_funds_and_the_scr_in_proportion():
    shares = SimpleNamespace(predict=lambda shocks: 1000 * (1 + shocks[:, 0]))
    scenarios = 0.1 * np.random.default_rng(3).normal(size=(160_000, 1))
    moved = after_move(shares, scenarios, 16, np.array([-0.25]), [RISK_FACTORS["equity"].combine], 0.9, 0.995)
    assert moved.own_funds == pytest.approx(-0.9 * 250)
    # The standard error of a normal quantile.
    error = 0.25 * 90 * np.sqrt(0.005 * 0.995 / 160_000) * np.sqrt(2 * np.pi) * np.exp(Z**2 / 2)
    assert moved.scr.value == pytest.approx(-0.25 * 90 * Z, abs=4 * error)
    assert moved.scr.standard_error == pytest.approx(error, rel=0.5) and moved.scr.freedom == 15
    assert moved.in_tail.sum() == 800 and moved.shocks[moved.in_tail].max() < moved.shocks[~moved.in_tail].min()


def test_the_standing_before_and_after():
    sheet = balance_sheet(300, BookTotals(), 0, Settings())
    model = PartialModel([Integration(0, 20, 1.0)], {"intangibles": 0, "operational": 0}, sheet, Settings(), NOW)
    moved = Moved(-60, Estimate(20, 12), None, None)
    before, after = before_and_after(Estimate(300, 4), Estimate(80, 4), moved, 3, model)
    assert before == Standing(Estimate(300, 4), Estimate(80, 4), 3) and before.ratio == 3.75
    assert (after.own_funds, after.solvency_ratio, after.ratio) == (Estimate(240, 5), 2, 2.4)
    assert (after.scr.value, after.scr.standard_error) == pytest.approx((100, 13))
    assert before_and_after(Estimate(300), Estimate(80), moved, 3, None)[1].solvency_ratio is None
    assert [Standing(Estimate(1), Estimate(scr), None).ratio for scr in (-1, 0, 0.5)] == [None, None, 2]


def test_a_total_has_drifted_beyond_five_percent():
    then = {"same": 100, "up": 100, "down": -100, "gone": 0.5, "nothing": 0}
    now = {"same": 104.9, "up": 105.1, "down": -94.9, "new": 0.01}
    assert drifted(then, now) == ["up", "down", "gone", "new"]
