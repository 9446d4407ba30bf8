"""The SCR's answers to judgements and resamples, for a linear loss under normal risks."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from capital_models import Z, even_normals
from scrflow.capital.distributions import Distribution, Risk
from scrflow.capital.history.credit import CreditLoss
from scrflow.capital.history.estimation import Estimation, FactorHistory
from scrflow.capital.history.judgements import judgements, origin_of
from scrflow.capital.history.moves import Moves
from scrflow.capital.history.parameter_error import Resampled, parameter_error
from scrflow.capital.history.replay import loss_by, replay
from scrflow.capital.history.trials import Trials
from scrflow.market.streams import Stream

SLOPES = np.array([3.0, 2, 1])
XY = frozenset("xy")


def yearly(values, first=1990):
    return Moves(12 * (first + np.arange(len(values))) + 11, np.asarray(values, float))


def history(name, years=40, mean=0.0, first=1990):
    """Its deviation is exactly 1."""
    values = np.random.default_rng(ord(name)).permutation(even_normals(years))
    return FactorHistory(name, name, yearly(mean + values / values.std(ddof=1), first), shape="normal")


def risk(name, distribution="normal", **law):
    return Risk(name, Distribution(distribution=distribution, **law))


def judged(estimation):
    trials = Trials(estimation.world, lambda shocks: shocks @ SLOPES[: shocks.shape[1]], 0.995, Stream(1))
    return judgements(estimation, trials)


def scr_of(sd=(1, 1, 1), xy=0.3, xz=0.0, yz=0.0):
    each = SLOPES * sd
    return Z * math.sqrt(each @ [[1, xy, xz], [xy, 1, yz], [xz, yz, 1]] @ each)


def student_scr(correlation, slopes):
    draws = stats.multivariate_t(shape=correlation, df=5).rvs(400_000, 0)
    return np.quantile(stats.norm.ppf(stats.t.cdf(draws, 5)) @ slopes, 0.995)


def test_each_judgement_has_the_change_of_the_closed_form():
    risks = (risk("x", "history"), risk("y", sd=1, mean=5), risk("z", sd=1))
    found = judged(Estimation(risks, (history("x", mean=0.5),), {XY: 0.3}))
    student = student_scr([[1, 0.3, 0], [0.3, 1, 0], [0, 0, 1]], SLOPES)
    wanted = {
        ("mean", "x", "no trend", "the history's own mean"): scr_of() + 1.5,
        ("distribution", "y", "given", "a quarter wider"): scr_of((1, 1.25, 1)),
        ("distribution", "z", "given", "a quarter wider"): scr_of((1, 1, 1.25)),
        ("correlation", "x with y", "given as 0.3", "0.55"): scr_of(xy=0.55),
        ("correlation", "x with z", "taken as uncorrelated", "0.25"): scr_of(xz=0.25),
        ("correlation", "y with z", "taken as uncorrelated", "0.25"): scr_of(yz=0.25),
        ("copula", "copula", "Gaussian", "Student with 5 degrees of freedom"): student,
    }
    changes = {(each.kind, each.subject, each.assumed, each.trial): each.change for each in found}
    assert changes == approx({key: scr - scr_of() for key, scr in wanted.items()}, abs=0.1)
    assert list(changes.values()) == sorted(changes.values(), key=abs, reverse=True)


def test_a_high_correlation_is_tried_lower_and_a_student_copula_as_gaussian():
    risks = (risk("x", sd=1), risk("y", sd=1))
    found = {
        each.kind: each for each in judged(Estimation(risks, (), {XY: 0.8}, is_student=True, degrees_of_freedom=5))
    }
    assert found["correlation"].trial == "0.55"
    assert (found["copula"].assumed, found["copula"].trial) == ("Student with 5 degrees of freedom", "Gaussian")
    gaussian = scr_of((1, 1, 0), xy=0.8)
    assert found["copula"].change == approx(gaussian - student_scr([[1, 0.8], [0.8, 1]], SLOPES[:2]), abs=0.1)


def test_what_is_held_beside_a_history_is_a_judgement_and_the_rest_is_none():
    held = judged(Estimation((risk("x", "history", sd=2, mean=1),), (history("x", mean=0.25),)))
    assert [(each.assumed, each.change) for each in held] == [
        ("from history, with sd given", approx(3 * 2 * 0.25 * Z, rel=0.02)),
        ("mean given", approx(-3 * 0.75, rel=0.02)),
    ]
    assert judged(Estimation((risk("x", "history"),), (history("x"),))) == []
    both = Estimation((risk("x", "history"), risk("y", "history")), (history("x"), history("y")))
    assert [each.kind for each in judged(both)] == ["copula"]


def test_each_risk_says_where_it_comes_from():
    migrations = replace(risk("x", "history"), estimated=CreditLoss(np.array([[0.99, 0.01]]), 0, 0.2, 0.4, 1))
    assert [origin_of(each) for each in (migrations, risk("x", "history"), risk("equity", "model"))] == [
        "from a transition matrix",
        "from history",
        "simulated by the market model",
    ]


def test_the_interval_is_students_in_logs_unless_the_scr_comes_near_zero():
    """Ten blocks give 13.5 degrees of freedom, and lack a tenth and a ninth of the variance."""
    unit = even_normals(50) / even_normals(50).std(ddof=1)
    widening = 1 / math.sqrt(0.9 * 8 / 9)
    reach = stats.t.ppf(0.95, 13.5) * widening
    assert Resampled(100, 100 * np.exp(0.2 * unit), 30).interval == approx(100 * np.exp([-0.2 * reach, 0.2 * reach]))
    wide = Resampled(100, 100 + 40 * unit, 30)
    assert wide.standard_error == approx(40 * widening)
    assert wide.interval == approx((100 - 40 * reach, 100 + 40 * reach))
    assert Resampled(0, 9 + unit, 30).interval == approx((-reach, reach))


def test_the_error_by_source_rests_on_the_years_of_those_that_matter():
    risks = (risk("x", "history"), risk("y", "history"))
    found = Estimation(risks, (history("x", 60), history("y", 30, first=2020)), {XY: 0.0})
    trials = Trials(found.world, lambda shocks: shocks[:, 1], 0.995, Stream(1), 1 << 14)
    error = parameter_error(found, trials, 10.0, 100, Stream(2), 1)
    assert {name: (each.years, len(each.draws)) for name, each in error.by_source.items()} == {
        "x": (60, 20),
        "y": (30, 20),
    }
    assert error.by_source["x"].draws == approx(10.0)
    assert (error.together.years, len(error.together.draws)) == (approx(30), 100)
    assert error.together.standard_error == approx(Z / math.sqrt(2 * 30), rel=0.3)


@pytest.mark.parametrize("reach", [1, 5])
def test_a_year_is_replayed_with_the_median_for_what_it_lacks(reach):
    moves = {"y": yearly([2.0, -3], 2001), "x": yearly([0.5, 0.25], 2000)}
    loss = loss_by(lambda shocks: 10 - shocks @ SLOPES[:2], 6, 0.5)
    past = replay(moves, ["x", "y"], np.array([0.1, -0.5]), loss, np.tile([-reach, reach], (2, 1)))
    assert past.years.tolist() == [2000, 2001, 2002]
    assert past.shocks.tolist() == [[0.5, -0.5], [0.25, 2], [0.1, -3]]
    assert past.losses == approx([1.25, 3.375, -1.85])
    assert past.alone == approx(np.array([[0.6, 0], [0.225, 2.5], [0, -2.5]]))
    assert past.shares_of(2.5) == approx([0.5, 1.35, -0.74])
    assert past.is_extrapolated.tolist() == [False, reach == 1, reach == 1]
