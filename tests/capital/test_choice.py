"""Choosing a proxy on validation points, and correcting it with the user's tail points."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from capital_models import Z, even_normals, model_of, polynomial
from scrflow.capital.checks import Review
from scrflow.capital.estimate import LossDistribution, TailValues, estimate_capital
from scrflow.capital.given_tail import GivenTail, proposed_tail
from scrflow.capital.measures import Estimate
from scrflow.capital.validation import Accuracy, Validation
from scrflow.market.streams import Stream

VALUES = even_normals(64_000).reshape(-1, 16).T
PLAIN = LossDistribution(VALUES, Estimate(0.0))


def validation_of(gaps, favourite=None, regions="a", errors=0.0):
    count = len(gaps[0])
    predicted = dict(zip(map(str, range(len(gaps))), np.array(gaps, float), strict=True))
    return Validation(predicted, np.zeros(count), np.full(count, errors), np.resize(list(regions), count), favourite)


def test_the_best_of_equals_looks_better_than_it_is_and_the_choice_does_not():
    trials = [validation_of(gaps) for gaps in np.random.default_rng(0).standard_normal((1000, 5, 16))]
    assert np.mean([trial.accuracy(trial.best("a"), "a").gap ** 2 for trial in trials]) < 0.7
    assert np.mean([trial.accuracy_of_choosing(["a"], "a").gap ** 2 for trial in trials]) == approx(1, abs=0.07)


def test_points_that_do_not_judge_score_the_best():
    validation = validation_of([[1, 5, 1, -5], [2, 0, 2, 0]], regions="ab")
    assert validation.accuracy_of_choosing(["a"], "b").mean_absolute_gap == 5
    assert validation.accuracy_of_choosing(["a"], "a").gap == 1


@pytest.mark.parametrize(("rival", "best"), [([0, 0, 0, 1.7], "0"), ([0.5, 0.6, 0.5, 0.4], "1")])
def test_the_favourite_gives_way_only_to_a_clearly_better_proxy(rival, best):
    assert validation_of([[1, 1, 1, 1], rival], "0").best("a") == best
    assert validation_of([[1, 1, 1, 1], rival]).best("a") == "1"


@pytest.mark.parametrize(("others", "error", "strays"), [(9, 0.0, [3]), (1, 0.0, []), (9, 2.0, [])])
def test_a_point_that_every_proxy_misses_by_far_is_found(others, error, strays):
    gaps = np.ones((2, 20))
    gaps[:, 3] = 9, others
    assert validation_of(gaps, errors=error).strays().tolist() == strays


def test_a_poor_proxy_hides_no_stray_point():
    gaps = np.outer([1, 5], np.ones(20))
    gaps[:, 3] = 9
    assert validation_of(gaps).strays().tolist() == [3]


def tail_at(scores, gap=0.3):
    return TailValues(-np.array(scores), -np.array(scores) - gap, np.zeros(len(scores)))


def test_tail_points_near_the_quantile_correct_it_and_the_others_do_not_count():
    points = tail_at(Z + np.linspace(-0.3, 0.3, 12)).joined(tail_at([0.0, 1.0, 9.0], gap=50))
    given = GivenTail.of(PLAIN, points, 0.995)
    assert (given.given, given.within_reach) == (15, 12) and "12 of 15" in str(given.caveats()[0])
    capital = estimate_capital(LossDistribution(VALUES, Estimate(0.0), tail=given.near, proxy_error=0.5), 0.995)
    assert capital.scr.value == approx(Z + 0.3, abs=1e-3) and capital.scr.standard_error < 0.02
    # They say little of the losses beyond, so the shortfall keeps the proxy's error.
    assert capital.expected_shortfall.value == approx(stats.norm.pdf(Z) / 0.005 + 0.3, abs=0.01)
    assert capital.expected_shortfall.standard_error == approx(0.5, abs=0.01)


@pytest.mark.parametrize("scores", [np.full(9, Z), np.linspace(Z - 0.7, Z - 0.3, 30), np.linspace(0, 1, 30)])
def test_too_few_tail_points_or_ones_that_stop_short_correct_nothing(scores):
    given = GivenTail.of(PLAIN, tail_at(scores), 0.995)
    assert given.near is None and "do not correct the SCR" in str(given.caveats()[0])
    assert given.median_level == approx(stats.norm.cdf(np.median(scores)), abs=1e-4)


def test_the_proposed_tail_points_would_do_at_any_level():
    values = VALUES.ravel()
    scores = -values[proposed_tail(values, 0.99, Stream(1))]
    assert scores.mean() == approx(stats.norm.ppf(0.99), abs=0.01)
    assert GivenTail.of(PLAIN, tail_at(scores), 0.99).within_reach == 64


@pytest.mark.parametrize("is_external", [False, True])
def test_only_the_built_in_engine_is_told_of_pairs(is_external):
    noisy = {"gam": Accuracy.of(np.ones(8), np.full(8, 9.0))}
    check = Review(model_of(polynomial(1, {(0,): 1})), Estimate(Z), noisy, False, is_external).proxy_accuracy()
    assert "too noisy" in check.detail and ("pairs" in check.detail) != is_external
