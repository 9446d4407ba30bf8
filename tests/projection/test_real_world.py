"""The projection's markets earn their risk premiums."""

import numpy as np
import pytest

from scrflow.market.equity.heston_nandi import HestonNandi
from scrflow.market.rates.cir import Cir
from scrflow.market.scenarios import MarketModel
from scrflow.market.streams import Stream
from scrflow.products import PRODUCTS
from scrflow.products.portfolio import Portfolio
from scrflow.projection.settings import Settings
from scrflow.projection.simulation import Study
from scrflow.projection.vintages import Vintage
from support import basis, mean_of, points, within


def projected(market, equity_share, paths):
    terms = {"management_fee": 0.01, "death_guarantee": False, "maturity_guarantee": False}
    product = PRODUCTS["unit_linked"](equity_share=equity_share, **terms)
    vintage = Vintage(Portfolio("savings", product, points(fund=100, years=5), basis(0.0)))
    return Study((vintage,), market, product, Settings(), 5, Stream(2)).simulate(paths)


def test_fees_grow_with_the_equity_risk_premium():
    # A daily log return of r + λh + √h·z has the mean exp(r + (λ + ½)h).
    market = MarketModel(Cir(1.0, 0.02, 0.0, 0.02), HestonNandi(0.15**2 / 252, 0, 0, 0, risk_premium=2.0))
    growth = np.exp(0.02 + 2.5 * 0.15**2)
    result = projected(market, 1.0, 2000)
    assert within(*mean_of(result.growth), growth)
    assert within(*mean_of(result.profit), growth * (0.99 * growth) ** np.arange(5))


def test_cash_reverts_to_the_real_world_long_rate():
    market = MarketModel(Cir(0.5, 0.05, 0.0, 0.01, risk_premium=-0.2), HestonNandi(1e-5, 0, 0, 0))
    earned = 0.05 + 0.04 * np.diff(np.exp(-0.5 * np.arange(6))) / 0.5
    assert np.log(projected(market, 0.0, 1).growth[:, 0]) == pytest.approx(earned, abs=5e-5)
