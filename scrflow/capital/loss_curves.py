"""A loss distribution's density and tail, from scenarios or from the delta-normal approximation."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from scrflow._records import Floats


def tail_chances(level: float, scenarios: int) -> Floats:
    """From one in five to well beyond the ``level``, as far as five scenarios still lie beyond."""
    return np.geomspace(0.2, max(min((1 - level) / 20, 1e-4), 5 / scenarios), 80)


@dataclass(frozen=True)
class SimulatedLoss:
    ordered: Floats

    def density(self, edges: Floats) -> Floats:
        """Between each two of ``edges``."""
        return np.asarray(np.diff(np.searchsorted(self.ordered, edges)) / len(self.ordered) / np.diff(edges))

    def exceeded_with(self, chances: Floats) -> Floats:
        return np.asarray(self.ordered[((1 - chances) * (len(self.ordered) - 1)).astype(int)])


@dataclass(frozen=True)
class NormalLoss:
    mean: float
    sd: float

    @classmethod
    def through(cls, mean: float, quantile: float, level: float) -> "NormalLoss":
        return cls(mean, (quantile - mean) / max(float(special.ndtri(level)), 1e-9))

    def density(self, edges: Floats) -> Floats:
        return np.asarray(np.diff(special.ndtr((edges - self.mean) / self.sd)) / np.diff(edges))

    def exceeded_with(self, chances: Floats) -> Floats:
        return np.asarray(self.mean - self.sd * special.ndtri(chances))
