"""Means over antithetic pairs, in batches on all cores, with the same bits however the work is cut."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from scrflow._records import Floats, Integers
from scrflow._threads import ordered_map
from scrflow.market.paths import BATCH
from scrflow.market.streams import Pairs, Stream

PairValues = Callable[[Floats, Pairs, list[slice]], Floats]
"""From shocks (n, factors), n pairs and each scenario's span of them: each pair's value, (components, n)."""


@dataclass(frozen=True)
class Values:
    """``components`` is (n, k). ``standard_error`` (n,) is of their sum, and NaN after a single pair."""

    components: Floats
    standard_error: Floats
    pairs: Integers

    @property
    def value(self) -> Floats:
        return np.asarray(self.components.sum(axis=1))


Valuer = Callable[[Floats, ArrayLike, Stream], Values]
"""Values each row of shocks with its number of pairs from a stream."""


def pair_means(values: Floats) -> Floats:
    half = values.shape[-1] // 2
    return (values[..., :half] + values[..., half:]) / 2


def keep_freed_memory() -> None:
    # glibc hands large freed arrays back to the system, and faulting them in again took a third of the
    # time. Freeing one still larger block raises its threshold for the rest of the process.
    np.empty(31 << 20, np.uint8)


def average_pairs(
    pair_values: PairValues,
    shocks: Floats,
    pairs: ArrayLike,
    stream: Stream,
    scenarios: Integers | None = None,
    threads: int | None = None,
    progress: Callable[[int], None] | None = None,
) -> Values:
    """Average each row of ``shocks`` over its own number of ``pairs``.

    ``scenarios`` numbers the rows. A row's value depends on that number and the stream, and on nothing
    about the rows valued with it.
    """
    counts = np.broadcast_to(np.asarray(pairs, np.int64), len(shocks))
    numbers = np.arange(len(shocks)) if scenarios is None else scenarios
    keep_freed_memory()

    def run(batch: Integers) -> tuple[Integers, Floats, Floats]:
        rows, firsts, sizes = batch.T
        starts, each = np.cumsum(sizes) - sizes, np.repeat(rows, sizes)
        pair = np.arange(len(each)) + np.repeat(firsts - starts, sizes)
        spans = [slice(start, start + size) for start, size in zip(starts.tolist(), sizes.tolist(), strict=True)]
        values = pair_values(shocks[each], Pairs(stream, numbers[each], pair), spans)
        means = np.add.reduceat(values, starts, axis=1) / sizes
        deviations = np.zeros(len(each))
        for row, mean in zip(values, means, strict=True):
            deviations += row - np.repeat(mean, sizes)
        return batch, np.ascontiguousarray(means.T), np.add.reduceat(deviations**2, starts)

    means, squares = np.zeros((len(shocks), 0)), np.zeros(len(shocks))
    for batch, batch_means, batch_squares in ordered_map(run, _batches(counts), threads):
        rows, before, sizes = batch.T
        if means.shape[1] != batch_means.shape[1]:
            means = np.zeros((len(shocks), batch_means.shape[1]))
        # Chan's update merges a scenario's next piece without cancellation.
        gap, share = batch_means - means[rows], sizes / (before + sizes)
        means[rows] += gap * share[:, None]
        squares[rows] += batch_squares + gap.sum(axis=1) ** 2 * before * share
        if progress:
            progress(int(sizes.sum()))
    if not np.isfinite(means).all():
        row = int(np.flatnonzero(~np.isfinite(means).all(axis=1))[0])
        raise FloatingPointError(f"The valuation overflowed at the shocks {shocks[row].tolist()}.")
    variance = np.divide(squares, counts * (counts - 1.0), out=np.full(len(counts), np.nan), where=counts > 1)
    return Values(means, np.sqrt(variance), counts.copy())


def _batches(counts: Integers) -> Iterator[Integers]:
    """Rows of (scenario row, first pair, pairs). Where a scenario is cut depends on its own count alone."""
    batch: list[tuple[int, int, int]] = []
    filled = 0
    for row, count in enumerate(counts.tolist()):
        pieces = -(-count // BATCH)
        for piece in range(pieces):
            first, stop = piece * count // pieces, (piece + 1) * count // pieces
            if batch and (filled + stop - first > BATCH or batch[-1][0] == row):
                yield np.array(batch)
                batch, filled = [], 0
            batch.append((row, first, stop - first))
            filled += stop - first
    if batch:
        yield np.array(batch)
