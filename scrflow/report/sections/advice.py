"""What to do about a failed check."""

from fnmatch import fnmatchcase

# The first pattern that fits the check's name holds.
_ADVICE = {
    "*_fit_converged": "Give a longer history or other quotes, or hold a parameter fixed in its section.",
    "*_fit_plausible": "Check the file's unit and dates, then hold that parameter fixed or fit to quotes.",
    "backtest_*": "Widen that factor under [risks], or estimate it from a history that holds those years.",
    "market_consistency": "Fit the model to these quotes, or choose one that can meet them, such as G2++ for rates.",
    "opening_curve": "Ask for scenarios on this curve, or give the curve that the file was made on.",
    "*_martingale": "Remove any fixed drift under [market]. For a scenario file, ask its maker for risk-neutral paths.",
    "leakage": "Look for a failed martingale check, a fee_accounting of 'published', or money that a contract creates.",
    "proxy_accuracy": "Give the proxy more fitting points, or more exact ones.",
    "fitted_range": "Add fitting points where the tail lies, or narrow the risks to where there are some.",
    "grouping": "Raise simulation.representatives.",
    "scr_precision": "Set simulation.tolerance, or raise the size behind the largest source of the SCR's error.",
    "nested_agrees": "Raise simulation.nested_pairs and simulation.fitting_scenarios until the two agree.",
    "base_value": "Check that external.base_value is the value without any shock, in the file's own unit.",
    "simultaneous_shock": "Add cross terms to the loss function, or use another proxy.",
    "monotonicity": "Lower the loss function's degree, or add results along those factors.",
    "enough_paths": "Raise project.paths.",
    "profit_sources_add_up": "Do not use the split of the profit. Trace a policy to see which payment it lacks.",
    "*_mass_on_grid": "Check the fitted severity's tail, and give the line its policy limit if it has one.",
    "*_agrees": "Raise claims.simulations, and use the quantile only once the methods agree.",
    "*_lundberg_holds": "Raise the number of simulated paths. Until it holds, use the bound as the chance of ruin.",
    "unexplained": "One run is less exact than it says. Compare their checks, and their sizes under [simulation].",
}


def advice_for(check: str) -> str:
    return next((advice for pattern, advice in _ADVICE.items() if fnmatchcase(check, pattern)), "")


def with_advice(check: str, detail: str) -> str:
    advice = advice_for(check)
    return f"{detail} What to do: {advice}" if advice else detail
