"""A few model points that stand for a large book in the inner valuations.

Rows merge exactly where the contract is linear. Otherwise some are chosen from a sample and given weights, so that
they have the whole book's profits on paths under wide shocks, and its expected cash flows.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize
from threadpoolctl import threadpool_limits

from scrflow._records import Floats
from scrflow._threads import ordered_map
from scrflow.market.streams import Stream
from scrflow.products.accounts import CashFlows, Economy
from scrflow.products.decrements import Experience
from scrflow.products.model_points import AMOUNTS, ModelPoints
from scrflow.products.portfolio import Portfolio
from scrflow.valuation.model import Model
from scrflow.valuation.nested import Projected
from scrflow.valuation.policies import capital_at_risk, provisions
from scrflow.valuation.risk_factors import risk_factors
from scrflow.valuation.whole_book import after_shocks, by_term, summed

# A book of more policy-steps than this takes a run over five minutes on two cores.
LARGEST_UNGROUPED = 120_000
REPRESENTATIVES = 160
_CANDIDATES_EACH = 8
# Of the largest principal component. A simple product then needs few representatives.
_NEGLIGIBLE = 1e-5
_YEARS = (0, 1, 2, 3, 5, 7, 10, 15, 20, 30)
# One path each: the basis, then heavier mortality, a catastrophe, more lapses and a mass lapse.
_STRESSES = Experience(
    mortality=np.array([1, 1.15, 1, 1, 1]),
    annuitant_mortality=np.array([1, 1.15, 1, 1, 1]),
    first_year_deaths=np.array([0, 0, 0.0015, 0, 0]),
    first_year_lapse=np.array([1, 1, 1, 1.5, 1]),
    later_lapse=np.array([1, 1, 1, 1.5, 1]),
    mass_lapse=np.array([0, 0, 0, 0, 0.4]),
)


@dataclass(frozen=True)
class Grouped:
    portfolio: Portfolio
    is_exact: bool = True


def group(model: Model, most: int | None, stream: Stream, threads: int | None = None) -> list[Grouped] | None:
    """None if the book is small enough as it is. ``most`` is the model points that a product may keep."""
    if most is None and model.policy_steps <= LARGEST_UNGROUPED:
        return None
    count = most or REPRESENTATIVES
    if all(len(portfolio.points) <= count for portfolio in model.portfolios):
        return None
    factors = {name: factor.wide for name, factor in risk_factors(model.market).items() if factor.wide}
    factors = {name: wide for name, wide in factors.items() if name not in model.market.fixed_factors}
    pairs = 128 * -(-count // REPRESENTATIVES)
    low, high = np.array(list(factors.values())).T
    shocks = low + (high - low) * stream.child("shocks").generator().random((pairs, len(factors)))
    lowest = [risk_factors(model.market)[name].lowest for name in factors]
    # A fund's returns need only be likely ones, so a sample of its policies sets them.
    thinned = tuple(_thinned(p, stream.child("thinned")) if p.product.backed_by else p for p in model.portfolios)
    wide = replace(model, portfolios=thinned, factors=tuple(factors))
    books = after_shocks(wide, np.maximum(shocks, lowest), stream.child("paths"))
    books = [book.on_its_reserves(portfolio) for book, portfolio in zip(books, model.portfolios, strict=True)]
    allowance = LARGEST_UNGROUPED / len(books) if most is None else 0

    def fits(portfolio: Portfolio) -> bool:
        return len(portfolio.points) <= count or portfolio.policy_steps.sum() <= allowance

    def grouped(book: Projected) -> Grouped:
        if fits(book.portfolio):
            return Grouped(book.portfolio)
        # The standard formula stresses only the policies that lose, so these are kept apart from the others.
        if fits(book.portfolio.merged()) and fits(merged := book.portfolio.merged([*(_exposures(book, threads) > 0)])):
            return Grouped(merged)
        return Grouped(_representatives(book, count, stream.child(book.portfolio.name), threads), is_exact=False)

    return [grouped(book) for book in books]


def _exposures(book: Projected, threads: int | None) -> Floats:
    """(5, m): what each of the stresses costs, and the capital at risk, if every fund earns the forward rate."""
    paths = len(np.asarray(_STRESSES.mortality))
    cash = np.repeat(book.economy.cash.mean(axis=1, keepdims=True), paths, axis=1)
    rate = book.economy.market_rate.mean(axis=1, keepdims=True)
    economy = Economy(cash, cash, np.ones(paths), rate, steps_per_year=book.economy.steps_per_year)
    discount = 1 / np.cumprod(np.vstack([np.ones(paths), cash]), axis=0)

    def of(rows: np.ndarray) -> Floats:
        part = book.portfolio.take(rows)
        base, *stressed = provisions(part, economy, _STRESSES, discount).T
        return np.array([*(stressed - base), capital_at_risk(part, economy, base)])

    return _row_by_row(book.portfolio, of, 20_000, threads)


def _row_by_row(portfolio: Portfolio, of: Callable[[np.ndarray], Floats], piece: int, threads: int | None) -> Floats:
    pieces = by_term(portfolio, piece)
    return np.hstack(list(ordered_map(of, pieces, threads)))[:, np.argsort(np.concatenate(pieces))]


def _traits(flows: CashFlows, discount: Floats, steps_per_year: int) -> Floats:
    """(traits, m): amounts that add up over policies, each scaled by how much it matters."""
    profits = flows.future_profits(discount).T
    means = [profits.mean(axis=0), np.mean(flows.opening_assets * discount[0], axis=-1)]
    outgo = (flows.death_benefits, flows.surrender_benefits, flows.survival_benefits, flows.net_reinsurance)
    starts = [steps_per_year * year for year in _YEARS if steps_per_year * year < len(flows.profit)]
    spans = np.zeros((len(outgo) + 2, len(_YEARS), *profits.shape[1:]))
    for span, line in zip(spans, (flows.premiums, flows.expenses + flows.admin_costs, *outgo), strict=True):
        span[: len(starts)] = np.add.reduceat((line * discount[1:]).mean(axis=-1), starts)
    return np.concatenate([profits, np.sqrt(len(profits)) * np.array(means), *spans / 2])


def _sample(points: ModelPoints, size: int, stream: Stream) -> tuple[np.ndarray, Floats]:
    """Rows spread over terms and ages, the larger ones more often; and how many rows each stands for."""
    amounts = [points.count * np.nan_to_num(getattr(points, name)) for name in AMOUNTS]
    shares = np.mean([amount / amount.sum() for amount in (points.count, *amounts) if amount.any()], axis=0)
    chance = np.minimum(size * shares, 1)
    order = np.lexsort((points.age, np.round(points.years)))
    passed = np.floor(np.cumsum(chance[order]) + stream.generator().random())
    rows = order[np.diff(passed, prepend=0) > 0]
    return rows, 1 / chance[rows]


def _thinned(portfolio: Portfolio, stream: Stream) -> Portfolio:
    """About a thousand rows that stand for all, and run for as long."""
    rows, stands_for = _sample(portfolio.points, _CANDIDATES_EACH * REPRESENTATIVES, stream)
    few = portfolio.take(np.append(rows, portfolio.policy_steps.argmax()))
    return replace(few, points=replace(few.points, count=few.points.count * np.append(stands_for, 1.0)))


def _representatives(book: Projected, count: int, stream: Stream, threads: int | None) -> Portfolio:
    per_year = book.model.steps_per_year
    whole = summed(book, lambda part: _traits(part.flows, part.discount, per_year), threads)
    rows, stands_for = _sample(book.portfolio.points, _CANDIDATES_EACH * count, stream)
    sample = book.take(rows)

    def traits_of(rows: np.ndarray) -> Floats:
        part = sample.take(rows)
        flows = part.portfolio.cash_flows(part.economy, part.experience, each=True)
        return _traits(flows, part.discount[:, None], per_year)

    traits = _row_by_row(sample.portfolio, traits_of, 1500, threads) * stands_for
    exposures = _exposures(sample, threads) * stands_for
    # On one thread, the weights have the same bits on any machine's number of cores.
    with threadpool_limits(1):
        weights = stands_for * _weights(traits, whole, np.vstack([exposures, -exposures[:-1]]).clip(0), count)
    chosen = sample.portfolio.take(weights > 0)
    return replace(chosen, points=replace(chosen.points, count=chosen.points.count * weights[weights > 0]))


def _weights(traits: Floats, totals: Floats, sampled: Floats, count: int) -> Floats:
    """At most ``count`` positive weights that give the ``totals`` of the traits, and those of ``sampled``.

    The latter are known only from the sample, so they are estimated by regression on the former. Matching the leading
    ``count`` principal components takes no more than that many rows (Carathéodory).
    """
    left, sizes, right = np.linalg.svd(traits, full_matrices=False)
    ridge = 1e-3 * sizes[0]
    adjusted = 1 + right.T @ (sizes / (sizes**2 + ridge**2) * (left.T @ (totals - traits.sum(axis=1))))
    everything = np.vstack([traits, 4 * sampled])
    targets = np.append(totals, 4 * sampled @ adjusted)
    components, sizes, _ = np.linalg.svd(everything, full_matrices=False)
    leading = components[:, sizes > _NEGLIGIBLE * sizes[0]][:, :count].T
    return np.asarray(optimize.nnls(leading @ everything, leading @ targets, maxiter=100 * count)[0])
