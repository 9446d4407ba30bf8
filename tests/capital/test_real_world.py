import math
from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError
from pytest import approx
from scipy import stats

from capital_models import Z, even_normals, normal_world
from scrflow.capital.copula import Copula, is_positive_semidefinite, nearest_correlation, smallest_eigenvalue
from scrflow.capital.distributions import Distribution, Risk
from scrflow.capital.real_world import (
    World,
    marginal_of,
    normal_scores,
    replicate_size,
    simulated_correlations,
    unit_caveats,
    world_caveats,
)
from scrflow.market.equity.heston_nandi import HestonNandi
from scrflow.market.rates.cir import Cir
from scrflow.market.scenarios import MarketModel
from scrflow.market.streams import Stream
from support import black_scholes

MILLIONTH = stats.norm.isf(1e-6)


def risk(distribution="normal", lowest=-math.inf, highest=math.inf, observations=None, **law):
    return Risk("x", Distribution(distribution=distribution, **law), lowest, highest, observations)


def alone(one, market=None):
    return World((one,), Copula(np.eye(1)), market)


@pytest.mark.parametrize(
    ("law", "cause"),
    [
        ({"distribution": "model", "sd": 1}, "takes no mean or sd"),
        ({"distribution": "empirical", "mean": 1}, "takes no mean or sd"),
        ({"distribution": "normal"}, "needs sd"),
        ({"distribution": "normal", "sd": 1, "degrees_of_freedom": 5}, "goes with"),
        ({"distribution": "student_t", "sd": 1}, "goes with"),
        ({"distribution": "student_t", "sd": 1, "degrees_of_freedom": 2}, "greater than 2"),
        ({"distribution": "truncated_normal", "sd": 1}, "needs low or high"),
        ({"distribution": "lognormal", "sd": 1, "mean": -1}, "above -1"),
        ({"distribution": "normal", "sd": 1, "low": 1, "high": 1}, "must be below"),
    ],
)
def test_an_incomplete_distribution_is_refused(law, cause):
    with pytest.raises(ValidationError, match=cause):
        Distribution(**law)


@pytest.mark.parametrize(
    "law",
    [
        {"distribution": "lognormal", "mean": -0.4, "sd": 0.2},
        {"distribution": "student_t", "mean": 3, "sd": 0.7, "degrees_of_freedom": 9},
        {"distribution": "normal", "mean": -2, "sd": 0.3},
    ],
)
def test_mean_and_sd_are_those_of_the_shock(law):
    shocks = risk(**law).quantile((np.arange(100_000) + 0.5) / 100_000)
    assert (shocks.mean(), shocks.std()) == approx((law["mean"], law["sd"]), rel=2e-3)


@pytest.mark.parametrize(("low", "high"), [(None, 2.5), (1.0, 4.0), (2.5, 3.5), (7.0, None)])
def test_a_truncated_normal_off_its_mean_fills_its_bounds(low, high):
    p = (np.arange(99) + 0.5) / 99
    bounds = (np.array([-np.inf if low is None else low, np.inf if high is None else high]) - 2) / 0.5
    shocks = risk("truncated_normal", mean=2, sd=0.5, low=low, high=high).quantile(p)
    assert shocks == approx(stats.truncnorm.ppf(p, *bounds, 2, 0.5))


def test_observations_stand_at_the_middle_of_their_ranks_and_bounds_hold():
    seen = risk("empirical", highest=35, observations=np.array([0.0, 10, 20, 40]))
    assert seen.quantile(np.array([0.01, 0.25, 0.625, 0.75, 0.99])) == approx([0, 5, 20, 30, 35])


@pytest.mark.parametrize(
    ("one", "expected"),
    [
        (risk(sd=2), (-2 * MILLIONTH, 2 * MILLIONTH)),
        (risk(sd=2, lowest=-1, highest=3), (-1, 3)),
        (risk(sd=2, low=-0.5, high=0.25), (-0.5, 0.25)),
        (risk(mean=10, sd=1), (0, 10 + MILLIONTH)),
        (risk(mean=-10, sd=1), (-10 - MILLIONTH, 0)),
        (risk(mean=-10, sd=1, lowest=0), (0, 1e-9)),
    ],
)
def test_the_fitting_range_leaves_out_a_millionth_and_holds_zero(one, expected):
    assert one.fitting_range() == approx(expected)


def test_a_simulated_factors_range_is_15_percent_wider_than_its_sample():
    assert risk("model").fitting_range(np.array([-1.0, 1, 5])) == approx((-1.3, 5.6))
    equity = Risk("equity", Distribution(distribution="model", low=-0.5), -1)
    ((low, high),) = alone(equity, black_scholes(0.0, 0.1)).fitting_ranges(Stream(1))
    assert low == -0.5 and 1.15 * math.expm1(0.4) < high < 1.15 * math.expm1(0.55)


