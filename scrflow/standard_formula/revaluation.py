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
from scrflow.valuation.inner_paths import opening_paths
from scrflow.valuation.model import Model
from scrflow.valuation.nested import Projected
from scrflow.valuation.opening import batch_plan
from scrflow.valuation.sampling import keep_freed_memory

VALUE, DISCRETIONARY, RECOVERABLE = range(3)


@dataclass(frozen=True)
class MarketShock:
    """The share of each product's fund that is lost at once, and the curve afterwards if it moves."""

    fund_falls: Mapping[str, float]
    curve: Curve | None = None


@dataclass(frozen=True)
class Revaluation:
    """``changes[shock]`` is (batches, 3): the change in VALUE, DISCRETIONARY benefits and the RECOVERABLE.

    ``affected`` counts the model points that each life shock applies to.
    """

    changes: Mapping[str, Floats]
    affected: Mapping[str, int]
    capital_at_risk: float


def _figures(portfolio: Portfolio, economy: Economy, experience: Experience, discount: Floats) -> Floats:
    years = portfolio.years
    economy = economy.during(slice(years))
    discount, multipliers = discount[: years + 1], portfolio.product.multipliers(economy, experience)
    flows, discretionary = portfolio.cash_flows(economy, experience, multipliers), np.zeros(discount.shape[1])
    if guaranteed := portfolio.product.without_discretion():
        least = portfolio.with_product(guaranteed).cash_flows(economy, experience, multipliers)
        discretionary = flows.benefits(discount) - least.benefits(discount)
    return np.array([flows.future_profits(discount), discretionary, flows.recoverable(discount)])


def revalue(
    model: Model,
    market_shocks: Mapping[str, MarketShock],
    life_shocks: Mapping[str, LifeShock],
    pairs: int,
    stream: Stream,
    threads: int | None = None,
    progress: Callable[[int], None] | None = None,
) -> Revaluation:
    keep_freed_memory()
    count = screening_pairs(sum(len(portfolio.points) for portfolio in model.portfolios))
    trial = opening_paths(model.market, Pairs.first(stream.child("screening"), count), model.years)
    # For each portfolio and shock: the affected policies on the best-estimate basis, and on the shocked one.
    subsets: dict[tuple[str, str], tuple[Portfolio, Portfolio]] = {}
    at_risk, affected = 0.0, dict.fromkeys(life_shocks, 0)
    for portfolio in model.portfolios:
        screening = screen(Projected(model, portfolio, trial, Experience(), 0), life_shocks, threads)
        at_risk += screening.capital_at_risk
        for name, shock in life_shocks.items():
            rows = screening.raises.get(name, np.ones(len(portfolio.points), bool))
            affected[name] += int(rows.sum())
            if rows.any():
                part = portfolio if rows.all() else replace(portfolio, points=portfolio.points.take(rows))
                subsets[portfolio.name, name] = part, replace(part, basis=shock.basis(part.basis))

    batches, size = batch_plan(pairs)
    names = [*market_shocks, *life_shocks]

    def run(number: int) -> Floats:
        paths = opening_paths(model.market, Pairs(stream, np.full(size, number), np.arange(size)), model.years)
        total = np.zeros((len(names), 3))
        for portfolio in model.portfolios:
            book = Projected(model, portfolio, paths, Experience(), 0)
            base = _figures(portfolio, book.economy, Experience(), book.discount)
            changes = np.zeros((len(names), *base.shape))
            for change, shock in zip(changes, market_shocks.values(), strict=False):
                if (fall := shock.fund_falls[portfolio.name]) or shock.curve:
                    moved = replace(book, all_paths=paths.on_curve(shock.curve)) if shock.curve else book
                    economy = replace(moved.economy, jump=moved.economy.jump * (1 - fall))
                    change[:] = _figures(portfolio, economy, Experience(), moved.discount) - base
            for change, (name, life) in zip(changes[len(market_shocks) :], life_shocks.items(), strict=True):
                if (portfolio.name, name) in subsets:
                    part, stressed = subsets[portfolio.name, name]
                    before = base if part is portfolio else _figures(part, book.economy, Experience(), book.discount)
                    change[:] = _figures(stressed, book.economy, life.experience, book.discount) - before
            total += book.by_pair(changes.reshape(-1, 2 * size), [slice(0, size)]).mean(axis=1).reshape(-1, 3)
        return total

    results = []
    for result in ordered_map(run, range(batches), threads):
        results.append(result)
        if progress:
            progress(size)
    return Revaluation(dict(zip(names, np.stack(results, axis=1), strict=True)), affected, at_risk)
