"""Every policy of a book that is too large to value often: on a few paths, and against its representatives."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from scrflow._records import Floats
from scrflow._threads import ordered_map, row_blocks
from scrflow.market.streams import Pairs, Stream
from scrflow.products.decrements import Experience
from scrflow.products.portfolio import Portfolio
from scrflow.valuation.model import Model
from scrflow.valuation.nested import Projected, profits_by_path, shocked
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
    return [Projected(model, portfolio, paths, Experience(), 0) for portfolio in model.portfolios]


def after_shocks(model: Model, shocks: Floats, stream: Stream) -> list[Projected]:
    """One pair for each row of ``shocks``."""
    paths, experience = shocked(model, shocks, Pairs.first(stream, len(shocks)))
    return [Projected(model, portfolio, paths, experience, model.shock_date) for portfolio in model.portfolios]


def gap_pairs(model: Model) -> int:
    """Enough for an error near 0.1% of the SCR, and more where they are cheap."""
    return 64 * int(np.clip(1e8 // model.policy_steps, 2, 8))


def _gaps(books: list[Projected], grouped: Model, figure: Figure, threads: int | None) -> Floats:
    """(portfolios, k, pairs): what the whole book has beyond its representatives, on the same paths."""
    gaps = [
        summed(book, figure, threads) - figure(replace(book, portfolio=few))
        for book, few in zip(books, grouped.portfolios, strict=True)
    ]
    return pair_means(np.array(gaps))


def opening_gaps(whole: Model, grouped: Model, stream: Stream, threads: int | None = None) -> Floats:
    """(portfolios, FIGURES, pairs)"""
    blocks = row_blocks(gap_pairs(whole), 64)
    books = (at_the_opening(whole, 64, stream.child(str(block.start))) for block in blocks)
    return np.concatenate([_gaps(each, grouped, figures_by_path, threads) for each in books], axis=-1)


def shocked_gaps(whole: Model, grouped: Model, shocks: Floats, stream: Stream, threads: int | None = None) -> Floats:
    """(portfolios, n): in future profits at the shock date, on one pair for each row of ``shocks``."""
    return _gaps(after_shocks(whole, shocks, stream), grouped, profits_by_path, threads)[:, 0]


def corrected(
    values: Values, whole: Model, grouped: Model, shocks: Floats, stream: Stream, threads: int | None
) -> Values:
    """One scenario's value by the representatives, with the gap at its own shocks in place of the opening one."""
    gaps = shocked_gaps(whole, grouped, np.repeat(shocks, gap_pairs(whole), axis=0), stream, threads)
    components = values.components.copy()
    components[0, : len(gaps)] += gaps.mean(axis=1) - grouped.value_gap
    _, error = mean_and_error(gaps.sum(axis=0))
    return Values(components, np.hypot(values.standard_error, error), values.pairs)
