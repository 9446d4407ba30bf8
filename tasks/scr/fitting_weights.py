import numpy as np
import pandas as pd

from scrflow.capital.refinement import noise_of
from scrflow.proxies.noise import weights_for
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
    (factors, ranges), table = ranges_of(job.read("fitting_scenarios/ranges")), valued_scenarios(job)
    shocks, values = shocks_of(table, factors), values_of(table)
    variance = noise_of(shocks, values, ranges, runtime().threads).variance(shocks) / values.pairs
    job.write("weights", table[["scenario"]].assign(modelled_error=np.sqrt(variance), weight=weights_for(variance)))
