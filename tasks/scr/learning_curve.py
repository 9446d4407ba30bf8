from dataclasses import asdict, fields

import pandas as pd

from scrflow.capital.learning_curve import error_by_rows
from scrflow.capital.validation import Accuracy
from scrflow.case.external import results_of
from scrflow.report.sections import proxy_parts
from scrflow.store.proxies import PROXY, load_proxy
from scrflow.store.stage import Job
from scrflow.tasks.scr.fit_proxies import PROXY_TABLES, refitter_of
from scrflow.tasks.stage import stage

_COLUMNS = {"proxy": str, "rows": int} | {field.name: field.type for field in fields(Accuracy)}


@stage(["external.loss_function"], [*PROXY_TABLES, "validate/points"], proxy_parts.learning_curve)
def learning_curve(job: Job) -> None:
    """Fit the proxies to fewer of the file's rows, to show whether more would pay."""
    results = results_of(job)
    points = job.read("validate/points").query("region == 'out_of_sample'")
    columns = {name.removeprefix(PROXY): name for name in points.columns if name.startswith(PROXY)}
    curve = error_by_rows(results, points, columns, refitter_of(job, results.factors), load_proxy(job, "ols").proxy)
    rows = [{"proxy": name, "rows": count, **asdict(accuracy)} for name, count, accuracy in curve]
    job.write("errors", pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS))
