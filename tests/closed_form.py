"""A with-profit contract whose SCR has a closed form, run through the product's own design, proxy and quantile.

Boumezoued, Cherchali, Lemaire, Pagès and Truc (2025), arXiv 2510.18995.
"""

import numpy as np
from scipy.stats import norm

from scrflow.capital.copula import Copula
from scrflow.capital.distributions import Distribution, Risk
from scrflow.capital.estimate import LossDistribution, TailValues, estimate_capital
from scrflow.capital.measures import Estimate
from scrflow.capital.real_world import REPLICATES, World
from scrflow.capital.refinement import extra_design, noise_of
from scrflow.capital.tail import scenarios_at, tail_scores
from scrflow.market.streams import Stream
from scrflow.proxies.gam import fit_gam
from scrflow.proxies.noise import weights_for
from scrflow.proxies.proxy import Sample
from scrflow.valuation.controls import controlled
from scrflow.valuation.design import over_ranges
from scrflow.valuation.sampling import Values, average_pairs, pair_means

RATE, VOLATILITY, DRIFT, SHARE, PAID, YEARS = 0.05, 0.15, 0.08, 0.85, 0.02, 10
SCR, OPENING = 252.7587, -166.2503
_MEAN = RATE - VOLATILITY**2 / 2
_CREDIT = 1 + SHARE * (_MEAN * norm.cdf(_MEAN / VOLATILITY) + VOLATILITY * norm.pdf(_MEAN / VOLATILITY))


def exact_own_funds(assets, reserve, years):
    growth = _CREDIT * np.exp(-RATE)
    before_last = sum(PAID * (1 - PAID) ** (t - 1) * growth**t for t in range(1, years))
    return assets - reserve * (before_last + (1 - PAID) ** (years - 1) * growth**years)


def after_a_year(shock):
    reserve = 1000 * (1 + np.maximum(SHARE * np.log1p(shock), 0))
    return 1000 * (1 + shock) - PAID * reserve, (1 - PAID) * reserve


def _pair_values(shocks, pairs, spans, use_controls):
    random = np.random.default_rng([*pairs.stream.key(), pairs.scenario[0], pairs.pair[0]])
    draws = random.standard_normal((YEARS - 1, len(pairs)))
    assets, reserve = (np.tile(x, 2) for x in after_a_year(shocks[:, 0]))
    gains, past = np.zeros((2, len(assets))), np.zeros(len(assets))
    for year, z in enumerate(np.hstack([draws, -draws]), 2):
        log_return = _MEAN + VOLATILITY * z
        # The product's controls: the fund's gain over cash, plain and weighted by its past gains.
        excess = np.expm1(log_return - RATE)
        gains += assets * np.exp(-RATE * (year - 2)) * excess * np.array([np.ones_like(past), np.clip(past, -0.5, 0.5)])
        past += excess
        reserve = reserve * (1 + np.maximum(SHARE * log_return, 0))
        paid = reserve * (PAID if year < YEARS else 1)
        assets, reserve = assets * np.exp(log_return) - paid, reserve - paid
    values, gains = pair_means(assets[None] * np.exp(-RATE * (YEARS - 1))), pair_means(gains)
    for span in spans if use_controls else ():
        values[:, span] = controlled(values[:, span], gains[:, span], 1000.0)
    return values


def estimated_scr(inner_paths, seed, use_controls=True, real_world=500_000):
    """A quarter of the paths fit the proxy, and the rest revalue the tail. The opening value is the exact one."""

    def value(shocks, pairs, name):
        return average_pairs(lambda *a: _pair_values(*a, use_controls), shocks, pairs, Stream(seed, name), threads=1)

    sd = np.exp(DRIFT) * np.sqrt(np.expm1(VOLATILITY**2))
    world = World(
        (Risk("equity", Distribution(distribution="lognormal", mean=np.expm1(DRIFT), sd=sd)),), Copula(np.eye(1))
    )
    ranges, budget = world.fitting_ranges(Stream(seed)), inner_paths // 2
    count = min(budget // 24, 16_384)
    pairs = budget // (12 * count)
    shocks = over_ranges(count, ranges, Stream(seed, "design"))
    first = value(shocks, pairs, "first")
    sample = Sample(shocks, first.components, np.ones(count), ranges)
    extra = extra_design(world, sample, noise_of(shocks, first, ranges), count, 2 * pairs, Stream(seed, "extra"))
    second, shocks = value(extra.shocks, extra.pairs, "second"), np.vstack([shocks, extra.shocks])
    both = Values(*(np.concatenate(parts) for parts in zip(vars(first).values(), vars(second).values(), strict=True)))
    weights = weights_for(noise_of(shocks, both, ranges).variance(shocks) / both.pairs)
    proxy = fit_gam(Sample(shocks, both.components, weights, ranges))

    scenarios = world.replicates(range(REPLICATES), real_world // REPLICATES, Stream(seed, "world"))
    values, left = proxy.predict(scenarios), budget - int(both.pairs.sum())
    revalued = min(left // 128, 1024)
    rows = scenarios_at(values, tail_scores(revalued, Stream(seed, "tail")))
    nested = value(scenarios[rows], left // revalued, "nested")
    tail = TailValues(values[rows], nested.value, nested.standard_error)
    opening = Estimate(exact_own_funds(1000, 1000, YEARS))
    return estimate_capital(LossDistribution(values.reshape(REPLICATES, -1), opening, 1.0, tail), 0.995).scr
