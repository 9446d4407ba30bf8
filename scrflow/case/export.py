"""Risk-neutral scenarios for other systems."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from scrflow._errors import Caveat, InputError
from scrflow.case.book import holdings_of
from scrflow.case.curve import curve_caveats
from scrflow.case.funds import fund_of
from scrflow.case.market import market_of
from scrflow.case.preflight import load_case
from scrflow.case.scenario_set import martingales, option_prices, trial_of
from scrflow.case.standard_formula import curves_of, interest_curves, regimes_of, section_of
from scrflow.config.schema import Config, required
from scrflow.funds.fund import Fund
from scrflow.funds.holdings import Holdings
from scrflow.funds.spreads import mean_spreads
from scrflow.market.credit import surviving_share
from scrflow.market.paths import Market
from scrflow.market.streams import Stream
from scrflow.standard_formula.rules import Rules
from scrflow.valuation.checks import Check
from scrflow.valuation.controls import maturities_for
from scrflow.valuation.model import model_curve
from scrflow.valuation.scenario_set import path_batches

USUAL_MATURITIES = (1.0, 5.0, 10.0, 20.0)


@dataclass(frozen=True)
class Export:
    rows: Iterator[pd.DataFrame]
    caveats: list[Caveat]
    checks: list[Check]


def export(
    config: Config, pairs: int, years: int, steps_per_year: int, maturities: Sequence[float], shock: str | None
) -> Export:
    """The paths are those on which `value` takes today's value. ``shock`` names a curve of the standard formula."""
    if config.market.scenarios:
        raise InputError("market.scenarios: the scenarios are in that file already. Remove it to simulate others.")
    required(config.market.rates, "market.rates")
    required(config.market.equity, "market.equity")
    case = load_case(config)
    market = market_of(case)
    funds = [fund_of(case, name, market) for name in config.funds]
    held = [fund.holdings for fund in funds] + ([own] if (own := holdings_of(case)) else [])
    spreads = mean_spreads(Holdings.joined(held), model_curve(market)) if held else {}
    maturities = maturities or _maturities(config, funds, steps_per_year)
    caveats = [*case.caveats, *curve_caveats(market.curve, years + max(maturities))]
    trial = trial_of(market, Stream(config.seed, "export"))
    checks = [*case.checks, *option_prices(case, trial)[1]]
    if shock:
        rules = Rules(regimes_of(config)[0], section_of(config).parameters)
        curves = required(curves_of(case, rules, caveats), "market.curve")
        market = market.on_curve(interest_curves(curves, rules)[shock])
    checks += martingales(trial_of(market, trial.stream), years)[1]
    rows = _rows(market, pairs, years, steps_per_year, maturities, spreads, Stream(config.seed, "value"))
    return Export(rows, caveats, checks)


def _maturities(config: Config, funds: Sequence[Fund], steps_per_year: int) -> list[float]:
    """A fund's are whole years, since every month up to its longest bond would be hundreds of columns."""
    needed = maturities_for(list(config.products.values()), steps_per_year) if config.products else []
    return sorted({*USUAL_MATURITIES, *needed, *(maturity for fund in funds for maturity in fund.maturities(1))})


def _rows(
    market: Market,
    pairs: int,
    years: int,
    steps_per_year: int,
    maturities: Sequence[float],
    spreads: dict[str, float],
    stream: Stream,
) -> Iterator[pd.DataFrame]:
    """One for each path and date, in batches. Paths 2k − 1 and 2k are antithetic twins."""
    steps = np.arange(years * steps_per_year + 1)
    dates = {"year": steps} if steps_per_year == 1 else {"year": steps / steps_per_year, "month": steps}
    surviving = {f"survival_{step}": surviving_share(spread, dates["year"]) for step, spread in spreads.items()}
    first = 1
    for series in path_batches(market, pairs, years, steps_per_year, maturities, stream):
        count = len(series["deflator"])
        columns: dict[str, np.ndarray] = {"path": np.repeat(first + np.arange(count), len(steps))}
        columns |= {name: np.tile(values, count) for name, values in dates.items()}
        columns |= {name: values.ravel() for name, values in series.items()}
        yield pd.DataFrame(columns | {name: np.tile(values, count) for name, values in surviving.items()})
        first += count
