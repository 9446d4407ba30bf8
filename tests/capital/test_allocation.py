import itertools
import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from capital_models import Z, box, even_normals, model_of, normal_world, polynomial
from scrflow.capital.allocation import Window, scaled_to, shapley_of_quantile
from scrflow.capital.contributions import by_component, by_factor, diversification
from scrflow.capital.copula import Copula
from scrflow.capital.distributions import Distribution, Risk
from scrflow.capital.measures import Estimate
from scrflow.capital.real_world import World
from scrflow.capital.reverse_stress import Scores, most_likely_shocks, reverse_stresses
from scrflow.capital.risk_appetite import risk_appetite
from scrflow.market.streams import Stream
from scrflow.proxies.support import Design, Support


@pytest.mark.parametrize(
    ("level", "first", "last"), [(0.75, 640, 896), (0.25, 128, 384), (0.9999, 1021, 1023), (0.0001, 0, 2)]
)
def test_the_window_spans_half_of_the_tail_on_each_side(level, first, last):
    losses = np.random.default_rng(0).permutation(1024)
    assert losses[Window.around(losses, level).rows].tolist() == list(range(first, last + 1))


def test_the_windows_weights_are_a_normal_density_cut_at_its_own_half_percent():
    window = Window.around(np.arange(1024.0), 0.75)
    density = stats.norm.pdf(np.linspace(-Z, Z, 257))
    assert window.weights == approx(density / density.sum())
    draws = 7 + 3 * np.random.default_rng(0).standard_normal((4000, 257))
    assert window.standard_error(draws).mean() == approx(window.mean(draws).std(), rel=0.04)


def test_what_is_unexplained_is_shared_by_size():
    assert scaled_to(4, np.array([0.3, -0.1])) == approx([3.15, 0.85])
    assert scaled_to(4, np.zeros(2)).tolist() == [2, 2]


@pytest.mark.parametrize("players", [3, 6, 7])
def test_shapley_splits_certain_effects_between_their_players(players):
    """An order and its reverse settle a pair. Up to six players every order is taken, which settles a triple."""
    effects = {(k,): np.full(3, k + 1.0) for k in range(players)} | {(0, 2): np.full(3, 10.0)}
    expected = np.arange(1.0, players + 1) + 5 * np.isin(range(players), (0, 2))
    if players <= 6:
        effects[0, 1, 2] = np.full(3, 3.0)
        expected[:3] += 1
    assert shapley_of_quantile(effects, players, 0.9, np.random.default_rng(0)) == approx(expected)
    assert shapley_of_quantile({}, players, 0.9, np.random.default_rng(0)).tolist() == [0] * players


def test_the_allocation_of_a_linear_loss_to_factors_and_components():
    """The loss is 2 − 24x + 32y, and each component holds one factor."""
    proxy = polynomial(2, {(): 60, (0,): 30}, {(): 40, (1,): -40})
    model = model_of(proxy, (48.0, 34.0), discount=0.8)
    scr = 2 + 40 * Z
    euler = np.array([14.4, 25.6]) * Z
    shapley = np.array([16, 24]) * Z * scr / (40 * Z)
    found, terms = by_factor(model, scr, 2 + Z * np.array([24, 32]), 0.995, Stream(1))
    assert terms == {} and found.cross_terms.tolist() == [0, 0] and found.stand_alone == approx([24 * Z, 32 * Z])
    assert found.own_effect == approx(euler, rel=0.06) and found.euler == approx(euler * scr / (40 * Z), rel=0.06)
    assert found.shapley == approx(shapley, rel=0.005) and found.euler.sum() == approx(scr)
    assert found.critical_shock == approx([-0.6 * Z, 0.8 * Z], rel=0.06)
    assert found.critical_spread == approx([0.8, 0.6], rel=0.12)
    # Across the loss each effect scatters by 19.2, over a window that is worth 220 scenarios.
    assert found.euler_error == approx([19.2 / math.sqrt(220)] * 2, rel=0.15)

    parts = by_component(model, Estimate(scr), 0.995, Stream(1))
    assert parts.stand_alone == approx([24 * Z, 2 + 32 * Z], rel=0.003)
    assert parts.euler == approx(euler + np.array([0, 2]), rel=0.06) and parts.euler_error == approx(found.euler_error)
    assert parts.shapley == approx([16 * Z, 2 + 24 * Z], rel=0.005)
    assert parts.shapley_error == approx(found.shapley_error) and 0 < parts.shapley_error[0] < 0.5


