"""Every policy of a book that is too large to value often: on a few paths, and against its representatives."""

from collections.abc import Callable

import numpy as np

from scrflow._records import Floats
from scrflow._threads import ordered_map, row_blocks
from scrflow.market.streams import Pairs, Stream
from scrflow.products.decrements import Experience
from scrflow.products.portfolio import Portfolio
from scrflow.valuation.model import Model
from scrflow.valuation.nested import Projected, profits_by_path, projected, shocked
from scrflow.valuation.opening import figures_by_path, mean_and_error
from scrflow.valuation.sampling import Values, keep_freed_memory, pair_means

# Policy-steps in one piece of work.
_PIECE = 1_000_000

Figure = Callable[[Projected], Floats]
"""Anything that adds up over policies."""


def by_term(portfolio: Portfolio, policy_steps: int) -> list[np.ndarray]:
    """The rows in pieces of about this much work, those of like term together."""
    order = np.argsort(portfolio.policy_steps, kind="stable")
    work = np.cumsum(portfolio.policy_steps[order]) // policy_steps
    return np.split(order, np.flatnonzero(np.diff(work)) + 1)


def summed(book: Projected, figure: Figure, threads: int | None = None) -> Floats:
    keep_freed_memory()
    pieces = ordered_map(lambda rows: figure(book.take(rows)), by_term(book.portfolio, _PIECE), threads)
    return np.asarray(sum(pieces))


def at_the_opening(model: Model, pairs: int, stream: Stream) -> list[Projected]:
    paths = model.market.opening_paths(Pairs.first(stream, pairs), model.years, model.steps_per_year)
    return projected(model, paths, Experience(), 0)


def after_shocks(model: Model, shocks: Floats, stream: Stream) -> list[Projected]:
    """One pair for each row of ``shocks``."""
    return shocked(model, shocks, Pairs.first(stream, len(shocks)))


def gap_pairs(model: Model) -> int:
    """Enough for an error near 0.1% of the SCR, and more where they are cheap."""
    return 64 * int(np.clip(1e8 // model.policy_steps, 2, 8))


def _gaps(books: list[Projected], grouped: list[Projected], figure: Figure, threads: int | None) -> Floats:
    """(portfolios, k, pairs): what the whole book has beyond its representatives, on the same paths."""
    gaps = [
        (figure(book) if book.fund else summed(book, figure, threads)) - figure(few)
        for book, few in zip(books, grouped, strict=True)
    ]
    return pair_means(np.array(gaps))


def opening_gaps(whole: Model, grouped: Model, stream: Stream, threads: int | None = None) -> Floats:
    """(portfolios, FIGURES, pairs)"""
    streams = [stream.child(str(block.start)) for block in row_blocks(gap_pairs(whole), 64)]
    books = ((at_the_opening(whole, 64, each), at_the_opening(grouped, 64, each)) for each in streams)
    return np.concatenate([_gaps(*both, figures_by_path, threads) for both in books], axis=-1)


def shocked_gaps(whole: Model, grouped: Model, shocks: Floats, stream: Stream, threads: int | None = None) -> Floats:
    """(portfolios, n): in future profits at the shock date, on one pair for each row of ``shocks``."""
    books = after_shocks(whole, shocks, stream)
    return _gaps(books, after_shocks(grouped, shocks, stream), profits_by_path, threads)[:, 0]


def corrected(
    values: Values, whole: Model, grouped: Model, shocks: Floats, stream: Stream, threads: int | None
) -> Values:
    """One scenario's value by the representatives, with the gap at its own shocks in place of the opening one."""
    gaps = shocked_gaps(whole, grouped, np.repeat(shocks, gap_pairs(whole), axis=0), stream, threads)
    components = values.components.copy()
    components[0, : len(gaps)] += gaps.mean(axis=1) - grouped.value_gap
    _, error = mean_and_error(gaps.sum(axis=0))
    return Values(components, np.hypot(values.standard_error, error), values.pairs)
