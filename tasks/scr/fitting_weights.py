import pandas as pd

from scrflow.capital.refinement import fitting_errors
from scrflow.store.proxies import ranges_of
from scrflow.store.stage import Job
from scrflow.tasks.runtime import runtime
from scrflow.tasks.scenarios import shocks_of, values_of
from scrflow.tasks.stage import stage

VALUATIONS = ("inner_valuation", "extra_valuation")


def valued_scenarios(job: Job) -> pd.DataFrame:
    return pd.concat([job.read(name) for name in VALUATIONS if job.has(name)], ignore_index=True)


@stage(needs=["fitting_scenarios/ranges", *VALUATIONS])
def fitting_weights(job: Job) -> None:
    """Model the inner noise, and weight each fitting scenario by it."""
    factors, ranges = ranges_of(job.read("fitting_scenarios/ranges"))
    table = valued_scenarios(job)
    errors, weights = fitting_errors(shocks_of(table, factors), values_of(table), ranges, runtime().threads)
    job.write("weights", table[["scenario"]].assign(modelled_error=errors, weight=weights))
