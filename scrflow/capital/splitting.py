"""Split each scenario's loss into the factors' own effects and their shares of the cross terms."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from scrflow._records import Floats
from scrflow.capital.allocation import Coalition, Window
from scrflow.capital.model import CapitalModel


@dataclass(frozen=True)
class Split:
    """``own`` and ``cross`` are (factors, scenarios). ``terms`` has each cross term's mean over the window."""

    own: Floats
    cross: Floats
    terms: dict[Coalition, float]


def from_effects(effects: Mapping[Coalition, Floats], factors: int, window: Window) -> Split:
    own = np.zeros((factors, len(window.rows)))
    cross = np.zeros_like(own)
    terms = {}
    for coalition, losses in effects.items():
        if len(coalition) == 1:
            own[coalition] = losses
        else:
            cross[list(coalition)] += losses / len(coalition)
            terms[coalition] = float(window.mean(losses))
    return Split(own, cross, terms)


def added_loss(model: CapitalModel, shocks: Floats, moving: np.ndarray, threads: int | None = 1) -> Floats:
    """Over the unshocked loss, when only the shocks that ``moving`` marks happen."""
    values = model.proxy.predict(shocks * moving, threads=threads)
    return model.distribution.discount * (model.proxy.unshocked() - values)


def by_valuing(model: CapitalModel, window: Window, random: np.random.Generator) -> Split:
    """For a proxy that cannot list its cross terms. The pairs are valued, and all the rest stand as one term.

    To share every cross term equally is to take each factor's mean addition over the orders of joining. Each scenario
    gets a random order and its reverse, which is exact for the pairs and unbiased for the rest.
    """
    shocks = model.shocks[window.rows]
    factors = shocks.shape[1]

    def loss(moving: np.ndarray) -> Floats:
        return added_loss(model, shocks, moving, model.threads)

    alone = np.eye(factors, dtype=bool)
    own = np.array([loss(moving) for moving in alone])
    places = random.permuted(np.tile(np.arange(factors), (len(shocks), 1)), axis=1)
    shares = np.zeros_like(own)
    for place in (places, factors - 1 - places):
        additions = np.diff([loss(place < size) for size in range(factors + 1)], axis=0)
        shares += np.take_along_axis(additions, place.T, axis=0) / 2

    terms: dict[Coalition, float] = {
        (a, b): float(window.mean(loss(alone[a] | alone[b]) - own[a] - own[b]))
        for a, b in itertools.combinations(range(factors), 2)
    }
    if factors > 2:
        terms[tuple(range(factors))] = float(window.mean((shares - own).sum(axis=0))) - sum(terms.values())
    return Split(own, shares - own, terms)
