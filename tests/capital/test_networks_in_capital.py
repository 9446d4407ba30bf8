"""A proxy with a network is allocated by valuing it. One that adds nothing leaves the closed forms as they are."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from capital_models import Z, model_of, polynomial
from scrflow.capital.allocation import shapley_by_valuing
from scrflow.capital.contributions import by_factor
from scrflow.market.streams import Stream
from scrflow.proxies.network import Network


def with_a_network(proxy):
    factors = len(proxy.basis.marginals)
    return replace(proxy, networks=(Network((np.ones((1, factors + 1)), np.zeros((1, 2)))),))


@pytest.mark.parametrize("players", [3, 4, 5])
def test_shapley_by_valuing_splits_certain_effects(players):
    """An order and its reverse settle a pair. Up to four players every order is taken, which settles a triple."""
    effects = {(k,): k + 1.0 for k in range(players)} | {(0, 2): 10.0} | ({(0, 1, 2): 3.0} if players <= 4 else {})
    expected = [sum(size / len(of) for of, size in effects.items() if k in of) for k in range(players)]

    def losses(coalition):
        return np.full(3, sum(size for of, size in effects.items() if set(of) <= set(coalition)))

    assert shapley_by_valuing(losses, players, 0.9, np.random.default_rng(0)) == approx(expected)


@pytest.mark.parametrize("triple", [0, 0.5])
def test_valuing_gives_the_allocation_that_the_terms_do(triple):
    proxy = polynomial(3, {(): 50, (0,): 6, (1,): -4, (2,): 3, (0, 1): 1, (1, 2): -0.5, (0, 1, 2): triple})
    (listed, terms), (valued, found) = (
        by_factor(model_of(each, (45.0,), discount=0.9), 20, np.ones(3), 0.995, Stream(1))
        for each in (proxy, with_a_network(proxy))
    )
    assert valued.own_effect == approx(listed.own_effect) and valued.shapley == approx(listed.shapley)
    assert valued.cross_terms == approx(listed.cross_terms, abs=0.05 * triple + 1e-9)
    assert found == approx({(0, 2): 0} | terms, abs=1e-9)


def test_one_factor_of_a_network_is_read_off_a_grid():
    model = model_of(with_a_network(polynomial(2, {(): 9, (0,): 5, (1, 1): -2, (0, 1): 7})), (9.0,))
    assert model.losses_moving_only([1]).ravel() == approx(2 * model.shocks[:, 1] ** 2, abs=1e-4)
    assert np.quantile(model.losses_moving_only([0]), 0.995) == approx(5 * Z, rel=0.005)