def test_a_single_component_takes_the_whole_scr():
    parts = by_component(model_of(polynomial(1, {(0,): 1}), size=64), Estimate(7, 2), 0.9, Stream(1))
    assert [x.tolist() for x in (parts.stand_alone, parts.stand_alone_error, parts.shapley, parts.shapley_error)] == [
        [7],
        [2],
        [7],
        [0],
    ]


def test_cross_terms_are_shared_equally_and_the_steps_lead_to_the_scr():
    proxy = polynomial(3, {(): 4, (0,): -2, (1,): -2, (0, 1): -1, (0, 1, 2): 0.5, (1, 2): -0.1})
    model = model_of(proxy, (5.0,), shocks=np.tile([1.0, 2, 6], (64, 1)), discount=0.5)
    found, terms = by_factor(model, 6, np.array([5.0, 7, 3]), 0.9, Stream(1))
    assert list(terms.items())[:3] == [((0, 1, 2), approx(-3)), ((0, 1), approx(1)), ((1, 2), approx(0.6))]
    assert found.own_effect == approx([1, 2, 0]) and found.cross_terms == approx([-0.5, -0.2, -0.7])
    assert found.shapley == approx(found.euler) and found.euler == approx(
        np.array([0.5, 1.8, -0.7]) + 4.4 * np.array([0.5, 1.8, 0.7]) / 3
    )
    steps = diversification(found, 3, 6)
    assert list(steps.values()) == approx([6, -3, -1.4, 3, 1.4, 6])


@pytest.mark.parametrize(
    ("scr", "change", "add_on"), [(20, -3, 0.5), (0.5, -3, 20), (20, -50, 0), (0, -3, math.nan), (-1, -3, math.nan)]
)
def test_the_risk_appetite_covers_the_loss_and_the_change_in_the_scr(scr, change, add_on):
    level = stats.norm.cdf(1)
    moves = []
    model = model_of(polynomial(1, {(0,): 10}), (3.0,))
    found = risk_appetite(model, scr, level, lambda move: moves.append(move) or Estimate(change, 4))
    assert (found.level, found.loss, found.scr_after, *moves[0]) == approx((level, 13, scr + change, -1), rel=0.01)
    assert (found.add_on, found.standard_error) == approx(
        (add_on, 4 / scr if scr > 0 else math.nan), rel=0.01, nan_ok=True
    )


def scores_of(world, reach=7.0):
    return Scores.of(world, np.zeros((1, len(world.risks))), box(len(world.risks), reach))


@pytest.mark.parametrize("freedom", [None, 4])
def test_a_score_of_the_copula_maps_to_the_shock_of_the_same_probability(freedom):
    z = np.array([-6.5, -2.31, 0.4, 3])
    probability = stats.t.cdf(z, freedom) if freedom else stats.norm.cdf(z)
    shocks = scores_of(normal_world(1, freedom=freedom), 6).at(z[:, None])[:, 0]
    assert shocks == approx(np.clip(stats.norm.ppf(probability), -6, 6), abs=1e-3)


