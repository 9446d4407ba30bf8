"""Risk-neutral scenario sets as tables: their checks, their fans, and their export to other systems."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from scrflow.market.scenarios import Market
from scrflow.market.streams import Stream
from scrflow.valuation.checks import Check
from scrflow.valuation.martingales import martingale_check, reprice
from scrflow.valuation.sampling import BATCH
from scrflow.valuation.scenario_set import PERCENTILES, fans, path_batches


def martingale_checks(
    market: Market, years: int, stream: Stream, threads: int | None = None
) -> tuple[pd.DataFrame, list[Check]]:
    results = reprice(market, years, 16 * BATCH, stream, threads)
    tables = [
        pd.DataFrame({"asset": asset, "year": np.arange(1, years + 1), **vars(result), "distance": result.distances()})
        for asset, result in results.items()
    ]
    return pd.concat(tables), [martingale_check(market, asset, result) for asset, result in results.items()]


def fans_table(market: Market, years: int, stream: Stream) -> pd.DataFrame:
    return pd.concat(
        pd.DataFrame({"series": name, "percentile": percentile, "year": range(years + 1), "value": values})
        for name, bands in fans(market, years, stream).items()
        for percentile, values in zip(PERCENTILES, bands, strict=True)
    )


def scenario_rows(
    market: Market, pairs: int, years: int, maturities: Sequence[float], stream: Stream
) -> Iterator[pd.DataFrame]:
    """One row for each path and year, in batches. Paths 2k − 1 and 2k are antithetic twins."""
    first = 1
    for series in path_batches(market, pairs, years, maturities, stream):
        count = len(series["deflator"])
        labels = {"path": np.repeat(first + np.arange(count), years + 1), "year": np.tile(np.arange(years + 1), count)}
        yield pd.DataFrame(labels | {name: values.ravel() for name, values in series.items()})
        first += count
