"""The internal model of a run: its proxy, its real-world scenarios and the losses that they give."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from scrflow._records import Floats
from scrflow.capital.estimate import LossDistribution
from scrflow.capital.measures import Estimate
from scrflow.capital.real_world import REPLICATES
from scrflow.proxies.proxy import Proxy
from scrflow.proxies.support import Support

# Shapley needs every effect on every scenario, and this many of each replicate settle it to about 1%.
_SAMPLE = 16_384
_GRID = 4096


@dataclass(frozen=True)
class CapitalModel:
    """``shocks`` (n, factors) are the real-world scenarios, one replicate after another.

    ``opening_by_component`` adds up to the distribution's opening value.
    """

    proxy_name: str
    proxy: Proxy
    factors: tuple[str, ...]
    support: Support
    components: tuple[str, ...]
    shocks: Floats
    opening_by_component: Floats
    distribution: LossDistribution
    threads: int | None = None

    @property
    def replicates(self) -> int:
        return len(self.distribution.values)

    @property
    def unshocked_loss(self) -> float:
        return float(self.distribution.loss_of(np.array(self.proxy.unshocked())))

    def sample(self) -> Floats:
        """(replicates, scenarios, factors): the start of each replicate, itself a Sobol set."""
        return self.shocks.reshape(self.replicates, -1, len(self.factors))[:REPLICATES, :_SAMPLE]

    def losses_at(self, shocks: Floats) -> Floats:
        return self.distribution.loss_of(self.proxy.predict(shocks, threads=self.threads))

    def losses_moving_only(self, factors: Collection[int]) -> Floats:
        """(replicates, size), with every other factor held at zero."""
        if self.proxy.networks and len(factors) == 1:
            values = self._interpolated(*factors)
        else:
            values = self.proxy.moving_only(factors).predict(self.shocks, threads=self.threads)
        return self.distribution.loss_of(values).reshape(self.replicates, -1)

    def _interpolated(self, factor: int) -> Floats:
        """A network costs as much for one factor as for all, so it is read off a fine grid, finest where shocks are."""
        shocks = self.shocks[:, factor]
        grid = np.union1d(np.linspace(shocks.min(), shocks.max(), _GRID), shocks[:_GRID])
        return np.asarray(np.interp(shocks, grid, self.proxy.along(factor, grid)))


def given_opening(
    proxy: Proxy, components: Sequence[str], base_value: float | Mapping[str, float] | None
) -> tuple[Estimate, Floats]:
    """The opening value and its components: as given, or else the proxy's at zero shocks.

    What a given total adds to the proxy's is shared equally.
    """
    if isinstance(base_value, Mapping):
        parts = np.array([base_value[name] for name in components])
        return Estimate(float(parts.sum())), parts
    parts = np.array([proxy.unshocked(k) for k in range(len(components))])
    total = float(parts.sum()) if base_value is None else base_value
    return Estimate(total), parts + (total - parts.sum()) / len(parts)


def simulated_opening(batches: Mapping[str, Floats], components: Sequence[str]) -> tuple[Estimate, Floats]:
    """From each component's value in independent batches. One that has none, such as claims, opens at zero."""
    parts = np.array([batches[name].mean() if name in batches else 0.0 for name in components])
    return Estimate.mean_of(np.sum(list(batches.values()), axis=0)), parts
