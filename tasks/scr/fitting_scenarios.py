from scrflow.case.world import WORLD_SETTINGS, WORLD_TABLES, world_of
from scrflow.report.sections import proxy_parts
from scrflow.store.proxies import ranges_table
from scrflow.store.stage import Job
from scrflow.tasks.scenarios import shocks_table, stream_of
from scrflow.tasks.stage import stage
from scrflow.valuation.design import over_ranges


@stage(
    [*WORLD_SETTINGS, "simulation.fitting_scenarios", "simulation.inner_pairs"],
    WORLD_TABLES,
    proxy_parts.ranges,
)
def fitting_scenarios(job: Job) -> None:
    """Spread scrambled Sobol points over each factor's range."""
    world = world_of(job)
    stream = stream_of(job)
    simulation = job.config.simulation
    ranges = world.fitting_ranges(stream.child("ranges"))
    shocks = over_ranges(simulation.fitting_scenarios, ranges, stream)
    job.write("ranges", ranges_table(world.names, ranges))
    job.write("scenarios", shocks_table(world.names, shocks).assign(region="range", pairs=simulation.inner_pairs))
