"""Small capital models whose losses have closed forms, for the tests of scrflow.capital."""

import numpy as np
from scipy import stats

from scrflow.capital.copula import Copula
from scrflow.capital.distributions import Distribution, Risk
from scrflow.capital.estimate import LossDistribution
from scrflow.capital.measures import Estimate
from scrflow.capital.model import CapitalModel
from scrflow.capital.real_world import World
from scrflow.market.streams import Stream
from scrflow.proxies.basis import BasisFunctions, FactorFunctions
from scrflow.proxies.proxy import Proxy
from scrflow.proxies.support import Support
from scrflow.valuation.sampling import Values

Z = stats.norm.ppf(0.995)
SHORTFALL = stats.norm.pdf(Z) / 0.005


def normal_world(factors, correlation=None, freedom=None):
    risks = tuple(Risk(str(k), Distribution(distribution="normal", sd=1)) for k in range(factors))
    return World(risks, Copula(np.eye(factors) if correlation is None else np.array(correlation), freedom))


def box(factors, reach=7.0):
    return np.tile([-reach, reach], (factors, 1))


def polynomial(factors, *components):
    """Each component maps a tuple of factors to a coefficient: {(): 5, (0,): 2, (0, 0, 1): 3} is 5 + 2x + 3x²y."""
    powers = FactorFunctions(np.empty(0), np.zeros(1), np.eye(5)[None, 1:])
    keys = list(dict.fromkeys([(), *(key for component in components for key in component)]))
    terms = tuple(tuple((f, key.count(f)) for f in sorted(set(key))) for key in keys)
    coefficients = np.array([[component.get(key, 0.0) for component in components] for key in keys], float)
    return Proxy(BasisFunctions((powers,) * factors), terms, coefficients)


def model_of(proxy, opening=(0.0,), error=0.0, world=None, support=None, size=4096, shocks=None, **distribution):
    """With standard normal risks, unless a ``world`` or the ``shocks`` are given."""
    factors = len(proxy.basis.marginals)
    if shocks is None:
        shocks = (world or normal_world(factors)).replicates(range(16), size, Stream(1), threads=1)
    values = proxy.predict(shocks, threads=1).reshape(16, -1)
    return CapitalModel(
        "gam",
        proxy,
        tuple("xyzabcdefg"[:factors]),
        support or Support(box(factors)),
        tuple(map(str, range(len(opening)))),
        shocks,
        np.array(opening),
        LossDistribution(values, Estimate(sum(opening), error), **distribution),
        threads=1,
    )


def even_normals(count):
    """The normal's quantiles, in order."""
    return stats.norm.ppf((np.arange(count) + 0.5) / count)


def values_of(value, standard_error, pairs):
    return Values(value[:, None], np.broadcast_to(standard_error, len(value)), np.broadcast_to(pairs, len(value)))


def flat(estimate):
    return estimate.value, estimate.standard_error
