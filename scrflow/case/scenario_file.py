"""A scenario file, tested as the model's own paths are, and what a valuation on it must assume."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from scrflow._errors import Caveat, DataNote, InputError, ModelWarning
from scrflow.case.market import scenario_file_of
from scrflow.case.scenario_set import QUOTES, martingales, option_prices, trial_of
from scrflow.case.tables import Tables
from scrflow.market.curve import Curve
from scrflow.market.imported import ScenarioFile
from scrflow.market.streams import Stream
from scrflow.valuation.checks import Check
from scrflow.valuation.consistency import implausible_volatility
from scrflow.valuation.martingales import Trial, opening_curve_check
from scrflow.valuation.model import Model


def _trial(file: ScenarioFile, model: Model) -> Trial:
    return replace(trial_of(file, Stream(0)), steps_per_year=model.steps_per_year)


def martingales_of(file: ScenarioFile, model: Model) -> list[Check]:
    """Over the book's life, on its grid, and for the bonds that its products hold."""
    durations = sorted({portfolio.product.bond_duration for portfolio in model.portfolios} - {0})
    return [*martingales(_trial(file, model), model.years, durations)[1], *opening_curve_check(file)]


def examine_file(case: Tables, model: Model) -> tuple[list[Check], list[Caveat]]:
    """Nothing, if the model's market is no file."""
    file = model.market
    if not isinstance(file, ScenarioFile):
        return [], []
    checks = martingales_of(file, model)
    options, consistent = option_prices(case, _trial(file, model))
    caveats = _limits(file, model)
    quoted = sum(len(case.read(name)) for name in QUOTES.values() if case.has(name))
    if untested := quoted - int(options["quote"].notna().sum()):
        caveats.append(ModelWarning(f"{untested} of {quoted} quotes are beyond the file's reach, and untested."))
    if not case.has(QUOTES["swaption"]):
        ten_by_ten = options.query("instrument == 'swaption' and expiry == 10 and tenor == 10")["simulated"]
        for volatility in ten_by_ten:
            caveats.append(DataNote(f"The file's 10 × 10 swaption volatility is {1e4 * volatility:.0f} bp."))
            caveats += implausible_volatility(model, volatility, "Ask how the file was calibrated.")
        if ten_by_ten.empty:
            caveats.append(ModelWarning("The file is too short for a 10 × 10 swaption, so its volatility is untested."))
    return [*checks, *consistent], caveats


def with_shocked_files(
    case: Tables, file: ScenarioFile, curves: Mapping[str, Curve]
) -> tuple[ScenarioFile, list[Caveat]]:
    """``curves`` are those of the standard formula's interest shocks, by name."""
    others, caveats = [], list[Caveat]()
    for name, curve in curves.items():
        if not case.has(f"inputs/{name}"):
            moved = "the base scenarios are moved onto that curve, with their volatility as it is"
            caveats.append(ModelWarning(f"There is no market.scenarios.{name}, so {moved}."))
            continue
        other = scenario_file_of(case, f"inputs/{name}", curve)
        if other.deflator.shape != file.deflator.shape or not np.array_equal(other.maturities, file.maturities):
            raise InputError(f"market.scenarios.{name} must have the paths, dates and bonds of the base file.")
        if np.ptp(file.deflator[-1]) > 0 and np.corrcoef(np.log([other.deflator[-1], file.deflator[-1]]))[0, 1] < 0.8:
            noisy = "has other random numbers than the base file, which makes the interest charge noisy"
            caveats.append(ModelWarning(f"market.scenarios.{name} {noisy}."))
        others.append(replace(other, name=name))
    return replace(file, others=tuple(others)), caveats


def shocked_file_checks(model: Model) -> list[Check]:
    others = model.market.others if isinstance(model.market, ScenarioFile) else ()
    return [
        check._replace(name=f"{other.name}_{check.name}") for other in others for check in martingales_of(other, model)
    ]


def _limits(file: ScenarioFile, model: Model) -> list[Caveat]:
    caveats: list[Caveat] = [
        DataNote(
            f"The value is today's, on the {2 * file.pairs:,} paths of the scenario file. A file supports no value in "
            "one year, no shock to rates or volatility, and so no internal model."
        )
    ]
    if file.curve is None:
        caveats.append(
            ModelWarning("With no market.curve, the file is tested only against its own opening spot rates.")
        )
    wanted = [maturity for each in model.portfolios for maturity in each.product.maturities(model.steps_per_year)]
    lacking = file.lacks(wanted)
    beyond = lacking > file.maturities[-1]
    for maturities, action in ((lacking[~beyond], "interpolated"), (lacking[beyond], "extrapolated")):
        if maturities.size:
            listed = ", ".join(f"{maturity:.4g}" for maturity in maturities)
            caveats.append(ModelWarning(f"The scenario file has no bonds of {listed} years, so these are {action}."))
    for fund in model.funds:
        if (lacking := file.lacks(fund.maturities(1))).size:
            caveats.append(
                ModelWarning(
                    f"The scenario file lacks {lacking.size} of the yearly maturities that price the bonds of fund "
                    f"'{fund.name}', the longest of {lacking[-1]:g} years. They are estimated from the others."
                )
            )
    return caveats
