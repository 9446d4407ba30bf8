"""What a shock to each risk factor does to a small book, in closed form."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from scrflow.funds.holdings import Holdings
from scrflow.market.curve import Curve
from scrflow.market.curve_shapes import CurveShapes
from scrflow.market.equity.heston_nandi import HestonNandi
from scrflow.market.equity.lognormal import Lognormal
from scrflow.market.rates.cir import Cir
from scrflow.market.rates.g2 import G2
from scrflow.market.scenarios import MarketModel
from scrflow.market.streams import Stream
from scrflow.products import PRODUCTS
from scrflow.products.portfolio import Portfolio
from scrflow.valuation.model import Model
from scrflow.valuation.nested import value_scenarios
from scrflow.valuation.risk_factors import RISK_FACTORS
from support import basis, black_scholes, points, within

RATE = 0.03
V = np.exp(-RATE)
CERTAIN = black_scholes(RATE)


def book(kind, on, market=CERTAIN, terms=None, **point):
    return market, (Portfolio(kind, PRODUCTS[kind](**(terms or {})), points(**point), on),), None


def holding(kind, step=2, currency="EUR", market=CERTAIN):
    names = np.array([kind], object)
    money = np.array([currency], object)
    unknown = np.full(1, np.nan)
    return (
        market,
        (),
        Holdings(names, names, money, np.full(1, step), np.full(1, 100.0), np.full(1, 6.0), unknown, unknown),
    )


def term_profits(q=0.01, expense=20, first_lapse=0.1, later_lapse=0.1):
    """Three years of cover for 1,000 at a premium of 50. With a level q there is no reserve."""
    lives = np.cumprod([1, (1 - q) * (1 - first_lapse), (1 - q) * (1 - later_lapse)])
    return lives @ V ** np.arange(3) * (50 - expense - V * q * 1000)


def bond(short_rate=RATE, long_rate=RATE):
    """Six years, with a rate that closes the gap to its long level at speed one."""
    return 100 * np.exp(6 * RATE - 6 * long_rate + (short_rate - long_rate) * np.expm1(-6))


def put(volatility):
    d = RATE / volatility - volatility / 2
    return 100 * (V * norm.cdf(-d) - norm.cdf(-d - volatility))


TERM = book("term", basis(0.01, 0.1), terms={"expense_per_policy": 20}, years=3, premium=50, sum_assured=1000)
IN_EQUITY = {"equity_share": 1}
DRIFTING = MarketModel(Cir(1.0, RATE, 0.0, RATE), HestonNandi(0, 0, 0, 0, drift=-0.1))
# At six years the three shapes are 1, 0.5 and -0.25.
SHAPED = replace(CERTAIN, shapes=CurveShapes(np.array([2.0, 10]), np.array([[1, 1], [-1, 2], [0.5, -1]])))
FLAT = Curve(np.arange(1.0, 21), np.full(20, np.expm1(RATE)))
HULL_WHITE = MarketModel(G2(0.1, 0.01, 0.5, 0.0, 0.0), Lognormal(0.0), 0.0, FLAT)
# Of a ten-year bond's price in one year.
BOND_VOLATILITY = 0.01 * (1 - np.exp(-0.9)) / 0.1 * np.sqrt((1 - np.exp(-0.2)) / 0.2)
IN_BONDS = {"equity_share": 0, "bond_duration": 10}
# The book, and its value after a shock of 0.2.
SHOCKED = {
    "mortality": (TERM, term_profits(q=0.012)),
    "expense": (TERM, term_profits(expense=24)),
    "lapse": (TERM, term_profits(first_lapse=0.12, later_lapse=0.11)),
    "mass_lapse": (TERM, 0.8 * term_profits()),
    "claims": (TERM, term_profits() - 0.2),
    "longevity": (
        book("annuity", basis(0.1), years=2, sum_assured=100),
        100 * (0.9 + 0.9**2 - 0.92 * V - (0.92 * V) ** 2),
    ),
    "equity": (holding("equity_type1"), 120),
    "property": (holding("property"), 120),
    "spread": (holding("corporate_bond"), 100 * np.exp(-0.2 * 6)),
    "sovereign_spread": (holding("government_bond"), 100 * np.exp(-0.2 * 6)),
    "credit_loss": (holding("corporate_bond", step=3), 80),
    "currency": (holding("corporate_bond", currency="USD"), 120),
    "catastrophe": (TERM, 30 - V * 210 + V * 0.79 * 0.9 * (1 + V * 0.99 * 0.9) * (30 - V * 10)),
    "short_rate": (holding("government_bond"), bond(short_rate=1.2 * RATE)),
    "long_rate": (holding("government_bond"), bond(long_rate=1.2 * RATE)),
    "curve_level": (holding("government_bond", market=SHAPED), 100 * np.exp(-0.2 * 6)),
    "curve_slope": (holding("government_bond", market=SHAPED), 100 * np.exp(-0.1 * 6)),
    "curve_curvature": (holding("government_bond", market=SHAPED), 100 * np.exp(0.05 * 6)),
    "rate_volatility": (
        book("unit_linked", basis(0.0), HULL_WHITE, IN_BONDS, years=1, fund=100),
        -put(1.2 * BOND_VOLATILITY),
    ),
    "equity_volatility": (
        book("unit_linked", basis(0.0), black_scholes(RATE, 0.25), IN_EQUITY, years=1, fund=100),
        -put(0.3),
    ),
    "equity_drift": (
        book("unit_linked", basis(0.0), DRIFTING, IN_EQUITY, years=1, fund=100),
        100 * V * np.expm1(-0.12),
    ),
}


@pytest.mark.parametrize("factor", RISK_FACTORS)
def test_a_shock_has_the_size_that_the_manual_gives_it(factor):
    (market, portfolios, holdings), expected = SHOCKED[factor]
    model = Model(market, portfolios, (factor,), holdings, horizon="instant")
    pairs = 32_768 if factor.endswith("volatility") else 2
    values = value_scenarios(model, np.array([[0.2]]), pairs, Stream(1))
    assert within(values.value[0], values.standard_error[0] + 3e-6 * abs(expected), expected)
