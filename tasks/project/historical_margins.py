import numpy as np
import pandas as pd

from scrflow.case.book import portfolios_of
from scrflow.projection.margins import Volumes, formula_margins, simulated_margins
from scrflow.report import project_parts
from scrflow.store.stage import Job
from scrflow.tasks.project.projection import stored_paths
from scrflow.tasks.stage import stage

_GROUPS = 10


@stage(
    ["book", "products", "project.margins", "project.target_ruin_probability"],
    ["inputs/model_points", "inputs/mortality", "projection/paths"],
    project_parts.margins,
)
def historical_margins(job: Job) -> None:
    """The solvency margins that earlier regimes and authors would ask of this book."""
    coefficients, target = job.config.project.margins, job.config.project.target_ruin_probability
    volumes = Volumes.of(portfolios_of(job), coefficients.buol_interest_kept)
    rows = [(name, margin, 0.0) for name, margin in formula_margins(volumes, coefficients).items()]
    profit, growth = stored_paths(job, "profit", "capital_growth")
    groups = [
        simulated_margins(profit[:, k::_GROUPS], growth[:, k::_GROUPS], target, coefficients) for k in range(_GROUPS)
    ]
    for name, margin in simulated_margins(profit, growth, target, coefficients).items():
        rows.append((name, margin, float(np.std([group[name] for group in groups], ddof=1) / np.sqrt(_GROUPS))))
    job.write("margins", pd.DataFrame(rows, columns=["method", "margin", "standard_error"]))
    job.write("volumes", pd.DataFrame(vars(volumes).items(), columns=["volume", "value"]))
