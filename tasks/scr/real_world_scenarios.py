from collections.abc import Sequence

import numpy as np
import pandas as pd

from scrflow.capital.real_world import REPLICATES, marginal_of, replicate_size
from scrflow.case.world import WORLD_SETTINGS, WORLD_TABLES, estimation_of, real_world_caveats, world_of
from scrflow.market.streams import Stream
from scrflow.report.sections import capital_parts
from scrflow.store.stage import Job
from scrflow.tasks.runtime import runtime
from scrflow.tasks.stage import stage

SETTINGS = (*WORLD_SETTINGS, "simulation.real_world_scenarios")


def draw_replicates(job: Job, numbers: Sequence[int]) -> pd.DataFrame:
    world = world_of(job)
    size = replicate_size(job.config.simulation.real_world_scenarios)
    shocks = world.replicates(numbers, size, Stream(job.config.seed, "real_world_scenarios"), runtime().threads)
    return pd.DataFrame({"replicate": np.repeat(numbers, size), **dict(zip(world.names, shocks.T, strict=True))})


@stage(SETTINGS, WORLD_TABLES, capital_parts.real_world)
def real_world_scenarios(job: Job) -> None:
    """Draw the factors' joint real-world shocks."""
    estimation = estimation_of(job)
    world = estimation.world
    scenarios = draw_replicates(job, range(REPLICATES))
    job.write("scenarios", scenarios)
    marginals = [{"factor": name, **marginal_of(scenarios[name].to_numpy())} for name in world.names]
    job.write("marginals", pd.DataFrame(marginals))
    pairs = pd.MultiIndex.from_product([world.names] * 2, names=["first", "second"])
    job.write("correlations", pd.DataFrame({"correlation": world.copula.correlation.ravel()}, pairs).reset_index())
    job.add_caveats(real_world_caveats(estimation))
