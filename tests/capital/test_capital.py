import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import closed_form
from capital_models import SHORTFALL, Z, normal_world
from scrflow.capital.allocation import scaled_to, shapley
from scrflow.capital.copula import Copula, is_positive_semidefinite, nearest_correlation
from scrflow.capital.distributions import Distribution, Risk
from scrflow.capital.estimate import LossDistribution, TailValues, estimate_capital, nested_quantile
from scrflow.capital.measures import Estimate, expected_shortfall, quantile
from scrflow.capital.real_world import REPLICATES, World
from scrflow.capital.stand_alone import StandAlone, delta_normal
from scrflow.capital.tail import scenarios_at, tail_scores
from scrflow.market.streams import Stream
from support import MARKET, mean_of, within

P = np.array([0.001, 0.2, 0.5, 0.995])


@pytest.mark.parametrize(
    ("law", "reference"),
    [
        ({"distribution": "normal", "mean": 0.1, "sd": 2, "low": 0}, stats.norm(0.1, 2)),
        ({"distribution": "truncated_normal", "sd": 0.5, "low": -1, "high": 0.25}, stats.truncnorm(-2, 0.5, scale=0.5)),
        ({"distribution": "truncated_normal", "sd": 0.1, "low": 0.9}, stats.truncnorm(9, np.inf, scale=0.1)),
        ({"distribution": "student_t", "sd": 2, "degrees_of_freedom": 4}, stats.t(4, scale=np.sqrt(2))),
        ({"distribution": "lognormal", "sd": 0.5}, stats.lognorm(np.sqrt(np.log(1.25)), -1, 1.25**-0.5)),
    ],
)
def test_marginals_match_scipy(law, reference):
    assert Risk("x", Distribution(**law)).quantile(P) == pytest.approx(reference.ppf(P))


def test_model_factors_have_the_models_distribution_and_the_default_range_holds_them():
    world = World(
        tuple(Risk(name, Distribution(distribution="model"), -1) for name in ("short_rate", "equity")),
        Copula(np.eye(2)),
        MARKET,
    )
    shocks, rates = world.draw(100_000, Stream(1)), MARKET.rates
    scale = rates.volatility**2 * -np.expm1(-rates.speed) / (4 * rates.speed)
    exact = stats.ncx2(
        4 * rates.speed * rates.long_rate / rates.volatility**2,
        rates.short_rate * np.exp(-rates.speed) / scale,
        scale=scale,
    )
    assert stats.kstest(rates.short_rate * (1 + shocks[:, 0]), exact.cdf).pvalue > 1e-3
    premium = 252 * MARKET.equity.risk_premium * MARKET.equity.stationary_variance
    assert within(*mean_of(np.log1p(shocks[:, 1])), premium + 0.03 - 0.01 * -np.expm1(-0.2) / 0.2)
    ranges = world.fitting_ranges(Stream(2))
    assert ((shocks < ranges[:, 0]) | (shocks > ranges[:, 1])).sum() <= 1


@pytest.mark.parametrize("freedom", [None, 3])
def test_copulas_have_the_right_joint_tail(freedom):
    matrix = np.array([[1, 0.5], [0.5, 1]])
    joint = (Copula(matrix, freedom).draw(200_000, Stream(1)) < 0.02).all(axis=1)
    if freedom:
        exact = stats.multivariate_t(shape=matrix, df=3).cdf(
            np.full(2, stats.t.ppf(0.02, 3)), maxpts=10**6, random_state=1
        )
    else:
        exact = stats.multivariate_normal(cov=matrix).cdf(np.full(2, stats.norm.ppf(0.02)))
    assert within(*mean_of(joint), exact)


def test_nearest_correlation_matches_higham():
    """The example of Higham (2002)."""
    nearest = nearest_correlation(np.array([[1.0, 1, 0], [1, 1, 1], [0, 1, 1]]))
    assert nearest[0, 1:] == pytest.approx([0.7607, 0.1573], abs=5e-4) and is_positive_semidefinite(nearest)


