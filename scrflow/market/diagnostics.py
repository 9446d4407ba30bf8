"""How well a model's assumptions fit its history."""

import numpy as np
from scipy import special

from scrflow._records import Floats


def against_the_normal(residuals: Floats) -> tuple[Floats, Floats]:
    """The normal quantiles of the residuals' ranks, and the residuals in order. Gaps are left out."""
    ordered = np.sort(residuals[~np.isnan(residuals)])
    return special.ndtri((np.arange(len(ordered)) + 0.5) / len(ordered)), ordered
