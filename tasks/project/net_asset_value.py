import math

import numpy as np
import pandas as pd

from scrflow._errors import ModelWarning
from scrflow.case.project import SURPLUS_SETTINGS, opening_capital, paid_away
from scrflow.projection.ruin import Surplus, probability, sample_quantile
from scrflow.report import project_parts
from scrflow.store.stage import Job
from scrflow.tasks.project.projection import stored_paths
from scrflow.tasks.stage import stage

PERCENTILES = (0.5, 5, 25, 50, 75, 95, 99.5)


@stage(SURPLUS_SETTINGS, ["projection", "inputs/holdings"], project_parts.solvency)
def net_asset_value(job: Job) -> None:
    """Net asset value by year, the probability of ruin, and the least capital for the target."""
    settings, capital = job.config.project, opening_capital(job)
    profit, growth, reserve = stored_paths(job, "profit", "capital_growth", "reserve")
    surplus, target = Surplus(profit, growth, paid_away(settings)), settings.target_ruin_probability
    value = surplus.net_asset_value(capital)
    reserve = np.vstack([np.full(profit.shape[1], job.read("projection/opening")["reserve"].iloc[0]), reserve])
    fans = [
        pd.DataFrame({"series": name, "percentile": float(p), "year": range(len(value)), "value": band})
        for name, paths in (("net_asset_value", value), ("reserve", reserve), ("fund", value + reserve))
        for p, band in zip(PERCENTILES, np.percentile(paths, PERCENTILES, axis=1), strict=True)
    ]
    job.write("fans", pd.concat(fans))
    ruined = value < -surplus.rounding
    ever = np.logical_or.accumulate(ruined)
    years = {
        "year": range(len(value)),
        "mean": value.mean(axis=1),
        "sd": value.std(axis=1),
        "ruined": ruined.mean(axis=1),
        "ruined_so_far": ever.mean(axis=1),
    }
    job.write("by_year", pd.DataFrame(years))
    needed = surplus.capital_needed()
    job.write(
        "paths",
        pd.DataFrame(
            {
                "path": np.arange(1, len(needed) + 1),
                "at_horizon": value[-1],
                "lowest": value.min(axis=0),
                "capital_needed": needed,
            }
        ),
    )

    rows = [("opening_capital", capital, 0.0, math.nan)]
    for suffix, events, amounts in (
        ("", ever[-1], needed),
        ("_at_horizon", ruined[-1], surplus.capital_needed(at_horizon=True)),
    ):
        (chance, upper), least = probability(events), sample_quantile(amounts, 1 - target)
        rows += [
            (f"ruin_probability{suffix}", chance.value, chance.standard_error, upper),
            (f"required_capital{suffix}", least.value, least.standard_error, least.interval[1]),
        ]
    rows.append(("mean_at_horizon", value[-1].mean(), value[-1].std() / math.sqrt(len(needed)), math.nan))
    job.write("results", pd.DataFrame(rows, columns=["figure", "value", "standard_error", "upper_bound"]))
    beyond = len(needed) * target
    job.check(
        "enough_paths",
        beyond >= 10,
        f"The required capital rests on the worst {beyond:g} of {len(needed):,} paths (at least 10 are needed).",
    )
    ruin = float(ever[-1].mean())
    job.doubt(
        [ModelWarning(f"The probability of ruin, {ruin:.2%}, is above the target of {target:.2%}.")] * (ruin > target)
    )
