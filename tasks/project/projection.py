import numpy as np
import pandas as pd

from scrflow.case.book import book_caveats
from scrflow.case.curve import curve_caveats
from scrflow.case.project import STUDY_SETTINGS, STUDY_TABLES, fund_caveats_of, study_of
from scrflow.projection.vintages import sale_caveats
from scrflow.report.sections import project_parts
from scrflow.store.stage import Job
from scrflow.tasks.artifacts import progress
from scrflow.tasks.runtime import runtime
from scrflow.tasks.stage import stage


@stage([*STUDY_SETTINGS, "project.paths"], STUDY_TABLES, project_parts.profits)
def projection(job: Job) -> None:
    """Simulate each year's profit in the real world, and split it into its sources."""
    study = study_of(job)
    paths = job.config.project.paths
    job.add_caveats(
        book_caveats([vintage.portfolio for vintage in study.vintages if vintage.start == 0 or not vintage.is_new])
    )
    job.add_caveats(curve_caveats(study.market.curve, study.years) if study.market else [])
    job.add_caveats(sale_caveats(study.vintages, study.years))
    job.add_caveats(fund_caveats_of(job, study))
    with progress(job.folder, "projection", paths) as advance:
        result = study.simulate(paths, runtime().threads, advance)

    years = np.arange(1, study.years + 1, dtype=np.int16)
    columns = {
        "year": np.repeat(years, paths),
        "path": np.tile(np.arange(1, paths + 1, dtype=np.int32), study.years),
        "profit": result.profit.ravel(),
        "reserve": result.reserve.ravel(),
        "capital_growth": result.growth.ravel(),
    }
    job.write("paths", pd.DataFrame(columns, copy=False))
    job.write("opening", pd.DataFrame({"reserve": [study.opening_assets]}))
    by_year = [pd.DataFrame({"source": name, "year": years, **figures}) for name, figures in result.by_year().items()]
    job.write("profit_sources", pd.concat(by_year))
    job.write("profit_totals", pd.DataFrame([{"source": name, **figures} for name, figures in result.totals().items()]))
    job.check(*result.sources_add_up())
    job.check(*result.leakage())
