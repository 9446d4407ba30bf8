"""Spend the second half of the fitting budget where it matters, and weight the whole sample."""

from dataclasses import dataclass

import numpy as np

from scrflow._records import Floats, Integers
from scrflow.capital.real_world import World
from scrflow.capital.tail import near_the_quantile, scenarios_at, strata
from scrflow.market.streams import Stream
from scrflow.proxies.gam import fit_gam
from scrflow.proxies.noise import Noise, fit_noise, weights_for
from scrflow.proxies.proxy import Sample
from scrflow.valuation.design import towards_the_edges
from scrflow.valuation.sampling import Values

REGIONS = ("range", "noisy", "capital", "body")
_CANDIDATES = 1 << 17


@dataclass(frozen=True)
class Design:
    """``region`` indexes REGIONS."""

    shocks: Floats
    pairs: Integers
    region: Integers


def noise_of(shocks: Floats, values: Values, ranges: Floats, threads: int | None = None) -> Noise:
    variances = values.standard_error**2 * values.pairs
    if np.isnan(variances).any():
        # A single pair has no spread of its own, so its distance from a first fit stands in.
        pilot = fit_gam(Sample(shocks, values.value[:, None], np.ones(len(shocks)), ranges), threads)
        variances = np.where(np.isnan(variances), (values.value - pilot.predict(shocks)) ** 2, variances)
    return fit_noise(shocks, variances, ranges, threads)


def fitting_errors(shocks: Floats, values: Values, ranges: Floats, threads: int | None = None) -> tuple[Floats, Floats]:
    """Each fitting value's standard error under the model of the noise, and the weight that follows."""
    variance = noise_of(shocks, values, ranges, threads).variance(shocks) / values.pairs
    return np.sqrt(variance), weights_for(variance)


def second_round(
    world: World,
    shocks: Floats,
    values: Values,
    ranges: Floats,
    count: int,
    pairs: int,
    stream: Stream,
    threads: int | None = None,
) -> Design:
    """After a first round of ``pairs`` each. Its scenarios matter more, and get twice as many."""
    first = Sample(shocks, values.value[:, None], np.ones(len(shocks)), ranges)
    return extra_design(world, first, noise_of(shocks, values, ranges, threads), count, 2 * pairs, stream, threads)


def extra_design(
    world: World,
    first: Sample,
    noise: Noise,
    count: int,
    pairs: int,
    stream: Stream,
    threads: int | None = None,
) -> Design:
    """``count`` more scenarios with about ``pairs`` each, shared out in proportion to their noise (Neyman).

    Two fifths go around the 99.5% loss as a first fit ranks it, one fifth over the rest of the
    real-world distribution, and two fifths to the noisy parts of the range, its edges above all.
    """
    pilot = fit_gam(first, threads)
    candidates = world.draw(max(_CANDIDATES, 8 * count), stream.child("world"))
    capital = 2 * count // 5
    scores = near_the_quantile(capital, stream.child("capital"), width=0.9)
    ranked = scenarios_at(pilot.predict(candidates, threads=threads), scores)

    spread = towards_the_edges(4 * count, first.ranges, stream.child("range"))
    share = np.cumsum(np.sqrt(noise.variance(spread)))
    noisy = np.searchsorted(share, share[-1] * strata(capital, stream.child("noisy")))
    parts = [spread[noisy], candidates[ranked], candidates[: count - 2 * capital]]
    shocks = np.clip(np.concatenate(parts), *first.ranges.T)
    region = np.repeat([1, 2, 3], [len(part) for part in parts])

    sd = np.sqrt(noise.variance(shocks))
    each = np.clip(np.round(pairs * sd / max(sd.mean(), 1e-300)), min(pairs, 2), 8 * pairs).astype(np.int64)
    return Design(shocks, each, region)
