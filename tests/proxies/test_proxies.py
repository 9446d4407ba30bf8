import numpy as np
import pytest
import statsmodels.api as sm
from pygam import LinearGAM, s
from scipy import special

from scrflow import InputError
from scrflow.case.tables import MemoryTables
from scrflow.market.streams import Stream
from scrflow.proxies import gam
from scrflow.proxies.loss_function import Form, fit_loss_function, turns
from scrflow.proxies.noise import fit_noise, weights_for
from scrflow.proxies.normal_equations import NormalEquations
from scrflow.proxies.polynomial import fit_polynomial
from scrflow.proxies.proxy import Sample, side_by_side
from scrflow.proxies.support import Support
from scrflow.store.proxies import NamedProxy, load_proxy
from scrflow.valuation.design import over_ranges


def sample_of(function, factors, count, noise=0.0, seed=0):
    ranges = np.tile([-1.0, 1.0], (factors, 1))
    shocks = over_ranges(count, ranges, Stream(seed))
    values = function(shocks) + noise * np.random.default_rng(seed).standard_normal(count)
    return Sample(shocks, values[:, None], np.ones(count), ranges)


def error_of(proxy, function, factors):
    fresh = np.random.default_rng(99).uniform(-1, 1, (5000, factors))
    return np.sqrt(np.mean((proxy.predict(fresh) - function(fresh)) ** 2))


def quartic(x):
    return 5 + 2 * x[:, 0] - 3 * x[:, 1] ** 2 * x[:, 2] + x[:, 0] * x[:, 1] * x[:, 2] * x[:, 3]


def put(x):
    return -np.logaddexp(0, -6 * (x[:, 0] + 0.5 * x[:, 1] + 0.4)) * (1 - 0.3 * x[:, 2]) + x[:, -1]


def test_sobol_points_fill_every_stratum():
    points = over_ranges(256, np.array([[2.0, 4.0], [0.0, 1.0]]), Stream(1))
    assert np.array_equal(np.sort(((points[:, 0] - 2) * 128).astype(int)), np.arange(256))


def test_an_exact_polynomial_is_recovered_with_its_own_terms():
    proxy = fit_polynomial(sample_of(quartic, 4, 512))
    assert (proxy.statistics["degree"], proxy.statistics["terms"]) == (4, 4)
    assert error_of(proxy, quartic, 4) < 1e-8


def test_the_polynomial_grows_beyond_degree_four_where_the_values_ask_for_it():
    def steep(x):
        return x[:, 0] ** 7 - x[:, 0] + x[:, 1] ** 4 * x[:, 2] ** 2 + x[:, 1] ** 2 + x[:, 7] * x[:, 8]

    proxy = fit_polynomial(sample_of(steep, 10, 2048))
    assert (proxy.statistics["degree"], proxy.statistics["terms"]) == (7, 6) and error_of(proxy, steep, 10) < 1e-6
    # Of the 1,001 monomials up to degree four, Cp alone would let about 160 in.
    assert len(fit_polynomial(sample_of(lambda x: x[:, 0], 10, 4096, noise=1.0)).terms) < 12


def test_no_term_can_be_dropped_without_raising_mallows_cp():
    sample = sample_of(quartic, 4, 2000, noise=0.5)
    proxy = fit_polynomial(sample)

    def fit(terms):
        return sm.OLS(sample.values, proxy.basis.design(proxy.basis.rows(terms), sample.shocks, np.ones(2000)).T).fit()

    def cp(terms):
        return fit(terms).ssr / variance + 2 * len(terms) - 2000

    variance = fit(proxy.terms).scale
    assert proxy.coefficients[:, 0] == pytest.approx(fit(proxy.terms).params, abs=1e-7)
    assert proxy.statistics["mallows_cp"] == pytest.approx(cp(proxy.terms), abs=2)
    assert all(cp(list(set(proxy.terms) - {term})) > cp(proxy.terms) for term in proxy.terms[1:])
    # Each fitted term costs about σ²/n.
    assert error_of(proxy, quartic, 4) < 0.5 * np.sqrt(25 / 2000)


def test_the_rotated_splines_give_pygams_own_fit():
    sample = sample_of(lambda x: np.sin(4 * x[:, 0]), 1, 500, noise=0.2)
    sample = Sample(
        sample.shocks, sample.components, sample.weights, np.array([[sample.shocks.min(), sample.shocks.max()]])
    )
    theirs = LinearGAM(s(0, n_splines=gam.SPLINES, lam=3.0)).fit(sample.shocks, sample.values)
    basis, (roughness,) = gam.spline_basis(sample, gam.SPLINES)
    equations = NormalEquations(basis, sample)
    equations.add(gam.smooth_terms(1, gam.SPLINES - 1, 99))
    # The penalties are in units of their own, so they are matched by the degrees of freedom.
    from scipy.optimize import brentq

    def solve(log_lam):
        return gam._solve(equations, np.append(0, np.exp(log_lam) * roughness))

    ours = solve(brentq(lambda x: solve(x).degrees_of_freedom - theirs.statistics_["edof"], -20, 10))
    beyond = np.linspace(-1.3, 1.3, 50)[:, None]
    predicted = basis.combine(
        basis.rows(equations.terms), equations.with_constant(ours.coefficients, equations.terms)[:, 0], beyond
    )
    assert predicted == pytest.approx(theirs.predict(beyond), abs=1e-5)


