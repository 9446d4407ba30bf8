"""The internal model of a run: its proxy, its real-world scenarios and the losses that they give."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from scrflow._records import Floats
from scrflow.capital.estimate import LossDistribution
from scrflow.proxies.proxy import Proxy


@dataclass(frozen=True)
class CapitalModel:
    """``shocks`` (n, factors) are the real-world scenarios, one replicate after another.

    ``opening_by_component`` adds up to the distribution's opening value.
    """

    proxy_name: str
    proxy: Proxy
    factors: tuple[str, ...]
    ranges: Floats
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
        return float(self.losses_at(np.zeros((1, len(self.factors))))[0])

    def losses_at(self, shocks: Floats) -> Floats:
        return self.distribution.loss_of(self.proxy.predict(shocks, threads=self.threads))

    def losses_moving_only(self, factors: Collection[int]) -> Floats:
        """(replicates, size), with every other factor held at zero."""
        values = self.proxy.moving_only(factors).predict(self.shocks, threads=self.threads)
        return self.distribution.loss_of(values).reshape(self.replicates, -1)
