"""Hold scenarios out of a fit, and tell whether one fit does better on them than another."""

import math

import numpy as np

from scrflow._records import Floats, Integers

FOLDS = 5


def folds_of(shocks: Floats) -> Integers:
    """Each row's fold, at random. Rows with the same shocks share one, so that none can vouch for its twin."""
    distinct, scenario = np.unique(shocks, axis=0, return_inverse=True)
    return np.asarray(np.random.default_rng(0).permutation(len(distinct))[scenario.ravel()] % FOLDS)


def is_clearly_lower(squares: Floats, others: Floats, standard_errors: float) -> bool:
    """Of two fits' squared errors on the same points."""
    savings = others - squares
    if len(savings) < 2:
        return False
    return bool(savings.mean() > standard_errors * savings.std(ddof=1) / math.sqrt(len(savings)))
