"""Simulate the book's yearly profits, with the products' own contracts and accounts."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from scrflow._records import Floats
from scrflow._threads import ordered_map, row_blocks
from scrflow.funds.fund import Fund
from scrflow.funds.projection import project_fund
from scrflow.market.paths import Paths
from scrflow.market.scenarios import MarketModel
from scrflow.market.streams import Stream
from scrflow.products.accounts import PROFIT_SOURCES, CashFlows, Economy, Ledger, PolicyValues
from scrflow.products.decrements import Experience, PolicyCounts
from scrflow.products.engine import LINES
from scrflow.products.model_points import ModelPoints
from scrflow.products.portfolio import Portfolio
from scrflow.products.product import Product
from scrflow.projection import economies
from scrflow.projection.funds import FundYears
from scrflow.projection.profits import Profits
from scrflow.projection.random_decrements import EXPECTED, METHODS, random_numbers
from scrflow.projection.settings import Settings
from scrflow.projection.vintages import Vintage
from scrflow.valuation.sampling import keep_freed_memory

BLOCK = 250
_CELLS = 120_000
_KEPT = 20_000


@dataclass(frozen=True)
class Block:
    """Some paths' market and mortality. ``first`` is the number of the first path."""

    first: int
    economy: economies.Economies
    experience: Experience
    paths: Paths | None = None


