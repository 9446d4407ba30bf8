import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from capital_models import SHORTFALL, Z, box, even_normals, flat, model_of, polynomial
from scrflow.capital import figures
from scrflow.capital.checks import Review
from scrflow.capital.coverage import TailCoverage
from scrflow.capital.estimate import Capital, estimate_capital
from scrflow.capital.measures import Estimate
from scrflow.capital.model import given_opening, simulated_opening
from scrflow.capital.stand_alone import StandAlone, Stresses, delta_normal, stand_alone
from scrflow.capital.validation import Accuracy
from scrflow.proxies.support import Design, Support

# With the discount and an opening value of 82, the loss is 2 − 24x + 32y, whose standard deviation is 40.
LINEAR = polynomial(2, {(): 100, (0,): 30, (1,): -40})


@pytest.fixture(scope="module")
def model():
    return model_of(LINEAR, (82.0,), error=12, discount=0.8, proxy_error=5)


def accuracy(error, resolution=0.0, noise=0.0):
    return Accuracy(16, 0.0, error, noise, error, resolution)


def test_a_given_opening_value_is_shared_among_the_components():
    proxy = polynomial(2, {(): 10, (0,): 1}, {(): -4, (1,): 1})
    for given, total, parts in ((None, 6, [10, -4]), (9.0, 9, [11.5, -2.5]), ({"b": 1, "a": 2}, 3, [2, 1])):
        opening, found = given_opening(proxy, "ab", given)
        assert (opening, found.tolist()) == (Estimate(total), parts)


def test_a_simulated_opening_value_has_the_error_of_the_sum():
    opening, parts = simulated_opening({"a": np.array([1.0, 5]), "b": np.array([9.0, 7])}, ["b", "claims", "a"])
    assert (*flat(opening), *parts) == approx((11, 1, 8, 0, 3))


def test_the_sample_is_the_start_of_the_first_replicates(model):
    shocks = np.arange(32 * 20_000 * 2.0).reshape(32, -1, 2)
    many = replace(model, shocks=shocks.reshape(-1, 2), distribution=replace(model.distribution, values=shocks[..., 0]))
    assert np.array_equal(many.sample(), shocks[:16, :16_384])


def test_each_factor_alone_has_its_quantile_and_the_proxys_error_at_the_nearer_stress(model):
    shocks = np.array([[-2.6, 0], [0, -2.6], [2.6, 0], [0, 2.6]])
    stresses = Stresses(shocks, np.array([7.0, 90, 90, 1]), np.array([17.0, 0, 0, 2]), np.array([3.0, 0, 0, 20]))
    for given, errors in ((None, (5, 5)), (stresses, (8, 16))):
        x, y = stand_alone(model, 0.995, given)
        assert (*flat(x.quantile), x.mean, x.shock) == approx((2 + 24 * Z, errors[0], 2, -Z), rel=3e-3)
        assert (*flat(y.quantile), y.mean, y.shock) == approx((2 + 32 * Z, errors[1], 2, Z), rel=3e-3)


def test_delta_normal_carries_the_errors_of_its_factors():
    def aggregate(first, second):
        return math.sqrt(first**2 + second**2 - first * second)

    factors = [StandAlone(Estimate(6, 0.3), 1, 0), StandAlone(Estimate(10, 0.5), 2, 0)]
    found, mean = delta_normal(factors, np.array([[1, -0.5], [-0.5, 1]]), 0.5)
    slopes = (np.array([aggregate(5.001, 8), aggregate(5, 8.001)]) - 7) / 0.001
    assert (*flat(found), mean) == approx((9.5, np.linalg.norm(slopes * [0.3, 0.5]), 2.5), rel=1e-3)
    assert delta_normal([StandAlone(Estimate(1, 1), 1, 0)], np.eye(1), 1)[0] == Estimate(1)