def test_intervals_cover_the_quantile_and_the_shortfall():
    samples = [
        normal_world(5).replicates(range(REPLICATES), 2000, Stream(k)).sum(axis=1).reshape(REPLICATES, -1) / np.sqrt(5)
        for k in range(100)
    ]
    for measure, truth in ((quantile, Z), (expected_shortfall, SHORTFALL)):
        estimates = [measure(losses, 0.995) for losses in samples]
        assert sum(e.interval[0] <= truth <= e.interval[1] for e in estimates) >= 88
        assert within(np.std([e.value for e in estimates]) / np.mean([e.standard_error for e in estimates]), 0.08, 1)


@pytest.mark.parametrize("level", [0.995, 0.95])
def test_nested_values_correct_a_biased_and_incomplete_proxy(level):
    """The proxy has the wrong slope and misses a factor; the truth is normal with variance 1.04."""
    covered, z, errors = np.zeros(2), stats.norm.ppf(level), []
    for seed in range(30):
        shocks = normal_world(2).replicates(range(REPLICATES), 8192, Stream(seed))
        proxy, truth = 0.85 * shocks[:, 0] + 0.1, shocks[:, 0] + 0.2 * shocks[:, 1]
        rows = scenarios_at(proxy, tail_scores(1024, Stream(seed, "tail")))
        tail = TailValues(
            proxy[rows], truth[rows] + np.random.default_rng(seed).normal(0, 0.2, 1024), np.full(1024, 0.2)
        )
        capital = estimate_capital(LossDistribution(proxy.reshape(REPLICATES, -1), Estimate(0), 1.0, tail), level)
        exact = np.sqrt(1.04) * np.array([z, stats.norm.pdf(z) / (1 - level)])
        covered += [
            abs(e.value - x) <= e.half_width
            for e, x in zip((capital.scr, capital.expected_shortfall), exact, strict=True)
        ]
        errors.append([capital.scr.value - exact[0], capital.sources["real_world_sampling"].value - exact[0]])
    corrected, uncorrected = np.sqrt(np.mean(np.square(errors), axis=0))
    assert (covered >= 26).all() and corrected < uncorrected / 5


def test_full_nested_simulation_takes_the_inner_noise_out():
    losses = normal_world(2).replicates(range(REPLICATES), 16_384, Stream(1)) @ [1, 0.25]
    estimate = nested_quantile(losses, np.full(len(losses), 0.25), 0.995)
    assert abs(estimate.value - Z) < 0.02 < 0.06 < np.quantile(losses, 0.995) - Z


def test_delta_normal_counts_the_unshocked_loss_once():
    factors = [StandAlone(Estimate(7 + mean + Z * sd), 7 + mean, 0) for mean, sd in ((1, 3), (2, 4))]
    assert delta_normal(factors, np.array([[1, 0.5], [0.5, 1]]), 7)[0].value == pytest.approx(10 + Z * np.sqrt(37))


def test_the_closed_form_contract():
    exact = closed_form.exact_own_funds(1000, 1000, 10)
    worst = np.expm1(0.08 - 0.15**2 / 2 - 0.15 * Z)
    assert (exact, exact - closed_form.exact_own_funds(*closed_form.after_a_year(worst), 9)) == pytest.approx(
        (closed_form.OPENING, closed_form.SCR), abs=1e-4
    )
    estimate = closed_form.estimated_scr(524_288, seed=1)
    assert within(estimate.value, estimate.standard_error, closed_form.SCR)
    assert estimate.standard_error < 0.005 * closed_form.SCR


@given(st.lists(st.floats(-100, 100), min_size=1, max_size=5), st.floats(-100, 100))
def test_allocations_add_up(parts, total):
    x = np.array(parts)
    assert scaled_to(total, x).sum() == pytest.approx(total, abs=1e-9)
    assert shapley(len(x), lambda members: x[list(members)].sum() ** 2) == pytest.approx(x * x.sum(), abs=1e-7)
