"""Credit bonds under the risk-neutral measure.

A bond's spread is the constant force of default loss at which its payments are worth its market value.
On average it loses just that, so it earns the risk-free rate and creates no money.
"""

import numpy as np
from numpy.typing import ArrayLike

from scrflow._records import Floats, Integers

_WIDEST_SPREAD = 50.0
_NEWTON_STEPS = 60


def surviving_share(spread: ArrayLike, years: ArrayLike) -> Floats:
    """What is expected to be left of 1 promised, after ``years`` of default losses."""
    return np.asarray(np.exp(-np.multiply(spread, years)))


def implied_spreads(bond: Integers, time: Floats, risk_free_value: Floats, market_value: Floats) -> Floats:
    """Continuously compounded, one for each ``market_value``.

    Payment k belongs to ``bond[k]``, falls at ``time[k]``, and would be worth ``risk_free_value[k]`` if it were sure.
    A bond that is worthless, or is due today, has no spread.
    """
    count = len(market_value)
    spread = np.zeros(count)
    solved = (market_value > 0) & (np.bincount(bond, risk_free_value * time, count) > 0)
    # The log price is convex in the spread, so Newton's method cannot cycle.
    for _ in range(_NEWTON_STEPS):
        worth = risk_free_value * surviving_share(spread[bond], time)
        price = np.bincount(bond, worth, count)[solved]
        duration = np.bincount(bond, worth * time, count)[solved] / price
        gap = np.log(price / market_value[solved])
        if not (np.abs(gap) > 1e-14).any():
            break
        spread[solved] = np.clip(spread[solved] + gap / duration, -_WIDEST_SPREAD, _WIDEST_SPREAD)
    return spread
