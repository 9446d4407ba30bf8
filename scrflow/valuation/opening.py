"""The book at the valuation date: its value, its best estimate and its expected cash flows."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from scrflow._records import Floats
from scrflow._threads import ordered_map
from scrflow.market.streams import Stream
from scrflow.products.accounts import CashFlows, at_year_ends, by_year
from scrflow.products.decrements import Experience
from scrflow.products.product import Product
from scrflow.valuation.fund_figures import FundBatch
from scrflow.valuation.model import FIGURES, Model
from scrflow.valuation.nested import Projected, projected
from scrflow.valuation.risk_factors import apply_shocks, risk_factors
from scrflow.valuation.sampling import keep_freed_memory, pair_means

FLOWS = (
    "premiums",
    "death_benefits",
    "surrender_benefits",
    "survival_benefits",
    "expenses",
    "net_reinsurance",
    "profit",
    "reserve",
)

ShockDraws = Callable[[int, Stream], Floats]


@dataclass(frozen=True)
class Batch:
    """Means over one independent batch of pairs, by portfolio.

    ``figures`` is (portfolios, FIGURES). ``flows`` and ``discounted`` are (portfolios, FLOWS, years):
    expected amounts, and their values at the valuation date.
    """

    figures: Floats
    flows: Floats
    discounted: Floats
    funds: tuple[FundBatch, ...] = ()


def value_opening(
    model: Model,
    batches: Iterable[int],
    size: int,
    stream: Stream,
    draws: ShockDraws | None = None,
    threads: int | None = None,
    progress: Callable[[int], None] | None = None,
) -> list[Batch]:
    """With ``draws``, each pair takes its own real-world shocks to the parameters after the first year."""
    keep_freed_memory()

    def run(number: int) -> Batch:
        pairs = model.market.batch(number, size, stream)
        move, experience = None, Experience()
        if draws:
            columns = [k for k, name in enumerate(model.factors) if risk_factors(model.market)[name].is_parameter]
            shocks = draws(size, stream.child(f"shocks-{number}"))[:, columns]
            move, experience = apply_shocks([model.factors[k] for k in columns], shocks)
            experience = replace(experience, mass_lapse_year=model.mass_lapse_year)
        paths = model.market.opening_paths(pairs, model.years, model.steps_per_year, move)
        books = projected(model, paths, experience.for_both_twins(), 0)
        flows = np.zeros((2, len(books), len(FLOWS), model.years))
        for k, book in enumerate(books):
            flows[:, k, :, model.start : model.start + book.portfolio.years] = _mean_flows(book)
        figures = np.array([_figures(book) for book in books]).reshape(-1, len(FIGURES))
        figures = figures if model.opening_gap is None else figures + model.opening_gap
        valued = {book.portfolio.product.backed_by: book.fund for book in books if book.fund}
        return Batch(figures, flows[0], flows[1], tuple(FundBatch.of(valued[fund.name]) for fund in model.funds))

    done = []
    for batch in ordered_map(run, batches, threads):
        done.append(batch)
        if progress:
            progress(size)
    return done


def _figures(book: Projected) -> Floats:
    *values, leakage = figures_by_path(book)
    means = book.by_pair(np.array(values), [slice(0, len(leakage) // 2)]).mean(axis=1)
    # Left uncontrolled: a control would assume the very martingale that this figure tests.
    return np.append(means, pair_means(leakage).mean())


def figures_by_path(book: Projected) -> Floats:
    """(FIGURES, paths)"""
    flows, discount, product = book.flows, book.discount, book.portfolio.product
    benefits = flows.benefits(discount)

    def benefits_beyond(lesser: Product | None) -> Floats:
        return book.portfolio.benefits_beyond(lesser, benefits, book.economy, book.experience, discount)

    assets = flows.opening_assets * discount[0]
    best_estimate, recoverable = flows.best_estimate(discount), flows.recoverable(discount)
    profits = flows.future_profits(discount)
    if book.fund:
        # Its part of the fund's market value is what its benefits and its profits use up.
        leaked = book.fund.projection.shares(book.portfolio)[0] * book.fund.leakage
        assets = best_estimate - recoverable + profits - leaked
    guarantees, discretion = product.without_guarantees(), product.without_discretion()
    values = [
        assets,
        best_estimate,
        recoverable,
        profits,
        benefits_beyond(guarantees),
        benefits_beyond(discretion),
        best_estimate - recoverable + profits - assets,
    ]
    return np.array(values)


def _mean_flows(book: Projected) -> Floats:
    flows: CashFlows = book.flows
    start, end = book.discount[:-1], book.discount[1:]
    during = end * flows.carry
    lines: Sequence[tuple[Floats, Floats]] = [
        (flows.premiums, flows.premiums * start),
        (flows.death_benefits, flows.death_benefits * during),
        (flows.surrender_benefits, flows.surrender_benefits * during),
        (flows.survival_benefits, flows.survival_benefits * end),
        (flows.expenses + flows.admin_costs, flows.expenses * start + flows.admin_costs * end),
        (flows.net_reinsurance, flows.net_reinsurance * during),
        (flows.profit, flows.profit * end),
    ]
    per_year = book.model.steps_per_year
    sums = [[by_year(side.mean(axis=1), per_year) for side in line] for line in lines]
    reserves = [at_year_ends(side.mean(axis=1), per_year) for side in (flows.reserve, flows.reserve * end)]
    return np.array([*sums, reserves]).swapaxes(0, 1)


def mean_and_error(batches: Floats) -> tuple[Floats, Floats]:
    """Over the first axis."""
    return batches.mean(axis=0), batches.std(axis=0, ddof=1) / np.sqrt(len(batches))
