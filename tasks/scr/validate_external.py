import numpy as np
import pandas as pd

from scrflow._errors import DataNote, InputError
from scrflow.capital.measures import capital_scale
from scrflow.case.external import cross_validated, totals, unit_doubts
from scrflow.case.model import WORLD_SETTINGS, WORLD_TABLES, world_of
from scrflow.proxies.loss_function import turns
from scrflow.report import proxy_parts
from scrflow.store.proxies import PROXY, NamedProxy, load_proxies
from scrflow.store.stage import Job
from scrflow.tasks.scenarios import shocks_of, stream_of
from scrflow.tasks.scr.fit_proxies import FIT_STAGES, LOSS_FUNCTION, fitter_of
from scrflow.tasks.scr.validate import store_accuracy
from scrflow.tasks.stage import stage


@stage(
    [*WORLD_SETTINGS, "external.loss_function"],
    [*WORLD_TABLES, "inputs/external_values", *FIT_STAGES],
    proxy_parts.validation,
)
def validate(job: Job) -> None:
    """Test the proxies on the file's validation rows, or else by cross-validation."""
    proxies, values = load_proxies(job), job.read("inputs/external_values")
    factors, ranges = proxies["gam"].factors, proxies["gam"].ranges
    job.doubt(unit_doubts(job))
    if len(points := totals(values, factors, "validate")):
        predicted = {name: named.proxy.predict(shocks_of(points, factors)) for name, named in proxies.items()}
    elif len(points := totals(values, factors, "fit")) >= 3:
        job.doubt(
            [
                DataNote(
                    "No scenario is marked for validation, so the proxies were tested by five-fold cross-validation."
                )
            ]
        )
        predicted = {
            name: cross_validated(values, points, factors, ranges, fitter_of(job, name, factors)) for name in proxies
        }
    else:
        raise InputError(
            "No scenarios have a value for every component, so the sum cannot be tested. Add some with set = validate."
        )
    points = points.assign(region="out_of_sample", **{PROXY + name: column for name, column in predicted.items()})
    store_accuracy(job, points.rename_axis("scenario").reset_index(), proxies, ["out_of_sample"])
    job.write("shape", _shape_tests(job, proxies, totals(values, factors, "fit"), points))


def _shape_tests(job: Job, proxies: dict[str, NamedProxy], fitted: pd.DataFrame, points: pd.DataFrame) -> pd.DataFrame:
    """The loss function's own tests: the simultaneous shock, and monotonicity."""
    named, rows = proxies[LOSS_FUNCTION], []
    factors, proxy = named.factors, named.proxy
    scenarios = world_of(job).draw(1 << 14, stream_of(job))
    base, scale = (
        float(proxy.predict(np.zeros((1, len(factors))))[0]),
        capital_scale(proxy.predict(scenarios)),
    )

    labelled = points["test"] == "simultaneous"
    together = points[labelled if labelled.any() else (shocks_of(points, factors) != 0).all(axis=1)]
    if len(together) and len(factors) > 1:
        worst = together.loc[[together["value"].idxmin()]].iloc[0]
        loss, gap = base - worst["value"], abs(worst[PROXY + LOSS_FUNCTION] - worst["value"])
        detail = (
            f"At the worst simultaneous shock the loss is {loss:,.6g} and the "
            f"loss function is {gap:,.4g} off (limit 1%)."
        )
        rows.append(("simultaneous_shock", bool(gap <= 0.01 * abs(loss) + 3 * worst["standard_error"]), detail))

    wavy, shocks = [], shocks_of(fitted, factors)
    for k, name in enumerate(factors):
        line = np.zeros((200, len(factors)))
        line[:, k] = np.quantile(scenarios[:, k], np.linspace(0.001, 0.999, 200))
        ladder = fitted[(np.delete(shocks, k, axis=1) == 0).all(axis=1)].sort_values(name)["value"].to_numpy()
        # Without a ladder of results, the GAM says whether a turn is in the data.
        seen = ladder if len(ladder) >= 3 else proxies["gam"].proxy.predict(line)
        if turns(proxy.predict(line), 0.005 * scale) > turns(seen, 0.001 * scale):
            wavy.append(name)
    detail = (
        f"It turns where the results do not, along {', '.join(wavy)}."
        if wavy
        else "It turns nowhere that the results do not."
    )
    rows.append(("monotonicity", not wavy, detail))
    return pd.DataFrame(rows, columns=["name", "passed", "detail"])
