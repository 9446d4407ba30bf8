import math

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

from capital_models import SHORTFALL, Z, even_normals, flat
from scrflow.capital.estimate import LossDistribution, TailValues, estimate_capital, nested_quantile
from scrflow.capital.measures import Estimate, quantile
from scrflow.capital.precision import Doubling, more_opening, more_scenarios, more_tail, tighten
from scrflow.capital.tail import Revalued, Shape, near_the_quantile, scenarios_at, strata, tail_scores
from scrflow.market.streams import Stream

NORMAL = Shape(Z, SHORTFALL)
EVEN = np.tile(even_normals(8000), (16, 1))


def test_scenarios_are_found_by_the_normal_score_of_their_loss():
    values = np.random.default_rng(0).permutation(1000)
    scores = np.append(stats.norm.isf([0.0055, 0.3005]), [-40, 40])
    assert values[scenarios_at(values, scores)].tolist() == [5, 300, 999, 0]


def test_the_tail_sample_has_its_three_parts():
    assert np.floor(50 * strata(50, Stream(1))).tolist() == list(range(50))
    near, beyond, body = np.split(tail_scores(20_000, Stream(1)), [14_000, 17_000])
    assert near == approx(np.linspace(Z - 0.15, Z + 0.15, 14_000), abs=1e-4)
    assert stats.norm.sf(beyond) == approx(0.005 * np.linspace(0, 1, 3000) ** 1.5, abs=1e-5)
    assert body == approx(np.linspace(-0.3, 2.7, 3000), abs=2e-3)
    assert near_the_quantile(1000, Stream(1), 0.5, 0.5) == approx(np.linspace(-0.5, 0.5, 1000), abs=2e-3)


def test_the_shape_of_a_lognormal_tail():
    law = stats.lognorm(0.4, scale=3)
    at = law.ppf(0.99)
    shape = Shape.of(3 * np.exp(0.4 * even_normals(400_000)), 0.99)
    decay = (law.logpdf(at - 0.01) - law.logpdf(at + 0.01)) / 0.02
    assert (shape.density_decay, shape.hazard) == approx((decay, law.pdf(at) / 0.01), rel=0.01)


def test_the_correction_is_a_local_regression_with_a_robust_error():
    from statsmodels.regression.linear_model import OLS

    random = np.random.default_rng(0)
    distance = np.append(random.uniform(-0.05, 0.157, 60), [0.159, -0.3, 1])
    errors = 2 + 3 * distance + random.normal(0, 0.1 + abs(distance))
    fit = OLS(errors[:60], np.column_stack([np.ones(60), distance[:60]])).fit(cov_type="HC1")
    found = Revalued(Z + distance, errors, np.full(63, 5.0)).quantile_correction(0.995, NORMAL)
    assert (*flat(found), found.freedom) == approx((fit.params[0], fit.bse[0], 58))


@pytest.mark.parametrize(("count", "used"), [(100, 48), (20, 20)])
def test_at_another_level_the_nearest_48_scenarios_are_used(count, used):
    distance = np.linspace(0.2, 1.2, count)
    errors = 1 + distance + 0.01 * np.resize([1, -1], count)
    found = Revalued(distance, errors, np.ones(count)).quantile_correction(0.5, NORMAL)
    assert (found.value, found.freedom) == approx((1, used - 2), abs=0.01)


def scattered(sd, noise):
    """The proxy's errors are 0.5 on average, and scatter by ``sd`` on top of the inner noise."""
    scores = np.repeat(tail_scores(2000, Stream(1)), 2)
    return Revalued(scores, 0.5 + math.hypot(sd, noise) * np.resize([1, -1], 4000), np.full(4000, noise))


