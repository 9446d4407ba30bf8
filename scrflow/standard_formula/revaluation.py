"""Revalue the book under each shock, on the same random numbers as without it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from scrflow._records import Floats
from scrflow._threads import ordered_map, row_blocks
from scrflow.funds.projection import FundProjection, project_fund
from scrflow.funds.shock import AssetShock
from scrflow.market.curve import Curve
from scrflow.market.paths import BATCH, Market, Paths
from scrflow.market.streams import Pairs, Stream
from scrflow.products.accounts import CashFlows, Economy
from scrflow.products.decrements import Experience
from scrflow.products.portfolio import Portfolio
from scrflow.standard_formula.life import LifeShock, screen, screening_pairs
from scrflow.valuation.model import Model, model_curve
from scrflow.valuation.nested import Projected, ValuedFund, projected
from scrflow.valuation.sampling import keep_freed_memory

VALUE, DISCRETIONARY, RECOVERABLE = range(3)
_Part = tuple[Portfolio, Experience]


@dataclass(frozen=True)
class MarketShock:
    """What is lost at once, and the curve afterwards if it moves. Only what is named is revalued.

    ``fund_falls`` are by product, for those whose assets are assumed. ``holding_falls`` are by fund, for each holding.
    """

    fund_falls: Mapping[str, float]
    curve: Curve | None = None
    holding_falls: Mapping[str, Floats | None] = field(default_factory=dict)

    def names(self, portfolio: Portfolio) -> bool:
        return portfolio.name in self.fund_falls or portfolio.product.backed_by in self.holding_falls


@dataclass(frozen=True)
class Revaluation:
    """``changes[shock]`` is (batches, portfolios, 3): the change in VALUE, DISCRETIONARY and RECOVERABLE.

    ``affected`` counts the model points that each life shock applies to.
    """

    changes: Mapping[str, Floats]
    affected: Mapping[str, int]
    capital_at_risk: float


@dataclass(frozen=True)
class _Stressed:
    """The ``rows`` that a life shock applies to, on the best-estimate basis and on the shocked one."""

    whole: Portfolio
    rows: np.ndarray
    before: Portfolio
    after: Portfolio
    experience: Experience

    @classmethod
    def of(cls, portfolio: Portfolio, rows: np.ndarray, shock: LifeShock) -> "_Stressed":
        part = portfolio if rows.all() else portfolio.take(rows)
        return cls(portfolio, rows, part, replace(part, basis=shock.basis(part.basis)), shock.experience)

    @cached_property
    def parts(self) -> list[_Part]:
        """The whole portfolio, since in a fund the other policies feel the shock too."""
        others = [] if self.rows.all() else [(self.whole.take(~self.rows), Experience())]
        return [(self.after, self.experience), *others]


def _figures(portfolio: Portfolio, economy: Economy, experience: Experience, discount: Floats) -> Floats:
    economy = economy.during(slice(portfolio.steps))
    return _figures_of(portfolio.cash_flows(economy, experience), portfolio, economy, experience, discount)


def _figures_of(
    flows: CashFlows, portfolio: Portfolio, economy: Economy, experience: Experience, discount: Floats
) -> Floats:
    """(3, paths)"""
    discount = discount[: portfolio.steps + 1]
    guaranteed = portfolio.product.without_discretion()
    discretionary = portfolio.benefits_beyond(guaranteed, flows.benefits(discount), economy, experience, discount)
    return np.array([flows.future_profits(discount), discretionary, flows.recoverable(discount)])


def _in_a_fund(projection: FundProjection, paths: Paths) -> dict[str, Floats]:
    """Each product's figures."""
    discount = paths.window(0, len(projection.cash)).discount()
    figures: dict[str, Floats] = {}
    for each, flows in zip(projection.backed, projection.flows, strict=True):
        part = _figures_of(flows, each.portfolio, each.economy, each.experience, discount)
        figures[each.portfolio.name] = figures.get(each.portfolio.name, 0.0) + part
    return figures


def _changes_alone(
    book: Projected, market_shocks: Mapping[str, MarketShock], stressed: Mapping[str, _Stressed]
) -> dict[str, Floats]:
    """By shock, for a product whose assets are assumed."""
    portfolio = book.portfolio
    base = _figures(portfolio, book.economy, Experience(), book.discount)
    changes = {}
    for name, shock in market_shocks.items():
        fall = shock.fund_falls.get(portfolio.name)
        if fall or (shock.curve and fall is not None):
            moved = replace(book, all_paths=book.all_paths.on_curve(shock.curve)) if shock.curve else book
            economy = replace(moved.economy, jump=moved.economy.jump * (1 - fall))
            changes[name] = _figures(portfolio, economy, Experience(), moved.discount) - base
    for name, part in stressed.items():
        before = base if part.before is portfolio else _figures(part.before, book.economy, Experience(), book.discount)
        changes[name] = _figures(part.after, book.economy, part.experience, book.discount) - before
    return changes


