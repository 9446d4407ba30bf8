"""Nested valuation: the available capital at the shock date, for each scenario, by inner paths."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from scrflow._records import Floats, Integers
from scrflow._threads import row_blocks
from scrflow.funds.projection import FundProjection, project_fund
from scrflow.funds.shock import NO_SHOCK, AssetShock
from scrflow.market.paths import Paths
from scrflow.market.streams import Pairs, Stream
from scrflow.products.accounts import CashFlows, Economy
from scrflow.products.decrements import Experience
from scrflow.products.portfolio import Portfolio
from scrflow.valuation.controls import FEWEST_PAIRS, controlled, fund_gains, trading_gains
from scrflow.valuation.model import CLAIMS, Model
from scrflow.valuation.risk_factors import apply_shocks
from scrflow.valuation.sampling import Values, average_pairs, pair_means


@dataclass(frozen=True)
class ValuedFund:
    """A fund's projection, valued at ``date``."""

    projection: FundProjection
    all_paths: Paths
    date: int

    @cached_property
    def discount(self) -> Floats:
        steps, date = len(self.projection.cash), self.date * self.all_paths.steps_per_year
        discount = self.all_paths.window(0, max(steps, date)).discount()
        return np.asarray(discount[: steps + 1] / discount[date])

    @cached_property
    def leakage(self) -> Floats:
        return self.projection.leakage(self.discount)

    @cached_property
    def exposure(self) -> Floats:
        """(years, paths): the market value as each year opens, discounted."""
        return self.projection.history.market_value[:-1] * self.discount[: -1 : self.all_paths.steps_per_year]

    @cached_property
    def gains(self) -> Floats:
        paths = self.all_paths.window(0, len(self.projection.cash))
        return fund_gains(self.projection, paths, self.exposure, self.date)


@dataclass(frozen=True)
class Projected:
    """One portfolio along a batch of paths, valued at ``date``; profits earned before it count too.

    One that a fund backs comes from ``projected``, and has its ``place`` in that ``fund``.
    """

    model: Model
    portfolio: Portfolio
    all_paths: Paths
    experience: Experience
    date: int
    fund: ValuedFund | None = None
    place: int = 0

    @cached_property
    def paths(self) -> Paths:
        return self.all_paths.window(self.model.start, self.portfolio.steps)

    @cached_property
    def discount(self) -> Floats:
        per_year = self.model.steps_per_year
        start = self.model.start * per_year
        discount = self.all_paths.window(0, max(start + self.portfolio.steps, self.date * per_year)).discount()
        return np.asarray(discount[start : start + self.portfolio.steps + 1] / discount[self.date * per_year])

    @cached_property
    def economy(self) -> Economy:
        if self.fund:
            return self.fund.projection.backed[self.place].economy.during(slice(self.portfolio.steps))
        assert self.portfolio.product.backed_by is None, "its returns come from the projection of its fund"
        return self.portfolio.product.economy(self.paths)

    @cached_property
    def flows(self) -> CashFlows:
        if not self.fund:
            return self.portfolio.cash_flows(self.economy, self.experience)
        projection = self.fund.projection
        if self.portfolio is projection.backed[self.place].portfolio:
            return projection.flows[self.place]
        return projection.cash_flows(self.place, self.portfolio)

    def on_its_reserves(self, portfolio: Portfolio) -> "Projected":
        """Policies of the same longest term, on these returns, with no part in a fund's surplus or costs."""
        alone = replace(self, portfolio=portfolio, fund=None)
        vars(alone).update(economy=self.economy)
        return alone

    def take(self, rows: np.ndarray) -> "Projected":
        """Some of the model points. The market is not worked out again."""
        part = replace(self, portfolio=self.portfolio.take(rows))
        steps = part.portfolio.steps
        vars(part).update(economy=self.economy.during(slice(steps)), discount=self.discount[: steps + 1])
        return part

    def by_pair(self, figures: Floats, spans: list[slice]) -> Floats:
        """``figures`` (k, paths) averaged over twins, and controlled within each scenario's span."""
        means = pair_means(figures)
        spans = [span for span in spans if span.stop - span.start >= FEWEST_PAIRS]
        if spans and self.model.control_variates and self.model.market.is_exact:
            exposure, gains = self._controls()
            gains = pair_means(gains)
            size = pair_means(np.abs(exposure).max(axis=0))
            for span in spans:
                means[:, span] = controlled(means[:, span], gains[:, span], float(size[span].mean()))
        return means

    def _controls(self) -> tuple[Floats, Floats]:
        if self.fund:
            return self.fund.exposure, self.fund.gains
        exposure = self.flows.invested * self.discount[:-1]
        first_random_step = max(self.date - self.model.start, 0) * self.model.steps_per_year
        return exposure, trading_gains(self.portfolio.product, self.paths, exposure, first_random_step)


