"""What is said of a history that is stale, short, smooth or at odds with another."""

import numpy as np
import pytest
from pytest import approx

from capital_models import Z, even_normals
from scrflow import InputError
from scrflow._errors import DataNote
from scrflow.capital.distributions import Distribution, Risk
from scrflow.capital.history.backtest import RateRanges
from scrflow.capital.history.curve import principal_components
from scrflow.capital.history.estimation import Estimation, FactorHistory
from scrflow.capital.history.mortality import Deaths, fit_mortality
from scrflow.capital.history.moves import CashRates, Moves, daily_excess, returns
from scrflow.capital.history.reviews import of_a_history, of_experience, of_the_income
from scrflow.market.curve_shapes import CURVE_FACTORS
from scrflow.market.streams import Stream

FROM_HISTORY = Distribution(distribution="history")


def history(name, values, last=2025, **options):
    months = 12 * (last + 1 - len(values) + np.arange(len(values))) + 11
    return FactorHistory(name, name, Moves(months, np.asarray(values, float)), **options)


def estimation(*histories, **options):
    return Estimation(tuple(Risk(each.name, FROM_HISTORY) for each in histories), histories, **options)


def said(caveats):
    return " ".join(map(str, caveats))


@pytest.mark.parametrize(
    ("name", "values", "last", "is_estimated", "words"),
    [
        ("x", np.resize([1, -1], 15), 2022, True, ""),
        ("x", np.resize([1, -1], 15), 2021, False, "ends in 2021"),
        ("x", np.resize([1, -1], 14), 2025, True, "holds 14 years"),
        ("x", np.resize([1, -1], 14), 2025, False, ""),
        ("property", np.arange(20), 2025, True, "correlation of 1.00"),
        ("property", np.arange(20), 2025, False, ""),
        ("property", np.resize([1, -1], 20), 2025, True, ""),
        ("property", np.ones(20), 2025, True, ""),
        ("property", np.arange(3), 2025, True, "holds 3 years"),
        ("equity", np.arange(20), 2025, True, ""),
    ],
)
def test_a_history_is_doubted_for_its_own_fault(name, values, last, is_estimated, words):
    caveats = of_a_history(history(name, values, last), is_estimated, 2025)
    assert len(caveats) == bool(words) and words in said(caveats)


@pytest.mark.parametrize(("mean", "words"), [(0.074, ""), (0.076, "at 108% of"), (-0.076, "at 93% of")])
def test_experience_is_biased_beyond_three_standard_errors(mean, words):
    values = mean + 0.1 * even_normals(16) / even_normals(16).std(ddof=1)
    caveats = of_experience(history("lapse", np.expm1(values), scale="log"))
    assert len(caveats) == bool(words) and words in said(caveats)


def test_income_and_cash():
    assert "total return" in said(of_the_income("x", None)) and "3.00%" in said(of_the_income("x", 0.03))
    assert of_the_income("x", 0.0) == []
    assert returns(np.array([0, 12]), np.array([100.0, 110]), 0.02).values == approx(1.1 * np.exp(0.02) - 1)
    assert daily_excess(np.array([0.01]), np.array([0.05]), 0.03, 250) == approx(0.01 - 0.02 / 250)
    # The rate rises by 1% a year from 1970, and a month earns the rate of its first day.
    cash = CashRates(np.array([0, 3652.5]), np.array([0, 0.1]))
    assert cash.earned(np.array([12 * 1972 + 11])) == approx(0.02 + 0.01 * 5.5 / 12)
    assert cash.share_covered(np.array([-400, -300, 100, 4000, 4100])) == 0.6


@pytest.mark.parametrize("years", [14, 15])
def test_few_common_years_and_lives_that_cancel(years):
    values = even_normals(years)
    caveats = said(estimation(history("mortality", values), history("longevity", -values)).caveats())
    assert ("The largest is -1.00, of mortality with longevity" in caveats) == (years == 14)
    assert "all but cancel" in caveats
    assert "cancel" not in said(estimation(history("mortality", values), history("x", -values)).caveats())