@pytest.mark.parametrize("factors", [4, 12])
def test_the_gam_and_the_polynomial_follow_a_guarantee(factors):
    sample = sample_of(put, factors, 8192, noise=0.1)
    smooth, polynomial = gam.fit_gam(sample), fit_polynomial(sample)
    assert error_of(smooth, put, factors) < 0.035 and error_of(polynomial, put, factors) < 0.025
    assert len(smooth.terms) <= 900 and len(polynomial.terms) <= 400


def test_the_gam_smooths_pure_noise_away():
    assert gam.fit_gam(sample_of(lambda x: x[:, 0], 3, 4096, noise=1.0)).statistics["degrees_of_freedom"] < 20


@pytest.mark.parametrize("fit", [gam.fit_gam, fit_polynomial, lambda sample: fit_loss_function(sample, Form("abc"))])
def test_a_constant_and_a_tiny_sample_do_not_break_a_fit(fit):
    assert fit(sample_of(lambda x: np.full(len(x), 7.0), 3, 64)).predict(np.zeros((1, 3))) == pytest.approx(7)
    assert fit(sample_of(lambda x: x[:, 0] - x[:, 2], 3, 9)).predict(np.array([[0.5, 0, -0.2]])) == pytest.approx(
        0.7, abs=1e-5
    )


def test_fits_do_not_depend_on_threads():
    sample = sample_of(put, 4, 6000, noise=0.1)
    for fit in (gam.fit_gam, fit_polynomial):
        assert np.array_equal(fit(sample, 1).coefficients, fit(sample, 2).coefficients)


@pytest.mark.parametrize(
    "fit", [gam.fit_gam, fit_polynomial, lambda s: fit_loss_function(s, Form("abcd", break_points={0: [-0.4]}))]
)
def test_a_stored_proxy_reloads_and_splits_into_its_effects(fit):
    sample = sample_of(put, 4, 1024, noise=0.05)
    named = NamedProxy(
        side_by_side([fit(sample), fit(sample_of(quartic, 4, 300))]), tuple("abcd"), Support(sample.ranges), ("x", "y")
    )
    stored = MemoryTables(None, {f"fit_p/{name}": table for name, table in named.tables().items()})
    shocks = np.random.default_rng(1).uniform(-1.5, 1.5, (300, 4))
    values = named.proxy.predict(shocks)
    assert np.array_equal(load_proxy(stored, "p").proxy.predict(shocks), values)
    assert named.proxy.predict(shocks, 0) == pytest.approx(fit(sample).predict(shocks))
    assert sum(part.predict(shocks) for part in named.proxy.effects().values()) == pytest.approx(values)
    assert named.proxy.moving_only({1, 3}).predict(shocks) == pytest.approx(named.proxy.predict(shocks * [0, 1, 0, 1]))


def test_the_noise_model_finds_a_hundredfold_variation():
    shocks, random = over_ranges(8192, np.tile([-1.0, 1], (3, 1)), Stream(1)), np.random.default_rng(1)
    variance = 1 + 1e4 * special.expit(-5 * shocks[:, 0])
    noise = fit_noise(shocks, variance * random.chisquare(7, 8192) / 7, np.tile([-1.0, 1], (3, 1)))
    assert np.abs(np.log(noise.variance(shocks) / variance)).mean() < 0.1
    assert weights_for(variance)[variance.argmin()] > 2 * weights_for(variance)[variance.argmax()]


def test_the_loss_function_is_orthogonal_and_exact_with_the_right_break_point():
    def kinked(x):
        return np.minimum(x[:, 0] + 0.3, 0) + 0.5 * x[:, 0] * x[:, 1]

    sample = sample_of(kinked, 2, 80)
    sample = Sample(sample.shocks, sample.components, np.linspace(1, 9, 80), sample.ranges)
    proxy = fit_loss_function(sample, Form("ab", cross_terms=[(0, 1)], break_points={0: [-0.3]}))
    functions = proxy.basis.marginals[0].at(sample.shocks[:, 0])
    assert (functions.T * sample.weights / sample.weights.sum()) @ functions == pytest.approx(np.eye(8), abs=1e-7)
    assert error_of(proxy, kinked, 2) < 1e-6 < 0.005 < error_of(fit_loss_function(sample, Form("ab")), kinked, 2)


def test_a_cross_term_that_the_ladders_cannot_see_is_refused():
    ladders = np.vstack([np.outer(np.linspace(-1, 1, 9), axis) for axis in np.eye(2)])
    sample = Sample(ladders, ladders.sum(axis=1, keepdims=True), np.ones(18), np.tile([-1.0, 1], (2, 1)))
    assert fit_loss_function(sample, Form("ab")).predict(np.ones((1, 2))) == pytest.approx(2)
    with pytest.raises(InputError, match="a × b"):
        fit_loss_function(sample, Form("ab", cross_terms=[(0, 1)]))


def test_turns_ignore_small_wiggles():
    assert [turns(np.array(values), 0.1) for values in ([0, 1, 0.95, 2], [0, 1, 0.5, 2], [1, 0, 1])] == [0, 2, 1]
