"""The simulated profits, their sources, and the identities that they must obey."""

from dataclasses import dataclass

import numpy as np

from scrflow._records import Floats
from scrflow.products.accounts import PROFIT_SOURCES, CashFlows, Economy, at_year_ends, by_year
from scrflow.projection.funds import FundYears
from scrflow.projection.vintages import Vintage
from scrflow.risk_theory.checks import Check

SOURCES = (*PROFIT_SOURCES, "strain", "fund")
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Profits:
    """``sources`` is (SOURCES, T, n) and the other arrays (T, n). ``growth`` is that of the free capital.

    ``money_in`` is what the policyholders pay. ``net_cash_flow`` is that and the investment income, less all
    that is paid out. ``opening_assets`` back the policies at the valuation date. ``left_in_funds`` is how much
    the funds' market values have gained on the reserves since then.
    """

    profit: Floats
    reserve: Floats
    growth: Floats
    sources: Floats
    money_in: Floats
    net_cash_flow: Floats
    left_in_funds: Floats
    opening_assets: float

    @classmethod
    def zeros(cls, years: int, paths: int, opening_assets: float) -> "Profits":
        profit, reserve, growth, money_in, net_cash_flow, left_in_funds = np.zeros((6, years, paths))
        sources = np.zeros((len(SOURCES), years, paths))
        return cls(profit, reserve, growth, sources, money_in, net_cash_flow, left_in_funds, opening_assets)

    def add(self, vintage: Vintage, flows: CashFlows, sources: Floats, economy: Economy) -> None:
        """A month's profit earns nothing until the year's end."""
        per_year = economy.steps_per_year
        profit = by_year(flows.profit, per_year)
        years = slice(vintage.start, vintage.start + len(profit))
        self.profit[years] += profit
        self.reserve[years] += at_year_ends(flows.reserve, per_year)
        self.sources[: len(PROFIT_SOURCES), years] += [by_year(source, per_year) for source in sources]
        # Through the year's result, so that a released reserve is taxed and paid out like any gain.
        strain = vintage.strain * self.growth[vintage.start]
        self.profit[vintage.start] -= strain
        self.sources[SOURCES.index("strain"), vintage.start] -= strain
        self._add_cash(vintage, flows, economy, years)

    def _add_cash(self, vintage: Vintage, flows: CashFlows, economy: Economy, years: slice) -> None:
        """From the payments and the market's returns alone, without a look at the profit."""
        received = flows.premiums.copy()
        received[0] += vintage.paid_at_sale
        paid_during = flows.death_benefits + flows.surrender_benefits - flows.net_reinsurance
        paid = flows.expenses + paid_during + flows.survival_benefits + flows.admin_costs

        held = flows.premiums - flows.expenses
        held[0] += vintage.reserve
        held[1:] += flows.reserve[:-1]
        income = flows.invested * (economy.growth - 1) + (held - flows.invested) * (economy.cash - 1)
        income -= paid_during * (flows.carry - 1)
        # What the capital has put up no longer earns the capital's return.
        income[0] -= vintage.strain * (self.growth[vintage.start] - 1)

        self.money_in[years] += by_year(received, economy.steps_per_year)
        self.net_cash_flow[years] += by_year(received + income - paid, economy.steps_per_year)

    def add_fund(self, fund: FundYears, opening_value: float, expected: "Profits") -> None:
        """What a fund pays the shareholders beyond the ``expected`` profits of its products on their reserves."""
        years = slice(len(fund.shareholders))
        beyond = fund.shareholders - expected.profit[years]
        self.profit[years] += beyond
        self.sources[SOURCES.index("fund"), years] += beyond
        self.net_cash_flow[years] += fund.net_cash_flow - expected.net_cash_flow[years]
        self.left_in_funds[years] += fund.market_value - expected.reserve[years]
        self.left_in_funds[:] -= opening_value - expected.opening_assets

    def put(self, paths: slice, block: "Profits") -> None:
        """Fill these paths with the first ones of a block."""
        for name in ("profit", "reserve", "growth", "sources", "money_in", "net_cash_flow", "left_in_funds"):
            getattr(self, name)[..., paths] = getattr(block, name)[..., : paths.stop - paths.start]

    def _by_source(self) -> dict[str, Floats]:
        sources = dict(zip(SOURCES, self.sources, strict=True))
        # Fairly priced policies leave a strain that is only rounding, and a book may have no fund.
        for name in ("strain", "fund"):
            if np.abs(sources[name]).max() <= 1e-3 * _ROUNDING * self._size:
                del sources[name]
        return sources | {"profit": self.profit}

    @property
    def _size(self) -> float:
        return float(max(self.reserve.max(), np.abs(self.profit).max(), 1))

    def by_year(self) -> dict[str, dict[str, Floats]]:
        return {source: _statistics(amounts) for source, amounts in self._by_source().items()}

    def totals(self) -> dict[str, dict[str, Floats]]:
        """Over all the years, not discounted."""
        return {source: _statistics(amounts.sum(axis=0)) for source, amounts in self._by_source().items()}

    def sources_add_up(self) -> Check:
        gap = np.abs(self.sources.sum(axis=0) - self.profit).max()
        paths = self.profit.shape[1]
        detail = f"On all {paths:,} paths and in every year they differ from the profit by at most {gap:.2g}."
        return Check("profit_sources_add_up", gap <= _ROUNDING * self._size, detail)

    def leakage(self) -> Check:
        """At every year's end, the reserve and the profits so far must be what the cash flows have left."""
        created = np.cumsum(self.profit - self.net_cash_flow, axis=0) + self.reserve - self.opening_assets
        created += self.left_in_funds
        worst = float(created.flat[np.abs(created).argmax()])
        money_in = self.opening_assets + float(self.money_in.sum(axis=0).mean())
        detail = (
            f"Reserves and profits less the assets that the cash flows leave come to {round(worst):,} in the worst "
            f"year of the worst path, or {abs(worst) / (money_in or 1):.3%} of the money in."
        )
        return Check("leakage", abs(worst) <= _ROUNDING * max(money_in, self._size), detail)


def _statistics(amounts: Floats) -> dict[str, Floats]:
    """Over the paths, which are the last axis."""
    return {
        "mean": amounts.mean(axis=-1),
        "standard_error": amounts.std(axis=-1, ddof=1) / np.sqrt(amounts.shape[-1]),
        "sd": amounts.std(axis=-1),
    }
