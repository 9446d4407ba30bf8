"""The blend: a weighted mean of the other proxies, with the shares that do best on fitting rows held out of them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy import optimize

from scrflow._records import Floats
from scrflow.proxies.fitting import BLENDED, FITTERS
from scrflow.proxies.neural import held_out
from scrflow.proxies.proxy import Proxy, Sample, mixed
from scrflow.proxies.scores import FOLDS, folds_of

# Held-out rows that settle the shares well enough. Each further fold would cost a fit of every proxy.
_ENOUGH_ROWS = 12_000
# A smaller share gains next to nothing, and its proxy would still have to be evaluated at every scenario.
_LEAST_SHARE = 0.05


def best_shares(errors: Floats) -> Floats:
    """Shares that are not negative, add up to one, and give the least sum of squares of ``errors`` (n, proxies)."""
    errors = errors / max(np.linalg.norm(errors, axis=0).min(), 1e-9 * np.linalg.norm(errors), 1e-300)
    # The row of ones asks for a sum of one. It gets the right direction, if not the length.
    shares, _ = optimize.nnls(np.vstack([errors, np.ones(errors.shape[1])]), np.append(np.zeros(len(errors)), 1))
    shares[shares < _LEAST_SHARE * shares.sum()] = 0
    return np.asarray(shares / shares.sum())


def _held_out_errors(sample: Sample, by_network: Floats, threads: int | None) -> Floats:
    """(rows, BLENDED), times the root of each row's weight."""
    folds = folds_of(sample.shocks)
    total = replace(sample, components=sample.values[:, None])
    errors: list[Floats] = []
    for fold in range(min(FOLDS, folds.max() + 1)):
        held = total.take(folds == fold)
        rest = total.take(folds != fold)
        predicted = [fit(rest, threads).predict(held.shocks) for fit in FITTERS.values()]
        gaps = np.column_stack([*predicted, by_network[folds == fold]]) - held.components
        errors.append(gaps * np.sqrt(held.weights)[:, None])
        if sum(map(len, errors)) >= _ENOUGH_ROWS:
            break
    return np.vstack(errors)


def blend_shares(samples: Sequence[Sample], network: Proxy, threads: int | None = None) -> Floats:
    """(BLENDED, components). There is one of ``samples`` for all the components, or one for each."""
    shares = []
    for component, sample in enumerate(samples):
        by_network = held_out(network, sample.shocks, component if len(samples) > 1 else None)
        own = best_shares(_held_out_errors(sample, by_network, threads))
        shares += [own] * sample.components.shape[1]
    return np.column_stack(shares)


def blended(proxies: Mapping[str, Proxy], shares: Floats) -> Proxy:
    whole = mixed([proxies[name] for name in BLENDED], [np.diag(own) for own in shares])
    statistics = {f"share_of_{name}": float(own.mean()) for name, own in zip(BLENDED, shares, strict=True)}
    return replace(whole, statistics=statistics)
