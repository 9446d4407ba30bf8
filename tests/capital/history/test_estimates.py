"""The estimators, against samples whose law is known."""

import known_world
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import special, stats

from scrflow.capital.copula import Copula, smallest_eigenvalue, valid_correlation
from scrflow.capital.distributions import Distribution, Risk
from scrflow.capital.history.backtest import Backtest, backtest_check, factor_backtest
from scrflow.capital.history.credit import CreditLoss, basel_correlation
from scrflow.capital.history.curve import liquid_maturities, principal_components
from scrflow.capital.history.dependence import Panel
from scrflow.capital.history.estimation import Estimation, FactorHistory
from scrflow.capital.history.marginal import Marginal, fit_marginal
from scrflow.capital.history.mortality import Deaths, cairns_blake_dowd, fit_mortality
from scrflow.capital.history.moves import Moves, changes
from scrflow.capital.history.parameter_error import parameter_error
from scrflow.capital.history.trials import Trials
from scrflow.market.streams import Stream

TAILS = np.array([0.005, 0.995])
FROM_HISTORY = Distribution(distribution="history")


def yearly(values, first=1990):
    return Moves(12 * (first + np.arange(len(values))) + 11, np.asarray(values, float))


@pytest.mark.parametrize(
    ("law", "shape"), [(stats.norm(), "normal"), (stats.t(6), "fat_tailed"), (stats.gumbel_r(), "skewed")]
)
def test_the_shape_follows_the_data(law, shape):
    fit = fit_marginal(law.ppf((np.arange(2000) + 0.5) / 2000), 300, "change")
    assert fit.shape.startswith(shape)
    assert fit.quantile(TAILS)[1] == approx(law.ppf(0.995), rel=0.11)
    # The short side of a skewed law is held at the normal's.
    assert fit.quantile(TAILS)[0] == approx(min(law.ppf(0.005), law.mean() - 2.576 * law.std()), rel=0.05)


def test_overlapping_moves_count_by_their_years():
    random = np.random.default_rng(0)
    months = np.arange(12 * 15)
    walks = [changes(months, random.normal(0, 12**-0.5, len(months)).cumsum()) for _ in range(400)]
    fits = [fit_marginal(walk.values, walk.years, "change") for walk in walks]
    # Counting rows would make the variance 7% too low, and find skew or fat tails in most of these.
    assert np.mean([fit.spread**2 for fit in fits]) == approx(1, abs=0.04)
    assert np.mean([fit.shape == "normal" for fit in fits]) > 0.95


@given(st.floats(-0.6, 0.6), st.floats(1, 1.6), st.sampled_from(["change", "log", "log_fall"]))
def test_quantiles_rise_and_what_is_given_is_held(skew, tail, scale):
    held = Marginal(scale, 0.1, 0.3, skew, tail).holding(0.02, 0.15)
    shocks = held.quantile((np.arange(100_000) + 0.5) / 100_000)
    assert (np.diff(shocks) >= 0).all()
    assert (shocks.mean(), shocks.std()) == approx((0.02, 0.15), abs=0.002)


def test_principal_components_find_the_shapes_that_made_the_curves():
    shapes = np.array([[1, 1, 1, 1], [-3, -1, 1, 3] / np.sqrt(5), [-1, 1, 1, -1]])
    scores = np.linalg.qr(np.random.default_rng(0).normal(size=(500, 4)) * [0, 1, 1, 1] + [1, 0, 0, 0])[0][:, 1:] * [
        4,
        2,
        1,
    ]
    found = principal_components(np.array([1.0, 5, 10, 20]), scores @ shapes)
    assert found.shapes.moves == approx(shapes)
    assert found.shares == approx(np.array([16, 4, 1]) / 21)
    assert found.shocks(yearly(scores @ shapes))[1].values == approx(scores[:, 1])
    assert liquid_maturities(np.array([1, 10, 30, 50]), 20).tolist() == [1, 10, 30]
    assert liquid_maturities(np.array([1, 20, 30]), 20).tolist() == [1, 20]


def test_a_mortality_fit_has_the_binomial_likelihood_and_solves_its_equations_in_every_year():
    ages = np.arange(60, 90)
    lives = np.full((30, 12), 1e8)
    # A year of few lives starts far from its solution, and the others next to theirs.
    lives[:, 5] = 40
    deaths = np.random.default_rng(2).binomial(lives.astype(int), special.expit(0.1 * (ages[:, None] - 105)))
    data = Deaths(ages, 2000 + np.arange(12), deaths.astype(float), lives)
    fit = cairns_blake_dowd(data)
    assert fit.log_likelihood == approx(stats.binom.logpmf(deaths, lives, fit.rates)[data.counts].sum())
    assert ((deaths - lives * fit.rates) * data.counts).sum(axis=0) == approx(np.zeros(12), abs=1e-5)


