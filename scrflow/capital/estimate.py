"""The SCR and the expected shortfall, with all three of their errors."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from scrflow._records import Floats
from scrflow.capital.measures import Estimate, expected_shortfall, quantile
from scrflow.capital.real_world import REPLICATES
from scrflow.capital.tail import Revalued, Shape

SOURCES = ("real_world_sampling", "proxy", "opening_value")


@dataclass(frozen=True)
class TailValues:
    """The same scenarios by the proxy and by nested valuation, (n,) each."""

    proxy: Floats
    nested: Floats
    standard_error: Floats

    def __len__(self) -> int:
        return len(self.proxy)

    def joined(self, other: "TailValues") -> "TailValues":
        return TailValues(
            np.append(self.proxy, other.proxy),
            np.append(self.nested, other.nested),
            np.append(self.standard_error, other.standard_error),
        )


@dataclass(frozen=True)
class LossDistribution:
    """``values`` (replicates, size) are the proxy's, at the shock date; ``discount`` brings them to today.

    Without ``tail`` there is no correction, and ``proxy_error`` stands for the proxy's standard error.
    """

    values: Floats
    opening: Estimate
    discount: float = 1.0
    tail: TailValues | None = None
    proxy_error: float = 0.0

    @property
    def losses(self) -> Floats:
        return self.loss_of(self.values)

    @property
    def opening_error(self) -> Estimate:
        """What every loss inherits from the opening value."""
        return Estimate(0.0, self.opening.standard_error, self.opening.freedom)

    def loss_of(self, values: Floats) -> Floats:
        """Of any ``values`` at the shock date."""
        return self.opening.value - self.discount * values

    def revalued(self, tail: TailValues) -> Revalued:
        ordered = np.sort(self.values, axis=None)
        ranks = (np.searchsorted(ordered, tail.proxy, "left") + np.searchsorted(ordered, tail.proxy, "right")) / 2
        scores = -special.ndtri(np.clip(ranks, 0.5, ordered.size - 0.5) / ordered.size)
        return Revalued(scores, self.discount * (tail.proxy - tail.nested), self.discount * tail.standard_error)


@dataclass(frozen=True)
class Capital:
    """``parts`` follows SOURCES: the proxy's own quantile, its correction, and the opening value's error."""

    parts: tuple[Estimate, Estimate, Estimate]
    expected_shortfall: Estimate

    @property
    def scr(self) -> Estimate:
        return self.parts[0] + self.parts[1] + self.parts[2]


def estimate_capital(distribution: LossDistribution, level: float) -> Capital:
    losses = distribution.losses
    uncorrected = quantile(losses, level)
    shortfall = expected_shortfall(losses, level)
    opening = distribution.opening_error
    correction = shortfall_correction = Estimate(0.0, distribution.proxy_error)
    if distribution.tail is not None:
        revalued = distribution.revalued(distribution.tail)
        shape = Shape.of(losses, level)
        correction = revalued.quantile_correction(level, shape)
        shortfall_correction = revalued.shortfall_correction(level, shape)
    return Capital((uncorrected, correction, opening), shortfall + shortfall_correction + opening)


def nested_quantile(losses: Floats, noise: Floats, level: float) -> Estimate:
    """Of noisy nested ``losses`` with standard errors ``noise``, one replicate after another.

    Inner noise widens the distribution. Its effect is measured by adding as much noise again, and
    taken off; half of that amount counts as a standard error.
    """
    raw = quantile(losses.reshape(REPLICATES, -1), level)
    spread = np.maximum(noise, 1e-300)
    low, high = raw.value - 8 * spread.max(), raw.value + 8 * spread.max()
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if special.ndtr((middle - losses) / spread).mean() < level else (low, middle)
    widening = (low + high) / 2 - raw.value
    return raw + Estimate(-widening, abs(widening) / 2)