@dataclass(frozen=True)
class Study:
    """``capital_fund`` says how the free capital is invested. ``funds`` back the vintages that name them."""

    vintages: tuple[Vintage, ...]
    market: MarketModel | None
    capital_fund: Product
    settings: Settings
    years: int
    stream: Stream
    funds: tuple[Fund, ...] = ()

    @property
    def opening_assets(self) -> float:
        return sum(vintage.opening_assets for vintage in self.vintages)

    @property
    def steps_per_year(self) -> int:
        return max((vintage.portfolio.basis.steps_per_year for vintage in self.vintages), default=1)

    def _markets(self, paths: int, stream: Stream) -> economies.Economies:
        if self.settings.indices:
            return economies.lognormal_indices(self.settings.indices, self.years, self.steps_per_year, paths, stream)
        assert self.market is not None
        return economies.main_model(self.market, self.years, self.steps_per_year, paths, stream)

    @cached_property
    def _parts(self) -> dict[tuple[int, int], Portfolio]:
        """Model points that are already prepared, by vintage and first row."""
        return {}

    @cached_property
    def _central(self) -> economies.Economies:
        if indices := self.settings.indices:
            still = indices.at_their_means()
            return economies.lognormal_indices(still, self.years, self.steps_per_year, BLOCK, self.stream)
        assert self.market is not None
        sample = economies.main_model(
            self.market, self.years, self.steps_per_year, 16 * BLOCK, self.stream.child("central")
        )
        return economies.Averaged(sample, BLOCK)

    def block(self, number: int) -> Block:
        """Always a whole block, so that a run of fewer paths meets the first ones of a longer run."""
        settings = self.settings
        stream = self.stream.child(str(number))
        markets = self._markets(BLOCK, stream.child("market")) if "market" in settings.random else self._central
        prices = None
        if settings.inflation:
            prices = economies.price_index(
                settings.inflation,
                self.years,
                self.steps_per_year,
                BLOCK,
                stream.child("prices") if "inflation" in settings.random else None,
            )
        level: Floats | float = 1.0
        if scenarios := settings.mortality_scenarios:
            multipliers, weights = np.array([(s.multiplier, s.weight) for s in scenarios]).T
            drawn = multipliers[
                stream.child("mortality").generator().choice(len(weights), BLOCK, p=weights / weights.sum())
            ]
            level = (
                np.asarray(drawn, np.float64)
                if "mortality" in settings.random
                else float(np.average(multipliers, weights=weights))
            )

        def economy(product: Product) -> Economy:
            return replace(markets(product), prices=prices)

        paths = markets.paths if isinstance(markets, economies.OnPaths | economies.Averaged) else None
        return Block(number * BLOCK, economy, Experience(mortality=level, annuitant_mortality=level), paths)

    def policies(
        self, number: int, economy: Economy, block: Block
    ) -> Iterator[tuple[ModelPoints, Economy, PolicyValues, PolicyCounts]]:
        """A vintage's model points, a few at a time, those of like term together."""
        portfolio = self.vintages[number].portfolio
        random = self.settings.random
        method = METHODS[self.settings.decrements]
        methods = (method if "mortality" in random else EXPECTED, method if "lapse" in random else EXPECTED)
        order = np.argsort(portfolio.points.years, kind="stable")
        stream = self.stream.child(f"decrements-{number}")
        for span in row_blocks(len(order), max(_CELLS // economy.growth.size, 1)):
            part = self._parts.get((number, span.start))
            if part is None:
                part = portfolio.take(order[span])
                if len(order) <= _KEPT:
                    self._parts[number, span.start] = part
            own = economy.during(slice(part.steps))
            values = part.policy_values(own, block.experience)
            yield part.points, own, values, random_numbers(part, order[span], block.first, values, methods, stream)

    def economy_of(self, vintage: Vintage, block: Block, in_its_fund: Economy | None = None) -> Economy:
        portfolio = vintage.portfolio
        economy = block.economy(portfolio.product)
        if in_its_fund:
            economy = replace(in_its_fund, prices=economy.prices)
        if economy.prices is None:
            # Counted from the valuation date, also for policies that are sold later.
            time = np.arange(len(economy.growth))[:, None] / self.steps_per_year
            economy = replace(economy, prices=(1 + portfolio.basis.expense_inflation) ** time)
        first = vintage.start * self.steps_per_year
        return economy.during(slice(first, first + portfolio.steps))

    def _account(self, number: int, economy: Economy, block: Block) -> tuple[CashFlows, Floats]:
        """A vintage's cash flows, and the sources of its profit."""
        portfolio = self.vintages[number].portfolio
        product = portfolio.product
        lines = np.zeros((LINES, *economy.growth.shape))
        exits = np.zeros(0)
        for points, own, values, numbers in self.policies(number, economy, block):
            steps = len(own.growth)
            left = product.exit_values(points, portfolio.basis, own, values, numbers)
            exits = exits if exits.size else np.zeros((len(left), *economy.growth.shape))
            exits[:, :steps] += left
            ledger = Ledger.of(values, numbers, product.reinsurance.loading)
            for line, amounts in zip(lines, vars(ledger).values(), strict=True):
                line[:steps] += amounts.sum(axis=1)
        flows = product.account(Ledger(*lines), np.asarray(portfolio.opening_assets), None, economy, Experience())
        return flows, product.profit_sources(Ledger(*lines), exits, flows, economy)

    def _add_fund(self, fund: Fund, block: Block, profits: Profits) -> dict[int, Economy]:
        """The fund meets the expected deaths and surrenders of each path. Returns what it credits, by vintage."""
        assert block.paths is not None
        backed = {k: each for k, each in enumerate(self.vintages) if each.portfolio.product.backed_by == fund.name}
        portfolios = [vintage.portfolio for vintage in backed.values()]
        projection = project_fund(
            fund, portfolios, block.paths, block.experience, spread_lost=self.settings.spread_lost, threads=1
        )
        expected = Profits.zeros(self.years, BLOCK, sum(vintage.opening_assets for vintage in backed.values()))
        expected.growth[:] = profits.growth
        for vintage, each in zip(backed.values(), projection.backed, strict=True):
            expected.add(vintage, each.account, np.zeros((len(PROFIT_SOURCES), *each.economy.cash.shape)), each.economy)
        profits.add_fund(FundYears.of(projection), fund.market_value, expected)
        return {k: each.economy for k, each in zip(backed, projection.backed, strict=True)}

    def _profits(self, number: int) -> Profits:
        block = self.block(number)
        profits = Profits.zeros(self.years, BLOCK, self.opening_assets)
        growth = block.economy(self.capital_fund).growth
        profits.growth[:] = growth.reshape(self.years, self.steps_per_year, BLOCK).prod(axis=1)
        credited: dict[int, Economy] = {}
        for fund in self.funds:
            credited |= self._add_fund(fund, block, profits)
        for k, vintage in enumerate(self.vintages):
            if vintage.start < self.years:
                economy = self.economy_of(vintage, block, credited.get(k))
                flows, sources = self._account(k, economy, block)
                profits.add(vintage, flows, sources, economy)
        return profits

    def simulate(
        self, paths: int, threads: int | None = None, progress: Callable[[int], None] | None = None
    ) -> Profits:
        keep_freed_memory()
        profits = Profits.zeros(self.years, paths, self.opening_assets)
        spans = row_blocks(paths, BLOCK)
        for span, block in zip(spans, ordered_map(self._profits, range(len(spans)), threads), strict=True):
            profits.put(span, block)
            if progress:
                progress(span.stop - span.start)
        return profits
