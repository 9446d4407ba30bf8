import pandas as pd

from scrflow._errors import DataNote, InputError
from scrflow.capital import shape
from scrflow.case.external import results_of, unit_doubts
from scrflow.case.world import WORLD_SETTINGS, WORLD_TABLES, world_of
from scrflow.report import proxy_parts
from scrflow.store.proxies import load_proxies
from scrflow.store.stage import Job
from scrflow.tasks.scenarios import stream_of
from scrflow.tasks.scr.fit_proxies import LOSS_FUNCTION, PROXY_TABLES, fitter_of
from scrflow.tasks.scr.validate import store_accuracy
from scrflow.tasks.stage import stage


@stage(
    [*WORLD_SETTINGS, "external.loss_function"],
    [*WORLD_TABLES, *PROXY_TABLES],
    proxy_parts.validation,
)
def validate(job: Job) -> None:
    """Test the proxies on the file's validation rows, or else by cross-validation."""
    proxies = {name: named.proxy for name, named in load_proxies(job).items()}
    results = results_of(job)
    job.doubt(unit_doubts(job))
    if len(points := results.totals("validate")):
        predicted = {name: proxy.predict(results.shocks(points)) for name, proxy in proxies.items()}
    elif len(points := results.totals("fit")) >= 3:
        note = "No scenario is marked for validation, so the proxies were tested by five-fold cross-validation."
        job.doubt([DataNote(note)])
        predicted = {name: results.cross_validated(points, fitter_of(job, name, results.factors)) for name in proxies}
    else:
        raise InputError(
            "No scenarios have a value for every component, so the sum cannot be tested. Add some with set = validate."
        )
    table = points.assign(region="out_of_sample").rename_axis("scenario").reset_index()
    store_accuracy(job, table, predicted, ["out_of_sample"])

    scenarios = world_of(job).draw(shape.SCENARIOS, stream_of(job))
    checks = [
        *shape.simultaneous_shock(results, points, predicted[LOSS_FUNCTION], proxies[LOSS_FUNCTION]),
        shape.monotonicity(results, proxies[LOSS_FUNCTION], proxies["gam"], scenarios),
    ]
    job.write("shape", pd.DataFrame(checks, columns=["name", "passed", "detail"]))