def test_scatter_between_scenarios_of_equal_rank_widens_a_normal_loss():
    """A standard normal plus independent scatter is normal with variance 1 + sd²."""
    revalued = scattered(0.2, 0.1)
    widening = math.sqrt(1.04) - 1
    assert flat(revalued.quantile_correction(0.995, NORMAL)) == approx((0.5 + Z * widening, Z * widening), rel=0.02)
    shortfall = revalued.shortfall_correction(0.995, NORMAL)
    assert shortfall.value == approx(0.5 + SHORTFALL * widening, rel=0.02)
    assert shortfall.standard_error == approx(SHORTFALL * widening, rel=0.04)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_widening_is_at_most_the_scatters_own_quantile(sign):
    found = scattered(0.2, 0.0).quantile_correction(0.995, Shape(sign * 1e6, 1))
    assert flat(found) == approx((0.5 + sign * Z * 0.2, Z * 0.2), rel=1e-3)


@pytest.mark.parametrize(("noise", "gap"), [(0.3, 0.0), (0.3, 0.2), (np.nan, 0.2)])
def test_the_shortfalls_correction_is_the_mean_error_beyond_the_quantile(noise, gap):
    """Over scenarios of equal probability. Its error is that of a mean, from the gaps or the noise if that is more."""
    scores = stats.norm.isf((np.arange(400) + 0.5) / 2000)
    errors = np.where(np.arange(400) < 200, 1 + gap * np.resize([1, -1], 400), -7)
    found = Revalued(scores, errors, np.full(400, noise)).shortfall_correction(0.9, Shape(0, 0))
    assert flat(found) == approx((1, np.nanmax([noise, gap]) / math.sqrt(200)))


def test_revalued_scenarios_are_ranked_and_discounted():
    values = np.array([[1.0, 2, 2, 2], [5, 6, 7, 8]])
    tail = TailValues(np.array([2.0, 7, -9, 99]), np.array([1.0, 9, -9, 99]), np.full(4, 3.0))
    revalued = LossDistribution(values, Estimate(0), 0.5).revalued(tail)
    assert revalued.scores == approx(stats.norm.isf(np.array([2.5, 6.5, 0.5, 7.5]) / 8))
    assert revalued.errors.tolist() == [0.5, -1, 0, 0] and revalued.noise.tolist() == [1.5] * 4


def test_without_a_tail_the_three_errors_add_in_squares():
    capital = estimate_capital(LossDistribution(100 + 10 * EVEN, Estimate(95, 3), 0.9, proxy_error=4), 0.995)
    assert flat(capital.scr) == approx((5 + 9 * Z, 5), rel=1e-3)
    assert flat(capital.expected_shortfall) == approx((5 + 9 * SHORTFALL, 5), rel=2e-3)
    assert [flat(part) for part in list(capital.sources.values())[1:]] == [(0, 4), (0, 3)]
    assert estimate_capital(LossDistribution(EVEN, Estimate(0)), 0.995).scr.standard_error < 0.001


def test_inner_noise_is_measured_by_adding_it_again():
    losses = 40 + EVEN.ravel()
    noise = np.resize([0.1, 0.5, 0.5], len(losses))
    blurred = optimize.brentq(lambda x: stats.norm.sf(x / np.hypot(1, [0.1, 0.5, 0.5])).mean() - 0.005, 2, 4)
    found = nested_quantile(losses, noise, 0.995)
    assert (found.value - 40, found.standard_error) == approx((2 * Z - blurred, (blurred - Z) / 2), rel=3e-3)
    assert flat(nested_quantile(losses, 0 * noise, 0.995)) == approx(flat(quantile(40 + EVEN, 0.995)))


def halving(field, cost):
    """Divides the opening value's error, or the proxy's, by two."""

    def apply(now):
        opening = Estimate(0, now.opening.standard_error / (1 + (field == "opening")))
        return LossDistribution(now.values, opening, proxy_error=now.proxy_error / (1 + (field == "proxy")))

    return Doubling(lambda now: cost, apply)


