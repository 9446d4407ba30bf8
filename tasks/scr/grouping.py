import numpy as np

from scrflow.capital.tail import near_the_quantile, scenarios_at
from scrflow.case.grouping import OPENING_GAPS, grouping_tables
from scrflow.case.model import MODEL_SETTINGS, MODEL_TABLES, model_of, whole_model_of
from scrflow.report.sections import book_parts
from scrflow.store.proxies import headline_proxy
from scrflow.store.stage import Job
from scrflow.tasks.runtime import runtime
from scrflow.tasks.scenarios import shocks_of, shocks_table, stream_of
from scrflow.tasks.scr.fit_proxies import PROXY_TABLES
from scrflow.tasks.stage import stage
from scrflow.valuation.whole_book import gap_pairs, shocked_gaps


@stage([*MODEL_SETTINGS, "seed", "simulation.representatives"], MODEL_TABLES, book_parts.grouping)
def grouping(job: Job) -> None:
    """Choose the model points that stand for a large book, and measure what they miss at the valuation date."""
    tables, caveats = grouping_tables(job, whole_model_of(job), runtime().threads)
    job.write_all(tables)
    job.add_caveats(caveats)


@stage(
    [*MODEL_SETTINGS, "seed", "capital.proxy", "capital.level"],
    [*MODEL_TABLES, *PROXY_TABLES, "validate/accuracy", "real_world_scenarios/scenarios"],
)
def grouping_error(job: Job) -> None:
    """Value every policy, and the representatives, in scenarios around the quantile."""
    if not job.has(OPENING_GAPS):
        job.write("scenarios", shocks_table([], np.empty((0, 0))).assign(gap=0.0))
        return
    _, named = headline_proxy(job)
    threads = runtime().threads
    stream = stream_of(job)
    whole = whole_model_of(job, named.factors)
    scenarios = shocks_of(job.read("real_world_scenarios/scenarios"), named.factors)
    scores = near_the_quantile(gap_pairs(whole), stream, level=job.config.capital.level)
    rows = scenarios_at(named.proxy.predict(scenarios, threads=threads), scores)
    gaps = shocked_gaps(whole, model_of(job, named.factors), scenarios[rows], stream.child("paths"), threads)
    job.write("scenarios", shocks_table(named.factors, scenarios[rows]).assign(scenario=rows, gap=gaps.sum(axis=0)))
