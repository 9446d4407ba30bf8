"""Control variates: the gains of trading strategies, whose risk-neutral mean is zero.

At each step a strategy holds the product's fund, or a ten-year bond, against cash. Holding more after past
gains mimics an option, and that is the part of the noise which antithetic paths leave behind.
"""

from collections.abc import Sequence

import numpy as np

from scrflow._records import Floats
from scrflow.funds.projection import FundProjection
from scrflow.market.paths import Paths
from scrflow.products.product import Product

# Below this, estimating six coefficients costs about as much as they save.
FEWEST_PAIRS = 128
# A control that moves by less than this share of the exposure is mostly rounding, and is damped.
_NEGLIGIBLE = 3e-5
_DURATION = 10.0


def maturities_for(products: Sequence[Product], steps_per_year: int) -> list[float]:
    """Of all the bonds whose prices the valuation of these products asks for, its controls included."""
    own = [maturity for product in products for maturity in product.maturities(steps_per_year)]
    return sorted({*own, _DURATION, _DURATION - 1 / steps_per_year})


def trading_gains(product: Product, paths: Paths, exposure: Floats, first_random_step: int) -> Floats:
    """(6, paths). ``exposure`` (T, paths) is the discounted amount invested as each step opens."""
    share = product.equity_share
    fund = share * (paths.equity_surprise - 1)
    if product.bond_duration:
        fund += (1 - share) * (paths.bond_growth(product.bond_duration) / paths.cash - 1)
    excess = np.stack([fund, paths.bond_growth(_DURATION) / paths.cash - 1], axis=1)
    return _strategies(excess, exposure, first_random_step)


def fund_gains(projection: FundProjection, paths: Paths, exposure: Floats, first_random_year: int) -> Floats:
    """The same for a fund of real assets, which trades once a year. ``exposure`` is (years, paths)."""
    bond = paths.bond_growth(_DURATION) / paths.cash
    bond = np.multiply.reduceat(bond, np.arange(0, paths.steps, paths.steps_per_year), axis=0)
    return _strategies(np.stack([projection.history.excess_return[1:], bond - 1], axis=1), exposure, first_random_year)


def _strategies(excess: Floats, exposure: Floats, first_random_step: int) -> Floats:
    gains, past = np.zeros((3, *excess.shape[1:])), np.zeros(excess.shape[1:])
    for t in range(first_random_step, len(excess)):
        gain = excess[t] * exposure[t]
        gains[0] += gain
        gains[1:] += np.clip(past, -0.5, 0.5)[:, None] * gain
        past += excess[t]
    return gains.reshape(6, -1)


def controlled(values: Floats, controls: Floats, scale: float) -> Floats:
    """``values`` (k, n) less their regression on ``controls`` (c, n), whose natural size is ``scale``.

    Each pair is adjusted with coefficients fitted to the other pairs alone, so the mean stays unbiased.
    """
    n = controls.shape[1]
    if n < FEWEST_PAIRS or not scale > 0:
        return values
    x = np.vstack([np.ones(n), controls / scale])
    # einsum stays out of BLAS, whose sums may depend on its threads.
    gram = np.einsum("in,jn->ij", x, x) + np.diag([0.0] + [n * _NEGLIGIBLE**2] * len(controls))
    influence = np.einsum("ij,jn->in", np.linalg.inv(gram), x)
    coefficients = np.einsum("in,kn->ki", influence, values)
    explained = np.einsum("ki,in->kn", coefficients[:, 1:], x[1:])
    leverage = np.einsum("in,in->n", influence, x)
    left_out = (values - coefficients[:, :1] - explained) / (1 - leverage)
    return np.asarray(values - explained + left_out * (leverage - influence[0]))