def _changes_in_a_fund(
    valued: ValuedFund, market_shocks: Mapping[str, MarketShock], stressed: Mapping[str, Mapping[str, _Stressed]]
) -> dict[str, dict[str, Floats]]:
    """By product and by shock. The whole fund is projected again, so its returns and its sales answer each."""
    fund = valued.projection.fund
    paths = valued.all_paths
    portfolios = [each.portfolio for each in valued.projection.backed]
    after = {}
    for name, shock in market_shocks.items():
        if fund.name in shock.holding_falls:
            moved = paths.on_curve(shock.curve) if shock.curve else paths
            falls = AssetShock(falls=shock.holding_falls[fund.name])
            after[name] = _in_a_fund(project_fund(fund, portfolios, moved, shock=falls), moved)
    for name in dict.fromkeys(name for each in portfolios for name in stressed[each.name]):
        parts: list[_Part] = []
        for each in portfolios:
            parts += stressed[each.name][name].parts if name in stressed[each.name] else [(each, Experience())]
        members, experiences = zip(*parts, strict=True)
        after[name] = _in_a_fund(project_fund(fund, members, paths, experiences), paths)
    return {
        product: {name: figures[product] - base for name, figures in after.items()}
        for product, base in _in_a_fund(valued.projection, paths).items()
    }


def with_market(model: Model, market: Market) -> Model:
    """On another curve the funds' holdings keep their market values, and so have other spreads."""
    return replace(model, market=market, funds=tuple(replace(fund, curve=model_curve(market)) for fund in model.funds))


def revalue(
    model: Model,
    market_shocks: Mapping[str, MarketShock],
    life_shocks: Callable[[Portfolio], Mapping[str, LifeShock]],
    pairs: int,
    stream: Stream,
    threads: int | None = None,
    progress: Callable[[int], None] | None = None,
) -> Revaluation:
    keep_freed_memory()
    count = screening_pairs(sum(len(portfolio.points) for portfolio in model.portfolios) * model.steps_per_year)
    grid = (model.years, model.steps_per_year)
    trial = model.market.opening_paths(Pairs.first(stream.child("screening"), count), *grid)
    stressed: dict[str, dict[str, _Stressed]] = {}
    affected: dict[str, int] = {}
    at_risk = 0.0
    for book in projected(model, trial, Experience(), 0):
        portfolio = book.portfolio
        shocks = life_shocks(portfolio)
        screening = screen(book, shocks, threads)
        at_risk += screening.capital_at_risk
        stressed[portfolio.name] = {}
        for name, shock in shocks.items():
            rows = screening.raises.get(name, np.ones(len(portfolio.points), bool))
            affected[name] = affected.get(name, 0) + int(rows.sum())
            if rows.any():
                stressed[portfolio.name][name] = _Stressed.of(portfolio, rows, shock)

    batches, size = model.market.plan(pairs)
    names = [*market_shocks, *affected]

    def run(numbers: slice) -> Floats:
        """Small batches are projected side by side, since a projection has a cost however few its paths."""
        each = [model.market.batch(number, size, stream) for number in range(batches)[numbers]]
        batch = Pairs.joined(each)
        spans = [slice(*ends) for ends in pairwise(np.cumsum([0, *map(len, each)]).tolist())]
        paths = model.market.opening_paths(batch, *grid)
        means = np.zeros((len(each), len(names), len(model.portfolios), 3))
        by_product: dict[str, dict[str, Floats]] = {}
        books = projected(model, paths, Experience(), 0)
        for k in range(len(books)):
            # One at a time, so that its account is freed before the next is made.
            book = books.pop(0)
            product = book.portfolio.name
            if book.fund is None:
                by_product[product] = _changes_alone(book, market_shocks, stressed[product])
            elif product not in by_product:
                by_product |= _changes_in_a_fund(book.fund, market_shocks, stressed)
            changes = np.zeros((len(names), 3, 2 * len(batch)))
            for name, change in by_product.pop(product).items():
                changes[names.index(name)] = change
            by_pair = book.by_pair(changes.reshape(-1, 2 * len(batch)), spans)
            for mean, span in zip(means, spans, strict=True):
                mean[:, k] = by_pair[:, span].mean(axis=1).reshape(-1, 3)
        return means

    results: list[Floats] = []
    for result in ordered_map(run, row_blocks(batches, min(BATCH // size, batches // 2)), threads):
        results += list(result)
        if progress:
            progress(size * len(result))
    return Revaluation(dict(zip(names, np.stack(results, axis=1), strict=True)), affected, at_risk)
