from dataclasses import asdict
from functools import partial

import numpy as np
import pandas as pd

from scrflow.capital.validation import Accuracy, enough_pairs, validation_design
from scrflow.case.engine import ENGINE_SETTINGS, ENGINE_TABLES, engine_of
from scrflow.case.model import WORLD_SETTINGS, WORLD_TABLES, world_of
from scrflow.report import proxy_parts
from scrflow.store.proxies import PROXY, NamedProxy, load_proxies
from scrflow.store.stage import Job
from scrflow.tasks.artifacts import progress
from scrflow.tasks.runtime import runtime
from scrflow.tasks.scenarios import shocks_table, stream_of
from scrflow.tasks.scr.fit_proxies import FIT_STAGES
from scrflow.tasks.stage import stage

# The nested points' own standard error, as a share of the capital.
_NOISE = 0.0125
_SIZES = ("validation_points", "validation_pairs", "fitting_scenarios", "inner_pairs")


def store_accuracy(job: Job, points: pd.DataFrame, proxies: dict[str, NamedProxy], judged_on: list[str]) -> None:
    """The proxy with the smallest gaps in the regions ``judged_on`` is the best."""
    gaps = {name: points[PROXY + name] - points["value"] for name in proxies}
    rows = [
        {
            "proxy": name,
            "region": region,
            **asdict(Accuracy.of(gap[group.index].to_numpy(), group["standard_error"].to_numpy())),
        }
        for name, gap in gaps.items()
        for region, group in points.groupby("region", sort=False)
    ]
    best = min(gaps, key=lambda name: float((gaps[name][points["region"].isin(judged_on)] ** 2).mean()))
    job.write("points", points)
    job.write("accuracy", pd.DataFrame(rows).assign(best=lambda table: table["proxy"] == best))


@stage(
    [*ENGINE_SETTINGS, *WORLD_SETTINGS, *(f"simulation.{size}" for size in _SIZES)],
    [*ENGINE_TABLES, *WORLD_TABLES, *FIT_STAGES],
    proxy_parts.validation,
)
def validate(job: Job) -> None:
    """Test the proxies on fresh nested points, half of them near the 99.5% loss."""
    proxies, simulation, stream, threads = (
        load_proxies(job),
        job.config.simulation,
        stream_of(job),
        runtime().threads,
    )
    factors, ranges = proxies["gam"].factors, proxies["gam"].ranges
    engine, views = engine_of(job, factors), [named.proxy for named in proxies.values()]
    regions, scale = validation_design(world_of(job), views, ranges, simulation.validation_points, stream, threads)
    most, valuer = max(simulation.fitting_pairs // 32, 1024), partial(engine.value, threads=threads)
    pairs = simulation.validation_pairs or enough_pairs(
        valuer, regions["quantile"], _NOISE * scale, most, stream.child("trial")
    )
    shocks, region = (
        np.vstack(list(regions.values())),
        np.repeat(list(regions), [len(r) for r in regions.values()]),
    )
    with progress(job.folder, "validate", pairs * len(shocks)) as advance:
        values = engine.value(shocks, pairs, stream, threads=threads, progress=advance)
    points = shocks_table(factors, shocks).assign(
        region=region, pairs=values.pairs, value=values.value, standard_error=values.standard_error
    )
    points = points.assign(**{PROXY + name: named.proxy.predict(shocks) for name, named in proxies.items()})
    store_accuracy(job, points, proxies, ["quantile", "real_world"])
