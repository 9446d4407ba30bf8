"""The yearly return that a contract is credited from."""

import numpy as np

from scrflow._records import Floats
from scrflow.market.paths import accumulate
from scrflow.products.accounts import Economy


def smoothed_returns(economy: Economy, last_return: float, smoothing_years: float) -> Floats:
    """(T + 1, n), from the opening date on.

    Each moves 1/``smoothing_years`` of the way from the one a year before to the market's return since.
    Before the opening date the fund is taken to have earned ``last_return``, and an instant shock comes just after.
    """
    if economy.returns is not None:
        return economy.returns
    per_year, growth = economy.steps_per_year, economy.growth
    if per_year == 1:
        trailing = growth.copy()
    else:
        past = np.full((per_year - 1, growth.shape[1]), (1 + last_return) ** (1 / per_year))
        index = accumulate(np.vstack([past, growth]))
        trailing = index[per_year:] / index[:-per_year]
    trailing[:per_year] *= economy.jump
    returns = np.empty((len(growth) + per_year, growth.shape[1]))
    returns[:per_year] = last_return
    for start in range(0, len(growth), per_year):
        market = trailing[start : start + per_year] - 1
        before = returns[start : start + len(market)]
        returns[start + per_year : start + per_year + len(market)] = before + (market - before) / smoothing_years
    return returns[per_year - 1 :]