def test_a_years_surprise_changes_life_expectancy_as_the_equivalent_shock_does():
    ages = np.arange(60, 90)
    steps = np.random.default_rng(0).multivariate_normal([-0.02, 2e-4], np.diag([0.02, 1e-3]) ** 2, 20).T
    indices = np.array([[-3], [0.1]]) + np.hstack([np.zeros((2, 1)), steps.cumsum(axis=1)])

    def data_of(indices):
        q = special.expit(indices[0] + np.outer(ages - ages.mean(), indices[1]))
        return Deaths(ages, 2000 + np.arange(indices.shape[1]), 1e6 * q, np.full(q.shape, 1e6))

    def cohort(start, drift):
        level, slope = start[:, None] + np.outer(drift, np.arange(25))
        return special.expit(level + slope * (ages[5:] - ages.mean()))

    fit = cairns_blake_dowd(data_of(indices))
    assert fit.indices == approx(indices)
    assert fit_mortality(data_of(indices), "")["lee_carter"].aic > fit.aic
    expected = cohort(indices[:, -1] + steps.mean(axis=1), steps.mean(axis=1))
    for step, shock in zip(steps.T, fit.shocks(65, is_a_fall=True).values, strict=True):
        revised = cohort(indices[:, -1] + step, np.column_stack([steps, step]).mean(axis=1))
        lives = [np.cumprod(1 - q).sum() for q in (expected, revised, expected * (1 - shock))]
        assert lives[2] - lives[0] == approx(lives[1] - lives[0], rel=0.02, abs=1e-3)


def test_credit_losses_are_vasiceks_without_migration_and_a_simulations_with_it():
    only_defaults = CreditLoss(np.array([[0.99, 0.01]]), 0, 0.2, 0.4, 1)
    defaults = stats.norm.cdf((stats.norm.ppf(0.01) + 0.2**0.5 * stats.norm.ppf(0.995)) / 0.8**0.5)
    assert only_defaults.quantile(TAILS)[1] == approx(0.6 * (defaults - 0.01) / (1 - 0.006))
    assert basel_correlation(0.01) == approx(0.1928, abs=1e-4)

    matrix = np.array([[0.9, 0.09, 0.01, 0], [0.05, 0.85, 0.09, 0.01], [0, 0.1, 0.8, 0.1]])
    worth = np.append(1 - 0.6 * (matrix[:, 3] + matrix[:, :3] @ matrix[:, 3]), 0.4)
    assets = -(0.2**0.5) * stats.norm.ppf(0.995) + 0.8**0.5 * stats.norm.ppf((np.arange(1e5) + 0.5) / 1e5)
    states = 3 - np.searchsorted(stats.norm.ppf([0.01, 0.1, 0.95]), assets)
    wanted = 1 - worth[states].mean() / (matrix[1] @ worth)
    assert CreditLoss(matrix, 1, 0.2, 0.4, 3).quantile(TAILS)[1] == approx(wanted, rel=1e-3)


@pytest.mark.parametrize(("freedom", "least", "most"), [(None, 30, 100), (4, 3, 5)])
def test_the_copula_is_found_from_histories_that_overlap_in_part(freedom, least, most):
    moves = Copula(known_world.CORRELATION, freedom).draw(2048, Stream(1)) ** 3
    moves[:1024, 0] = moves[1536:, 1] = np.nan
    panel = Panel(moves, np.ones(3))
    assert panel.shared_years[0].tolist() == [1024, 512, 1024]
    assert panel.correlations == approx(known_world.CORRELATION, abs=0.04)
    assert least <= panel.degrees_of_freedom(np.ones((3, 3), bool)) <= most


def test_a_pair_is_correlated_about_its_means_in_the_years_that_it_shares():
    moves = np.column_stack([np.arange(40.0), np.append(np.full(25, np.nan), np.arange(15) * 7 % 15)])
    scores = [stats.norm.ppf(stats.rankdata(each) / (len(each) + 1)) for each in (moves[:, 0], moves[25:, 1])]
    assert Panel(moves, np.ones(2)).correlations[0, 1] == approx(np.corrcoef(scores[0][25:], scores[1])[0, 1])


