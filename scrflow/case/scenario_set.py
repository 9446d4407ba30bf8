"""Risk-neutral scenario sets as tables: their checks, their fans, and their export to other systems."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from scrflow._records import Floats
from scrflow.case.tables import Tables
from scrflow.market.imported import ScenarioFile
from scrflow.market.paths import BATCH, Market
from scrflow.market.scenarios import MarketModel
from scrflow.market.streams import Stream
from scrflow.valuation import consistency
from scrflow.valuation.checks import Check
from scrflow.valuation.martingales import Trial, martingale_checks, reprice
from scrflow.valuation.scenario_set import PERCENTILES, fans

QUOTES = {"swaption": "inputs/swaptions", "equity option": "inputs/equity_options"}
_COLUMNS = ["instrument", "expiry", "tenor", "quote", "model", "simulated", "standard_error"]


def trial_of(market: Market, stream: Stream, threads: int | None = None) -> Trial:
    return Trial(market, 16 * BATCH, stream, threads=threads)


def martingales(trial: Trial, years: int, durations: Sequence[float] = (10,)) -> tuple[pd.DataFrame, list[Check]]:
    results = reprice(trial, years, durations)
    tables = [
        pd.DataFrame({"asset": asset, "year": np.arange(1, years + 1), **vars(result), "distance": result.distances()})
        for asset, result in results.items()
    ]
    return pd.concat(tables), martingale_checks(trial.market, results)


def _within_reach(market: Market, options: pd.DataFrame) -> pd.DataFrame:
    """A file has only its own dates and maturities."""
    if not isinstance(market, ScenarioFile):
        return options
    on_a_date = (options["expiry"] * 12).round() % (12 // market.steps_per_year) == 0
    too_long = (options["expiry"] > market.years) | (options["tenor"] > market.maturities[-1])
    return pd.DataFrame(options[on_a_date & ~too_long])


def option_prices(case: Tables, trial: Trial) -> tuple[pd.DataFrame, list[Check]]:
    """Volatilities: as quoted, by the model's formula, and on the paths. Without quotes, of some standard swaptions."""
    market = trial.market
    standard = pd.DataFrame(itertools.product(consistency.STANDARD_TERMS, repeat=2), columns=["expiry", "tenor"])
    wanted = {"swaption": standard} | {kind: case.read(name) for kind, name in QUOTES.items() if case.has(name)}
    tables = []
    results: dict[str, tuple[Floats, consistency.Implied]] = {}
    for instrument, listed in wanted.items():
        options = listed.rename(columns={"volatility": "quote"}).assign(instrument=instrument)
        options = _within_reach(market, options.reindex(columns=_COLUMNS))
        if options.empty:
            continue
        expiries, tenors, quotes = (options[name].to_numpy() for name in ("expiry", "tenor", "quote"))
        is_swaption, is_quoted = instrument == "swaption", "volatility" in listed
        if isinstance(market, MarketModel):
            formula = (
                market.swaption_volatilities(expiries, tenors) if is_swaption else market.equity_volatilities(expiries)
            )
            options = options.assign(model=formula)
        if is_quoted or not isinstance(market, MarketModel):
            on = replace(trial, steps_per_year=12 if (expiries % 1).any() else 1)
            implied = (
                consistency.swaptions_on_paths(on, expiries, tenors)
                if is_swaption
                else consistency.equity_options_on_paths(on, expiries)
            )
            options = options.assign(**vars(implied))
            results |= {instrument: (quotes, implied)} if is_quoted else {}
        tables.append(options)
    table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=_COLUMNS)
    return table, [consistency.consistency_check(results)] if results else []


def fans_table(market: Market, years: int, stream: Stream) -> pd.DataFrame:
    return pd.concat(
        pd.DataFrame({"series": name, "percentile": percentile, "year": range(years + 1), "value": values})
        for name, bands in fans(market, years, stream).items()
        for percentile, values in zip(PERCENTILES, bands, strict=True)
    )
