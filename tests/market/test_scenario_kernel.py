import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from llvmlite import binding
from scipy import stats

from scrflow.market import kernel
from scrflow.market.curve import Curve
from scrflow.market.equity.heston_nandi import HestonNandi
from scrflow.market.normals import draw_normals
from scrflow.market.rates.cir import Cir
from scrflow.market.scenarios import MarketModel
from scrflow.market.streams import Pairs, Stream
from scrflow.valuation.martingales import Trial, reprice
from scrflow.valuation.sampling import pair_means
from support import MARKET, ROOT, daily_coefficients, daily_steps, mean_of, plain_years, within


def normals(pairs, steps):
    return draw_normals(pairs, 2 * steps).reshape(steps, 2, -1)


@pytest.fixture(scope="module")
def draws():
    return normals(Pairs.first(Stream(1), 4096), 2048).astype(float)


def test_normals_have_the_right_moments(draws):
    z = draws.ravel()
    square = z * z
    for values, expected in ((z, 0), (square, 1), (square * z, 0), (square**2, 3), (square**2 * square, 15)):
        assert within(*mean_of(values), expected)


def test_normals_have_the_right_tails_and_shape(draws):
    z = draws.ravel()
    for edge in (2, 3, 4, 4.5):
        expected = len(z) * stats.norm.sf(edge)
        assert within(np.array([(z > edge).sum(), (z < -edge).sum()]), np.sqrt(expected), expected)
    assert stats.chisquare(np.bincount((stats.norm.cdf(z[:4_000_000]) * 1000).astype(int))).pvalue > 1e-3


@pytest.mark.parametrize("transform", [np.positive, np.square])
def test_draws_are_independent_over_time_lanes_scenarios_and_streams(draws, transform):
    by_scenario = normals(Pairs(Stream(1), np.arange(4096), np.zeros(4096, np.int64)), 256)
    neighbours = [(draws[:512, 0], draws[:512, 1]), (by_scenario[..., :-1], by_scenario[..., 1:])]
    neighbours += [(draws[:256], draws[lag : 256 + lag]) for lag in (1, 2, 252)]
    neighbours += [(draws[:256, :, :-lag], draws[:256, :, lag:]) for lag in (1, 16, 128)]
    neighbours += [(draws[:256], normals(Pairs.first(other, 4096), 256)) for other in (Stream(2), Stream(1, "other"))]
    for a, b in neighbours:
        assert within(np.corrcoef(transform(a).ravel(), transform(b).ravel())[0, 1], a.size**-0.5, 0)


def test_first_draws_and_long_sums_are_normal_across_lanes(draws):
    assert stats.kstest(normals(Pairs.first(Stream(5), 200_000), 1).ravel(), "norm").pvalue > 1e-3
    assert stats.kstest(draws.sum(axis=0).ravel() / np.sqrt(len(draws)), "norm").pvalue > 1e-3


def test_single_precision_follows_the_plain_double_precision_kernel():
    pairs = Pairs.first(Stream(3), 150)
    years = 30
    fast = daily_steps(pairs, years)
    days = iter(normals(pairs, 252 * years).astype(float))
    plain = plain_years(daily_coefficients(150), 0.02, 1e-4, years, lambda: next(days))
    for total in (kernel.FACTOR_SUM, kernel.EXCESS_SUM):
        gap = fast[total].sum(axis=0) - plain[total].sum(axis=0)
        # Below the standard error of a hundred million paths.
        assert np.abs(gap).mean() < plain[total].sum(axis=0).std() / 1e4


def test_a_path_does_not_depend_on_its_neighbours():
    many = daily_steps(Pairs.first(Stream(1), 300), 2)
    one = daily_steps(Pairs(Stream(1), np.array([0]), np.array([217])), 2)
    assert np.array_equal(one, many[..., [217, 517]])


