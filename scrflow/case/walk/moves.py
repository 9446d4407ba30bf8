"""How prices moved between two valuation dates, by the later run's histories."""

import datetime as dt

import numpy as np
import pandas as pd

from scrflow.case.walk.waypoint import Waypoint
from scrflow.config.risks import files_of
from scrflow.funds.credit_risk import RATINGS
from scrflow.market.scenarios import MarketModel
from scrflow.valuation.observed_shocks import rate_shocks, rate_volatility_shock

_NEAR = pd.Timedelta(days=10)


def _level_on(series: "pd.Series[float]", day: dt.date) -> float:
    """NaN if the history has nothing within a few days."""
    gaps = pd.Series(pd.DatetimeIndex(series.index) - pd.Timestamp(day)).abs()
    return float(series.iloc[gaps.argmin()]) if len(series) and gaps.min() <= _NEAR else np.nan


def price_moves(earlier: Waypoint, later: Waypoint) -> dict[str, float]:
    """By factor, for those whose history reaches both dates."""
    dates = earlier.config.valuation_date, later.config.valuation_date
    moves = {}
    if (daily := later.tables.get("equity_history")) is not None and daily["date"].notna().all():
        start, end = (_level_on(daily.set_index("date")["log_return"].cumsum(), day) for day in dates)
        moves["equity"] = np.expm1(end - start)
    for name, use, kind, source in files_of(later.config.risks):
        if kind not in ("index", "levels"):
            continue
        rows = later.tables["risk_series"]
        series = rows[(rows["factor"] == name) & (rows["use"] == use)].set_index("date")["value"]
        start, end = (_level_on(series, day) for day in dates)
        scales = getattr(earlier.config.capital.by_rating, name, None)
        scale = scales[RATINGS.index(source.rating)] if scales and source.rating else 1.0
        if np.isfinite(end - start) and scale:
            moves[name] = end / start - 1 if kind == "index" else (end - start) / scale
    return {name: float(move) for name, move in moves.items() if np.isfinite(move)}


def observed_shocks(earlier: Waypoint, later: Waypoint, market: MarketModel | None) -> dict[str, float]:
    """To the factors of the earlier run's ``market``. Quotes go before histories, since the valuation follows them."""
    shocks = price_moves(earlier, later)
    if market and later.market:
        shocks |= rate_shocks(market, later.market, earlier.config.factors)
        shocks["rate_volatility"] = rate_volatility_shock(market, later.market)
    old, new = (each.tables.get("equity_options") for each in (earlier, later))
    if old is not None and new is not None:
        shocks["equity_volatility"] = float(new["volatility"].mean() / old["volatility"].mean() - 1)
    return shocks
