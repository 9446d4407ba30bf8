"""The SCR and the expected shortfall, with every source of their errors."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from scrflow._records import Floats
from scrflow.capital.grouping_error import GroupingError
from scrflow.capital.measures import Estimate, expected_shortfall, quantile
from scrflow.capital.real_world import REPLICATES
from scrflow.capital.tail import Revalued, Shape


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
    A run has both when the tail is the user's, which says little of the losses far beyond the quantile.
    """

    values: Floats
    opening: Estimate
    discount: float = 1.0
    tail: TailValues | None = None
    proxy_error: float = 0.0
    grouping: GroupingError | None = None

    @property
    def losses(self) -> Floats:
        return self.loss_of(self.values)

    @property
    def opening_error(self) -> Estimate:
        """What every loss inherits from the opening value."""
        return Estimate(0.0, self.opening.standard_error, self.opening.freedom)

    @property
    def available_capital(self) -> Estimate:
        """The opening value already holds the grouping's gap, but not its error."""
        return self.opening + replace(self.grouping.opening, value=0.0) if self.grouping else self.opening

    @property
    def shared_sources(self) -> dict[str, Estimate]:
        """What is added to a quantile of the losses, however that is found."""
        return {"opening_value": self.opening_error} | ({"grouping": self.grouping.correction} if self.grouping else {})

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
    """``sources`` add up to the SCR, each with its own error."""

    sources: dict[str, Estimate]
    expected_shortfall: Estimate

    @property
    def scr(self) -> Estimate:
        first, *others = self.sources.values()
        return sum(others, first)


def estimate_capital(distribution: LossDistribution, level: float) -> Capital:
    losses = distribution.losses
    uncorrected = quantile(losses, level)
    shortfall = expected_shortfall(losses, level)
    shared = distribution.shared_sources
    correction = shortfall_correction = Estimate(0.0, distribution.proxy_error)
    if distribution.tail is not None:
        revalued = distribution.revalued(distribution.tail)
        shape = Shape.of(losses, level)
        correction = revalued.quantile_correction(level, shape)
        shortfall_correction += revalued.shortfall_correction(level, shape)
    sources = {"real_world_sampling": uncorrected, "proxy": correction, **shared}
    return Capital(sources, sum(shared.values(), shortfall + shortfall_correction))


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
