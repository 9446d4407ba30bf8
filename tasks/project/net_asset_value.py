import pandas as pd

from scrflow.case.project import CAPITAL_SETTINGS, solvency_of, stored_paths
from scrflow.report.sections import project_parts
from scrflow.store.stage import Job
from scrflow.tasks.stage import stage


@stage(CAPITAL_SETTINGS, ["projection", "inputs/holdings"], project_parts.solvency)
def net_asset_value(job: Job) -> None:
    """Net asset value by year, the probability of ruin, and the least capital for the target."""
    solvency = solvency_of(job)
    dates, paths = solvency.value.shape
    opening_reserve = job.read("projection/opening")["reserve"].iloc[0]
    fans = [
        pd.DataFrame({"series": series, "percentile": percentile, "year": range(dates), "value": band})
        for series, bands in solvency.fans(opening_reserve, *stored_paths(job, "reserve")).items()
        for percentile, band in bands.items()
    ]
    job.write("fans", pd.concat(fans))
    job.write("by_year", pd.DataFrame({"year": range(dates), **solvency.by_year()}))
    job.write("paths", pd.DataFrame({"path": range(1, paths + 1), **solvency.by_path()}))
    job.write("results", pd.DataFrame(solvency.figures()))
    job.check(*solvency.enough_paths())
    job.add_caveats(solvency.caveats())
