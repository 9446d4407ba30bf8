"""The network proxy: the mean of five small networks, each trained without one fifth of the scenarios.

Those fifths set the weight decay here, and the shares of the blend later. No validation row is used.
"""

from collections.abc import Sequence

import numpy as np

from scrflow._records import Floats
from scrflow._threads import ordered_map
from scrflow.proxies.network import Network
from scrflow.proxies.polynomial import monomials
from scrflow.proxies.proxy import Proxy, Sample
from scrflow.proxies.scores import FOLDS, folds_of, is_clearly_lower
from scrflow.proxies.steadying import steadied
from scrflow.proxies.training import train

# With fewer, a network seldom adds to the other proxies.
FEWEST_ROWS = 2000
_DECAY = 0.07
_LIGHTER = (0.015, 0.0015)
_HEAVIER = (0.17, 0.4, 1.0)
_PILOT_EFFORT = 0.25


def is_exact(proxy: Proxy, samples: Sequence[Sample]) -> bool:
    """Whether it leaves nothing for a network or for further rows to find. There is a sample for each component."""
    gaps = (proxy.predict(sample.shocks, k) - sample.values for k, sample in enumerate(samples))
    return bool(max(gap.std() for gap in gaps) <= 1e-4 * max(sample.values.std() for sample in samples))


def is_worth_fitting(samples: Sequence[Sample], simpler: Proxy) -> bool:
    return max(map(len, samples)) >= FEWEST_ROWS and not is_exact(simpler, samples)


def fit_network(sample: Sample, threads: int | None = None) -> Proxy:
    folds = folds_of(sample.shocks)
    steady = sample
    if np.ptp(sample.values) > 0:
        pilot = train(sample, _DECAY, seed=FOLDS, effort=_PILOT_EFFORT)
        steady = steadied(sample, pilot.predict(sample.shocks), threads)

    def member(fold: int, taught: Sample, decay: float) -> Network:
        return train(taught.take(folds != fold), decay, seed=fold)

    held = sample.take(folds == 0)

    def is_better(network: Network, other: Network, weights: Floats = steady.weights[folds == 0]) -> bool:
        """One fold is a noisy judge, so a setting changes only where that clearly helps."""
        ours, theirs = (weights * (each.predict(held.shocks) - held.values) ** 2 for each in (network, other))
        return is_clearly_lower(ours, theirs, 1)

    decay = _DECAY
    first = member(0, steady, decay)
    for ladder in (_LIGHTER, _HEAVIER):
        for other in ladder:
            if not is_better(tried := member(0, steady, other), first):
                break
            decay = other
            first = tried
        if decay != _DECAY:
            break
    # A light decay means little noise. The large residuals may then be the function's own kinks.
    taught = steady
    if decay < _DECAY and is_better(tried := member(0, sample, decay), first, held.weights):
        taught = sample
        first = tried

    members = [first, *ordered_map(lambda fold: member(fold, taught, decay), range(1, FOLDS), threads)]
    count = sample.components.shape[1]
    networks = tuple(network.mapped(np.eye(count) / FOLDS) for network in members)
    statistics = {
        "networks": FOLDS,
        "parameters": sum(layer.size for network in networks for layer in network.layers),
        "weight_decay": decay,
    }
    return Proxy(monomials(sample.ranges), ((),), np.zeros((1, count)), statistics, networks)


def held_out(proxy: Proxy, shocks: Floats, component: int | None = None) -> Floats:
    """At each of the ``shocks`` that it was fitted to, the value by the network that did not see that one.

    A ``component`` is one that was fitted apart.
    """
    networks = [network for network in proxy.networks if component is None or network.layers[-1][component].any()]
    folds = folds_of(shocks)
    values = np.zeros(len(shocks))
    for fold, network in enumerate(networks):
        values[folds == fold] = FOLDS * network.predict(shocks[folds == fold])
    return values