def projected(
    model: Model, paths: Paths, experience: Experience, date: int, shock: AssetShock = NO_SHOCK
) -> list[Projected]:
    """Every portfolio in turn. Those that share a fund are projected together."""
    books = {p.name: Projected(model, p, paths, experience, date) for p in model.portfolios}
    for fund in model.funds:
        portfolios = model.backed_by(fund)
        valued = ValuedFund(project_fund(fund, portfolios, paths, experience, shock), paths, date)
        for place, portfolio in enumerate(portfolios):
            books[portfolio.name] = replace(books[portfolio.name], fund=valued, place=place)
    return list(books.values())


def profits_by_path(book: Projected) -> Floats:
    """(1, paths)"""
    return book.flows.future_profits(book.discount)[None]


def shocked(model: Model, shocks: Floats, pairs: Pairs) -> list[Projected]:
    """Every portfolio at the shock date, each pair under its row of ``shocks``."""
    move, experience = apply_shocks(model.factors, shocks)
    at_the_shock_date = replace(experience, mass_lapse_year=model.mass_lapse_year)
    paths = model.market.shocked_paths(move, model.shock_date, pairs, model.years, model.steps_per_year)
    shock = AssetShock.of(move.credit, model.by_rating, model.shock_date).for_both_twins()
    return projected(model, paths, at_the_shock_date.for_both_twins(), model.shock_date, shock)


def own_assets(model: Model, shocks: Floats) -> Floats:
    """(n,): the holdings at the shock date. They need no inner paths."""
    exposures, market, date = model.exposures, model.market, model.shock_date
    assert exposures is not None
    move, _ = apply_shocks(model.factors, shocks)
    state, earned = market.at_shock_date(move, date)
    cash = earned * np.ones(len(shocks))

    def bond(time: float) -> Floats:
        return np.asarray(np.exp(market.log_bond_price(date, time - date, state)) / market.opening_price(time))

    equity = cash if move.equity is None else move.equity
    buildings = cash if move.property is None else move.property
    return exposures.value(date, move.credit, cash, equity, buildings, bond)


def value_scenarios(
    model: Model,
    shocks: Floats,
    pairs: ArrayLike,
    stream: Stream,
    scenarios: Integers | None = None,
    threads: int | None = None,
    progress: Callable[[int], None] | None = None,
) -> Values:
    """The value of each of the model's components at each row of ``shocks``."""

    def pair_values(each: Floats, identities: Pairs, spans: list[slice]) -> Floats:
        books = shocked(model, each, identities)
        values = np.empty((len(model.portfolios), len(identities)))
        for row in values:
            # One at a time, so that its account is freed before the next is made.
            book = books.pop(0)
            row[:] = book.by_pair(profits_by_path(book), spans)
        return values

    book = average_pairs(pair_values, shocks, pairs, stream, scenarios, threads, progress)
    others = []
    if model.holdings:
        others.append(np.concatenate([own_assets(model, shocks[rows]) for rows in row_blocks(len(shocks), 8192)]))
    if CLAIMS in model.factors:
        others.append(-shocks[:, model.factors.index(CLAIMS)])
    return Values(np.column_stack([book.components + model.value_gap, *others]), book.standard_error, book.pairs)
