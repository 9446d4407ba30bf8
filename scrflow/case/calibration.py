"""The market's parameters: as given, or estimated from history."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from scrflow._errors import Caveat, DataNote, ModelWarning
from scrflow._records import Floats
from scrflow.config.market import EQUITY_PARAMETERS, G2_PARAMETERS, RATE_PARAMETERS, Equity, Rates
from scrflow.market.equity.heston_nandi_history import filtered_variance, fit_heston_nandi
from scrflow.market.equity.lognormal import historical_volatility
from scrflow.market.estimation import Fit
from scrflow.market.kernel import STEPS_PER_YEAR
from scrflow.market.rates.cir_history import fit_cir, needed_shift
from scrflow.valuation.checks import Check


@dataclass(frozen=True)
class Calibration:
    """The table parameters; after a fit also fit, and fitted with a row for each observation or quote."""

    tables: Mapping[str, pd.DataFrame]
    caveats: Sequence[Caveat] = ()
    checks: Sequence[Check] = ()


def plausibility(subject: str, absurd: Mapping[str, float]) -> Check:
    ends = " and ".join(f"{name} = {value:.4g}" for name, value in absurd.items())
    detail = (
        f"The fit ends at {ends}, which the data cannot mean. Hold that parameter fixed, or use other data."
        if absurd
        else "No estimate is on a boundary where the model makes no sense."
    )
    return Check(f"{subject}_fit_plausible", not absurd, detail)


def _estimated(
    subject: str, parameters: pd.DataFrame, fit: Fit, fitted: pd.DataFrame, caveats: list[Caveat]
) -> Calibration:
    row = {name: [getattr(fit, name)] for name in ("log_likelihood", "observations", "converged")}
    detail = f"Log-likelihood {fit.log_likelihood:,.3f} on {fit.observations:,} observations."
    checks = [Check(f"{subject}_fit_converged", fit.converged, detail), plausibility(subject, fit.absurd)]
    return Calibration({"parameters": parameters, "fit": pd.DataFrame(row), "fitted": fitted}, caveats, checks)


def given_in(section: Rates | Equity, names: tuple[str, ...]) -> dict[str, float]:
    return {name: getattr(section, name) for name in names if getattr(section, name) is not None}


def parameters_table(model: str, *by_origin: tuple[str, Mapping[str, float]], fit: Fit | None = None) -> pd.DataFrame:
    """A later origin replaces an earlier one."""
    rows = {}
    if fit:
        rows = {name: (x, fit.standard_errors[name] or math.nan, "estimated") for name, x in fit.parameters.items()}
    for origin, values in by_origin:
        rows |= {name: (value, math.nan, origin) for name, value in values.items()}
    columns = ["parameter", "value", "standard_error", "origin"]
    return pd.DataFrame([(name, *row) for name, row in rows.items()], columns=columns).assign(model=model)


def unused_history(section: Rates) -> list[Caveat]:
    unused = section.model == "g2" and section.history
    return (
        [DataNote("G2++ is not estimated from market.rates.history, which serves only for risk premiums.")]
        if unused
        else []
    )


def calibrate_rates(section: Rates, history: pd.DataFrame | None) -> Calibration:
    if section.model == "g2":
        table = parameters_table("g2", ("default", {"b": 0.0, "rho": 0.0}), ("given", given_in(section, G2_PARAMETERS)))
        return Calibration({"parameters": table}, unused_history(section))
    given = given_in(section, (*RATE_PARAMETERS, "short_rate", "risk_premium", "shift"))
    levels = list(given_in(section, ("long_rate", "short_rate")).values())
    rates = np.array(levels) if history is None else history["rate"].to_numpy()
    shift, caveats = section.shift, list[Caveat]()
    if shift is None:
        shift = needed_shift(np.append(rates, levels)) if history is not None or min(levels) < 0 else 0.0
        if shift:
            caveats.append(
                ModelWarning(
                    f"Rates fall to {min(rates.min(), *levels, 1):.3%}, so CIR is shifted by {shift:g}; "
                    "set shift to choose another."
                )
            )
    if history is None:
        return Calibration(
            {"parameters": parameters_table("cir", ("default", {"shift": shift}), ("given", given))}, caveats
        )

    joined, step = history["step"].notna().to_numpy()[1:], float(history["step"].max())
    fit = fit_cir(rates, step, shift, given_in(section, RATE_PARAMETERS), joined)
    speed, level, volatility = (fit.parameters[name] for name in RATE_PARAMETERS)
    expected = level + (rates[:-1] - level) * math.exp(-speed * step)
    residual = np.where(joined, (rates[1:] - expected) / (volatility * np.sqrt((rates[:-1] + shift) * step)), np.nan)
    fitted = history[["date", "rate"]].assign(residual=np.append(np.nan, residual))
    origins = [
        ("from history", {"short_rate": float(rates[-1])}),
        ("from history" if shift else "default", {"shift": shift}),
    ]
    table = parameters_table("cir", *origins, ("given", given), fit=fit)
    return _estimated("rates", table, fit, fitted, [*caveats, *fit.caveats])


def calibrate_equity(
    section: Equity, history: pd.DataFrame | None, options: pd.DataFrame | None = None, excess: Floats | None = None
) -> Calibration:
    """Heston-Nandi is fitted to the ``excess`` returns, or else to the history's own, less any fixed drift."""
    given = given_in(section, (*EQUITY_PARAMETERS, "drift", "volatility", "implied_volatility", "dividend_yield"))
    caveats = list[Caveat]()
    if section.drift is not None:
        caveats.append(
            ModelWarning("Equity earns the fixed drift, not the short rate, so values are not market consistent.")
        )
    if section.model == "lognormal" or history is None:
        origins = [("default", {"risk_premium": 0.0}), *_lognormal_volatility(section, history, options)]
        return Calibration({"parameters": parameters_table(section.model, *origins, ("given", given))}, caveats)

    if excess is None:
        excess = history["log_return"].to_numpy() - (section.drift or 0.0) / STEPS_PER_YEAR
    fit = fit_heston_nandi(excess, given_in(section, EQUITY_PARAMETERS))
    variance = filtered_variance(excess, fit.parameters)
    residual = (excess - fit.parameters["risk_premium"] * variance[:-1]) / np.sqrt(variance[:-1])
    fitted = history.assign(volatility=np.sqrt(STEPS_PER_YEAR * variance[:-1]), residual=residual)
    # ω = 0 is the usual estimate for an equity index, and the model allows it.
    caveats += [DataNote(str(caveat)) if ": omega = 0," in str(caveat) else caveat for caveat in fit.caveats]
    today = {"volatility": math.sqrt(STEPS_PER_YEAR * variance[-1])}
    table = parameters_table(section.model, ("from history", today), ("given", given), fit=fit)
    return _estimated("equity", table, fit, fitted, caveats)


def _lognormal_volatility(
    section: Equity, history: pd.DataFrame | None, options: pd.DataFrame | None
) -> list[tuple[str, dict[str, float]]]:
    """That of the real world, with its origin."""
    if section.model != "lognormal":
        return []
    if history is not None:
        return [("from history", {"volatility": historical_volatility(history["log_return"].to_numpy())})]
    if options is not None:
        nearest_a_year = (options["expiry"] - 1).abs().argmin()
        return [("from options", {"volatility": float(options["volatility"].iloc[nearest_a_year])})]
    return [("as implied", {"volatility": section.implied_volatility})] if section.implied_volatility else []
