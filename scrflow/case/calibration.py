"""The market's parameters: as given, or estimated from history."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from scrflow._errors import DataNote, Doubt, ModelWarning
from scrflow.case.curve import curve_of
from scrflow.case.tables import Tables, lookup
from scrflow.config.market import EQUITY_PARAMETERS, RATE_PARAMETERS, Equity, Rates
from scrflow.market.equity.heston_nandi import HestonNandi, filtered_variance, fit_heston_nandi
from scrflow.market.estimation import Fit
from scrflow.market.kernel import STEPS_PER_YEAR
from scrflow.market.rates.cir import Cir, fit_cir, needed_shift
from scrflow.market.scenarios import Market


@dataclass(frozen=True)
class Calibration:
    """``fitted`` has a row for each observation, with its standardised residual."""

    parameters: pd.DataFrame
    fit: Fit | None = None
    fitted: pd.DataFrame | None = None
    doubts: tuple[Doubt, ...] = ()

    def tables(self) -> dict[str, pd.DataFrame]:
        if self.fit is None or self.fitted is None:
            return {"parameters": self.parameters}
        fit = {name: [getattr(self.fit, name)] for name in ("log_likelihood", "observations", "converged")}
        return {"parameters": self.parameters, "fit": pd.DataFrame(fit), "fitted": self.fitted}


def _given(section: Rates | Equity, names: tuple[str, ...]) -> dict[str, float]:
    return {name: getattr(section, name) for name in names if getattr(section, name) is not None}


def _parameters(given: Mapping[str, float], derived: Mapping[str, float], fit: Fit | None) -> pd.DataFrame:
    rows = {}
    if fit:
        rows = {name: (x, fit.standard_errors[name] or math.nan, "estimated") for name, x in fit.parameters.items()}
    rows |= {name: (value, math.nan, "from history" if fit and value else "default") for name, value in derived.items()}
    rows |= {name: (value, math.nan, "given") for name, value in given.items()}
    return pd.DataFrame(
        [(name, *row) for name, row in rows.items()],
        columns=["parameter", "value", "standard_error", "origin"],
    )


def calibrate_rates(section: Rates, history: pd.DataFrame | None) -> Calibration:
    given = _given(section, (*RATE_PARAMETERS, "short_rate", "risk_premium", "shift"))
    levels = list(_given(section, ("long_rate", "short_rate")).values())
    rates = np.array(levels) if history is None else history["rate"].to_numpy()
    shift, doubts = section.shift, list[Doubt]()
    if shift is None:
        shift = needed_shift(np.append(rates, levels)) if history is not None or min(levels) < 0 else 0.0
        if shift:
            doubts.append(
                ModelWarning(
                    f"Rates fall to {min(rates.min(), *levels, 1):.3%}, so CIR is shifted by {shift:g}; "
                    "set shift to choose another."
                )
            )
    if history is None:
        return Calibration(_parameters(given, {"shift": shift}, None), doubts=tuple(doubts))

    joined, step = history["step"].notna().to_numpy()[1:], float(history["step"].max())
    fit = fit_cir(rates, step, shift, _given(section, RATE_PARAMETERS), joined)
    speed, level, volatility = (fit.parameters[name] for name in RATE_PARAMETERS)
    expected = level + (rates[:-1] - level) * math.exp(-speed * step)
    residual = np.where(joined, (rates[1:] - expected) / (volatility * np.sqrt((rates[:-1] + shift) * step)), np.nan)
    fitted = history[["date", "rate"]].assign(residual=np.append(np.nan, residual))
    derived = {"short_rate": float(rates[-1]), "shift": shift}
    return Calibration(_parameters(given, derived, fit), fit, fitted, (*doubts, *fit.doubts))


def calibrate_equity(section: Equity, history: pd.DataFrame | None) -> Calibration:
    given = _given(section, (*EQUITY_PARAMETERS, "drift", "volatility", "implied_volatility"))
    doubts = list[Doubt]()
    if section.drift is not None:
        doubts.append(
            ModelWarning("Equity earns the fixed drift, not the short rate, so values are not market consistent.")
        )
    if history is None:
        return Calibration(_parameters(given, {"risk_premium": 0.0}, None), doubts=tuple(doubts))

    excess = history["log_return"].to_numpy() - (section.drift or 0.0) / STEPS_PER_YEAR
    fit = fit_heston_nandi(excess, _given(section, EQUITY_PARAMETERS))
    variance = filtered_variance(excess, fit.parameters)
    residual = (excess - fit.parameters["risk_premium"] * variance[:-1]) / np.sqrt(variance[:-1])
    fitted = history.assign(volatility=np.sqrt(STEPS_PER_YEAR * variance[:-1]), residual=residual)
    # ω = 0 is the usual estimate for an equity index, and the model allows it.
    doubts += [DataNote(str(doubt)) if ": omega = 0," in str(doubt) else doubt for doubt in fit.doubts]
    today = {"volatility": math.sqrt(STEPS_PER_YEAR * variance[-1])}
    return Calibration(_parameters(given, today, fit), fit, fitted, tuple(doubts))


def rates_of(parameters: pd.DataFrame) -> Cir:
    return Cir(**lookup(parameters, "parameter"))


def equity_of(parameters: pd.DataFrame) -> HestonNandi:
    values = lookup(parameters, "parameter")
    return HestonNandi(**{name: values[name] for name in EQUITY_PARAMETERS}, drift=values.get("drift"))


def market_of(case: Tables) -> Market:
    equity = case.read("calibrate_equity/parameters")
    values = lookup(equity, "parameter")
    return Market(
        rates_of(case.read("calibrate_rates/parameters")),
        equity_of(equity),
        case.config.market.correlation,
        curve_of(case),
        values["volatility"] ** 2 / STEPS_PER_YEAR if "volatility" in values else None,
        values.get("implied_volatility"),
    )
