"""The funds at the valuation date, as tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from scrflow.funds.fund import Fund
from scrflow.valuation.fund_figures import QUANTILES, YEARLY, FundBatch, asset_cash_flows, fund_summary
from scrflow.valuation.model import Model
from scrflow.valuation.opening import Batch, mean_and_error


def fund_tables(model: Model, batches: Sequence[Batch]) -> dict[str, pd.DataFrame]:
    each = [_tables(fund, [batch.funds[k] for batch in batches]) for k, fund in enumerate(model.funds)]
    return {name: pd.concat([tables[name] for tables in each], ignore_index=True) for name in (each[0] if each else ())}


def _tables(fund: Fund, batches: Sequence[FundBatch]) -> dict[str, pd.DataFrame]:
    kinds = [
        {"kind": kind, "market_value": held.value, "book_value": held.book_value if fund.at_book_value else held.value}
        for kind, held in fund.pools.by_kind.items()
    ]
    tables = {
        "funds": pd.DataFrame([{"accounting": fund.terms.accounting, **fund_summary(fund, batches)}]),
        "fund_assets": pd.DataFrame(kinds),
        "fund_years": _years(fund, batches),
        "fund_rates": pd.concat([_fan(name, batches) for name in batches[0].fans]),
    }
    return {name: table.assign(fund=fund.name)[["fund", *table.columns]] for name, table in tables.items()}


def _years(fund: Fund, batches: Sequence[FundBatch]) -> pd.DataFrame:
    amounts, errors = mean_and_error(np.array([batch.amounts for batch in batches]))
    lines = [*zip(YEARLY, amounts, errors, strict=True), ("asset_cash_flow", asset_cash_flows(fund), 0.0)]
    return pd.concat(
        pd.DataFrame({"line": name, "year": range(len(amount)), "amount": amount, "standard_error": error})
        for name, amount, error in lines
    )


def _fan(product: str, batches: Sequence[FundBatch]) -> pd.DataFrame:
    rates, errors = mean_and_error(np.array([batch.fans[product] for batch in batches]))
    index = pd.MultiIndex.from_product([QUANTILES, range(1, rates.shape[1] + 1)], names=["quantile", "year"])
    return pd.DataFrame(
        {"product": product, "rate": rates.ravel(), "standard_error": errors.ravel()}, index
    ).reset_index()
