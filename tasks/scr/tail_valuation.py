from collections.abc import Callable
from functools import partial

import pandas as pd

from scrflow._records import Floats
from scrflow.capital.tail import scenarios_at, tail_scores
from scrflow.capital.validation import tail_pairs
from scrflow.case.engine import ENGINE_SETTINGS, ENGINE_TABLES, engine_of
from scrflow.market.streams import Stream
from scrflow.store.proxies import PROXY, NamedProxy, headline_proxy
from scrflow.store.stage import Job
from scrflow.tasks.artifacts import progress
from scrflow.tasks.runtime import runtime
from scrflow.tasks.scenarios import shocks_of, shocks_table, stream_of
from scrflow.tasks.scr.fit_proxies import PROXY_TABLES
from scrflow.tasks.stage import stage

SETTINGS = (
    *ENGINE_SETTINGS,
    "capital.proxy",
    *(f"simulation.{size}" for size in ("tail_scenarios", "tail_pairs", "fitting_scenarios", "inner_pairs")),
)
NEEDS = (*ENGINE_TABLES, *PROXY_TABLES, "validate/accuracy", "real_world_scenarios/scenarios")


def revalue(
    job: Job,
    named: NamedProxy,
    shocks: Floats,
    pairs: int,
    stream: Stream,
    advance: Callable[[int], None] | None = None,
) -> pd.DataFrame:
    values = engine_of(job, named.factors).value(shocks, pairs, stream, threads=runtime().threads, progress=advance)
    table = shocks_table(named.factors, shocks).assign(
        pairs=values.pairs, value=values.value, standard_error=values.standard_error
    )
    return table.assign(**{PROXY + "value": named.proxy.predict(shocks)})


@stage(SETTINGS, NEEDS)
def tail_valuation(job: Job) -> None:
    """Revalue, by nested simulation, the real-world scenarios that the proxy ranks around the quantile."""
    _, named = headline_proxy(job)
    simulation = job.config.simulation
    stream = stream_of(job)
    threads = runtime().threads
    scenarios = shocks_of(job.read("real_world_scenarios/scenarios"), named.factors)
    values = named.proxy.predict(scenarios, threads=threads)
    rows = scenarios_at(values, tail_scores(simulation.tail_scenarios, stream))
    valuer = partial(engine_of(job, named.factors).value, threads=threads)
    pairs = simulation.tail_pairs or tail_pairs(
        valuer, scenarios[rows], values, simulation.fitting_pairs, stream.child("trial")
    )
    with progress(job.folder, "tail_valuation", pairs * len(rows)) as advance:
        job.write("scenarios", revalue(job, named, scenarios[rows], pairs, stream, advance).assign(scenario=rows))