@pytest.mark.parametrize(
    ("tolerance", "budget", "proxy_cost", "expected"),
    [
        (0.5, 99, 10, [("", 0)]),
        (0.2, 99, 10, [("", 0), ("proxy", 10), ("opening_value", 13)]),
        (0.01, 13, 10, [("", 0), ("proxy", 10), ("opening_value", 13)]),
        (0.01, 12, 10, [("", 0), ("proxy", 10)]),
        # The opening value's share of the variance falls from 36% to 12%, and then below a tenth.
        (0.01, 99, None, [("", 0), ("opening_value", 3), ("opening_value", 6)]),
    ],
)
def test_the_largest_affordable_error_is_narrowed_until_the_tolerance_is_met(tolerance, budget, proxy_cost, expected):
    start = LossDistribution(EVEN, Estimate(0, 0.3), proxy_error=0.4)
    doublings = {"opening_value": halving("opening", 3), "proxy": halving("proxy", proxy_cost)}
    rounds = tighten(start, doublings, 0.995, tolerance, budget)
    assert [(step.doubled, step.pairs_spent) for step in rounds] == expected
    assert (rounds[0].scr, rounds[0].half_width) == approx((Z, 0.98), rel=1e-3)


def test_more_scenarios_are_the_next_replicates_up_to_a_limit():
    doubling = more_scenarios(lambda numbers: np.repeat(numbers, 50), 300)
    start = LossDistribution(np.repeat([[0.0], [1], [2]], 50, axis=1), Estimate(0))
    after = doubling.apply(start)
    assert after.values[:, 7].tolist() == [0, 1, 2, 3, 4, 5]
    assert (doubling.cost(start), doubling.cost(after)) == (15, None)


def test_more_tail_scenarios_lie_around_the_level_on_fresh_streams():
    streams = []

    def revalue(rows, stream):
        streams.append(stream)
        return TailValues(EVEN[0, rows], EVEN[0, rows] + 1, np.full(len(rows), 2.0))

    doubling = more_tail(EVEN[0], revalue, 7, 0.9, Stream(1))
    after = doubling.apply(doubling.apply(LossDistribution(EVEN, Estimate(0), tail=TailValues(*np.zeros((3, 100))))))
    assert doubling.cost(after) == 2800 and streams[0] != streams[1]
    assert after.tail.proxy[200:] == approx(stats.norm.ppf(0.1) + np.linspace(0.15, -0.15, 200), abs=3e-3)
    assert (after.tail.nested - after.tail.proxy + after.tail.standard_error) == approx([0] * 100 + [3] * 300)


def test_more_opening_batches_join_the_first():
    doubling = more_opening(np.array([[0.0, 10], [1, 10], [2, 10]]), lambda more: [[k, 10] for k in more], 5)
    after = doubling.apply(LossDistribution(EVEN, Estimate(0)))
    assert flat(after.opening) == approx((12.5, stats.sem(range(6)))) and doubling.cost(after) == 30


@pytest.mark.parametrize(("share", "rounds"), [(0.095, 1), (0.105, 2)])
def test_a_source_is_worth_narrowing_from_a_tenth_of_the_variance(share, rounds):
    start = LossDistribution(EVEN, Estimate(0, math.sqrt(share)), proxy_error=math.sqrt(1 - share))
    assert len(tighten(start, {"opening_value": halving("opening", 1)}, 0.995, 0.01, 99)) == rounds


@pytest.mark.parametrize("level", [0.995, 0.005])
def test_inner_noise_is_taken_off_when_some_scenarios_have_none(level):
    """Half of a standard normal sample is blurred by noise of 0.5."""
    z = stats.norm.ppf(level)
    blurred = optimize.brentq(lambda x: stats.norm.cdf(x / np.hypot(1, [0, 0.5])).mean() - level, -4, 4)
    found = nested_quantile(EVEN.ravel(), np.repeat([0, 0.5], EVEN.size // 2), level)
    assert found.value == approx(2 * z - blurred, rel=3e-3)
