from dataclasses import asdict
from functools import partial

import numpy as np
import pandas as pd

from scrflow._records import Floats
from scrflow.capital.validation import Validation, validation_design, validation_pairs
from scrflow.case.engine import ENGINE_SETTINGS, ENGINE_TABLES, engine_of
from scrflow.case.world import WORLD_SETTINGS, WORLD_TABLES, world_of
from scrflow.report.sections import proxy_parts
from scrflow.store.proxies import PROXY, load_proxies
from scrflow.store.stage import Job
from scrflow.tasks.artifacts import progress
from scrflow.tasks.runtime import runtime
from scrflow.tasks.scenarios import shocks_table, stream_of
from scrflow.tasks.scr.fit_proxies import PROXY_TABLES
from scrflow.tasks.stage import stage

_SIZES = ("validation_points", "validation_pairs", "fitting_scenarios", "inner_pairs")


def store_accuracy(
    job: Job, points: pd.DataFrame, predicted: dict[str, Floats], judged_on: list[str], favourite: str | None = None
) -> Validation:
    """The proxy with the smallest gaps in the regions ``judged_on`` is the best, if it clearly beats any favourite."""
    values, errors, labels = (points[name].to_numpy() for name in ("value", "standard_error", "region"))
    validation = Validation(predicted, values, errors, labels, favourite)
    best = validation.best(*judged_on)
    regions = points["region"].unique()
    rows = [
        {"proxy": name, "region": region, **asdict(validation.accuracy(name, region)), "best": name == best}
        for name in predicted
        for region in regions
    ]
    choice = [{"region": region, **asdict(validation.accuracy_of_choosing(judged_on, region))} for region in regions]
    job.write("points", points.assign(**{PROXY + name: values for name, values in predicted.items()}))
    job.write("accuracy", pd.DataFrame(rows))
    job.write("choice", pd.DataFrame(choice))
    return validation


@stage(
    [*ENGINE_SETTINGS, *WORLD_SETTINGS, *(f"simulation.{size}" for size in _SIZES)],
    [*ENGINE_TABLES, *WORLD_TABLES, *PROXY_TABLES],
    proxy_parts.validation,
)
def validate(job: Job) -> None:
    """Test the proxies on fresh nested points, half of them near the 99.5% loss."""
    proxies = load_proxies(job)
    simulation = job.config.simulation
    stream = stream_of(job)
    threads = runtime().threads
    factors = proxies["gam"].factors
    engine = engine_of(job, factors)
    views = [named.proxy for named in proxies.values()]
    regions, scale = validation_design(
        world_of(job), views, proxies["gam"].ranges, simulation.validation_points, stream, threads
    )
    valuer = partial(engine.value, threads=threads)
    pairs = simulation.validation_pairs or validation_pairs(
        valuer, regions["quantile"], scale, simulation.fitting_pairs, stream.child("trial")
    )
    shocks = np.vstack(list(regions.values()))
    region = np.repeat(list(regions), [len(rows) for rows in regions.values()])
    with progress(job.folder, "validate", pairs * len(shocks)) as advance:
        values = engine.value(shocks, pairs, stream, threads=threads, progress=advance)
    points = shocks_table(factors, shocks).assign(
        region=region, pairs=values.pairs, value=values.value, standard_error=values.standard_error
    )
    predicted = {name: named.proxy.predict(shocks) for name, named in proxies.items()}
    store_accuracy(job, points, predicted, ["quantile", "real_world"])