def test_the_repair_is_near_highams_and_keeps_what_is_fixed():
    matrix = np.array([[1.0, 1, 0], [1, 1, 1], [0, 1, 1]])
    free = valid_correlation(matrix, np.zeros((3, 3), bool))
    # Higham (2002), section 4.
    assert free[0, 1:] == approx([0.7607, 0.1573], abs=0.02)
    kept = valid_correlation(np.where(matrix == 0, 0, 0.9 + 0.1 * np.eye(3)), matrix == 1)
    assert kept[0, 1] == kept[1, 2] == 0.9
    assert kept[0, 2] == approx(2 * 0.9**2 - 1, abs=0.05)
    assert smallest_eigenvalue(kept) > -1e-9
    assert valid_correlation(matrix, np.ones((3, 3), bool)) is None


def test_given_correlations_come_first_and_missing_ones_are_said():
    base = known_world.estimation(0)
    late = FactorHistory("late", "late", yearly(np.arange(10) % 3, 2020))
    risks = (*base.risks, Risk("late", FROM_HISTORY))
    found = Estimation(risks, (*base.histories, late), {frozenset(("equity", "spread")): 0.5})
    pairs = {(pair.first, pair.second): pair for pair in found.correlations}
    assert (pairs["equity", "spread"].used, pairs["equity", "spread"].origin) == (0.5, "given")
    assert pairs["equity", "spread"].estimate == approx(-0.6, abs=0.25)
    assert (pairs["rate", "lapse"].origin, pairs["rate", "lapse"].years) == ("history", 25)
    assert (pairs["rate", "late"].origin, pairs["rate", "late"].years) == ("none", 5)
    assert "4 of the 10 pairs" in str(found.caveats()[0])


@pytest.mark.parametrize(("outside", "rejected"), [([], False), ([1.1, -1.1], False), ([1.1] * 3, True), ([2.1], True)])
def test_history_rejects_a_range_that_it_leaves_too_often_or_too_far(outside, rejected):
    test = Backtest("x", yearly([*outside, *[0.1] * (35 - len(outside))]), np.array([-1.0, 0, 1]))
    assert test.chance == approx(stats.binom.sf(len(outside) - 1, 35, 0.01))
    check = backtest_check("x", [test])
    assert check.passed != rejected
    assert ("1990" in check.detail) == bool(outside)


def test_quarters_dated_by_their_start_still_have_calendar_years():
    moves = changes(12 * 2000 + 3 * np.arange(16), np.arange(16.0) ** 2)
    assert (moves.years, moves.calendar_years().values.tolist()) == (3, [49 - 9, 121 - 49, 225 - 121])


def test_the_forecast_knows_only_the_years_before():
    values = np.append(np.resize([-1.0, 1], 12), [5, -9, 20, -40])
    history = FactorHistory("x", "x", yearly(values), shape="normal")
    risk = Estimation((Risk("x", FROM_HISTORY),), (history,)).world.risks[0]
    test = factor_backtest("x", history.moves, risk, history)
    assert np.isnan(test.earlier_ranges[:8]).all()
    assert test.earlier_ranges[8:, 2] == approx([2.5758 * values[:n].std(ddof=1) for n in range(8, 16)], rel=1e-4)
    assert "4 of 8 years (2002, 2003, 2004, 2005)" in str(test.caveats()[0])


def test_the_bootstraps_error_is_that_of_the_years_and_not_of_the_rows():
    """The variance of overlapping sums' variance is 4σ⁴/(3 × years), so a quantile's error is 1/√(3 × years)."""
    random = np.random.default_rng(0)
    errors = []
    for seed in range(6):
        moves = changes(np.arange(12 * 61), random.normal(size=12 * 61).cumsum())
        found = Estimation((Risk("x", FROM_HISTORY),), (FactorHistory("x", "x", moves, shape="normal"),))
        trials = Trials(found.world, lambda shocks: shocks[:, 0], 0.995, Stream(seed), 4096)
        errors.append(
            parameter_error(found, trials, trials.scr, 40, Stream(seed), 1).together.standard_error / trials.scr
        )
    assert np.mean(errors) == approx(180**-0.5, rel=0.2)


def test_the_thinned_scenarios_give_the_change_that_all_of_them_do():
    found = known_world.estimation(1)
    trials = Trials(found.world, known_world.loss, 0.995, Stream(1))
    for seed in range(3):
        other = found.world_on(found.resample(np.random.default_rng(seed)), found.sources)
        whole = np.quantile(known_world.loss(other.draw(1 << 17, Stream(2))), 0.995)
        assert trials.scr + trials.change_in(other) == approx(whole, rel=0.025)
