"""Risk-neutral paths as series to show or to export."""

from collections.abc import Iterator, Sequence

import numpy as np

from scrflow._records import Floats
from scrflow.market.paths import BATCH, Market, accumulate
from scrflow.market.streams import Pairs, Stream

PERCENTILES = (0.5, 5.0, 25.0, 50.0, 75.0, 95.0, 99.5)


def fans(market: Market, years: int, stream: Stream) -> dict[str, Floats]:
    """(PERCENTILES, years + 1) of each series."""
    paths = market.opening_paths(Pairs.first(stream, 1024), years)
    series = {"one_year_rate": paths.spot_rates(1), "equity_index": accumulate(paths.equity)}
    return {name: np.percentile(values, PERCENTILES, axis=1) for name, values in series.items()}


def path_batches(
    market: Market, pairs: int, years: int, steps_per_year: int, maturities: Sequence[float], stream: Stream
) -> Iterator[dict[str, Floats]]:
    """Each series as (paths, dates), a batch at a time. Antithetic twins are neighbours."""
    size = BATCH // steps_per_year
    for first in range(0, pairs, size):
        numbers = np.arange(first, min(first + size, pairs))
        paths = market.opening_paths(Pairs(stream, np.zeros_like(numbers), numbers), years, steps_per_year)
        series = {"deflator": paths.discount(), "equity_index": accumulate(paths.equity)}
        series |= {f"spot_{m:g}": paths.spot_rates(m) for m in maturities}
        if market.has_property:
            series["property_index"] = accumulate(paths.property)
        for asset, income in (("equity", market.dividend_yield), ("property", market.rental_yield)):
            if income:
                series[f"{asset}_price"] = series[f"{asset}_index"] * np.exp(-income * paths.dates)[:, None]
        order = np.arange(2 * len(numbers)).reshape(2, -1).T.ravel()
        yield {name: values.T[order] for name, values in series.items()}