def test_the_figures_of_a_linear_loss(model):
    proxy = estimate_capital(model.distribution, 0.995)
    losses = figures.losses_by_proxy(model, {"ols": polynomial(2, {(): 90, (0,): 10}), "gam": LINEAR})
    accuracies = {"gam": accuracy(0), "ols": accuracy(16, noise=48)}
    alone = [StandAlone(Estimate(2 + sd * Z), 2, 0) for sd in (24, 32)]
    found = figures.capital_figures(model, proxy, None, losses, accuracies, alone, np.eye(2), 0.995)
    scr = 2 + 40 * Z
    expected = {
        "available_capital": (82, 12),
        "scr": (scr, 13),
        "scr_proxy": (scr, 13),
        "expected_shortfall": (2 + 40 * SHORTFALL, 13),
        "scr_gam": (scr, 12),
        "scr_ols": (10 + 8 * Z, 20),
        "scr_delta_normal": (scr, 12),
        **dict.fromkeys(("mean_loss", "mean_loss_delta_normal", "unshocked_loss"), (2, 12)),
    }
    assert {name: flat(x) for name, x in found.items()} == {name: approx(x, rel=0.01) for name, x in expected.items()}

    nested = figures.by_nested_simulation(model, np.tile(100 + 10 * even_normals(8000), 16), np.ones(128_000), 0.995)
    found = figures.capital_figures(model, proxy, nested, losses, accuracies, alone, np.eye(2), 0.995)
    assert flat(found["scr"]) == flat(found["scr_nested"]) == approx((2 + 8 * Z * math.sqrt(0.99), 12), rel=1e-3)
    assert flat(found["expected_shortfall"]) == approx((2 + 8 * SHORTFALL, 12), rel=2e-3)
    assert found["scr_proxy"] == proxy.scr


@pytest.mark.parametrize(
    ("nested", "error", "passed"),
    [(119.9, 1, True), (120.1, 1, False), (79.9, 1, False), (100 + 5e-8, 0, True), (100 + 2e-7, 0, False)],
)
def test_nested_simulation_agrees_within_four_standard_errors(nested, error, passed):
    opening = {"opening_value": Estimate(0, 50)}
    proxy = Capital({"real_world_sampling": Estimate(98, 3 * error), "proxy": Estimate(2)} | opening, Estimate(0))
    direct = Capital({"nested_simulation": Estimate(nested, 4 * error)} | opening, Estimate(0))
    assert figures.nested_agrees(direct, proxy).passed == passed


@pytest.mark.parametrize(
    ("scr", "error", "resolution", "passed", "words"),
    [
        (200, 4.9, 4.9, True, "near the quantile is 1.96%"),
        (-200, 5.1, 0, False, "is 2.04%"),
        (200, 0, 10, False, "too noisy to show less than 4.0%"),
        # A quarter of 40 Z stands in for an SCR near zero.
        (0, Z / 4.1, 0, True, "is 1.9"),
    ],
)
def test_the_proxy_may_be_off_by_two_percent_of_the_scr(model, scr, error, resolution, passed, words):
    check = Review(model, Estimate(scr), {"gam": accuracy(error, resolution)}, True).proxy_accuracy()
    assert check.passed == passed and words in check.detail and ("noisy" in check.detail) == ("noisy" in words)


@pytest.mark.parametrize(("gap", "passed"), [(18.9, True), (19.1, False), (-19.1, False)])
def test_the_base_value_may_be_off_by_two_percent_and_three_errors(model, gap, passed):
    moved = replace(model, distribution=replace(model.distribution, opening=Estimate(80 + gap)))
    assert Review(moved, Estimate(200), {}, False).base_value().passed == passed


@pytest.mark.parametrize(
    ("scr", "half_width", "tolerance", "passed"),
    [
        (200, 9.9, None, True),
        (200, 10.1, None, False),
        (1, 1, None, True),
        (1, 0.02, 0.01, False),
        (200, 1.9, 0.01, True),
        (0, 0.2, 0.01, True),
    ],
)
def test_the_interval_must_meet_the_tolerance_or_five_percent(model, scr, half_width, tolerance, passed):
    check = Review(model, Estimate(scr, half_width / 1.96), {}, True).scr_precision(tolerance)
    assert check.passed == passed and ("budget is spent" in check.detail) == bool(tolerance and not passed)


def test_a_gain_at_the_quantile_and_a_poor_second_proxy_are_warned_of(model):
    accuracies = {"gam": accuracy(50), "ols": accuracy(10), "loss_function": accuracy(4.9)}
    gain, poor = Review(model, Estimate(-200), accuracies, False).caveats()
    assert "negative" in str(gain) and "ols proxy is poor: its error out of sample is 4.0%" in str(poor)
    assert Review(model, Estimate(0), {}, False).caveats() == []


