"""What history says of the SCR, through the proxy."""

from collections.abc import Callable
from dataclasses import asdict

import numpy as np
import pandas as pd

from scrflow._records import Floats
from scrflow.capital.history import parameter_error as bootstrap
from scrflow.capital.history import replay as past
from scrflow.capital.history.judgements import judgements, origin_of
from scrflow.capital.history.trials import SCENARIOS, Trials
from scrflow.case.position import discount_of, result_of
from scrflow.case.risk_tests import past_shocks
from scrflow.case.world import WORLD_SETTINGS, WORLD_TABLES, estimation_of
from scrflow.market.streams import Stream
from scrflow.report.sections import uncertainty_parts
from scrflow.store.proxies import NamedProxy, headline_proxy
from scrflow.store.stage import Job
from scrflow.tasks.runtime import runtime
from scrflow.tasks.scr import evidence
from scrflow.tasks.scr.fit_proxies import PROXY_TABLES
from scrflow.tasks.stage import stage

_SETTINGS = (*evidence.SETTINGS, *WORLD_SETTINGS)
_NEEDS = (*WORLD_TABLES, *PROXY_TABLES, "validate", "capital/results")


def _loss(job: Job, named: NamedProxy) -> Callable[[Floats], Floats]:
    return past.loss_by(named.proxy.predict, result_of(job, "available_capital").value, discount_of(job))


@stage(_SETTINGS, [*_NEEDS, "real_world_scenarios/marginals"], uncertainty_parts.replay)
def replay(job: Job) -> None:
    """What each past year would cost today's book."""
    _, named = headline_proxy(job)
    medians = job.read("real_world_scenarios/marginals")["median"].to_numpy()
    found = past.replay(past_shocks(job), named.factors, medians, _loss(job, named), named.support.ranges)
    if not len(found.years):
        return
    years = {"year": found.years, "loss": found.losses, "share_of_scr": found.shares_of(result_of(job, "scr").value)}
    job.write(
        "years", pd.DataFrame(years | {"known": found.is_known.sum(axis=1), "extrapolated": found.is_extrapolated})
    )
    cells = pd.MultiIndex.from_product([found.years, named.factors], names=["year", "factor"])
    columns = {"shock": found.shocks, "known": found.is_known, "loss": found.alone}
    job.write("shocks", pd.DataFrame({name: x.ravel() for name, x in columns.items()}, cells).reset_index())


@stage(
    [*_SETTINGS, "simulation.resamples", "simulation.real_world_scenarios"], _NEEDS, uncertainty_parts.parameter_error
)
def parameter_error(job: Job) -> None:
    """The SCR on resampled histories, and its answer to each judgement."""
    config = job.config
    estimation = estimation_of(job)
    stream = Stream(config.seed, "parameter_error")
    count = min(SCENARIOS, config.simulation.real_world_scenarios)
    trials = Trials(estimation.world, _loss(job, headline_proxy(job)[1]), config.capital.level, stream, count)
    origins = [(risk.name, origin_of(risk), risk.name in estimation.estimated) for risk in estimation.world.risks]
    job.write("origins", pd.DataFrame(origins, columns=["factor", "origin", "resampled"]))
    columns = ["kind", "subject", "assumed", "trial", "change"]
    job.write("judgements", pd.DataFrame(map(asdict, judgements(estimation, trials)), columns=columns))
    if not estimation.sources:
        return
    scr = result_of(job, "scr").value
    resamples = config.simulation.resamples
    error = bootstrap.parameter_error(estimation, trials, scr, resamples, stream.child("blocks"), runtime().threads)
    columns = ["years", "standard_error", "low", "high"]
    figures = [
        (each.years, each.standard_error, *each.interval) for each in (error.together, *error.by_source.values())
    ]
    job.write("interval", pd.DataFrame(figures[:1], columns=columns))
    job.write(
        "sources", pd.DataFrame(figures[1:], pd.Index(list(error.by_source), name="source"), columns).reset_index()
    )
    job.write("draws", pd.DataFrame({"resample": np.arange(resamples), "scr": error.together.draws}))
