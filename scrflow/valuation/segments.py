"""Results for parts of the book, such as its lines of business, that add up to its totals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scrflow._records import Floats, Integers
from scrflow._threads import ordered_map
from scrflow.valuation.model import Model
from scrflow.valuation.nested import Projected
from scrflow.valuation.sampling import pair_means
from scrflow.valuation.whole_book import Figure, summed


def segment_pairs(model: Model) -> int:
    return int(np.clip(2e9 // model.policy_steps, 64, 512))


@dataclass(frozen=True)
class Cells:
    """One portfolio, cut by every column at once. ``figures`` is (cells, k, pairs), and ``labels`` (cells, columns)."""

    labels: Integers
    figures: Floats

    @classmethod
    def of(cls, book: Projected, labels: Integers, figure: Figure, threads: int | None = None) -> "Cells":
        """``labels`` (m, columns) numbers each model point's segments."""
        distinct, cell = np.unique(labels, axis=0, return_inverse=True)
        rows = np.split(np.argsort(cell, kind="stable"), np.cumsum(np.bincount(cell))[:-1])
        # Either the cells or the pieces of each keep the cores busy.
        across, within = (threads, 1) if len(rows) > 8 else (1, threads)
        figures = ordered_map(lambda own: pair_means(summed(book.take(own), figure, within)), rows, across)
        return cls(distinct, np.array(list(figures)))

    def tied_to(self, totals: Floats) -> tuple[Floats, Floats]:
        """With the portfolio's known ``totals`` (k,) as control variates: the figures, and each cell's coefficient.

        The coefficients add up to 1, so on every pair the cells now add up to the totals.
        """
        total = self.figures.sum(axis=0)
        moves = total - total.mean(axis=-1, keepdims=True)
        variance = np.square(moves).mean(axis=-1)
        sizes = np.abs(self.figures.mean(axis=-1)) + 1e-300
        is_random = variance > (1e-9 * sizes.sum(axis=0)) ** 2
        shares = sizes / sizes.sum(axis=0)
        np.divide((self.figures * moves).mean(axis=-1), variance, out=shares, where=is_random)
        shares /= shares.sum(axis=0)
        return self.figures + shares[..., None] * (totals[:, None] - total), shares


def by_segment(
    portfolios: Sequence[Cells], column: int, segments: int, totals: Floats, errors: Floats
) -> tuple[Floats, Floats]:
    """(segments, k) figures and standard errors, from the portfolios' ``totals`` and their ``errors``."""
    _, figures, pairs = portfolios[0].figures.shape
    sums = np.zeros((segments, figures, pairs))
    inherited = np.zeros((segments, figures))
    for cells, total, error in zip(portfolios, totals, errors, strict=True):
        tied, shares = cells.tied_to(total)
        own_share = np.zeros_like(inherited)
        np.add.at(sums, cells.labels[:, column], tied)
        np.add.at(own_share, cells.labels[:, column], shares)
        # The totals share their paths, so their errors are added in full.
        inherited += np.abs(own_share) * error
    return sums.mean(axis=-1), np.hypot(sums.std(axis=-1, ddof=1) / np.sqrt(pairs), inherited)
