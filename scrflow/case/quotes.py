"""The market's parameters, fitted to the prices of options."""

import math

import numpy as np
import pandas as pd

from scrflow._errors import BoundaryWarning, Caveat, ConvergenceWarning, DataNote, ModelWarning
from scrflow.case.calibration import Calibration, given_in, parameters_table, plausibility, unused_history
from scrflow.case.curve import curve_caveats, curve_of
from scrflow.case.market import rates_from, unfitted_market_of, with_fitted_equity
from scrflow.case.tables import Tables
from scrflow.config.market import G2_PARAMETERS, RATE_PARAMETERS
from scrflow.config.schema import required
from scrflow.market.rates.swaption_fit import SwaptionFit, fit_g2, fit_shifted_cir
from scrflow.market.rates.swaptions import Swaptions
from scrflow.valuation.checks import Check
from scrflow.valuation.consistency import LARGEST_GAP, root_mean_square


def calibrate_swaptions(case: Tables) -> Calibration:
    section = required(case.config.market.rates, "market.rates")
    curve = required(curve_of(case), "market.curve")
    quotes = case.read("inputs/swaptions")
    quoted = quotes["volatility"].to_numpy()
    swaptions = Swaptions.on(curve.discount, quotes["expiry"], quotes["tenor"])
    caveats = [*unused_history(section), *curve_caveats(curve, (quotes["expiry"] + quotes["tenor"]).max())]
    if section.model == "g2":
        given = given_in(section, G2_PARAMETERS)
        today = []
        fit = fit_g2(swaptions, quoted, given)
    else:
        given = given_in(section, (*RATE_PARAMETERS, "short_rate", "risk_premium", "shift"))
        today = [("from the curve", {"short_rate": math.log1p(curve.spot(0.0))})]
        if case.has("inputs/rate_history"):
            today = [("from history", {"short_rate": float(case.read("inputs/rate_history")["rate"].iloc[-1])})]
            caveats.append(DataNote("CIR is fitted to the swaptions, so its history gives only today's short rate."))
        fit = fit_shifted_cir(swaptions, quoted, today[0][1] | given)
    estimates = {name: fit.parameters[name] for name in fit.estimated}
    origins = [("default", fit.parameters), ("estimated", estimates), *today, ("given", given)]
    parameters = parameters_table(section.model, *origins)
    fitted = quotes.rename(columns={"volatility": "quote"})
    fitted["model"] = swaptions.volatilities(rates_from(parameters).swaption_prices(swaptions))
    tables, missed = _compared(parameters, fitted, fit.converged, "rate model", "swaption")
    detail = f"Root mean square error {1e4 * tables['fit']['rms_error'][0]:.2f} bp on {len(quotes)} swaptions."
    checks = [Check("rates_fit_converged", fit.converged, detail), plausibility("rates", fit.absurd)]
    return Calibration(tables, [*caveats, *missed, *_fit_caveats(fit, len(quotes))], checks if fit.estimated else [])


def _fit_caveats(fit: SwaptionFit, quotes: int) -> list[Caveat]:
    caveats: list[Caveat] = [
        (BoundaryWarning if name in fit.absurd else DataNote)(f"The swaption fit ends on a boundary: {name} = {x:.4g}.")
        for name, x in fit.on_boundary.items()
    ]
    if not fit.converged:
        caveats.append(ConvergenceWarning("The swaption fit did not converge: its error was still falling."))
    if quotes < len(fit.estimated):
        many = f"{quotes} swaptions cannot tell {len(fit.estimated)} parameters apart"
        caveats.append(ModelWarning(f"{many}, so the volatilities of other swaptions are arbitrary."))
    return caveats


def calibrate_options(case: Tables) -> Calibration:
    market = unfitted_market_of(case)
    quotes = case.read("inputs/equity_options")
    expiries = quotes["expiry"].to_numpy()
    found = market.equity.fitted_to(expiries, quotes["volatility"].to_numpy(), market.rate_variance)
    is_held = required(case.config.market.equity, "market.equity").implied_volatility is not None
    rows = [] if is_held else [(name, x) for name, values in found.items() for x in np.atleast_1d(values)]
    parameters = pd.DataFrame(rows, columns=["parameter", "value"])
    fitted = quotes.rename(columns={"volatility": "quote"})
    fitted["model"] = with_fitted_equity(market, parameters).equity_volatilities(expiries)
    tables, caveats = _compared(parameters, fitted, True, "equity model", "option")
    # Equity's own volatility can vanish only where the quotes leave no room for it.
    absurd = {f"one of the {name.replace('_', ' ')}": x for name, x in rows if name != "expiries" and x < 0.005}
    return Calibration(tables, caveats, [] if is_held else [plausibility("options", absurd)])


def _compared(
    parameters: pd.DataFrame, fitted: pd.DataFrame, converged: bool, model: str, instrument: str
) -> tuple[dict[str, pd.DataFrame], list[Caveat]]:
    error = root_mean_square((fitted["model"] - fitted["quote"]).to_numpy())
    fit = pd.DataFrame({"rms_error": [error], "observations": len(fitted), "converged": converged})
    caveats: list[Caveat] = []
    if (share := error / fitted["quote"].mean()) > LARGEST_GAP:
        caveats.append(ModelWarning(f"The {model} misses its {instrument} volatilities by {share:.0%} of their mean."))
    return {"parameters": parameters, "fit": fit, "fitted": fitted}, caveats
