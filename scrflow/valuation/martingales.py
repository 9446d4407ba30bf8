"""Do the simulated paths reprice today's bonds and equity?"""

from dataclasses import dataclass

import numpy as np

from scrflow._records import Floats
from scrflow._threads import ordered_map
from scrflow.market.paths import accumulate
from scrflow.market.scenarios import Market
from scrflow.market.streams import Pairs, Stream
from scrflow.valuation.checks import LARGEST_DISTANCE, Check
from scrflow.valuation.inner_paths import opening_paths
from scrflow.valuation.sampling import BATCH, pair_means


@dataclass(frozen=True)
class Repricing:
    """By year, (T,): the price that the paths give, its standard error, and the true one."""

    simulated: Floats
    standard_error: Floats
    expected: Floats

    def distances(self) -> Floats:
        """In standard errors, with an allowance of 0.001% a year for daily steps in single precision."""
        allowance = 1e-5 * self.expected * np.arange(1, len(self.expected) + 1)
        return np.asarray(np.abs(self.simulated - self.expected) / np.hypot(self.standard_error, allowance))


def reprice(market: Market, years: int, pairs: int, stream: Stream, threads: int | None = None) -> dict[str, Repricing]:
    """Zero-coupon bonds of each maturity, and discounted equity at each horizon."""
    batches = -(-pairs // BATCH)

    def moments(number: int) -> Floats:
        paths = opening_paths(market, Pairs(stream, np.full(BATCH, number), np.arange(BATCH)), years)
        prices = pair_means(np.stack([paths.discount(), accumulate(paths.equity / paths.cash)]))[:, 1:]
        return np.stack([prices.mean(axis=2), prices.var(axis=2, ddof=1)])

    mean, variance = np.mean(list(ordered_map(moments, range(batches), threads)), axis=0)
    error = np.sqrt(variance / (batches * BATCH))
    return {
        "bond": Repricing(mean[0], error[0], market.discount(np.arange(1.0, years + 1))),
        "equity": Repricing(mean[1], error[1], np.ones(years)),
    }


def martingale_check(market: Market, asset: str, result: Repricing) -> Check:
    distances = result.distances()
    worst = int(distances.argmax())
    detail = (
        f"Over {len(distances)} years the largest gap is {distances[worst]:.1f} standard errors "
        f"(limit {LARGEST_DISTANCE}): {result.simulated[worst]:.5f} against {result.expected[worst]:.5f} "
        f"in year {worst + 1}."
    )
    if asset == "equity" and market.equity.drift is not None:
        detail += " market.equity.drift is set, so equity does not earn the short rate."
    return Check(f"{asset}_martingale", bool(distances[worst] <= LARGEST_DISTANCE), detail)
