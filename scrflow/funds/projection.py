"""A fund and the products that it backs, along any paths.

Once the fund's returns are known, each policy can be projected on its own again. A product then earns those returns
on its reserves. What the shareholders get beyond that, such as an opening surplus, is shared among the policies
still within their term, by their opening reserves; so are the fund's costs.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from scrflow._records import Floats
from scrflow._threads import ordered_map, row_blocks
from scrflow.funds.accounts import Accounts, History
from scrflow.funds.fund import Fund
from scrflow.funds.member import Member
from scrflow.funds.shock import NO_SHOCK, AssetShock
from scrflow.market.paths import Paths
from scrflow.products.accounts import CashFlows, Economy, Ledger, MassLapse
from scrflow.products.decrements import Experience
from scrflow.products.engine import LANES
from scrflow.products.portfolio import Portfolio

# Policies times paths whose state is kept at a time, on one thread.
_STATES = 12_800_000
_AS_EXPECTED = Experience()


@dataclass(frozen=True)
class Backed:
    """One portfolio in the fund. ``economy`` holds the returns that it was credited from."""

    portfolio: Portfolio
    experience: Experience
    economy: Economy
    ledger: Ledger
    mass_lapse: MassLapse | None

    @cached_property
    def account(self) -> CashFlows:
        """On its reserves alone."""
        reserves = np.asarray(self.portfolio.opening_assets)
        return self.portfolio.product.account(self.ledger, reserves, self.mass_lapse, self.economy, self.experience)


@dataclass(frozen=True)
class FundProjection:
    """``opening_value`` (n,) is the assets' market value after any instant shock, and ``cash`` (T, n) the paths'."""

    fund: Fund
    backed: tuple[Backed, ...]
    history: History
    opening_value: Floats
    cash: Floats
    steps_per_year: int

    @cached_property
    def year_ends(self) -> np.ndarray:
        """(years,): the steps that close the years."""
        steps, per_year = len(self.cash), self.steps_per_year
        return np.minimum(np.arange(per_year, steps + per_year, per_year), steps) - 1

    @cached_property
    def _unexplained(self) -> Floats:
        """(years, n): what the shareholders get at each year's end beyond the products' own profits."""
        profits = np.zeros_like(self.cash)
        for each in self.backed:
            profits[: len(each.account.profit)] += each.account.profit
        profits[0] -= self.history.shareholders[0] * self.cash[0]
        for step in range(1, len(profits) if self.steps_per_year > 1 else 0):
            if step % self.steps_per_year:
                profits[step] += profits[step - 1] * self.cash[step]
        return np.asarray(self.history.shareholders[1:] - profits[self.year_ends])

    @cached_property
    def _per_policy(self) -> float:
        """A policy with no reserve still has a weight, in case it is the last."""
        portfolios = [each.portfolio for each in self.backed]
        reserves = sum(np.maximum(portfolio.opening_reserves, 0.0).sum() for portfolio in portfolios)
        return float(1e-9 * (reserves or 1.0) / (sum(portfolio.points.count.sum() for portfolio in portfolios) or 1.0))

    def _weights(self, portfolio: Portfolio) -> Floats:
        """(T,): of its policies that are within their term in each step."""
        weights = np.maximum(portfolio.opening_reserves, 0.0) + self._per_policy * portfolio.points.count + 1e-300
        ending = np.bincount(portfolio.policy_steps - 1, weights, len(self.cash))
        return np.asarray(ending[::-1].cumsum()[::-1][: len(self.cash)])

    @cached_property
    def _all_weights(self) -> Floats:
        return np.asarray(sum(self._weights(each.portfolio) for each in self.backed))

    def shares(self, portfolio: Portfolio) -> Floats:
        """(T,): the part of the fund's common amounts that falls to these policies in each step."""
        return self._weights(portfolio) / self._all_weights

    def cash_flows(self, place: int, part: Portfolio | None = None) -> CashFlows:
        """Of the portfolio at this ``place``, or of a ``part`` of it. Over all, the profits are the shareholders'."""
        backed = self.backed[place]
        portfolio = part or backed.portfolio
        if part is None and not (backed.mass_lapse and backed.experience.fixed_expenses):
            flows = backed.account
        else:
            flows = portfolio.cash_flows(backed.economy.during(slice(portfolio.steps)), backed.experience)
        ends = self.year_ends[self.year_ends < len(flows.profit)]
        shares = self.shares(portfolio)[ends, None]
        profit, admin_costs = flows.profit.copy(), flows.admin_costs.copy()
        profit[ends] += shares * self._unexplained[: len(ends)]
        admin_costs[ends] += shares * self.history.costs[1 : len(ends) + 1]
        return replace(flows, profit=profit, admin_costs=admin_costs)

    @cached_property
    def flows(self) -> tuple[CashFlows, ...]:
        return tuple(self.cash_flows(place) for place in range(len(self.backed)))

    def leakage(self, discount: Floats) -> Floats:
        """(n,): benefits, costs and profits, less the assets and the premiums. ``discount`` has T + 1 rows."""
        total = -self.opening_value * discount[0]
        for flows in self.flows:
            own = discount[: len(flows.profit) + 1]
            total = total + flows.best_estimate(own) - flows.recoverable(own) + flows.future_profits(own)
        return np.asarray(total)


