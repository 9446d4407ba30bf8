"""The short rate of the past and of today, against which returns are measured."""

import math

import numpy as np
import pandas as pd

from scrflow._errors import Caveat, ModelWarning
from scrflow._records import Floats
from scrflow.capital.history.moves import CashRates
from scrflow.case.curve import curve_of
from scrflow.case.market import RATE_TABLES, rates_of
from scrflow.case.tables import Tables

CASH_TABLES = (*RATE_TABLES, "inputs/curve", "inputs/rate_history", "inputs/curve_history")


def days_of(dates: "pd.Series[pd.Timestamp]") -> Floats:
    return dates.to_numpy().astype("datetime64[D]").astype(np.int64).astype(np.float64)


def rate_today(case: Tables) -> float | None:
    """For one year, continuously compounded."""
    if curve := curve_of(case):
        return -math.log(curve.discount(1.0))
    rates = rates_of(case)
    return None if rates is None else -math.log(rates.bond_price(1.0))


def cash_rates(case: Tables, subject: str, dates: "pd.Series[pd.Timestamp]") -> tuple[CashRates, list[Caveat]]:
    """For returns at these ``dates``: the history of the short rate, or of the curve's shortest, or else today's."""
    history = None
    if case.has("inputs/rate_history"):
        history = case.read("inputs/rate_history")
    elif case.has("inputs/curve_history"):
        curves = case.read("inputs/curve_history").query("use == 'history'")
        history = curves[curves["maturity"] == curves["maturity"].min()]
    if history is None or history.empty or dates.isna().any():
        today = rate_today(case) or 0.0
        lacking = "its returns have no dates" if dates.isna().any() else "there is no history of the short rate"
        caveat = ModelWarning(
            f"The risk premium of {subject} is measured against today's {today:.2%}, since {lacking}."
        )
        return CashRates(np.zeros(1), np.array([today])), [caveat]
    cash = CashRates(days_of(history["date"]), history["rate"].to_numpy())
    if (covered := cash.share_covered(days_of(dates))) > 0.9:
        return cash, []
    span = f"{history['date'].min():%Y} to {history['date'].max():%Y}"
    caveat = ModelWarning(
        f"The short rate is known from {span}, which leaves out {1 - covered:.0%} of the history of {subject}. "
        "There its risk premium is measured against the nearest rate known."
    )
    return cash, [caveat]
