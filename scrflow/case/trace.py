"""One policy along one path, for checking against a spreadsheet."""

from dataclasses import replace

import numpy as np
import pandas as pd

from scrflow._errors import InputError, suggest
from scrflow._records import Floats
from scrflow.case.book import model_points_of
from scrflow.case.tables import Tables
from scrflow.market.streams import Pairs, Stream
from scrflow.products.decrements import Numbers
from scrflow.valuation.inner_paths import shocked_paths
from scrflow.valuation.model import Model
from scrflow.valuation.nested import Projected
from scrflow.valuation.risk_factors import apply_shocks


def trace_policy(case: Tables, model: Model, shocks: Floats, identity: str, path: int, stream: Stream) -> pd.DataFrame:
    """One row a year. Paths 2k − 1 and 2k are the twins of the k-th pair of a valuation from ``stream``."""
    table = case.read("inputs/model_points") if model.portfolios else pd.DataFrame({"id": [], "file": []}, dtype=str)
    row = table[(table["id"] == identity) | (table["file"] + ":" + table["id"] == identity)]
    if row.empty:
        raise InputError(f"--trace: no model point has the id '{identity}'. {suggest(identity, table['id'][:5000])}")
    if len(row) > 1:
        raise InputError(f"--trace: several files have the id '{identity}'. Write {row['file'].iloc[0]}:{identity}.")
    point = replace(model_points_of(row), count=np.ones(1))
    portfolio = replace(next(p for p in model.portfolios if p.name == row["product"].iloc[0]), points=point)
    move, experience = apply_shocks(model.factors, shocks)
    paths = shocked_paths(model, move, Pairs(stream, np.zeros(1, np.int64), np.array([(path - 1) // 2])))
    book = Projected(model, portfolio, paths, experience.for_both_twins(), model.shock_date)

    product, basis, economy = portfolio.product, portfolio.basis, book.economy
    values = product.policy_values(point, basis, economy)
    mortality, lapse = product.rates(point, basis, values, product.multipliers(economy, book.experience))
    numbers = Numbers.expected(point, mortality, lapse)
    flows = product.policy_cash_flows(point, basis, economy, book.experience)
    opening = np.concatenate([(flows.opening_assets - flows.mass_surrender)[None], flows.reserve[:-1]])
    lines = {
        "fund_return": economy.growth[:, None] - 1,
        "cash_return": economy.cash[:, None] - 1,
        "death_rate": mortality,
        "lapse_rate": lapse,
        "premium_per_policy": values.premium,
        "death_benefit_per_policy": values.death,
        "surrender_value_per_policy": values.surrender,
        "closing_value_per_policy": values.closing_fund,
        "survival_benefit_per_policy": values.survival,
        **{
            name: amount * (1 - np.asarray(0.0 if product.pays_on_survival else book.experience.mass_lapse))
            for name, amount in vars(numbers).items()
        },
        "opening_assets": opening,
        "premiums": flows.premiums,
        "expenses": flows.expenses,
        "invested_in_fund": flows.invested,
        "death_benefits": flows.death_benefits,
        "surrender_benefits": flows.surrender_benefits,
        "net_reinsurance": flows.net_reinsurance,
        "carry_to_year_end": flows.carry,
        "survival_benefits": flows.survival_benefits,
        "admin_costs": flows.admin_costs,
        "closing_reserve": flows.reserve,
        "profit": flows.profit,
        "discount_factor": book.discount[1:, None],
        "present_value": flows.profit * book.discount[1:, None],
    }
    years = np.arange(portfolio.years)
    labels = {"year": years + 1, "age": point.age[0] + years, "policy_year": point.elapsed[0] + years + 1}
    return pd.DataFrame(
        labels | {name: np.broadcast_to(line, flows.profit.shape)[:, 0, (path - 1) % 2] for name, line in lines.items()}
    )
