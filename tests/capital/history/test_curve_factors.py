"""The curve factors and the volatility of rates, under both rate models."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from scrflow._errors import InputError
from scrflow.market.curve import Curve
from scrflow.market.curve_shapes import nelson_siegel
from scrflow.market.equity.lognormal import Lognormal
from scrflow.market.extrapolation import Quotes
from scrflow.market.paths import MarketMove, accumulate
from scrflow.market.rates.cir import Cir
from scrflow.market.rates.g2 import G2
from scrflow.market.scenarios import MarketModel
from scrflow.market.streams import Pairs, Stream
from scrflow.standard_formula.curves import CurveTerms, built, extrapolation_of
from support import mean_of, within

YEARS = np.arange(1.0, 21)
CURVE = Curve(YEARS, 0.03 - 0.01 * np.exp(-YEARS / 6))
SHAPES = nelson_siegel(20)
G2_MODEL = G2(0.5, 0.01, 0.04, 0.009, -0.7)
MARKETS = [
    MarketModel(rates, Lognormal(0.15), 0.2, CURVE, shapes=SHAPES)
    for rates in (G2_MODEL, Cir(0.15, 0.03, 0.05, 0.02, shift=0.01))
]
SHIFTS = {"curve_level": 0.015, "curve_slope": -0.006, "curve_curvature": 0.002}
PAIRS = Pairs.first(Stream(3), 4096)


def twins(values):
    return mean_of(values.reshape(*values.shape[:-1], 2, -1).mean(axis=-2))


@pytest.mark.parametrize("market", MARKETS, ids=["g2", "cir"])
@pytest.mark.parametrize(("date", "steps"), [(0, 1), (1, 1), (1, 12)])
def test_the_shocked_curve_is_repriced_and_bonds_stay_martingales(market, date, steps):
    rates = {"short_rate": 0.004, "long_rate": 0.003}
    paths = market.shocked_paths(MarketMove(**rates, **SHIFTS, rate_volatility=1.6), date, PAIRS, 11 + date, steps)
    terms = np.array([1.0, 5, 10, 15])
    before, _ = market.at_shock_date(MarketMove(**rates), date)
    wanted = np.exp(market.log_bond_price(date, terms, before) - terms * (list(SHIFTS.values()) @ SHAPES.at(terms)))
    assert np.exp(paths.curve_at(date * steps, terms)[:, 0]) == approx(wanted, rel=1e-7)
    later = paths.window(date, 10 * steps)
    discount = later.discount()
    assert within(*twins(discount[[5 * steps, 10 * steps]]), wanted[1:3])
    assert within(*twins((discount * later.bond_prices(10))[5 * steps]), wanted[3])
    assert within(*twins((discount * accumulate(later.equity))[-1]), 1)
    assert paths.bond_prices(5)[0] == approx(float(CURVE.discount(5))) or not date


def test_a_new_volatility_gives_the_bond_options_of_a_model_that_has_it():
    def calls(market, move):
        paths = market.shocked_paths(move, 0, PAIRS, 5, 1)
        return paths.discount()[5] * np.maximum(paths.bond_prices(10)[5] - 0.74, 0)

    louder = replace(MARKETS[0], rates=replace(G2_MODEL, sigma=0.015, eta=0.0135))
    assert calls(MARKETS[0], MarketMove(rate_volatility=1.5)) == approx(calls(louder, MarketMove()), abs=1e-6)


@pytest.mark.parametrize("market", MARKETS, ids=["g2", "cir"])
def test_each_path_takes_its_own_shock(market):
    pairs = Pairs.first(Stream(3), 2)
    each = market.shocked_paths(
        MarketMove(curve_level=np.array([0, 0.01]), rate_volatility=np.array([1, 0.5])), 1, pairs, 6, 1
    )
    for k, move in enumerate([MarketMove(), MarketMove(curve_level=0.01, rate_volatility=0.5)]):
        alone = market.shocked_paths(move, 1, pairs, 6, 1)
        assert each.bond_growth(7)[:, k::2] == approx(alone.bond_growth(7)[:, k::2], rel=1e-12)
        assert each.equity[:, k::2] == approx(alone.equity[:, k::2], rel=1e-12)
    # A level of 1% lifts every rate by as much, and cash by half of it on the way.
    assert each.cash[0, 1] / each.cash[0, 0] == approx(np.exp(0.005))


@pytest.mark.parametrize("market", MARKETS, ids=["g2", "cir"])
def test_a_volatility_that_changes_after_a_year_keeps_todays_prices(market):
    paths = market.opening_paths(PAIRS, 10, 1, MarketMove(rate_volatility=2.0))
    assert within(*twins((paths.discount() * paths.bond_prices(5))[[1, 4, 10]]), CURVE.discount([6, 9, 15]))


@pytest.mark.parametrize(("method", "tolerance"), [("smith_wilson", 6e-4), ("first_smoothing_point", 1e-12)])
def test_beyond_the_liquid_point_the_shock_is_that_of_a_curve_built_again(method, tolerance):
    terms = CurveTerms(dt.date(2025, 12, 31), instrument="zero", method=method, alpha=0.11)
    today = built(Quotes(YEARS, CURVE.rates, "zero"), 0.033, terms)
    shapes = SHAPES.extrapolated(20, extrapolation_of(today, 0.033, terms))
    shocks = np.array([-0.015, 0.004, 0.001])
    again = built(Quotes(YEARS, (1 + CURVE.rates) * np.exp(shocks @ SHAPES.at(YEARS)) - 1, "zero"), 0.033, terms)
    far = np.array([7.0, 20, 25, 40, 60, 120])
    change = np.log1p(again.basic.spot(far)) - np.log1p(today.basic.spot(far))
    assert shocks @ shapes.at(far) == approx(change, abs=tolerance)
    assert abs(change[-1]) < abs(change[1]) / 2


def test_a_published_curve_is_extrapolated_from_its_own_liquid_part():
    terms = CurveTerms(dt.date(2025, 12, 31), instrument="zero", method="smith_wilson", alpha=0.11)
    today = built(Quotes(YEARS, CURVE.rates, "zero"), 0.033, terms)
    log_prices = extrapolation_of(replace(today, liquid=None), 0.033, terms)(lambda maturity: 0 * maturity)
    assert np.exp(log_prices) == approx(today.basic.discount(np.arange(1.0, 151)), rel=1e-8)


def test_a_curve_shock_needs_its_shapes():
    with pytest.raises(InputError, match=r"only if \[risks\] has curve"):
        replace(MARKETS[0], shapes=None).at_shock_date(MarketMove(curve_slope=0.01), 0)
