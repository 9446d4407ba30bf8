"""Funds in the real world: what their assets add to the products' own accounts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from scrflow._errors import Caveat, DataNote, ModelWarning
from scrflow._records import Floats
from scrflow.funds.fund import Fund
from scrflow.funds.holdings import BONDS, EQUITIES, Holdings
from scrflow.funds.projection import FundProjection
from scrflow.market.curve import Curve
from scrflow.products.portfolio import Portfolio
from scrflow.projection.settings import Settings


def mix_of(holdings: Holdings, curve: Curve | None) -> dict[str, float]:
    """The equity share and bond duration of a product invested like them, with property as equity."""
    if (total := holdings.value.sum()) <= 0:
        return {}
    share = min(holdings.total(*EQUITIES, "property") / total, 1.0)
    duration = 0.0
    if curve and holdings.total(*BONDS):
        flows = holdings.bond_flows(curve)
        duration = float(np.clip(flows.rate_time @ flows.value / holdings.total(*BONDS, "cash"), 1, 50))
    return {"equity_share": float(share), "bond_duration": duration}


def outside_its_fund(portfolio: Portfolio, holdings: Holdings, curve: Curve | None) -> Portfolio:
    """With assets equal to its reserves, in the fund's opening mix."""
    product = portfolio.product.model_copy(update={"backed_by": None, **mix_of(holdings, curve)})
    return replace(portfolio, product=product)


@dataclass(frozen=True)
class FundYears:
    """Each is (years, n). ``net_cash_flow`` comes from the payments and the market's returns alone."""

    shareholders: Floats
    net_cash_flow: Floats
    market_value: Floats

    @classmethod
    def of(cls, projection: FundProjection) -> "FundYears":
        history = projection.history
        shareholders = history.shareholders[1:].copy()
        shareholders[0] += history.shareholders[0]
        starts = np.arange(0, len(projection.cash), projection.steps_per_year)
        opening = history.market_value[:-1]
        if projection.fund.at_book_value:
            # Within the year, new money is cash.
            growth = projection.cash
            grown = opening * np.multiply.reduceat(growth, starts) * (1 + history.excess_return[1:]) - history.costs[1:]
        else:
            growth = max(projection.backed, key=lambda each: each.portfolio.steps).economy.growth
            grown = opening * np.multiply.reduceat(growth, starts)
        return cls(shareholders, grown - opening + _payments(projection, growth), history.market_value[1:])


def _payments(projection: FundProjection, growth: Floats) -> Floats:
    """(years, n): premiums less benefits and expenses, with what they have earned by the year's end."""
    received, paid = np.zeros((2, *projection.cash.shape))
    for each in projection.backed:
        flows = each.account
        steps = len(flows.profit)
        received[:steps] += flows.premiums - flows.expenses
        paid[:steps] += (flows.death_benefits + flows.surrender_benefits - flows.net_reinsurance) * flows.carry
        paid[:steps] += flows.survival_benefits + flows.admin_costs
    balances = np.zeros((len(projection.year_ends), growth.shape[1]))
    for step, grown in enumerate(growth):
        year = step // projection.steps_per_year
        balances[year] = (balances[year] + received[step]) * grown - paid[step]
    return balances


def real_world_caveats(funds: Sequence[Fund], outside: Sequence[str], settings: Settings) -> list[Caveat]:
    """``outside`` names the products that have policies projected outside their fund."""
    caveats: list[Caveat] = []
    if outside:
        who = "project.indices gives no curve, so the policies" if settings.indices else "The unsold policies"
        caveats.append(
            ModelWarning(
                f"{who} of {', '.join(outside)} are projected outside their fund: on assets equal to their reserves, "
                "in its opening mix and at market value."
            )
        )
    if any(fund.holdings.total(*BONDS) for fund in funds):
        caveats.append(
            DataNote(
                f"The funds' bonds lose {settings.spread_lost:.0%} of their spread to defaults in every year "
                "(project.spread_lost). Spreads and exchange rates stay as they are, so ruin leaves out their risk."
            )
        )
    return caveats