def project_fund(
    fund: Fund,
    portfolios: Sequence[Portfolio],
    paths: Paths,
    experience: Experience | Sequence[Experience] = _AS_EXPECTED,
    shock: AssetShock = NO_SHOCK,
    spread_lost: float = 1.0,
    threads: int | None = None,
) -> FundProjection:
    """Until the last policy ends, when the fund is wound up, or until the paths do, if that is sooner.

    ``experience`` may differ by portfolio. ``spread_lost`` is the share of their spreads that bonds lose to default:
    all of it under the risk-neutral measure, and less in the real world. Only a very large book takes ``threads``.
    """
    experiences = [experience] * len(portfolios) if isinstance(experience, Experience) else list(experience)
    horizon = max(portfolio.steps for portfolio in portfolios)
    steps = min(horizon, paths.steps)
    books = [portfolio.books_by_term() for portfolio in portfolios]
    rates = [portfolio.product.market_rate(paths.window(0, min(portfolio.steps, steps))) for portfolio in portfolios]

    def run(columns: slice) -> tuple[Any, ...]:
        accounts = Accounts(fund, paths, columns, shock, steps, horizon, spread_lost)
        members = []
        for portfolio, own, rate, each in zip(portfolios, books, rates, experiences, strict=True):
            cash = accounts.cash_growth[: portfolio.steps]
            rate = rate[:, columns] if rate.shape[1] > 1 else np.zeros_like(cash)
            economy = Economy(cash, cash, accounts.jump, rate, steps_per_year=paths.steps_per_year)
            members.append(Member(portfolio, own, economy, each.on_paths(columns), accounts.running_yield))
        accounts.run(members)
        return accounts.history, accounts.opening_value, *((member.economy, *member.ledger()) for member in members)

    policies = sum(len(portfolio.points) for portfolio in portfolios)
    blocks = row_blocks(paths.cash.shape[1], LANES * max(_STATES // policies // LANES, 1))
    history, opening_value, *results = _joined(list(ordered_map(run, blocks, threads if len(blocks) > 1 else 1)))
    backed = tuple(Backed(*given) for given in zip(portfolios, experiences, *zip(*results, strict=True), strict=True))
    return FundProjection(fund, backed, history, opening_value, paths.cash[:steps], paths.steps_per_year)


def _joined(parts: Sequence[Any]) -> Any:
    """Results on successive blocks of paths, as one."""
    first = parts[0]
    if len(parts) == 1:
        return first
    if isinstance(first, np.ndarray):
        return np.concatenate(parts, axis=-1)
    if isinstance(first, tuple):
        return tuple(map(_joined, zip(*parts, strict=True)))
    if is_dataclass(first) and not isinstance(first, type):
        return replace(first, **{f.name: _joined([getattr(part, f.name) for part in parts]) for f in fields(first)})
    return first
