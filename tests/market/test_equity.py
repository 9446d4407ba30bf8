"""Equity and property under each model of rates."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from scrflow.market.curve import Curve
from scrflow.market.equity.heston_nandi import HestonNandi
from scrflow.market.equity.lognormal import Lognormal
from scrflow.market.paths import MarketMove, accumulate
from scrflow.market.rates.cir import Cir
from scrflow.market.rates.g2 import G2
from scrflow.market.scenarios import MarketModel
from scrflow.market.streams import Pairs, Stream
from scrflow.valuation.consistency import equity_options_on_paths
from scrflow.valuation.martingales import Trial, reprice
from scrflow.valuation.sampling import pair_means
from support import mean_of, within

CURVE = Curve(np.array([1.0, 20]), np.array([0.02, 0.03]))
STILL = G2(0.1, 0, 0, 0, 0)
FIVE_PERCENT = Curve(np.array([1.0]), np.expm1([0.05]))
GARCH = HestonNandi(2.3e-6, 2.9e-6, 0.85, 184.25, -0.5)
RATES = {"g2": G2(0.6, 0.0165, 0.04, 0.0097, -0.97), "cir": Cir(0.05, 0.02, 0.035, 0.02, 0.0, 0.03)}


def fitted(market, expiries, quotes):
    found = market.equity.fitted_to(expiries, quotes, market.rate_variance)
    return replace(market, equity=replace(market.equity, **found))


@pytest.mark.parametrize("steps_per_year", [1, 12])
def test_garch_beside_exact_rates_has_the_published_option_price(steps_per_year):
    """The example of the R package fOptions, whose put at 90 depends on the daily skew."""
    paths = MarketModel(STILL, GARCH, 0.5, FIVE_PERCENT).opening_paths(
        Pairs.first(Stream(1), 100_000), 1, steps_per_year
    )
    index = 100 * accumulate(paths.equity)[-1]
    for payoff, price in ((index - 100, 8.992100), (90 - index, 1.465121)):
        assert within(*mean_of(pair_means(np.maximum(payoff, 0) * np.exp(-0.05))), price)


def test_garchs_implied_volatility_is_that_of_its_simulated_price():
    market = MarketModel(STILL, replace(GARCH, variance=0.4**2 / 252), 0.0, FIVE_PERCENT)
    expiries = np.array([1 / 12, 1, 3])
    implied = equity_options_on_paths(Trial(market, 65_536, Stream(2), 12), expiries)
    assert within(implied.simulated, implied.standard_error, market.equity_volatilities(expiries))


def test_a_term_structure_without_moving_rates_has_the_forward_volatility():
    market = fitted(MarketModel(STILL, Lognormal(0.1), 0.0, CURVE), np.array([0.5, 2.0]), np.array([0.3, 0.2]))
    assert market.equity.forward_volatilities == approx([0.3, np.sqrt((0.2**2 * 2 - 0.3**2 * 0.5) / 1.5)])


@pytest.mark.parametrize("rates", RATES)
@pytest.mark.parametrize("equity", [Lognormal(0.1), GARCH], ids=["lognormal", "garch"])
def test_options_on_the_paths_give_back_their_quotes(rates, equity):
    """With this correlation, rates add a fifth to the ten-year variance."""
    expiries = np.array([1.0, 5, 10]) if isinstance(equity, Lognormal) else np.array([10.0])
    quotes = np.array([0.22, 0.19, 0.18])[-len(expiries) :]
    market = fitted(MarketModel(RATES[rates], equity, 0.4, CURVE), expiries, quotes)
    assert market.equity_volatilities(expiries) == approx(quotes, rel=1e-6)
    implied = equity_options_on_paths(Trial(market, 65_536, Stream(3)), expiries)
    assert within(implied.simulated, implied.standard_error, quotes)
    assert implied.standard_error.max() < 0.001


def test_a_put_on_the_price_index_is_black_scholes_with_dividends():
    market = MarketModel(STILL, Lognormal(0.2, dividend_yield=0.03), 0.0, FIVE_PERCENT)
    paths = market.opening_paths(Pairs.first(Stream(4), 100_000), 4)
    price_index = accumulate(paths.equity)[-1] * np.exp(-4 * market.dividend_yield)
    d = (0.05 - 0.03) * 4 / 0.4 + np.array([0.2, -0.2])
    put = np.exp(-0.2) * stats.norm.cdf(-d[1]) - np.exp(-0.12) * stats.norm.cdf(-d[0])
    assert within(*mean_of(pair_means(np.maximum(1 - price_index, 0) * np.exp(-0.2))), put)


@pytest.mark.parametrize("rates", RATES)
@pytest.mark.parametrize("equity", [Lognormal(0.2, 0.04), HestonNandi(1e-4, 0, 0, 0, 2.0)], ids=["lognormal", "garch"])
def test_property_is_a_second_index(rates, equity):
    market = MarketModel(RATES[rates], equity, 0.2, CURVE, Lognormal(0.1, 0.02), 0.6)
    for result in reprice(Trial(market, 4096, Stream(5)), 10).values():
        assert result.distances().max() < 4
    year = market.real_world_paths(Pairs.first(Stream(6), 20_000), 1)
    shares, buildings = np.log([year.equity[0] / year.cash[0], year.property[0] / year.cash[0]])
    assert within(np.corrcoef(shares, buildings)[0, 1], (1 - 0.36) / np.sqrt(20_000), 0.6)
    assert within(buildings.std(), 0.1 / np.sqrt(40_000), 0.1)
    assert buildings.mean() == approx(0.02 - 0.1**2 / 2, abs=1e-7)


def test_a_shock_scales_the_volatility_that_is_still_to_come():
    equity = Lognormal(0.1, expiries=(1.0, 2.0), forward_volatilities=(0.3, 0.2))
    move = MarketMove(equity_volatility=np.full(20_000, 1.5))
    paths = MarketModel(STILL, equity, 0.0, CURVE).shocked_paths(move, 1, Pairs.first(Stream(7), 20_000), 3, 1)
    assert within(np.log(paths.equity[1:]).std(axis=1), 0.3 / np.sqrt(40_000), 0.3)
    assert within(*mean_of(pair_means(paths.equity_surprise[1:])), 1)
