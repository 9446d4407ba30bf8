"""Where scenarios are placed to fit, to validate and to export, and how many pairs they get."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from capital_models import Z, box, even_normals, normal_world, polynomial, values_of
from scrflow.capital.copula import Copula
from scrflow.capital.distributions import Distribution, Risk
from scrflow.capital.real_world import World
from scrflow.capital.refinement import REGIONS, fitting_errors, noise_of, second_round
from scrflow.capital.shape import monotonicity, simultaneous_shock
from scrflow.capital.stress_design import sobol_design, stress_design
from scrflow.capital.validation import (
    Accuracy,
    Validation,
    enough_pairs,
    tail_pairs,
    validation_design,
    validation_pairs,
)
from scrflow.market.streams import Stream
from scrflow.proxies.results import Results

LINE = np.linspace(-4, 4, 600)[:, None]


def is_uniform(x, low, high, within=0.02):
    return stats.kstest(x, stats.uniform(low, high - low).cdf).statistic < within


def test_a_sobol_design_covers_the_range_and_the_way_out_to_the_tail():
    in_range, real_world, validating = sobol_design(normal_world(3), box(3, 6), 1025, 64, Stream(1))
    assert [(p.use, len(p.shocks)) for p in (in_range, real_world, validating)] == [
        ("fit", 513),
        ("fit", 512),
        ("validate", 64),
    ]
    assert is_uniform(in_range.shocks[:, 2], -6, 6)
    # Two of the three directions hold an ordinary draw.
    assert is_uniform(np.sqrt(np.square(real_world.shocks).sum(axis=1) - 2 + 1e-9), 0, Z + 1)
    assert np.square(validating.shocks).sum(axis=1) == approx(np.full(64, Z**2 + 2))
    radius = np.linalg.norm(real_world.shocks, axis=1)
    assert is_uniform(real_world.shocks[:, 0] / radius, -1, 1, 0.04)


def test_a_stress_design_has_its_percentiles():
    base, ladder, pairs, between, together = (p.shocks for p in stress_design(normal_world(3), box(3), Stream(1)))
    assert base.tolist() == [[0, 0, 0]]
    for rows, upper in ((ladder, [0.6, 0.75, 0.9, 0.95, 0.98, 0.99, 0.995, 0.999]), (between, [0.85, 0.97, 0.9975])):
        assert ((rows != 0).sum(axis=1) == 1).all()
        for column in rows.T:
            assert stats.norm.cdf(np.sort(column[column != 0])) == approx(sorted([*upper, *(1 - np.array(upper))]))
    quadrants = [
        size * np.array(signs)
        for signs in itertools.product((-1, 0, 1), repeat=3)
        if signs.count(0) == 1
        for size in stats.norm.ppf([0.9, 0.99])
    ]
    assert sorted(pairs.round(6).tolist()) == sorted(np.round(quadrants, 6).tolist())
    assert np.abs(together) == approx(np.full((8, 3), stats.norm.ppf(0.99) / math.sqrt(3)))
    assert len(np.unique(np.sign(together), axis=0)) == 8


def test_each_factor_of_a_stress_design_has_its_own_distribution():
    risks = tuple(Risk(str(sd), Distribution(distribution="normal", sd=sd)) for sd in (1, 3, 2))
    for points in stress_design(World(risks, Copula(np.eye(3))), box(3, 30), Stream(1)):
        assert points.shocks.max(axis=0) == approx(points.shocks[:, 0].max() * np.array([1, 3, 2]))


def test_the_simultaneous_shocks_of_many_factors_include_all_up_and_all_down():
    signs = np.sign(stress_design(normal_world(10), box(10), Stream(1))[-1].shocks)
    assert len(signs) == 18 and np.sort(signs.sum(axis=1))[[0, -1]].tolist() == [-10, 10]
    assert signs.sum(axis=0).tolist() == [0] * 10


def test_validation_points_lie_at_each_proxys_quantile_and_over_the_world_and_the_range():
    proxies = [polynomial(2, {(0,): 2}), polynomial(2, {(1,): -4})]
    regions, scale = validation_design(normal_world(2), proxies, box(2, 6), 1026, Stream(1), 1)
    assert [len(rows) for rows in regions.values()] == [513, 256, 257, 4] and scale == approx(3 * Z, rel=1e-3)
    first, second = np.split(regions["quantile"], [257])
    assert is_uniform(-first[:, 0], Z - 0.1, Z + 0.1) and is_uniform(second[:, 1], Z - 0.1, Z + 0.1)
    assert is_uniform(stats.norm.cdf(regions["real_world"][:, 0]), 0, 1) and is_uniform(regions["range"][:, 1], -6, 6)
    assert regions["stand_alone"] == approx(Z * np.vstack([-np.eye(2), np.eye(2)]), abs=2e-3)


def noisy(shocks, pairs, stream):
    """A pair's standard deviation is the first shock."""
    return values_of(shocks[:, 0], shocks[:, 0] / math.sqrt(pairs), pairs)


