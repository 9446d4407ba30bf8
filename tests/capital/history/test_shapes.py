"""The shape of a one-year distribution, against a choice that is made here from SciPy's parts."""

import numpy as np
import pytest
from pytest import approx
from scipy import special, stats

from capital_models import even_normals, normal_world
from scrflow import InputError
from scrflow.capital.distributions import Distribution, Risk
from scrflow.capital.history.dependence import Panel
from scrflow.capital.history.estimation import Estimation, FactorHistory
from scrflow.capital.history.marginal import Marginal, fit_marginal
from scrflow.capital.history.moves import Moves
from scrflow.capital.history.trials import SCORES, TrialPoints
from scrflow.market.streams import Stream

SCORES_OF_A_POPULATION = even_normals(200_000)


def bent(scores, skew, tail):
    """Jones and Pewsey's sinh-arcsinh."""
    return np.sinh(tail * (np.arcsinh(scores) + skew))


def log_likelihood(values, skew, tail):
    """With the sample's mean and variance, by differences of the distribution function."""
    population = bent(SCORES_OF_A_POPULATION, skew, tail)
    standard = (values - values.mean()) / values.std()

    def chance_below(x):
        return special.ndtr(np.sinh(np.arcsinh(population.mean() + population.std() * x) / tail - skew))

    return np.log((chance_below(standard + 1e-5) - chance_below(standard - 1e-5)) / 2e-5).sum()


@pytest.mark.parametrize(("skew", "tail"), [(0.0, 1.0), (0.3, 1.0), (0.0, 1.5), (-0.3, 1.5)])
def test_the_shape_with_the_lowest_aic_is_chosen(skew, tail):
    random = np.random.default_rng(1)
    parameters = {"normal": 0, "skewed": 1, "fat_tailed": 1, "skewed_fat_tailed": 2}
    for _ in range(12):
        values = bent(random.standard_normal(40), skew, tail)
        fits = {name: fit_marginal(values, 40, "change", name) for name in parameters}
        aic = {name: parameters[name] - log_likelihood(values, fit.skew, fit.tail) for name, fit in fits.items()}
        assert (fits["fat_tailed"].skew, fits["skewed"].tail) == (0, 1)
        chosen = fit_marginal(values, 40, "change")
        assert min(aic[name] for name, fit in fits.items() if fit == chosen) < min(aic.values()) + 0.02


def test_a_shape_has_the_l_moments_of_a_short_sample():
    values = bent(even_normals(12), 0.2, 1.3)
    fit = fit_marginal(values, 12, "change", "skewed_fat_tailed")
    population = bent(SCORES_OF_A_POPULATION, fit.skew, fit.tail)
    assert stats.lmoment(population, [3, 4]) == approx(stats.lmoment(values, [3, 4]), abs=0.01)
    assert (fit.centre, fit.spread) == approx((values.mean(), values.std(ddof=1)))


def test_a_history_that_never_moves_and_a_deviation_that_cannot_be():
    assert fit_marginal(np.full(9, 0.02), 9, "change").quantile(np.array([0.005, 0.995])) == approx(0.02)
    with pytest.raises(InputError, match="sd = 15"):
        Marginal("log", 0.0, 0.1).holding(0.0, 15)


def test_scores_beyond_a_table_take_its_ends():
    points = TrialPoints(np.array([[-9.0, 0.525, 9.0]]), np.zeros(3), np.full(3, 1 / 3))
    assert points.shocks(2 * SCORES[None], normal_world(1).copula).ravel() == approx([-12, 1.05, 12])


def test_a_resample_holds_at_least_half_of_every_history():
    long, short = (Moves(12 * np.arange(first, 2020) + 11, np.arange(2020.0 - first)) for first in (1900, 2011))
    histories = FactorHistory("x", "x", long), FactorHistory("y", "y", short)
    found = Estimation(tuple(Risk(name, Distribution(distribution="history")) for name in "xy"), histories)
    random = np.random.default_rng(0)
    assert min((found.resample(random)[:, 1] >= 0).sum() for _ in range(60)) in (5, 6)


@pytest.mark.parametrize(("freedom", "found"), [(1.5, 3), (4, 4), (8, 8)])
def test_the_degrees_of_freedom_are_found_from_three_up(freedom, found):
    moves = normal_world(2, freedom=freedom).copula.draw(1 << 14, Stream(1))
    assert Panel(moves, np.ones(2)).degrees_of_freedom(np.ones((2, 2), bool)) == found
