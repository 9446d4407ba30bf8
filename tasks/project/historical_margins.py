import pandas as pd

from scrflow.case.book import portfolios_of
from scrflow.case.contracts import CONTRACT_TABLES
from scrflow.case.project import stored_paths
from scrflow.projection.margins import BookTotals, all_margins
from scrflow.report.sections import project_parts
from scrflow.store.stage import Job
from scrflow.tasks.stage import stage


@stage(
    ["valuation_date", "book", "products", "project.margins", "project.target_ruin_probability"],
    ["inputs/model_points", "inputs/mortality", *CONTRACT_TABLES, "projection/paths"],
    project_parts.margins,
)
def historical_margins(job: Job) -> None:
    """The solvency margins that earlier regimes and authors would ask of this book."""
    settings = job.config.project
    totals = BookTotals.of(portfolios_of(job), settings.margins.buol_interest_kept)
    profit, growth = stored_paths(job, "profit", "capital_growth")
    margins = all_margins(totals, profit, growth, settings.target_ruin_probability, settings.margins)
    job.write("margins", pd.DataFrame(margins))
    job.write("volumes", pd.DataFrame(vars(totals).items(), columns=["volume", "value"]))
