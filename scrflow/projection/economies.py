"""Real-world markets: the main model, or a mix of lognormal indices."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from scrflow._records import Floats
from scrflow.funds.holdings import BONDS, EQUITIES, Holdings
from scrflow.market.paths import accumulate
from scrflow.market.scenarios import MarketModel
from scrflow.market.streams import Pairs, Stream
from scrflow.products.accounts import Economy
from scrflow.products.product import Product
from scrflow.products.unit_linked import UnitLinked
from scrflow.projection.settings import Indices, Inflation
from scrflow.valuation.model import model_curve

Economies = Callable[[Product], Economy]
"""One block of paths, as each product's fund sees it."""


def main_model(market: MarketModel, years: int, steps_per_year: int, paths: int, stream: Stream) -> Economies:
    # The twins are dropped: ruin probabilities need independent paths.
    independent = market.real_world_paths(Pairs.first(stream, paths), years, steps_per_year).first(paths)
    return lambda product: product.economy(independent)


def lognormal_indices(indices: Indices, years: int, steps_per_year: int, paths: int, stream: Stream) -> Economies:
    length = 1 / steps_per_year
    first, second = stream.generator().standard_normal((2, years * steps_per_year, paths))
    normals = (first, indices.correlation * first + np.sqrt(1 - indices.correlation**2) * second)
    cash = np.full(first.shape, np.exp(indices.cash_rate * length))
    bonds, equity = (
        np.exp((x.drift - x.volatility**2 / 2) * length + x.volatility * length**0.5 * z)
        for x, z in zip((indices.bonds, indices.equity), normals, strict=True)
    )

    def economy(product: Product) -> Economy:
        growth = bonds + product.equity_share * (equity - bonds)
        if indices.weights:
            level = np.sum(
                [w * accumulate(x) for w, x in zip(indices.weights, (cash, bonds, equity), strict=True)],
                axis=0,
            )
            growth = level[1:] / level[:-1]
        return Economy(growth, cash, np.ones(paths), cash**steps_per_year - 1, steps_per_year=steps_per_year)

    return economy


@dataclass(frozen=True)
class Averaged:
    """Every path at each step's mean, for a run in which the market is not random."""

    sample: Economies
    paths: int

    def __call__(self, product: Product) -> Economy:
        economy = self.sample(product)
        means: dict[str, Any] = {
            name: np.repeat(getattr(economy, name).mean(axis=1, keepdims=True), self.paths, 1)
            for name in ("growth", "cash", "market_rate")
        }
        return replace(economy, jump=np.ones(self.paths), **means)


def price_index(inflation: Inflation, years: int, steps_per_year: int, paths: int, stream: Stream | None) -> Floats:
    """(steps, paths), from 1. Without a stream, inflation stays at its mean."""
    shocks = (
        np.zeros((years, paths))
        if stream is None
        else inflation.volatility * stream.generator().standard_normal((years, paths))
    )
    for t in range(1, years):
        shocks[t] += inflation.persistence * shocks[t - 1]
    each_step = (1 + inflation.mean + shocks) ** (1 / steps_per_year)
    return accumulate(np.repeat(each_step, steps_per_year, axis=0))[:-1]


def capital_fund(holdings: Holdings | None, market: MarketModel | None) -> Product:
    """The free capital is a fund like any other: the holdings' mix, with property as equity; else cash."""
    if not holdings or (total := holdings.value.sum()) <= 0:
        return UnitLinked()
    share = min(holdings.total(*EQUITIES, "property") / total, 1.0)
    duration = 0.0
    if market and holdings.total(*BONDS):
        flows = holdings.bond_flows(model_curve(market))
        duration = float(np.clip(flows.rate_time @ flows.value / holdings.total(*BONDS, "cash"), 1, 50))
    return UnitLinked(equity_share=float(share), bond_duration=duration)
