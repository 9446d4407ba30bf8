"""Risk-neutral paths as series to show or to export."""

from collections.abc import Iterator, Sequence

import numpy as np

from scrflow._records import Floats
from scrflow.market.paths import accumulate
from scrflow.market.scenarios import Market
from scrflow.market.streams import Pairs, Stream
from scrflow.valuation.inner_paths import opening_paths
from scrflow.valuation.sampling import BATCH

PERCENTILES = (0.5, 5.0, 25.0, 50.0, 75.0, 95.0, 99.5)


def fans(market: Market, years: int, stream: Stream) -> dict[str, Floats]:
    """(PERCENTILES, years + 1) of each series."""
    paths = opening_paths(market, Pairs.first(stream, 1024), years)
    series = {"one_year_rate": 1 / paths.bond_prices(1) - 1, "equity_index": accumulate(paths.equity)}
    return {name: np.percentile(values, PERCENTILES, axis=1) for name, values in series.items()}


def path_batches(
    market: Market, pairs: int, years: int, maturities: Sequence[float], stream: Stream
) -> Iterator[dict[str, Floats]]:
    """Each series as (paths, years + 1), a batch at a time. Antithetic twins are neighbours."""
    for first in range(0, pairs, BATCH):
        numbers = np.arange(first, min(first + BATCH, pairs))
        paths = opening_paths(market, Pairs(stream, np.zeros_like(numbers), numbers), years)
        series = {"deflator": paths.discount(), "equity_index": accumulate(paths.equity)}
        series |= {f"spot_{m:g}": paths.bond_prices(m) ** (-1 / m) - 1 for m in maturities}
        order = np.arange(2 * len(numbers)).reshape(2, -1).T.ravel()
        yield {name: values.T[order] for name, values in series.items()}