def test_scenarios_beyond_each_range_are_counted():
    shocks = np.column_stack([np.arange(1600.0), np.resize([0.0, 0, 0, -9], 1600)])
    support = Support(np.array([[10.0, 1596], [-1, 1]]))
    found = TailCoverage.of(model_of(polynomial(2, {(0,): -1}), support=support, shocks=shocks), 0.99)
    assert (found.scenarios, found.outside_range, found.in_tail, found.outside_range_in_tail) == (1600, 410, 16, 6)
    assert (found.by_factor.tolist(), found.by_factor_in_tail.tolist()) == ([13, 400], [3, 4])
    assert (found.void_share, found.void, found.caveats()) == (0, "", [])
    assert found.check().detail.endswith("6 of them among the 16 beyond the quantile (limit 1% of those).")


@pytest.mark.parametrize(("slopes", "in_tail"), [((-1, 1), 1), ((-1, -1), 0)])
def test_voids_are_measured_in_the_tail_and_in_the_whole(slopes, in_tail):
    """Half of the real world lies at x = y, where the design is, and the other half well off it."""
    x, across = np.random.default_rng(0).uniform(-1, 1, (2, 400))
    fitted = np.column_stack([5 * x, 5 * x + across / 2])
    along = np.linspace(-3, 3, 800)
    shocks = np.vstack([np.column_stack([along, along]), np.tile([2.0, -2], (800, 1))])
    support = Support(box(2, 5), (Design(fitted, fitted[:0]),))
    found = TailCoverage.of(
        model_of(polynomial(2, dict(zip([(0,), (1,)], slopes, strict=True))), support=support, shocks=shocks), 0.9
    )
    assert (found.void_share, found.void_share_in_tail, found.void) == (0.5, in_tail, "the combination of x and y")
    assert not found.check().passed and f"extrapolates in {in_tail:.1%} of the tail. Add rows" in found.check().detail


@pytest.mark.parametrize(
    ("from_a_file", "outside", "voids", "passed", "warned"),
    [
        (False, 10, (0, 0), True, False),
        (False, 11, (0, 0), False, False),
        (True, 500, (0.05, 0), True, False),
        (True, 501, (0, 0), False, False),
        (True, 250, (0, 0.25), True, True),
        (True, 260, (0, 0.25), False, False),
        (True, 0, (0, 0.26), False, False),
        (True, 0, (0.26, 0), False, False),
        (True, 0, (0.06, 0), True, True),
    ],
)
def test_the_limits_of_the_fitted_range(from_a_file, outside, voids, passed, warned):
    cloud = np.random.default_rng(0).random((9, 2))
    support = Support(box(2), (Design(cloud, cloud),) * from_a_file)
    coverage = TailCoverage(support, 200_000, 900, 1000, outside, None, None, *voids, "x" * any(voids))
    assert (coverage.check().passed, len(coverage.caveats())) == (passed, warned)
    assert ("Add rows" in coverage.check().detail) == (any(voids) and not passed)


def test_a_design_of_stresses_has_its_assumption_stated():
    ladder = np.vstack([size * np.eye(2) for size in (-2, -1, 1, 2)])
    coverage = TailCoverage(Support(box(2), (Design(ladder, ladder),)), 9, 0, 1, 0, None, None, 0, 0, "")
    assert ["effects add up" in str(caveat) for caveat in coverage.caveats()] == [True]


def test_a_figure_exactly_at_its_limit_passes(model):
    review = Review(model, Estimate(200), {"gam": accuracy(5, resolution=5), "ols": accuracy(5)}, True)
    assert review.proxy_accuracy().passed and review.caveats() == []
    scr = Estimate(256, 3)
    assert Review(model, scr, {}, True).scr_precision(scr.half_width / 256).passed


@pytest.mark.parametrize(("error", "others", "is_advised"), [(9, (), True), (0, (), False), (9, ("network",), False)])
def test_a_network_is_advised_where_the_proxy_fails_without_one(error, others, is_advised):
    accuracies = dict.fromkeys(("gam", *others), accuracy(error))
    check = Review(model_of(LINEAR, (100.0,)), Estimate(100.0), accuracies, True).proxy_accuracy()
    assert ("capital.network" in check.detail) == is_advised
