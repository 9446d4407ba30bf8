"""The curve's level, slope and curvature: principal components of twelve-month changes in the liquid zero rates."""

from dataclasses import dataclass

import numpy as np

from scrflow._errors import InputError
from scrflow._records import Floats
from scrflow.capital.history.moves import Moves
from scrflow.market.curve_shapes import CURVE_FACTORS, CurveShapes, standardised


def liquid_maturities(maturities: Floats, last_liquid_point: float) -> Floats:
    """Those up to the point, and the next if the point lies between two."""
    return maturities[: np.searchsorted(maturities, last_liquid_point) + 1]


@dataclass(frozen=True)
class Components:
    """``shares`` (3,) are of the changes' variance."""

    shapes: CurveShapes
    shares: Floats

    def shocks(self, changes: Moves) -> list[Moves]:
        """Of each factor, from ``changes`` (n, M) at the shapes' maturities."""
        return [Moves(changes.months, (changes.values * shape).mean(axis=1)) for shape in self.shapes.moves]


def principal_components(maturities: Floats, changes: Floats) -> Components:
    count = len(CURVE_FACTORS)
    if len(maturities) < count:
        raise InputError(f"risks.curve: the history has {len(maturities)} liquid maturities, and {count} are needed.")
    variances, vectors = np.linalg.eigh(np.cov(changes.T))
    if not variances.sum() > 0:
        raise InputError("risks.curve: the rates in the history never move.")
    shares = np.maximum(variances[::-1][:count], 0) / variances.sum()
    return Components(standardised(maturities, vectors.T[::-1][:count]), shares)