def test_a_simulated_factor_follows_the_copula():
    equity = Risk("equity", Distribution(distribution="model"), -1)
    world = World((equity, risk(sd=2)), Copula(np.array([[1, -0.6], [-0.6, 1]])), black_scholes(0.0, 0.1))
    shocks = world.draw(4096, Stream(1))
    assert np.cov(np.log1p(shocks[:, 0]), shocks[:, 1]) == approx(np.array([[0.01, -0.12], [-0.12, 4]]), rel=0.07)
    assert world.names == ("equity", "x") and normal_world(1).simulated(8, Stream(1)) == {}


def test_replicates_differ_and_depend_only_on_their_numbers():
    world = normal_world(2)
    both = world.replicates([3, 4], 8, Stream(1))
    assert (both[8:] == world.replicates([4], 8, Stream(1))).all() and (both[8:] != both[:8]).all()
    assert [replicate_size(n) for n in (1600, 1601)] == [100, 101]


def test_the_correlation_of_the_simulated_year_is_that_of_its_noises():
    """With little mean reversion the rate's year is the sum of its daily noises."""
    market = MarketModel(Cir(0.01, 0.03, 0.002, 0.03), HestonNandi(1e-4, 0, 0, 0), -0.4)
    assert simulated_correlations(market, Stream(1)) == {frozenset(("short_rate", "equity")): approx(-0.4, abs=0.02)}
    assert not simulated_correlations(black_scholes(0.02, 0.2), Stream(1))
    assert not simulated_correlations(replace(market, rates=Cir(1, 0, 0, 0), equity=HestonNandi(0, 0, 0, 0)), Stream(1))
    assert normal_scores(np.array([5.0, 9, 1, 7])) == approx(stats.norm.ppf([3 / 8, 7 / 8, 1 / 8, 5 / 8]))


def test_the_summary_of_a_marginal():
    expected = {"mean": 1, "sd": 2, "low": 1 - 2 * Z, "median": 1, "high": 1 + 2 * Z}
    assert marginal_of(1 + 2 * even_normals(100_000)) == approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("one", "bound"),
    [
        (risk(sd=0.33, lowest=-1), "-1"),
        (risk(sd=0.32, lowest=-1, highest=1), None),
        (risk(sd=0.33, lowest=-2, highest=1), "1"),
        (risk(sd=1, lowest=0), None),
        (risk("model", lowest=-1), None),
    ],
)
def test_shocks_that_are_often_held_at_a_bound_are_warned_of(one, bound):
    expected = [f"More than 0.1% of the x shocks pass {bound}, and are held there."] * bool(bound)
    assert list(map(str, world_caveats(alone(one)))) == expected


@pytest.mark.parametrize(
    ("one", "width", "caveats"),
    [
        (risk(sd=0.01), 20.1 * 0.02 * Z, 1),
        (risk(sd=0.01), 19.9 * 0.02 * Z, 0),
        (risk(mean=-10, sd=1, lowest=0), 1, 0),
        (risk("model"), 1000, 0),
    ],
)
def test_a_range_twenty_times_that_of_the_distribution_is_taken_for_percent(one, width, caveats):
    assert len(unit_caveats(alone(one), np.array([[-0.3, width - 0.3]]))) == caveats


def test_a_singular_correlation_is_valid_and_a_t_copula_has_uniform_margins():
    together = np.ones((3, 3))
    assert is_positive_semidefinite(together) and Copula(together).root() == approx(together / math.sqrt(3), abs=1e-7)
    impossible = 1.51 * np.eye(3) - 0.51
    assert smallest_eigenvalue(impossible) == approx(-0.02) and not is_positive_semidefinite(impossible)
    assert nearest_correlation(impossible)[0] == approx([1, -0.5, -0.5], abs=4e-4)
    drawn = Copula(np.eye(2), 3).draw(4096, Stream(1))
    assert drawn.shape == (4096, 2) and stats.kstest(drawn[:, 1], "uniform").statistic < 0.01
    assert Copula(np.eye(1)).probabilities(np.array([-50.0, 50])).tolist() == [1e-15, 1 - 1e-15]


@pytest.mark.parametrize("freedom", [2.5, 6])
def test_uncorrelated_t_scores_share_one_radius(freedom):
    scores = stats.t.ppf(Copula(np.eye(3), freedom).draw(4096, Stream(1)), freedom)
    assert stats.kstest(np.square(scores).mean(axis=1), stats.f(3, freedom).cdf).statistic < 0.015
