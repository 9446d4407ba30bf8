"""Real-world markets: the main model, or a mix of lognormal indices."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from scrflow._records import Floats
from scrflow.funds.holdings import Holdings
from scrflow.market.paths import Paths, accumulate
from scrflow.market.scenarios import MarketModel
from scrflow.market.streams import Pairs, Stream
from scrflow.products.accounts import Economy
from scrflow.products.product import Product
from scrflow.products.unit_linked import UnitLinked
from scrflow.projection.funds import mix_of
from scrflow.projection.settings import Indices, Inflation
from scrflow.valuation.model import model_curve

Economies = Callable[[Product], Economy]
"""One block of paths, as each product's fund sees it."""


@dataclass(frozen=True)
class OnPaths:
    """The economies of the main model. Funds of real assets need its ``paths`` themselves."""

    paths: Paths

    def __call__(self, product: Product) -> Economy:
        return product.economy(self.paths)


def main_model(market: MarketModel, years: int, steps_per_year: int, paths: int, stream: Stream) -> OnPaths:
    # The twins are dropped: ruin probabilities need independent paths.
    return OnPaths(market.real_world_paths(Pairs.first(stream, paths), years, steps_per_year).first(paths))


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

    sample: OnPaths
    count: int

    def _mean(self, by_path: Floats) -> Floats:
        return np.repeat(by_path.mean(axis=-1, keepdims=True), self.count, -1)

    @cached_property
    def paths(self) -> Paths:
        paths = self.sample.paths
        means: dict[str, Any] = {name: self._mean(x) for name, x in vars(paths).items() if isinstance(x, np.ndarray)}
        return replace(paths, state=tuple(map(self._mean, paths.state)), **means)

    def __call__(self, product: Product) -> Economy:
        economy = self.sample(product)
        means: dict[str, Any] = {name: self._mean(getattr(economy, name)) for name in ("growth", "cash", "market_rate")}
        return replace(economy, jump=np.ones(self.count), **means)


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
    mix: dict[str, Any] = mix_of(holdings, model_curve(market) if market else None) if holdings else {}
    return UnitLinked(**mix)
