"""Risk-neutral paths from the valuation date, with or without a shock."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from scrflow._records import Floats
from scrflow.market.paths import Paths
from scrflow.market.scenarios import Market, Years, simulate
from scrflow.market.streams import Pairs
from scrflow.valuation.model import Model
from scrflow.valuation.risk_factors import MarketMove


def _twice(value: ArrayLike, pairs: int) -> Floats:
    return np.tile(np.broadcast_to(np.asarray(value, np.float64), pairs), 2)


def _simulate(
    market: Market,
    move: MarketMove,
    pairs: Pairs,
    start: int,
    years: int,
    factor: Floats,
    variance: ArrayLike,
) -> tuple[Paths, Years]:
    n = len(pairs)
    long_factor = market.rates.long_factor * np.asarray(move.long_rate)
    simulated = simulate(market.risk_neutral(long_factor, move.equity_volatility), pairs, years, factor, variance)
    interest = simulated.factor_integral + np.diff(market.extension(start + np.arange(years + 1)))[:, None]
    drift = market.equity.drift
    cash, surprise = np.exp(interest), np.exp(simulated.excess_return)
    expected = cash if drift is None else np.exp(drift * _twice(move.equity_drift, n))
    paths = Paths(
        market,
        np.vstack([factor, simulated.factor]),
        np.tile(_twice(long_factor, n), (years + 1, 1)),
        cash,
        expected * surprise,
        surprise,
        start=start,
    )
    return paths, simulated


def _after_first_year(cash: Floats, equity: Floats, surprise: Floats, later: Paths) -> Paths:
    rates = later.market.rates
    return Paths(
        later.market,
        np.vstack([np.full_like(cash, rates.factor), later.factor]),
        np.vstack([np.full_like(cash, rates.long_factor), later.long_factor]),
        np.vstack([cash, later.cash]),
        np.vstack([equity, later.equity]),
        np.vstack([surprise, later.equity_surprise]),
    )


def first_year_cash(market: Market, closing_factor: Floats) -> Floats:
    """What cash has earned, given where the rate ends the year: the mean of a bridge between the two."""
    rates = market.rates
    speed, level = rates.neutral_speed, rates.neutral_level(rates.long_factor)
    expected = level + (rates.factor - level) * math.exp(-speed)
    return np.asarray(np.exp(math.tanh(speed / 2) / speed * (closing_factor - expected)) / market.discount(1.0))


def shocked_paths(model: Model, move: MarketMove, pairs: Pairs) -> Paths:
    """The shocks fix the state at the shock date, and with it the first year if that date is a year away."""
    market, n = model.market, len(pairs)
    factor = market.rates.factor * _twice(move.short_rate, n)
    scale = _twice(move.equity_volatility, n) ** 2
    if model.horizon == "instant":
        variance = market.opening_variance(market.neutral_equity) * scale
        paths, _ = _simulate(market, move, pairs, 0, model.years, factor, variance)
        return replace(paths, equity_jump=_twice(1.0 if move.equity is None else move.equity, n))
    variance = market.neutral_equity.stationary_variance * scale
    later, _ = _simulate(market, move, pairs, 1, model.years - 1, factor, variance)
    cash = first_year_cash(market, factor)
    equity = cash if move.equity is None else _twice(move.equity, n)
    return _after_first_year(cash, equity, np.ones(2 * n), later)


def opening_paths(market: Market, pairs: Pairs, years: int, from_year_one: MarketMove | None = None) -> Paths:
    """Unshocked paths. With ``from_year_one``, its parameters take over after the first year."""
    factor, variance = _twice(market.rates.factor, len(pairs)), market.opening_variance(market.neutral_equity)
    if from_year_one is None:
        return _simulate(market, MarketMove(), pairs, 0, years, factor, variance)[0]
    first, state = _simulate(market, MarketMove(), pairs.child("first-year"), 0, 1, factor, variance)
    later, _ = _simulate(market, from_year_one, pairs, 1, years - 1, state.factor[0], state.variance[0])
    return _after_first_year(first.cash[0], first.equity[0], first.equity_surprise[0], later)
