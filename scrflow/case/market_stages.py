"""The calibrations that a configuration calls for, in order, with what each one reads."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import pandas as pd

from scrflow.capital.history.moves import daily_excess
from scrflow.capital.history.reviews import of_the_income
from scrflow.case import calibration, quotes
from scrflow.case.calibration import Calibration
from scrflow.case.cash import CASH_TABLES, cash_rates, days_of
from scrflow.case.market import MARKET_SETTINGS, UNFITTED_TABLES
from scrflow.case.tables import Tables
from scrflow.config.market import MarketSection
from scrflow.config.schema import required
from scrflow.market.kernel import STEPS_PER_YEAR


@dataclass(frozen=True)
class MarketStage:
    name: str
    description: str
    settings: tuple[str, ...]
    tables: tuple[str, ...]
    calibrate: Callable[[Tables], Calibration]


def _if_given(case: Tables, name: str) -> pd.DataFrame | None:
    return case.read(name) if case.has(name) else None


def _rates(case: Tables) -> Calibration:
    section = required(case.config.market.rates, "market.rates")
    return calibration.calibrate_rates(section, _if_given(case, "inputs/rate_history"))


def _equity(case: Tables) -> Calibration:
    section = required(case.config.market.equity, "market.equity")
    history, options = (_if_given(case, f"inputs/{name}") for name in ("equity_history", "equity_options"))
    if history is None or section.history is None or section.model == "lognormal" or section.drift is not None:
        return calibration.calibrate_equity(section, history, options)
    # The model adds the short rate to what is fitted here, and its index is a total return.
    income = section.dividend_yield if section.history.income_yield is None else section.history.income_yield
    cash, caveats = cash_rates(case, "the equity model", history["date"])
    short_rates = cash.on(days_of(history["date"]))
    excess = daily_excess(history["log_return"].to_numpy(), short_rates, income or 0.0, STEPS_PER_YEAR)
    fitted = calibration.calibrate_equity(section, history, options, excess)
    caveats = [*caveats, *of_the_income("the equity model", income)] if section.risk_premium is None else []
    return replace(fitted, caveats=[*fitted.caveats, *caveats])


_RATES = MarketStage(
    "calibrate_rates",
    "Estimate the rate model from its history, or take its parameters as given.",
    ("market.rates",),
    ("inputs/rate_history",),
    _rates,
)
_SWAPTIONS = MarketStage(
    "calibrate_swaptions",
    "Fit the rate model to the swaption volatilities.",
    ("market.rates",),
    ("inputs/swaptions", "inputs/curve", "inputs/rate_history"),
    quotes.calibrate_swaptions,
)
_EQUITY = MarketStage(
    "calibrate_equity",
    "Estimate the equity model from its history, or take its parameters as given.",
    ("market.equity",),
    ("inputs/equity_history", "inputs/equity_options", *CASH_TABLES),
    _equity,
)
_OPTIONS = MarketStage(
    "calibrate_options",
    "Fit equity's risk-neutral volatility to the implied volatilities.",
    (*MARKET_SETTINGS, "market.equity.implied_volatility"),
    (*UNFITTED_TABLES, "inputs/equity_options"),
    quotes.calibrate_options,
)


def market_stages(market: MarketSection) -> list[MarketStage]:
    rates, equity = market.rates, market.equity
    order = [
        (_RATES, rates and not rates.swaptions),
        (_SWAPTIONS, rates and rates.swaptions),
        (_EQUITY, equity),
        (_OPTIONS, rates and equity and equity.options),
    ]
    return [stage for stage, wanted in order if wanted]
