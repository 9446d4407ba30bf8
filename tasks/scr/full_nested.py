import numpy as np

from scrflow.capital.real_world import REPLICATES, replicate_size
from scrflow.case.engine import ENGINE_SETTINGS, ENGINE_TABLES
from scrflow.case.world import WORLD_SETTINGS, WORLD_TABLES, world_of
from scrflow.store.stage import Job
from scrflow.tasks.runtime import runtime
from scrflow.tasks.scenarios import shocks_table, stream_of, value_in_chunks
from scrflow.tasks.stage import stage


@stage(
    [*ENGINE_SETTINGS, *WORLD_SETTINGS, "simulation.nested_scenarios", "simulation.nested_pairs"],
    [*ENGINE_TABLES, *WORLD_TABLES],
)
def full_nested(job: Job) -> None:
    """Value real-world scenarios of its own directly, with no proxy."""
    world = world_of(job)
    simulation = job.config.simulation
    size = replicate_size(simulation.nested_scenarios)
    shocks = world.replicates(range(REPLICATES), size, stream_of(job).child("world"), runtime().threads)
    design = shocks_table(world.names, shocks).assign(
        replicate=np.repeat(range(REPLICATES), size), pairs=simulation.nested_pairs
    )
    value_in_chunks(job, design, world.names)
