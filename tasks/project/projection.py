import numpy as np
import pandas as pd

from scrflow._records import Floats
from scrflow.case.curve import curve_doubts
from scrflow.case.model import contract_doubts
from scrflow.case.project import STUDY_SETTINGS, STUDY_TABLES, study_of
from scrflow.products.accounts import PROFIT_SOURCES
from scrflow.report import project_parts
from scrflow.store.stage import Job
from scrflow.tasks.artifacts import progress
from scrflow.tasks.runtime import runtime
from scrflow.tasks.stage import stage
from scrflow.valuation.opening import mean_and_error


def stored_paths(job: Job, *columns: str) -> list[Floats]:
    """Each (T, n)."""
    table = job.read("projection/paths")
    return [table[name].to_numpy().reshape(int(table["year"].max()), -1) for name in columns]


@stage([*STUDY_SETTINGS, "project.paths"], STUDY_TABLES, project_parts.profits)
def projection(job: Job) -> None:
    """Simulate each year's profit in the real world, and split it into its sources."""
    study, paths = study_of(job), job.config.project.paths
    job.doubt(contract_doubts(vintage.portfolio for vintage in study.vintages))
    job.doubt(curve_doubts(study.market.curve, study.years) if study.market else [])
    with progress(job.folder, "projection", paths) as advance:
        result = study.simulate(paths, runtime().threads, advance)
    years = np.arange(1, study.years + 1, dtype=np.int16)
    columns = {
        "year": np.repeat(years, paths),
        "path": np.tile(np.arange(1, paths + 1, dtype=np.int32), study.years),
    }
    figures = {
        "profit": result.profit.ravel(),
        "reserve": result.reserve.ravel(),
        "capital_growth": result.growth.ravel(),
    }
    job.write("paths", pd.DataFrame(columns | figures, copy=False))
    job.write(
        "opening",
        pd.DataFrame(
            {"reserve": [sum(float(v.portfolio.opening.assets) for v in study.vintages if not (v.is_new or v.start))]}
        ),
    )

    by_year, totals = [], []
    for name, amounts in zip((*PROFIT_SOURCES, "profit"), (*result.sources, result.profit), strict=True):
        mean, error = mean_and_error(amounts.T)
        by_year.append(
            pd.DataFrame(
                {
                    "source": name,
                    "year": years,
                    "mean": mean,
                    "standard_error": error,
                    "sd": amounts.std(axis=1),
                }
            )
        )
        totals.append((name, *map(float, mean_and_error(amounts.sum(axis=0))), float(amounts.sum(axis=0).std())))
    job.write("profit_sources", pd.concat(by_year))
    job.write("profit_totals", pd.DataFrame(totals, columns=["source", "mean", "standard_error", "sd"]))
    gap, size = (
        np.abs(result.sources.sum(axis=0) - result.profit).max(),
        max(result.reserve.max(), np.abs(result.profit).max(), 1),
    )
    job.check(
        "profit_sources_add_up",
        gap <= 1e-9 * size,
        f"On all {paths:,} paths and in every year they differ from the profit by at most {gap:.2g}.",
    )
