"""What the opening valuation shows of each fund: its assets against its liabilities, and how its years turn out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from scrflow._records import Floats
from scrflow.funds.accounts import LINES
from scrflow.funds.fund import Fund
from scrflow.valuation.nested import ValuedFund

YEARLY = (*LINES, "liability_cash_flow", "paid_in", "chance_of_paying_in")
QUANTILES = (0.005, 0.05, 0.25, 0.5, 0.75, 0.95, 0.995)
# Of the opening market value. A smaller payment is rounding.
_NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class FundBatch:
    """Over one batch of paths. ``amounts`` and ``discounted`` are (YEARLY, years + 1), from the opening date.

    ``fans`` are (QUANTILES, years): of the fund's return under the name "", and of each product's credited rate.
    """

    amounts: Floats
    discounted: Floats
    fans: dict[str, Floats]

    @classmethod
    def of(cls, fund: ValuedFund) -> "FundBatch":
        projection = fund.projection
        history, ends = projection.history, projection.year_ends + 1
        paid_in = np.maximum(-history.shareholders, 0.0)
        pays_in = paid_in > _NEGLIGIBLE * projection.fund.market_value
        lines = [*vars(history).values(), history.benefits + history.costs - history.net_premiums, paid_in, pays_in]
        discount = fund.discount[np.append(0, ends)]
        rates = {"": history.fund_return[1:]}
        for each in projection.backed:
            if (returns := each.economy.returns) is not None:
                # A step is credited from the return as it starts.
                yearly = replace(each.economy, returns=returns[[*ends[ends < len(returns)], -1]])
                if np.size(credited := each.portfolio.product.credited_rate(yearly)) > 1:
                    rates[each.portfolio.name] = np.asarray(credited)
        return cls(
            np.array([line.mean(axis=1) for line in lines]),
            np.array([(line * discount).mean(axis=1) for line in lines]),
            {name: _quantiles(rate) for name, rate in rates.items()},
        )


def _quantiles(rates: Floats) -> Floats:
    places = (np.array(QUANTILES) * rates.shape[1]).astype(np.int64)
    return np.sort(rates, axis=1)[:, places].T


def asset_cash_flows(fund: Fund) -> Floats:
    """(years + 1,): what the opening bonds are expected to pay, and at the opening date the cash."""
    flows: Floats = fund.pools.expected_flows(fund.curve).sum(axis=0)
    flows[0] += fund.pools.cash.value
    return flows


def fund_summary(fund: Fund, batches: Sequence[FundBatch]) -> dict[str, float]:
    """Durations are Macaulay's, of expected cash flows. Floating bonds, equity, property and cash have none."""
    amounts = dict(zip(YEARLY, np.mean([batch.amounts for batch in batches], axis=0), strict=True))
    discounted = dict(zip(YEARLY, np.array([batch.discounted for batch in batches]).swapaxes(0, 1), strict=True))
    fixed = fund.pools.expected_flows(fund.curve)[0]
    dates = np.arange(len(fixed))
    moment = float((dates * fixed * fund.curve.discount(dates)).sum())
    owed = discounted["liability_cash_flow"].mean(axis=0)
    summary = {
        "market_value": fund.market_value,
        "book_value": fund.book_value,
        "unrealised_gains": fund.market_value - fund.book_value,
        "reserves": amounts["reserves"][0],
        "running_yield": amounts["fund_return"][0],
        "bond_duration": _ratio(moment, fund.pools.by_kind["bonds"].value),
        "asset_duration": _ratio(moment, fund.market_value),
        "liability_duration": _ratio(float(np.arange(len(owed)) @ owed), owed.sum()),
    }
    for name in ("paid_in", "forced_sales"):
        totals = discounted[name].sum(axis=1)
        summary |= {name: totals.mean(), f"{name}_error": totals.std(ddof=1) / np.sqrt(len(totals))}
    return {name: float(value) for name, value in summary.items()}


def _ratio(amount: float, value: float) -> float:
    return amount / value if value > 0 else np.nan
