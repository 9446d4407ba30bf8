"""The network proxy, the blend, and allocation when either gives the headline."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from capital_models import Z, model_of, polynomial
from scrflow.capital.allocation import shapley_by_valuing
from scrflow.capital.contributions import by_factor
from scrflow.case.tables import MemoryTables
from scrflow.market.streams import Stream
from scrflow.proxies import training
from scrflow.proxies.blend import best_shares, blend_shares, blended
from scrflow.proxies.fitting import FITTERS
from scrflow.proxies.network import Network
from scrflow.proxies.neural import fit_network, held_out, is_worth_fitting
from scrflow.proxies.proxy import Proxy, Sample, side_by_side
from scrflow.proxies.scores import folds_of, is_clearly_lower
from scrflow.proxies.steadying import steadied
from scrflow.proxies.support import Support
from scrflow.store.proxies import NamedProxy, load_proxy

FRESH = np.random.default_rng(99).uniform(-1, 1, (4000, 6))


def guarantee(x):
    """A kink along a direction that involves every factor, which no sum of low-order terms has."""
    return 1 + np.minimum(x @ np.resize([0.5, -0.4, 0.3], x.shape[1]) + 0.2, 0) * (2 + x[:, 0])


def sample_of(function, count, noise=0.0, factors=6):
    random = np.random.default_rng(0)
    shocks = random.uniform(-1, 1, (count, factors))
    values = function(shocks).reshape(count, -1) + noise * random.standard_normal((count, 1))
    return Sample(shocks, values, np.ones(count), np.tile([-1.0, 1], (factors, 1)))


def rms(gaps):
    return np.sqrt(np.mean(np.square(gaps)))


@pytest.fixture
def briefly(monkeypatch):
    monkeypatch.setattr(training, "_STEPS", (300, 300))


@pytest.fixture(scope="module")
def fitted():
    sample = sample_of(guarantee, 2000, noise=0.05)
    return sample, {name: fit(sample, 1) for name, fit in (FITTERS | {"network": fit_network}).items()}


def test_the_network_follows_an_oblique_kink_and_the_blend_goes_with_it(fitted):
    sample, proxies = fitted
    errors = {name: rms(proxy.predict(FRESH) - guarantee(FRESH)) for name, proxy in proxies.items()}
    assert errors["network"] < 0.02 and errors["network"] < min(errors["ols"], errors["gam"]) / 2
    shares = blend_shares([sample], proxies["network"], 1)
    assert shares.sum() == approx(1) and shares[-1, 0] > 0.8
    # Held-out values have the noise and the error together; values that a network had seen would have less.
    unseen = held_out(proxies["network"], sample.shocks)
    assert 0.05 < rms(unseen - sample.values) < np.hypot(0.05, 0.025)


def test_a_blend_is_the_weighted_mean_and_any_tool_can_evaluate_its_tables(fitted):
    sample, proxies = fitted
    blend = blended(proxies, np.array([[0.2], [0.3], [0.5]]))
    shocks = 1.3 * FRESH[:200]
    values = blend.predict(shocks)
    assert values == approx(np.dot([0.2, 0.3, 0.5], [proxy.predict(shocks) for proxy in proxies.values()]), abs=1e-10)
    assert blend.moving_only({1, 3}).predict(shocks) == approx(blend.predict(shocks * [0, 1, 0, 1, 0, 0]))
    assert [blend.predict(shocks[[k]]).item() for k in (0, 131)] == values[[0, 131]].tolist()

    def tables_of(proxy):
        return NamedProxy(proxy, tuple("abcdef"), Support(sample.ranges), ("total",)).tables()

    stored = MemoryTables(None, {f"fit_p/{name}": table for name, table in tables_of(blend).items()})
    assert np.array_equal(load_proxy(stored, "p").proxy.predict(shocks), values)
    # As docs/run-folder.md says.
    total = 0
    for _, network in tables_of(proxies["network"])["networks"].groupby("network"):
        inputs = shocks[0]
        for _, layer in network.groupby("layer"):
            x = (layer["weight"] * np.append(1, inputs)[layer["input"]]).groupby(layer["unit"]).sum().to_numpy()
            inputs = x * (1 + x / np.sqrt(2 + x**2)) / 2
        total += x.item()
    assert total == approx(proxies["network"].predict(shocks[:1]).item(), rel=1e-10)


def test_networks_do_not_depend_on_threads_or_on_units(briefly):
    sample = sample_of(guarantee, 300, noise=0.05)
    values = fit_network(sample, 1).predict(FRESH)
    assert np.array_equal(fit_network(sample, 3).predict(FRESH, threads=2), values)
    other = Sample(sample.shocks / 1024, sample.components * 2**30, sample.weights, sample.ranges / 1024)
    assert fit_network(other, 1).predict(FRESH / 1024) / 2**30 == approx(values, abs=0.01)


def test_components_that_cancel_do_not_spoil_their_total():
    def hedged(x):
        return np.column_stack([50 * x[:, 1] + guarantee(x), -50 * x[:, 1], np.full(len(x), 3.0)])

    network = training.train(sample_of(hedged, 2000), 0.002, seed=0)
    assert rms(network.predict(FRESH) - hedged(FRESH).sum(axis=1)) < 0.02
    assert rms(network.predict(FRESH, 1) - hedged(FRESH)[:, 1]) < 0.5 and network.predict(FRESH, 2) == approx(3)


def test_components_that_are_fitted_apart_get_their_own_shares(briefly):
    samples = [
        sample_of(lambda x: np.full(len(x), 7.0), 4, factors=2),
        sample_of(lambda x: x[:, 0] ** 2, 60, factors=2),
    ]
    fits = FITTERS | {"network": fit_network}
    proxies = {name: side_by_side([fit(sample, 1) for sample in samples]) for name, fit in fits.items()}
    shares = blend_shares(samples, proxies["network"], 1)
    blend = blended(proxies, shares)
    assert shares[:, 1].tolist() == [1, 0, 0]
    assert blend.predict(FRESH[:, :2], 0) == approx(7) and blend.predict(FRESH[:, :2], 1) == approx(
        FRESH[:, 0] ** 2, abs=1e-8
    )


def test_steadying_cuts_heavy_noise_and_keeps_the_mean_of_rare_losses():
    sample = sample_of(lambda x: x[:, 0], 20_000, factors=2)
    random = np.random.default_rng(1)
    chance = 0.03 + 0.02 * sample.shocks[:, 1]
    noise = -2 * ((random.random(20_000) < chance) - chance) + 0.1 * random.standard_normal(20_000)
    noisy = Sample(sample.shocks, sample.components + noise[:, None], sample.weights, sample.ranges)
    left = steadied(noisy, sample.values + 0.03).values - sample.values
    assert left.std() < 0.5 * noise.std()
    # Clipping alone would leave a mean of about 0.05.
    for side in (sample.shocks[:, 1] > 0, sample.shocks[:, 1] < 0):
        assert left[side].mean() == approx(0, abs=3 * noise[side].std() / 100)


def test_shares_go_by_inverse_variance_and_never_below_zero():
    first, second = np.random.default_rng(0).standard_normal((2, 50_000))
    assert best_shares(np.column_stack([first, 2 * second, 3 * first])) == approx([0.8, 0.2, 0], abs=0.01)
    assert best_shares(np.column_stack([first, 0 * first])).tolist() == [0, 1]
    assert best_shares(np.zeros((5, 3))).sum() == approx(1)


def test_twin_rows_share_a_fold_and_a_small_saving_is_not_clear():
    folds = folds_of(np.tile(FRESH[:100], (2, 1)))
    assert np.array_equal(folds[:100], folds[100:]) and np.bincount(folds).tolist() == [40] * 5
    # The savings have mean 1 and standard error 1/√3.
    savings = np.array([0.0, 1, 2])
    assert [is_clearly_lower(5 - savings, np.full(3, 5.0), errors) for errors in (1.7, 1.8)] == [True, False]


@pytest.mark.parametrize(("count", "noise", "worth"), [(2000, 0.01, True), (1999, 0.01, False), (2000, 0, False)])
def test_a_network_needs_rows_and_something_to_find(count, noise, worth):
    assert is_worth_fitting([sample_of(lambda x: x[:, 0], count, noise, 2)], polynomial(2, {(0,): 1})) == worth


def with_a_network(proxy, slopes):
    """The activation at x less that at −x is x, so two units add ``slopes``·shocks exactly."""
    first = np.outer([1, -1], [*slopes, 0.0])
    return Proxy(proxy.basis, proxy.terms, proxy.coefficients, networks=(Network((first, np.array([[1.0, -1, 0]]))),))


@pytest.mark.parametrize("factors", [3, 5])
def test_a_network_is_allocated_as_the_same_function_in_terms_is(factors):
    slopes = [30.0, -20, 10, 5, 5][:factors]
    crossed = {(0, 1): 3, (0, 1, 2): 2}
    listed = model_of(polynomial(factors, crossed | {(k,): slope for k, slope in enumerate(slopes)}), discount=0.9)
    hidden = model_of(with_a_network(polynomial(factors, crossed), slopes), discount=0.9)
    assert hidden.losses_moving_only({1}) == approx(listed.losses_moving_only({1}), abs=1e-9)
    (exact, terms), (found, pairs) = (
        by_factor(m, 40 * Z, np.zeros(factors), 0.995, Stream(1)) for m in (listed, hidden)
    )
    assert found.own_effect == approx(exact.own_effect) and found.cross_terms.sum() == approx(exact.cross_terms.sum())
    assert found.euler == approx(exact.euler, abs=0.3) and found.euler.sum() == approx(40 * Z)
    assert np.all(np.abs(found.shapley - exact.shapley) <= 4 * np.hypot(found.shapley_error, exact.shapley_error))
    assert pd.Series(pairs.values()).abs().nlargest(2).sum() == approx(sum(map(abs, terms.values())))
    assert (pairs[0, 1], pairs[tuple(range(factors))]) == approx((terms[0, 1], terms[0, 1, 2]))


def test_one_order_and_its_reverse_settle_a_pair():
    def losses(coalition):
        return np.full(3, sum(coalition) + 10.0 * ({0, 2} <= set(coalition)))

    assert shapley_by_valuing(losses, 6, 0.9, np.random.default_rng(0)) == approx([5, 1, 7, 3, 4, 5])