@pytest.mark.parametrize(
    ("target", "most", "pairs"), [(0.3, 9999, 1112), (0.3, 500, 500), (5, 9999, 128), (0, 9999, 128)]
)
def test_enough_pairs_bring_the_error_down_to_the_target(target, most, pairs):
    assert enough_pairs(noisy, np.array([[2.0], [14]]), target, most, Stream(1)) == pairs


def test_the_trial_takes_sixteen_scenarios():
    tried = []
    enough_pairs(
        lambda shocks, *rest: tried.append(len(shocks)) or noisy(shocks, *rest), np.ones((480, 1)), 1, 1, Stream(1)
    )
    assert tried == [16]


def test_validation_points_and_the_tail_get_pairs_for_their_share_of_the_capital():
    near = np.full((10, 1), 3.0)
    assert validation_pairs(noisy, near, 7, 10**6, Stream(1)) == math.ceil((3 / (0.0125 * 7)) ** 2)
    assert [validation_pairs(noisy, near, 1e-3, budget, Stream(1)) for budget in (64_000, 9)] == [2000, 1024]
    tail = np.repeat([[3.0], [99]], 50, axis=0)
    values = 2 * even_normals(100_000)
    assert tail_pairs(noisy, tail, values, 10**6, Stream(1)) == approx((3 / (0.0015 * 2 * Z)) ** 2 / 70, rel=2e-3)
    assert tail_pairs(noisy, tail, values, 10_000, Stream(1)) == 400


def test_a_proxys_error_is_net_of_the_points_noise():
    gaps = np.resize([17.0, 7], 128)
    found = Accuracy.of(gaps, np.full(128, 5.0))
    assert tuple(vars(found).values()) == approx((128, 12, 13, 5, 12, 2.5, 12))
    assert found.standard_error == approx(math.sqrt(144 + 25 / 128))
    assert [Accuracy.of(gaps, np.full(128, noise)).error for noise in (20, np.nan)] == [0, 13]


def test_the_best_proxy_has_the_smallest_gaps_where_it_is_judged():
    predicted = {"a": np.array([11.0, 12, 30]), "b": np.array([12.0, 13, 10])}
    validation = Validation(predicted, np.full(3, 10.0), np.zeros(3), np.array(["near", "world", "range"]))
    assert (validation.best("near", "world"), validation.best("near", "range")) == ("a", "b")
    assert validation.accuracy("b", "near", "world").bias == 2.5


def test_fitting_values_are_weighted_by_their_modelled_noise():
    x = LINE[:, 0]
    pairs = np.resize([2, 8], 600)
    errors = np.exp(x / 4) / np.sqrt(pairs)
    modelled, weights = fitting_errors(LINE, values_of(x, errors, pairs), box(1, 4), 1)
    assert modelled == approx(errors, rel=1e-3)
    assert weights * (errors**2 + np.mean(errors**2)) == approx(
        np.full(600, weights[0] * (errors[0] ** 2 + np.mean(errors**2))), rel=2e-3
    )


def test_a_single_pair_takes_its_noise_from_a_first_fit():
    x = LINE[:, 0]
    values = values_of(5 * x + np.resize([3, 3, -3, -3], 600), np.resize([np.nan, 1.5], 600), np.resize([1, 4], 600))
    assert noise_of(LINE, values, box(1, 4), 1).variance(LINE) == approx(np.full(600, 9), rel=0.1)


