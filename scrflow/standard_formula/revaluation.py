"""Revalue the book under each shock, on the same random numbers as without it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from scrflow._records import Floats
from scrflow._threads import ordered_map
from scrflow.market.curve import Curve
from scrflow.market.streams import Pairs, Stream
from scrflow.products.accounts import Economy
from scrflow.products.decrements import Experience
from scrflow.products.portfolio import Portfolio
from scrflow.standard_formula.life import LifeShock, screen, screening_pairs
from scrflow.valuation.model import Model
from scrflow.valuation.nested import Projected
from scrflow.valuation.sampling import keep_freed_memory

VALUE, DISCRETIONARY, RECOVERABLE = range(3)


@dataclass(frozen=True)
class MarketShock:
    """The share of each product's fund that is lost at once, and the curve afterwards if it moves.

    A product that is not named is not revalued.
    """

    fund_falls: Mapping[str, float]
    curve: Curve | None = None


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
    """The policies that a life shock applies to, on the best-estimate basis and on the shocked one."""

    before: Portfolio
    after: Portfolio
    experience: Experience

    @classmethod
    def of(cls, portfolio: Portfolio, rows: np.ndarray, shock: LifeShock) -> "_Stressed":
        part = portfolio if rows.all() else portfolio.take(rows)
        return cls(part, replace(part, basis=shock.basis(part.basis)), shock.experience)


def _figures(portfolio: Portfolio, economy: Economy, experience: Experience, discount: Floats) -> Floats:
    economy = economy.during(slice(portfolio.steps))
    discount = discount[: portfolio.steps + 1]
    flows = portfolio.cash_flows(economy, experience)
    guaranteed = portfolio.product.without_discretion()
    discretionary = portfolio.benefits_beyond(guaranteed, flows.benefits(discount), economy, experience, discount)
    return np.array([flows.future_profits(discount), discretionary, flows.recoverable(discount)])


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
    for portfolio in model.portfolios:
        shocks = life_shocks(portfolio)
        screening = screen(Projected(model, portfolio, trial, Experience(), 0), shocks, threads)
        at_risk += screening.capital_at_risk
        stressed[portfolio.name] = {}
        for name, shock in shocks.items():
            rows = screening.raises.get(name, np.ones(len(portfolio.points), bool))
            affected[name] = affected.get(name, 0) + int(rows.sum())
            if rows.any():
                stressed[portfolio.name][name] = _Stressed.of(portfolio, rows, shock)

    batches, size = model.market.plan(pairs)
    names = [*market_shocks, *affected]

    def run(number: int) -> Floats:
        batch = model.market.batch(number, size, stream)
        paths = model.market.opening_paths(batch, *grid)
        means = np.zeros((len(names), len(model.portfolios), 3))
        for k, portfolio in enumerate(model.portfolios):
            book = Projected(model, portfolio, paths, Experience(), 0)
            base = _figures(portfolio, book.economy, Experience(), book.discount)
            changes = np.zeros((len(names), *base.shape))
            for name, shock in market_shocks.items():
                fall = shock.fund_falls.get(portfolio.name)
                if fall or (shock.curve and fall is not None):
                    moved = replace(book, all_paths=paths.on_curve(shock.curve)) if shock.curve else book
                    economy = replace(moved.economy, jump=moved.economy.jump * (1 - fall))
                    changes[names.index(name)] = _figures(portfolio, economy, Experience(), moved.discount) - base
            for name, part in stressed[portfolio.name].items():
                whole = part.before is portfolio
                before = base if whole else _figures(part.before, book.economy, Experience(), book.discount)
                changes[names.index(name)] = _figures(part.after, book.economy, part.experience, book.discount) - before
            by_pair = book.by_pair(changes.reshape(-1, 2 * len(batch)), [slice(0, len(batch))])
            means[:, k] = by_pair.mean(axis=1).reshape(-1, 3)
        return means

    results = []
    for result in ordered_map(run, range(batches), threads):
        results.append(result)
        if progress:
            progress(size)
    return Revaluation(dict(zip(names, np.stack(results, axis=1), strict=True)), affected, at_risk)
