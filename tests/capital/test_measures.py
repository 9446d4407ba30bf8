import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from capital_models import SHORTFALL, Z, even_normals, flat
from scrflow.capital.loss_curves import NormalLoss, SimulatedLoss, tail_chances
from scrflow.capital.measures import (
    Estimate,
    capital_scale,
    change_between,
    expected_shortfall,
    quantile,
    variance_shares,
)


def test_sums_and_differences_of_means_match_welchs_test():
    first, second = np.array([1.0, 4, 2, 8]), np.array([7.0, 3, 3, 9, 15, 2])
    welch = stats.ttest_ind(first, second, equal_var=False)
    gap = Estimate.mean_of(first) - Estimate.mean_of(second)
    assert (gap.value / gap.standard_error, gap.freedom) == approx((welch.statistic, welch.df))
    assert gap.interval == approx(tuple(welch.confidence_interval(0.95)))
    assert flat(Estimate(1, 3) + Estimate(5, 4)) == (6, 5)


def test_exact_figures_have_no_interval_and_known_errors_a_normal_one():
    assert Estimate(2) + Estimate(3) == Estimate(5, 0, math.inf)
    assert Estimate(2, 10).half_width == approx(19.6, abs=1e-3)


@pytest.mark.parametrize("level", [0.995, 0.8, 0.1])
def test_a_quantile_has_the_binomial_error_over_the_density(level):
    losses = 3 * np.random.default_rng(0).standard_normal((800, 500))
    z = stats.norm.ppf(level)
    error = 3 * math.sqrt(level * (1 - level) / losses.size) / stats.norm.pdf(z)
    estimate = quantile(losses, level)
    assert estimate.value == approx(3 * z, abs=3 * error)
    assert (estimate.standard_error, estimate.freedom) == approx((error, 799), rel=0.1)


@pytest.mark.parametrize("level", [0.995, 0.01])
def test_replicates_that_agree_still_leave_the_rounding_of_their_counts(level):
    """Each count is off by a uniform share of one scenario, with variance 1/12."""
    estimate = quantile(np.tile(even_normals(20_000), (4, 1)), level)
    error = math.sqrt(1 / 12 / 4) / 20_000 / stats.norm.pdf(stats.norm.ppf(level))
    assert flat(estimate) == approx((stats.norm.ppf(level), error), rel=0.02)


def test_expected_shortfall_is_the_mean_of_the_worst():
    losses = np.arange(100.0).reshape(-1, 2).T
    assert flat(expected_shortfall(losses, 0.9)) == approx((94.5, 0.5))
    assert expected_shortfall(np.tile(even_normals(50_000), (2, 1)), 0.995).value == approx(SHORTFALL, rel=1e-3)


def test_the_scale_of_the_capital_is_never_zero():
    assert capital_scale(100 + 2 * even_normals(100_000)) == approx(2 * Z, rel=1e-3)
    assert capital_scale(np.full(9, -4e9)) == approx(4) and 0 < capital_scale(np.zeros(9)) < 1e-100


def test_shares_and_changes():
    shares, together = variance_shares(np.array([3.0, 4]))
    assert [*shares, together] == approx([0.36, 0.64, 5])
    assert variance_shares(np.zeros(2))[0].tolist() == [0, 0]
    assert change_between(-4, 3) == (7, 1.75) and change_between(0, 3) == (3, None)


def test_the_curves_of_a_normal_loss():
    edges = np.linspace(4, 16, 25)
    chances = np.array([0.2, 0.01])
    simulated = SimulatedLoss(10 + 3 * even_normals(100_000))
    for curve in (simulated, NormalLoss.through(10, 10 + 3 * Z, 0.995)):
        assert curve.density(edges) == approx(stats.norm.pdf(edges[1:] - 0.25, 10, 3), rel=0.01)
        assert curve.exceeded_with(chances) == approx(stats.norm.isf(chances, 10, 3), rel=1e-3)
    assert SimulatedLoss(np.arange(5.0)).exceeded_with(np.array([0, 0.5, 1])).tolist() == [4, 2, 0]
    assert NormalLoss.through(1, 1, 0.5).sd == 0


@pytest.mark.parametrize(("level", "scenarios", "last"), [(0.995, 1e6, 1e-4), (0.9999, 1e7, 5e-6), (0.995, 1000, 5e-3)])
def test_the_tail_is_drawn_as_far_as_the_scenarios_tell(level, scenarios, last):
    assert tail_chances(level, scenarios)[[0, -1]] == approx([0.2, last])
