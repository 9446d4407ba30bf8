"""The inputs at each step from one run to the next."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from scrflow import InputError
from scrflow.capital.measures import Estimate
from scrflow.case.book import portfolios_of
from scrflow.case.walk.lists import lists_of
from scrflow.case.walk.moves import observed_shocks
from scrflow.case.walk.steps import Walk, check_comparable
from scrflow.case.walk.waypoint import Waypoint
from scrflow.config.loading import load_config
from scrflow.market.curve_shapes import nelson_siegel
from scrflow.solvency.change import FIGURES, Valued, prediction_caveats, unexplained_check, walk
from support import CASES

TUTORIAL = CASES / "tutorial"
NEXT = "valuation_date=2025-12-31"


def waypoint(*settings):
    return Waypoint.read(load_config(TUTORIAL, settings))


@pytest.fixture(scope="module")
def first():
    return waypoint()


@pytest.fixture(scope="module")
def quarter(first):
    return Walk(first, waypoint(NEXT))


@pytest.mark.parametrize(
    ("setting", "step"),
    [
        ("capital.level=0.99", "settings"),
        ("standard_formula.tax.rate=0.3", "settings"),
        ("market.curve.file=swaps_20251231.csv", "curve"),
        ("market.rates.rho=-0.5", "rate_model"),
        ("standard_formula.symmetric_adjustment=0.05", "equity"),
        ("market.equity.volatility=0.25", "equity_model"),
        ("book.model_points.columns.premium.value=100", "book"),
        ("products.linked.management_fee=0.02", "book"),
        ("assets.holdings.file=assets_20251231.csv", "assets"),
        ("funds.segregated.holdings.file=assets_20251231.csv", "assets"),
        ("standard_formula.own_funds.tier2=1000", "assets"),
        ("book.mortality.male.column=female", "mortality"),
        ("products.linked.mortality_multiplier=0.5", "mortality"),
        ("book.lapse_rate=0.08", "lapse"),
        ("products.endowment.dynamic_lapse.sensitivity=10", "lapse"),
        ("products.linked.expense_per_policy=90", "expenses"),
        ("funds.segregated.reinvestment_maturity=3", "management_rules"),
        ("risks.curve_level.sd=0.012", "risks"),
        ("capital.correlations=[]", "correlations"),
    ],
)
def test_one_input_makes_one_step_which_ends_at_the_later_run(first, setting, step):
    later = waypoint(setting)
    steps = Walk(first, later).waypoints
    assert {name: each.fingerprint for name, each in steps.items()} == {step: later.fingerprint}


def test_the_seed_and_the_sizes_make_no_step(first):
    assert Walk(first, waypoint("seed=5", "simulation.inner_pairs=2", "name=other")).waypoints == {}


def test_a_quarter_has_a_step_for_each_thing_that_moved(quarter):
    assert list(quarter.waypoints) == [
        "time",
        "curve",
        "equity",
        "spread",
        "sovereign_spread",
        "book",
        "assets",
        "risks",
    ]
    assert quarter.waypoints["risks"].fingerprint == quarter.later.fingerprint
    assert quarter.caveats() == []


def surplus_of(waypoint):
    """Of the segregated fund, at book value."""
    rows = lists_of(waypoint)["segregated"]
    reserve = next(each.opening_assets for each in portfolios_of(waypoint.case()) if each.name == "endowment")
    return rows["book_value"].fillna(rows["value"]).sum() - reserve


def test_time_ages_the_policies_and_the_bonds_and_makes_no_money(quarter):
    before, after = quarter.earlier, quarter.waypoints["time"]
    later = quarter.later.tables["model_points"].set_index("id")
    aged = after.tables["model_points"].set_index("id")
    assert aged[["age", "years"]].to_numpy() == approx(later.loc[aged.index, ["age", "years"]].to_numpy(), abs=0.01)
    own = [lists_of(each)[""] for each in (before, after, quarter.later)]
    assert own[1]["value"].sum() == approx(own[0]["value"].sum())
    assert own[1]["years_to_maturity"].dropna().to_numpy() == approx(own[2]["years_to_maturity"].dropna(), abs=0.01)
    for step in ("time", "book"):
        assert surplus_of(quarter.waypoints[step]) == approx(surplus_of(before), abs=1)


def test_the_markets_moves_reprice_the_assets_as_the_next_list_has_them(quarter):
    """The files' own prices are worked out apart, and hold a quarter's interest more."""
    moved = quarter.waypoints["sovereign_spread"]
    for owner, rows in lists_of(quarter.later).items():
        stated = rows.reset_index(drop=True)
        ours = lists_of(moved)[owner][: len(stated)].reset_index(drop=True)
        assert (stated["value"] / ours["value"])[stated["coupon"] > 0].to_numpy() == approx(1.007, abs=0.003)
        is_equity = stated["kind"] == "equity_type1"
        assert ours["value"][is_equity].to_numpy() == approx(stated["value"][is_equity], abs=1)
    units = [each.tables["model_points"].query("fund > 0")["fund"].to_numpy() for each in (moved, quarter.later)]
    assert units[0] == approx(units[1], rel=0.005)


def test_the_shocks_are_the_histories_own_and_the_curves_rise(quarter):
    market = replace(quarter.earlier.market, shapes=nelson_siegel(20))
    shocks = observed_shocks(quarter.earlier, quarter.later, market)
    assert shocks["equity"] == approx(5296.247 / 5696.921 - 1)
    assert (shocks["spread"], shocks["sovereign_spread"]) == approx((0.01403 - 0.01483, 0.00664 - 0.00457))
    assert (shocks["curve_level"], shocks["rate_volatility"]) == approx((0.0025, 0), abs=2e-4)


def test_what_cannot_be_told_apart_is_said(first):
    same = [f"{owner}.holdings.file=assets_20250930.csv" for owner in ("assets", "funds.units")]
    later = waypoint(NEXT, *same, 'risks.spread={distribution="normal", sd=0.005}')
    stale, unseen = map(str, Walk(first, later).caveats())
    assert "the shareholders, units from the same file" in stale and "no history of spread at both dates" in unseen


@pytest.mark.parametrize(
    ("settings", "cause"), [(["currency=USD"], "in USD and in EUR"), ([NEXT], "the earlier first")]
)
def test_runs_that_no_step_joins_are_refused(first, settings, cause):
    with pytest.raises(InputError, match=cause):
        check_comparable(load_config(TUTORIAL, settings), first.config)


def valued(level, noise=0.0):
    figures = dict.fromkeys(FIGURES, Estimate(level, 4.0))
    return Valued(figures, level + noise * np.array([-1, 1]), level + 2 * noise * np.array([-1, 1]), 0.0)


def test_the_steps_add_up_and_share_the_error_that_their_random_numbers_do():
    steps = [("time", valued(15, 1)), ("book", None), ("assets", valued(22, 4))]
    changes = walk((valued(10), valued(30)), (valued(11, 1), valued(27)), steps)
    assert {name: each["scr"].value for name, each in changes.items()} == {
        "code": 1 + 3,
        "time": 4,
        "book + assets": 7,
        "unexplained": 5,
    }
    errors = [changes[name][figure].standard_error for name in ("time", "book + assets") for figure in FIGURES[:2]]
    assert errors == approx([0, 0, 3, np.hypot(3, 6)])
    assert unexplained_check(changes["unexplained"], 30).passed


@pytest.mark.parametrize(("gap", "error", "passed"), [(29, 10, True), (-31, 10, False), (1e-4, 0, True), (1, 0, False)])
def test_what_is_unexplained_may_be_three_errors_or_rounding(gap, error, passed):
    assert unexplained_check(dict.fromkeys(FIGURES, Estimate(gap, error)), 1e8).passed == passed


@pytest.mark.parametrize(("predicted", "is_doubted"), [(-46, False), (-44, True), (-114, False), (-116, True)])
def test_a_prediction_may_miss_by_a_quarter_of_the_moves_and_twice_its_error(predicted, is_doubted):
    assert bool(prediction_caveats(np.array([-100.0, 20]), np.array([predicted, 0.0]), 2.5)) == is_doubted