@pytest.mark.parametrize(("pairs", "growth"), [(10, 0.25), (1, 1.0)])
def test_the_second_round_goes_to_the_capital_the_noise_and_the_body(pairs, growth):
    x = LINE[:, 0]
    design = second_round(
        normal_world(1), LINE, values_of(x, np.exp(growth * x), 1), box(1, 4), 2001, pairs, Stream(1), 1
    )
    placed = {name: design.shocks[design.region == k, 0] for k, name in enumerate(REGIONS)}
    assert [len(shocks) for shocks in placed.values()] == [0, 800, 800, 401]
    assert is_uniform(-placed["capital"], Z - 0.9, Z + 0.9) and is_uniform(stats.norm.cdf(placed["body"]), 0, 1)
    # Chebyshev's density times the noise is von Mises's law in the angle.
    angles = np.arccos(placed["noisy"] / 4)
    assert is_uniform(2 * stats.vonmises.cdf(angles, 4 * growth) - 1, 0, 1, 0.06)
    sd = np.exp(growth * design.shocks[:, 0])
    assert design.pairs == approx(np.clip(2 * pairs * sd / sd.mean(), 2, 16 * pairs), abs=0.6)


def results_of(shocks, values, **columns):
    table = pd.DataFrame(shocks, columns=list("xyz")[: np.shape(shocks)[1]])
    defaults = {"standard_error": 0.0, "component": "total", "set": "fit", "test": ""}
    return Results(table.assign(value=values, **defaults | columns), tuple(table))


@pytest.mark.parametrize(
    ("tests", "gaps", "error", "passed"),
    [
        ("", [9, 1.9, 9], 0, True),
        ("", [0, -2.1, 0], 0, False),
        ("", [0, 4.9, 0], 1, True),
        ("", [0, 5.1, 0], 1, False),
        (["simultaneous", "", "simultaneous"], [3.9, 9, 9], 0, True),
        (["simultaneous", "", "simultaneous"], [4.1, 0, 0], 0, False),
    ],
)
def test_the_worst_simultaneous_shock_must_be_met_within_one_percent_of_its_loss(tests, gaps, error, passed):
    results = results_of([[0, 1], [1, 1], [-1, 1]], [-300.0, -100, 50], test=tests, standard_error=error)
    proxy = polynomial(2, {(): 100, (0,): 999, (1,): 999})
    (check,) = simultaneous_shock(results, results.rows, results.rows["value"].to_numpy() + gaps, proxy)
    assert check.passed == passed


@pytest.mark.parametrize("shocks", [[[1], [2]], [[1, 0], [0, 1]]])
def test_without_a_simultaneous_shock_there_is_no_such_test(shocks):
    results = results_of(shocks, [1.0, 2])
    assert simultaneous_shock(results, results.rows, np.zeros(2), None) == []


@pytest.mark.parametrize(
    ("bend", "ladder", "gam_bend", "passed"),
    [
        (0.25, [-2, 0, 2], 0.25, False),
        (0.25, [2, 0, 2], 0, True),
        (0.25, [0.2, 0, 2], 0, True),
        (0.25, [0.001, 0, 2], 0, False),
        (0.25, [], 0.25, True),
        (0.25, [], 0, False),
        # It turns at −2.9 and at −3.3: by too little to count, and beyond the 0.1% point.
        (1 / 5.8, [-2, 0, 2], 0, True),
        (1 / 6.6, [-2, 0, 2], 0, True),
    ],
)
def test_the_loss_function_may_turn_only_where_the_results_do(bend, ladder, gam_bend, passed):
    shocks = [[0, y] for y in (-2, 0, 2)[: len(ladder)]] + [[1, 1], [2, -1]]
    results = results_of(shocks, [*ladder, 50.0, -50])
    proxy, gam = (polynomial(2, {(0,): 1, (1,): 1, (1, 1): b}) for b in (bend, gam_bend))
    check = monotonicity(results, proxy, gam, normal_world(2).draw(1 << 14, Stream(1)))
    assert check.passed == passed and check.detail.endswith("along y.") != passed


def test_a_ladder_holds_only_the_points_at_which_no_other_factor_moves():
    shocks = [[0, -2, 0], [0, 0, 0], [0, 2, 0], [1, 1, 0], [0, -1, 1]]
    results = results_of(shocks, [-2.0, 0, 2, 50, -50])
    proxy = polynomial(3, {(0,): 1, (1,): 1, (2,): 1, (1, 1): 0.25})
    assert not monotonicity(results, proxy, proxy, normal_world(3).draw(1 << 14, Stream(1))).passed