def test_a_simulated_factor_goes_on_straight_beyond_its_twentieth_scenario():
    world = World((Risk("x", Distribution(distribution="model")),), Copula(np.eye(1)))
    for count, edge in ((20_000, stats.norm.isf(0.001)), (100, stats.norm.isf(0.1))):
        scores = Scores.of(world, np.exp(1 + even_normals(count) / 5)[:, None], box(1, 99))
        expected = math.e * np.array([math.exp(0.2), 1 + 2 * math.expm1(edge / 5), 1 + 2 * math.expm1(-edge / 5)])
        assert scores.at(np.array([[1], [2 * edge], [-2 * edge]]))[:, 0] == approx(
            expected, abs=0.05 if count == 100 else 0.02
        )


@pytest.mark.parametrize("size", [1e-3, 1, 1e6])
def test_the_most_likely_shocks_of_a_linear_loss_lie_along_the_covariance(size):
    correlation = np.array([[1, 0.5, 0], [0.5, 1, -0.3], [0, -0.3, 1]])
    slopes = np.array([1.0, -3, 2])
    found = most_likely_shocks(scores_of(normal_world(3, correlation)), lambda x: size * (5 + x @ slopes), size * 15)
    assert found == approx(10 * correlation @ slopes / (slopes @ correlation @ slopes), abs=1e-4)


@pytest.mark.parametrize(
    ("loss", "target", "expected"),
    [
        # The slope at the centre points the other way.
        (lambda x, y: np.maximum(x, -5 * (x + 1)), 4, [-1.8, 0]),
        (lambda x, y: np.maximum(x, 0) * y * 4, 9, [1.5, 1.5]),
        # The loss is there only close to the centre.
        (lambda x, y: np.exp(-20 * ((x - 0.6) ** 2 + y**2)), math.exp(-0.8), [0.4, 0]),
        (lambda x, y: x + y, 13.5, [6.75, 6.75]),
        (lambda x, y: x + y, 0.02, [0.01, 0.01]),
        (lambda x, y: x + y + 1, 1, [0, 0]),
        (lambda x, y: x + y, -1, [0, 0]),
        (lambda x, y: x + y, 14.1, None),
    ],
)
def test_the_nearest_of_all_the_ways_to_a_loss_is_found(loss, target, expected):
    found = most_likely_shocks(scores_of(normal_world(2)), lambda shocks: loss(*shocks.T), target)
    assert found is None if expected is None else found == approx(expected, abs=2e-3)


def test_reverse_stresses_have_their_chances_and_say_where_the_design_ends():
    grid = np.array(list(itertools.product(np.linspace(-4, 4, 40), repeat=2)))
    fitted = grid[grid.sum(axis=1) > -2.6]
    support = Support(box(2, 4), (Design(fitted, fitted[:0]),))
    model = model_of(polynomial(2, {(0,): 1, (1,): 1}), support=support)
    near, far, beyond = reverse_stresses(model, normal_world(2), 10, 2, [2.5, 4])
    assert [(s.ratio, s.loss, s.is_supported) for s in (near, far, beyond)] == [
        (4, 2, True),
        (2.5, 5, False),
        (0, 10, False),
    ]
    assert near.chance.value == approx(stats.norm.sf(math.sqrt(2)), rel=0.01) and beyond.chance.value == 0
    assert [*near.shocks, *far.shocks] == approx([-1, -1, -2.5, -2.5], abs=1e-3) and beyond.shocks is None


def test_a_search_that_steps_off_a_cliff_still_ends_at_the_loss():
    """The loss is flat on both sides of the step, so the optimiser has no slope to hold it there."""
    found = most_likely_shocks(scores_of(normal_world(1)), lambda shocks: 10.0 * (shocks[:, 0] > 2), 5)
    assert found == approx([2], abs=1e-3)


def test_an_effect_arrives_only_with_the_last_of_its_players():
    """The second player hedges the first, whose quantile is 9, so it is worth half of that less than nothing."""
    loss = np.array([0.0, 0.0, 9.0])
    shares = shapley_of_quantile({(0,): loss, (0, 1): -loss}, 7, 0.9, np.random.default_rng(0))
    assert shares == approx([4.5, -4.5, 0, 0, 0, 0, 0])
