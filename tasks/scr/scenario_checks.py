import numpy as np
import pandas as pd

from scrflow.case.calibration import market_of
from scrflow.case.model import MARKET_SETTINGS, MARKET_TABLES
from scrflow.case.scenario_set import martingale_checks
from scrflow.market.paths import accumulate
from scrflow.market.streams import Pairs
from scrflow.report import market_parts
from scrflow.store.stage import Job
from scrflow.tasks.runtime import runtime
from scrflow.tasks.scenarios import stream_of
from scrflow.tasks.stage import stage
from scrflow.valuation.inner_paths import opening_paths

_PERCENTILES = (0.5, 5, 25, 50, 75, 95, 99.5)


@stage(["seed", *MARKET_SETTINGS], [*MARKET_TABLES, "inputs/model_points"], market_parts.martingales)
def scenario_checks(job: Job) -> None:
    """Test that the risk-neutral paths reprice bonds and equity, over the book's life."""
    market, stream = market_of(job), stream_of(job)
    years = int(job.read("inputs/model_points")["years"].max()) + 1 if job.has("inputs/model_points") else 10
    table, checks = martingale_checks(market, years, stream, runtime().threads)
    job.write("martingales", table)
    for check in checks:
        job.check(*check)

    paths = opening_paths(market, Pairs.first(stream.child("fans"), 1024), years)
    series = {"one_year_rate": 1 / paths.bond_prices(1) - 1, "equity_index": accumulate(paths.equity)}
    fans = [
        pd.DataFrame(
            {
                "series": name,
                "percentile": float(p),
                "year": range(years + 1),
                "value": np.percentile(values, p, axis=1),
            }
        )
        for name, values in series.items()
        for p in _PERCENTILES
    ]
    job.write("fans", pd.concat(fans))
