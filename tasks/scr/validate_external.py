import numpy as np
import pandas as pd

from scrflow._errors import DataNote, DataWarning, InputError
from scrflow._records import Floats
from scrflow.capital import shape
from scrflow.case.external import results_of, unit_caveats
from scrflow.case.world import WORLD_SETTINGS, WORLD_TABLES, world_of
from scrflow.inputs.source import counted
from scrflow.proxies.fitting import BLEND, LOSS_FUNCTION
from scrflow.proxies.proxy import Proxy
from scrflow.proxies.results import Results
from scrflow.report.sections import proxy_parts
from scrflow.store.proxies import load_proxies
from scrflow.store.stage import Job
from scrflow.tasks.scenarios import stream_of
from scrflow.tasks.scr.fit_proxies import PROXY_TABLES, refitter_of
from scrflow.tasks.scr.validate import store_accuracy
from scrflow.tasks.stage import stage


def _out_of_sample(job: Job, results: Results, proxies: dict[str, Proxy]) -> tuple[pd.DataFrame, dict[str, Floats]]:
    if len(points := results.totals("validate")):
        return points, {name: proxy.predict(results.shocks(points)) for name, proxy in proxies.items()}
    if (count := len(results.totals("fit"))) < 3:
        raise InputError(
            "No scenarios have a value for every component, so the sum cannot be tested. Add some with set = validate."
        )
    points, predicted = refitter_of(job, results.factors).cross_validated(results)
    how = "by five-fold cross-validation" if len(points) == count else "on a fifth of the rows, by fits to the rest"
    job.add_caveats([DataNote(f"No scenario is marked for validation, so the proxies were tested {how}.")])
    return points, predicted


@stage(
    [*WORLD_SETTINGS, "external.loss_function"],
    [*WORLD_TABLES, *PROXY_TABLES],
    proxy_parts.validation,
)
def validate(job: Job) -> None:
    """Test the proxies on the file's validation rows, or else by cross-validation; and apart on its tail points."""
    proxies = {name: named.proxy for name, named in load_proxies(job).items()}
    results = results_of(job)
    job.add_caveats(unit_caveats(job))
    if not job.config.risks:
        job.add_caveats(
            [DataNote("There is no [risks] section, so the run fits and tests the proxies, and gives no SCR.")]
        )
    points, predicted = _out_of_sample(job, results, proxies)
    tail = results.totals("tail")
    if tail.empty and (results.rows["set"] == "tail").any():
        job.add_caveats([DataWarning("No tail point has a value for every component, so none is used.")])
    table = pd.concat([points.assign(region="out_of_sample"), tail.assign(region="tail")], ignore_index=True)
    both = {name: np.append(predicted[name], proxy.predict(results.shocks(tail))) for name, proxy in proxies.items()}
    # The blend's shares come from far more rows than there are to validate on.
    favourite = BLEND if BLEND in proxies else None
    validation = store_accuracy(job, table.rename_axis("scenario").reset_index(), both, ["out_of_sample"], favourite)
    # A fitting row may be as noisy as it likes.
    strays = table.iloc[validation.strays()]
    strays = strays if len(results.totals("validate")) else strays[strays["region"] == "tail"]
    if len(strays):
        values = ", ".join(f"{value:,.6g}" for value in strays["value"][:5])
        message = (
            f"Every proxy misses {counted(len(strays), 'validation point')} by far more than the others: "
            f"look for the value {values}. Either it is faulty, or the fitting rows do not show what happens there. "
            "It still counts in every error and correction."
        )
        job.add_caveats([DataWarning(message)])

    scenarios = world_of(job).draw(shape.SCENARIOS, stream_of(job)) if job.config.risks else results.shocks(points)
    checks = [
        *shape.simultaneous_shock(results, points, predicted[LOSS_FUNCTION], proxies[LOSS_FUNCTION]),
        shape.monotonicity(results, proxies[LOSS_FUNCTION], proxies["gam"], scenarios),
    ]
    job.write("shape", pd.DataFrame(checks, columns=["name", "passed", "detail"]))
