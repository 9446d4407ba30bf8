"""Risk-neutral paths from the valuation date, with or without a shock."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from scrflow._records import Floats
from scrflow.market.paths import Paths
from scrflow.market.scenarios import Market, Periods, simulate
from scrflow.market.streams import Pairs
from scrflow.valuation.model import Model
from scrflow.valuation.risk_factors import MarketMove


def _twice(value: ArrayLike, pairs: int) -> Floats:
    return np.tile(np.broadcast_to(np.asarray(value, np.float64), pairs), 2)


def _simulate(
    market: Market,
    move: MarketMove,
    pairs: Pairs,
    years: range,
    steps_per_year: int,
    factor: Floats,
    variance: ArrayLike,
) -> tuple[Paths, Periods]:
    n = len(pairs)
    long_factor = market.rates.long_factor * np.asarray(move.long_rate)
    dynamics = market.risk_neutral(long_factor, move.equity_volatility)
    simulated = simulate(dynamics, pairs, len(years), factor, variance, steps_per_year)
    dates = years.start + np.arange(len(years) * steps_per_year + 1) / steps_per_year
    cash = np.exp(simulated.factor_integral + np.diff(market.extension(dates))[:, None])
    surprise = np.exp(simulated.excess_return)
    drift = market.equity.drift
    expected = cash if drift is None else np.exp(drift / steps_per_year * _twice(move.equity_drift, n))
    paths = Paths(
        market,
        np.vstack([factor, simulated.factor]),
        np.tile(_twice(long_factor, n), (len(dates), 1)),
        cash,
        expected * surprise,
        surprise,
        start=years.start,
        steps_per_year=steps_per_year,
    )
    return paths, simulated


def _joined(first_year: Paths, later: Paths) -> Paths:
    return replace(
        first_year,
        factor=np.vstack([first_year.factor[:-1], later.factor]),
        long_factor=np.vstack([first_year.long_factor[:-1], later.long_factor]),
        cash=np.vstack([first_year.cash, later.cash]),
        equity=np.vstack([first_year.equity, later.equity]),
        equity_surprise=np.vstack([first_year.equity_surprise, later.equity_surprise]),
    )


def _even_first_year(market: Market, closing_factor: Floats, equity: Floats | None, steps: int) -> Paths:
    """The shocks fix only the year's end, so the market moves there evenly. Without ``equity``, it earns as cash."""
    rates = market.rates
    dates = np.arange(steps + 1)[:, None] / steps
    expected = market.discount(dates[:-1]) / market.discount(dates[1:])
    cash = expected * (first_year_cash(market, closing_factor) * market.discount(1.0)) ** (1 / steps)
    factor = rates.factor + dates * (closing_factor - rates.factor)
    growth = cash if equity is None else np.tile(equity ** (1 / steps), (steps, 1))
    level = np.full_like(factor, rates.long_factor)
    return Paths(market, factor, level, cash, growth, np.ones_like(cash), steps_per_year=steps)


def first_year_cash(market: Market, closing_factor: Floats) -> Floats:
    """What cash has earned, given where the rate ends the year: the mean of a bridge between the two."""
    rates = market.rates
    speed, level = rates.neutral_speed, rates.neutral_level(rates.long_factor)
    expected = level + (rates.factor - level) * math.exp(-speed)
    return np.asarray(np.exp(math.tanh(speed / 2) / speed * (closing_factor - expected)) / market.discount(1.0))


def shocked_paths(model: Model, move: MarketMove, pairs: Pairs) -> Paths:
    """The shocks fix the state at the shock date, and with it the first year if that date is a year away."""
    market, n, per_year = model.market, len(pairs), model.steps_per_year
    factor = market.rates.factor * _twice(move.short_rate, n)
    scale = _twice(move.equity_volatility, n) ** 2
    equity = None if move.equity is None else _twice(move.equity, n)
    if model.horizon == "instant":
        variance = market.opening_variance(market.neutral_equity) * scale
        paths, _ = _simulate(market, move, pairs, range(model.years), per_year, factor, variance)
        return replace(paths, equity_jump=np.ones(2 * n) if equity is None else equity)
    variance = market.neutral_equity.stationary_variance * scale
    later, _ = _simulate(market, move, pairs, range(1, model.years), per_year, factor, variance)
    return _joined(_even_first_year(market, factor, equity, per_year), later)


def opening_paths(
    market: Market, pairs: Pairs, years: int, steps_per_year: int = 1, from_year_one: MarketMove | None = None
) -> Paths:
    """Unshocked paths. With ``from_year_one``, its parameters take over after the first year."""
    factor = _twice(market.rates.factor, len(pairs))
    variance = market.opening_variance(market.neutral_equity)
    if from_year_one is None:
        return _simulate(market, MarketMove(), pairs, range(years), steps_per_year, factor, variance)[0]
    first, end = _simulate(market, MarketMove(), pairs.child("first-year"), range(1), steps_per_year, factor, variance)
    later, _ = _simulate(
        market, from_year_one, pairs, range(1, years), steps_per_year, end.factor[-1], end.variance[-1]
    )
    return _joined(first, later)
