"""The shocks that each factor has had, as a table and back."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from scrflow._errors import InputError
from scrflow._records import Integers
from scrflow.capital.history.credit import CreditLoss, basel_correlation
from scrflow.capital.history.estimation import FactorHistory
from scrflow.capital.history.moves import FEWEST_YEARS, Moves
from scrflow.case.tables import Tables
from scrflow.config.risks import CURVE, RiskSection
from scrflow.market.curve_shapes import CURVE_FACTORS

MOVE_TABLES = tuple(f"estimate_{name}/moves" for name in ("curve", "markets", "mortality", "experience"))


def months_of(dates: "pd.Series[pd.Timestamp]") -> Integers:
    return np.asarray(12 * dates.dt.year + dates.dt.month - 1, np.int64)


def dates_of(months: Integers) -> pd.DatetimeIndex:
    """Each month's last day."""
    return pd.DatetimeIndex(((months + 1 - 12 * 1970).astype("datetime64[M]") - np.timedelta64(1, "D")).astype("M8[s]"))


def moves_from(rows: pd.DataFrame, column: str = "shock") -> Moves:
    return Moves(months_of(rows["date"]), rows[column].to_numpy())


def moves_table(history: FactorHistory, use: str) -> pd.DataFrame:
    moves = history.moves
    if moves.years < (FEWEST_YEARS if use == "history" else 1):
        needed = (
            f"{FEWEST_YEARS} are needed; a shorter one can serve as backtest" if use == "history" else "one is needed"
        )
        raise InputError(f"risks.{history.source}.{use}: it has {moves.years:.1f} years of moves, and {needed}.")
    columns = {"factor": history.name, "use": use, "date": dates_of(moves.months), "shock": moves.values}
    mean = "beyond_cash" if history.cash is not None else "kept" if history.keeps_mean else "zero"
    cash = np.nan if history.cash is None else history.cash
    return pd.DataFrame(columns | {"scale": history.scale, "mean": mean, "cash": cash, "cash_today": history.today})


def all_moves(case: Tables) -> list[pd.DataFrame]:
    """One table for each factor and use."""
    tables = (case.read(name) for name in MOVE_TABLES if case.has(name))
    return [rows for table in tables for _, rows in table.groupby(["factor", "use"], sort=False)]


def histories_from(tables: Iterable[pd.DataFrame], sections: dict[str, RiskSection]) -> tuple[FactorHistory, ...]:
    histories = []
    for rows in tables:
        first = rows.iloc[0]
        if first["use"] == "history":
            name = first["factor"]
            history = FactorHistory(
                name,
                CURVE if name in CURVE_FACTORS else name,
                moves_from(rows),
                first["scale"],
                rows["cash"].to_numpy() if first["mean"] == "beyond_cash" else None,
                float(first["cash_today"]),
                first["mean"] == "kept",
                sections[name].shape,
            )
            histories.append(history)
    return tuple(histories)


def credit_loss_of(case: Tables, name: str) -> CreditLoss | None:
    if not case.has("inputs/transitions"):
        return None
    rows = case.read("inputs/transitions")
    rows = rows[rows["factor"] == name]
    if rows.empty:
        return None
    section = case.config.risks[name]
    ratings = rows["start"].nunique()
    matrix = rows["probability"].to_numpy().reshape(ratings, -1)
    rating = int(rows["is_bbb"].to_numpy().argmax()) // (ratings + 1)
    correlation = section.asset_correlation or basel_correlation(matrix[rating, -1])
    recovery = 0.4 if section.recovery is None else section.recovery
    return CreditLoss(matrix, rating, correlation, recovery, section.years_to_maturity or 5)