@pytest.mark.system
@pytest.mark.parametrize("processor", ["generic", "haswell"])
def test_other_machine_code_gives_the_same_bits(tmp_path, processor):
    if processor == "haswell" and not binding.get_host_cpu_features().get("avx2"):
        pytest.skip("this machine cannot run AVX2")
    script = (
        "import hashlib; from support import daily_steps;"
        "from scrflow.market.streams import Pairs, Stream;"
        "years = daily_steps(Pairs.first(Stream(1), 200), 2);"
        "print(hashlib.sha256(years.tobytes()).hexdigest())"
    )
    other = {"NUMBA_CPU_NAME": processor, "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": str(tmp_path)}
    here, portable = (
        subprocess.check_output([sys.executable, "-c", script], cwd=ROOT / "tests", env=os.environ | extra)
        for extra in ({}, other)
    )
    assert here == portable


@pytest.mark.parametrize(("strike", "call", "put"), [(100, 8.992100, 4.115042), (90, 15.854473, 1.465121)])
def test_heston_nandi_option_prices(strike, call, put):
    """The example of the R package fOptions."""
    market = MarketModel(Cir(1, 0.05, 0, 0.05), HestonNandi(2.3e-6, 2.9e-6, 0.85, 184.25, -0.5))
    paths = market.opening_paths(Pairs.first(Stream(1), 400_000), 1)
    for sign, price in ((1, call), (-1, put)):
        assert within(
            *mean_of(pair_means(np.maximum(sign * (100 * paths.equity[0] - strike), 0) / paths.cash[0])), price
        )


def test_cir_bonds_with_fellers_condition_violated():
    """The tests of FinanceModels.jl."""
    market, prices = replace(MARKET, rates=Cir(0.1, 0.10, 0.5, 0.05)), [0.950729464416, 0.821656416270, 0.723687625316]
    assert market.discount([1, 5, 10]) == pytest.approx(prices, abs=1e-11)
    discount = market.opening_paths(Pairs.first(Stream(1), 100_000), 10).discount()
    assert within(*mean_of(pair_means(discount[[1, 5, 10]])), prices)


def test_bond_formula_is_continuous_at_zero_volatility():
    exact = np.exp(-(0.03 * 10 + (0.05 - 0.03) * -np.expm1(-0.4 * 10) / 0.4))
    assert [Cir(0.4, 0.03, sigma, 0.05).bond_price(10) for sigma in (0, 1e-7)] == pytest.approx([exact] * 2, rel=1e-10)


def test_shifted_model_reprices_a_negative_curve_and_its_own_bonds():
    curve = Curve(np.array([1.0, 5, 20, 60]), np.array([-0.006, -0.005, 0.001, 0.02]))
    market = replace(MARKET, rates=Cir(0.1, 0.01, 0.05, -0.005, 0.05, 0.02), curve=curve)
    assert market.discount([0.5, 5, 33]) == pytest.approx(curve.discount([0.5, 5, 33]), rel=1e-12)
    for result in reprice(Trial(market, 8192, Stream(2)), 30).values():
        assert result.distances().max() < 4
    paths = market.opening_paths(Pairs.first(Stream(4), 8192), 10)
    assert within(*mean_of(pair_means(np.prod(paths.bond_growth(7.5) / paths.cash, axis=0))), 1)


def test_correlation_and_implied_volatility_reach_the_paths():
    market = MarketModel(Cir(0.01, 0.03, 0.02, 0.03), HestonNandi(1e-4, 0, 0, 0, implied_volatility=0.3), 0.6)
    year = market.opening_paths(Pairs.first(Stream(1), 20_000), 1)
    excess = np.log(year.equity_surprise[0])
    assert within(np.corrcoef(year.spot_rates(10)[1], excess)[0, 1], (1 - 0.36) / np.sqrt(20_000), 0.6)
    assert within(excess.std(), 0.3 / np.sqrt(40_000), 0.3)
    assert replace(MARKET.equity, implied_volatility=0.25).risk_neutral().long_run_volatility == pytest.approx(0.25)
