"""Risk-neutral scenario sets: their checks, and their export to other systems."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from scrflow.market.paths import accumulate
from scrflow.market.scenarios import Market
from scrflow.market.streams import Pairs, Stream
from scrflow.valuation.inner_paths import opening_paths
from scrflow.valuation.martingales import reprice
from scrflow.valuation.sampling import BATCH

Check = tuple[str, bool, str]
# Wide enough that chance alone fails fewer than one run in a thousand, over all the years tested.
LARGEST_DISTANCE = 4.5


def martingale_checks(
    market: Market, years: int, stream: Stream, threads: int | None = None
) -> tuple[pd.DataFrame, list[Check]]:
    tables, checks = [], []
    for asset, result in reprice(market, years, 16 * BATCH, stream, threads).items():
        distances = result.distances()
        tables.append(
            pd.DataFrame({"asset": asset, "year": np.arange(1, years + 1), **vars(result), "distance": distances})
        )
        k = int(distances.argmax())
        detail = (
            f"Over {years} years the largest gap is {distances[k]:.1f} standard errors (limit {LARGEST_DISTANCE}): "
            f"{result.simulated[k]:.5f} against {result.expected[k]:.5f} in year {k + 1}."
        )
        if asset == "equity" and market.equity.drift is not None:
            detail += " market.equity.drift is set, so equity does not earn the short rate."
        checks.append((f"{asset}_martingale", bool(distances[k] <= LARGEST_DISTANCE), detail))
    return pd.concat(tables), checks


def scenario_rows(
    market: Market, pairs: int, years: int, maturities: Sequence[float], stream: Stream
) -> Iterator[pd.DataFrame]:
    """One row for each path and year, in batches. Paths 2k − 1 and 2k are antithetic twins."""
    for first in range(0, pairs, BATCH):
        numbers = np.arange(first, min(first + BATCH, pairs))
        paths = opening_paths(market, Pairs(stream, np.zeros_like(numbers), numbers), years)
        series = {"deflator": paths.discount(), "equity_index": accumulate(paths.equity)}
        series |= {f"spot_{m:g}": paths.bond_prices(m) ** (-1 / m) - 1 for m in maturities}
        order = np.arange(2 * len(numbers)).reshape(2, -1).T.ravel()
        labels = {
            "path": np.repeat(2 * first + 1 + np.arange(len(order)), years + 1),
            "year": np.tile(np.arange(years + 1), len(order)),
        }
        yield pd.DataFrame(labels | {name: values.T[order].ravel() for name, values in series.items()})