@pytest.mark.parametrize(("given", "is_slight"), [(0.06, True), (0.7, False)])
def test_a_repair_is_shown_and_a_large_one_warns(given, is_slight):
    """x and y move as one, so they cannot have opposite correlations with z."""
    values = even_normals(20)
    pairs = {frozenset("xz"): given, frozenset("yz"): -given}
    found = estimation(*(history(name, values) for name in "xyz"), given=pairs)
    (caveat,) = found.caveats()
    assert found.correlations[0].used == approx(1 - 2 * given**2, abs=0.03)
    assert "of x with y, from 1.00" in str(caveat) and isinstance(caveat, DataNote) == is_slight


def test_what_cannot_be_estimated_or_mended_is_refused():
    given = tuple(Risk(name, Distribution(distribution="normal", sd=1)) for name in "xyz")
    pairs = {frozenset("xy"): 0.9, frozenset("xz"): 0.9, frozenset("yz"): -0.9}
    with pytest.raises(InputError, match=r'(?s)eigenvalue -0\.8.*\["x", "y", 0\.[45]\d*\], \["x", "z".*\["y", "z", -0'):
        Estimation(given, given=pairs).caveats()
    with pytest.raises(InputError, match="needs degrees_of_freedom"):
        Estimation(given, is_student=True).caveats()
    values = even_normals(20)
    student = estimation(
        history("x", values), history("y", np.roll(values, 7)), is_student=True, given={frozenset("xy"): 0}
    )
    assert student.sources == {"x": 20, "y": 20, "correlations": 20}
    assert student.world.copula.degrees_of_freedom == student.historical_freedom >= 3
    with pytest.raises(InputError, match="has 2 liquid maturities"):
        principal_components(np.array([1.0, 2]), np.eye(2))
    with pytest.raises(InputError, match="never move"):
        principal_components(np.array([1.0, 2, 3]), np.ones((9, 3)))


def test_mortality_models_count_their_parameters_and_need_deaths():
    ages, years = np.arange(60, 72), np.arange(2000, 2010)
    deaths = np.round(100 * np.exp(0.1 * (ages[:, None] - 60) - 0.02 * (years - 2000)))
    fits = fit_mortality(Deaths.of_central_exposure(ages, years, deaths, np.full(deaths.shape, 1e4)), "")
    assert {name: fit.parameters for name, fit in fits.items()} == {"lee_carter": 32, "cairns_blake_dowd": 20}
    for fit in fits.values():
        assert fit.converged and fit.rates == approx(deaths / (1e4 + deaths / 2), rel=0.02)
    deaths[5] = 0
    with pytest.raises(InputError, match="no deaths at all"):
        fit_mortality(Deaths(ages, years, deaths, np.full(deaths.shape, 1e4)), "")


def test_a_rates_range_is_that_of_its_own_changes_then_and_now():
    """Three shapes span three maturities, so together they give each its whole variance."""
    maturities = np.array([1.0, 5, 10])
    draws = np.random.default_rng(0).normal(size=(30, 3)) @ [[4, 4, 4], [-2, 0, 2], [1, -1, 1]] / 1000
    changes = history("curve", draws).moves
    components = principal_components(maturities, draws)
    parts = zip(CURVE_FACTORS, components.shocks(changes), strict=True)
    histories = [FactorHistory(name, "curve", moves, shape="normal") for name, moves in parts]
    apart = {frozenset((a, b)): 0.0 for a in CURVE_FACTORS for b in CURVE_FACTORS if a < b}
    found = estimation(*histories, given=apart)
    ranges = RateRanges(found, found.world.risks, None, components.shapes, (maturities, changes), Stream(1))
    test = ranges.backtest("10Y", Moves(changes.months, draws[:, 2]), 10)
    assert test.range == approx(Z * draws[:, 2].std(ddof=1) * np.array([-1, 0, 1]), abs=2e-4)
    assert np.isnan(test.earlier_ranges[:8]).all()
    assert test.earlier_ranges[8:, 2] == approx([Z * draws[:n, 2].std(ddof=1) for n in range(8, 30)], rel=0.02)
