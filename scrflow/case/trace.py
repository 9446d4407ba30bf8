"""One policy along one path, for checking against a spreadsheet."""

from dataclasses import replace

import numpy as np
import pandas as pd

from scrflow._errors import InputError, suggest
from scrflow._records import Floats, Integers
from scrflow.case.book import model_points_of
from scrflow.case.tables import Tables
from scrflow.market.streams import Pairs, Stream
from scrflow.products.portfolio import Portfolio
from scrflow.valuation.model import Model
from scrflow.valuation.nested import Projected, shocked


def trace_policy(case: Tables, model: Model, shocks: Floats, identity: str, path: int, stream: Stream) -> pd.DataFrame:
    """One row a step, from the contract as plain Python.

    Paths 2k − 1 and 2k are the twins of the k-th pair of a valuation from ``stream``.
    """
    table = case.read("inputs/model_points") if model.portfolios else pd.DataFrame({"id": [], "file": []}, dtype=str)
    row = table[(table["id"] == identity) | (table["file"] + ":" + table["id"] == identity)]
    if row.empty:
        raise InputError(f"--trace: no model point has the id '{identity}'. {suggest(identity, table['id'][:5000])}")
    if len(row) > 1:
        raise InputError(f"--trace: several files have the id '{identity}'. Write {row['file'].iloc[0]}:{identity}.")
    whole = next(p for p in model.portfolios if p.name == row["product"].iloc[0])
    point = replace(model_points_of(row, whole.product), count=np.ones(1))
    portfolio = replace(whole, points=point, compiled=False)
    books = _on_path(model, shocks, path, stream)
    book = replace(next(each for each in books if each.portfolio is whole), portfolio=portfolio)

    economy, experience = book.economy, book.experience
    values = portfolio.policy_values(economy, experience)
    flows = portfolio.cash_flows(economy, experience, each=True)
    opening = np.concatenate([flows.opening_assets[None], flows.reserve[:-1]])
    mass_surrenders = np.zeros_like(opening)
    if flows.mass_lapse:
        mass_surrenders[flows.mass_lapse.step] = flows.mass_lapse.paid
    lines = {
        "fund_return": economy.growth[:, None] - 1,
        "cash_return": economy.cash[:, None] - 1,
        "death_rate": values.death_rate,
        "lapse_rate": values.lapse_rate,
        "premium_per_policy": values.premium,
        "death_benefit_per_policy": values.death,
        "surrender_value_per_policy": values.surrender,
        "closing_value_per_policy": values.closing,
        "survival_benefit_per_policy": values.survival,
        **vars(values.expected_numbers()),
        "mass_surrenders": mass_surrenders,
        "opening_assets": opening - mass_surrenders,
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
    twin = (path - 1) % 2
    amounts = {name: np.broadcast_to(line, flows.profit.shape)[:, 0, twin] for name, line in lines.items()}
    return pd.DataFrame(_dates(portfolio) | amounts)


def trace_fund(model: Model, shocks: Floats, name: str, path: int, stream: Stream) -> pd.DataFrame:
    """One row for the opening date, and one for each year."""
    names = [fund.name for fund in model.funds]
    if name not in names:
        raise InputError(f"--trace-fund: no product is backed by a fund '{name}'. {suggest(name, names)}")
    funds = (book.fund for book in _on_path(model, shocks, path, stream))
    fund = next(each for each in funds if each and each.projection.fund.name == name)
    history = fund.projection.history
    discount = fund.discount[np.append(0, fund.projection.year_ends + 1)]
    lines = vars(history) | {"discount_factor": discount, "present_value": history.shareholders * discount}
    return pd.DataFrame({"year": range(len(discount))} | {key: line[:, (path - 1) % 2] for key, line in lines.items()})


def _on_path(model: Model, shocks: Floats, path: int, stream: Stream) -> list[Projected]:
    return shocked(model, shocks, Pairs(stream, np.zeros(1, np.int64), np.array([(path - 1) // 2])))


def _dates(portfolio: Portfolio) -> dict[str, Integers]:
    clock = portfolio.basis.clock(portfolio.points)
    months = np.arange(portfolio.steps) * clock.months
    return {
        "year": months // 12 + 1,
        **({"month": months % 12 + 1} if clock.months == 1 else {}),
        "age": (clock.age[0] + months) // 12,
        "policy_year": (clock.elapsed[0] + months) // 12 + 1,
    }
