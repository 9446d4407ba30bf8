import numpy as np

from scrflow.capital.refinement import REGIONS, second_round
from scrflow.case.engine import ENGINE_SETTINGS, ENGINE_TABLES
from scrflow.case.world import WORLD_SETTINGS, WORLD_TABLES, world_of
from scrflow.config.schema import Config
from scrflow.store.proxies import ranges_of
from scrflow.store.stage import Job
from scrflow.tasks.runtime import runtime
from scrflow.tasks.scenarios import shocks_of, shocks_table, stream_of, value_in_chunks, values_of
from scrflow.tasks.stage import stage


def extra_count(config: Config) -> int:
    simulation = config.simulation
    return simulation.fitting_scenarios if simulation.extra_scenarios is None else simulation.extra_scenarios


@stage(
    [*WORLD_SETTINGS, "simulation.extra_scenarios", "simulation.fitting_scenarios", "simulation.inner_pairs"],
    [*WORLD_TABLES, "fitting_scenarios/ranges", "inner_valuation"],
)
def extra_scenarios(job: Job) -> None:
    """Place further fitting scenarios near the capital region and where the noise is high."""
    factors, ranges = ranges_of(job.read("fitting_scenarios/ranges"))
    first = job.read("inner_valuation")
    design = second_round(
        world_of(job),
        shocks_of(first, factors),
        values_of(first),
        ranges,
        extra_count(job.config),
        job.config.simulation.inner_pairs,
        stream_of(job),
        runtime().threads,
    )
    table = shocks_table(factors, design.shocks).assign(region=np.array(REGIONS)[design.region], pairs=design.pairs)
    job.write("scenarios", table.assign(scenario=table["scenario"] + len(first)))


@stage(ENGINE_SETTINGS, [*ENGINE_TABLES, "fitting_scenarios/ranges", "extra_scenarios"])
def extra_valuation(job: Job) -> None:
    """Value the further fitting scenarios."""
    factors, _ = ranges_of(job.read("fitting_scenarios/ranges"))
    value_in_chunks(job, job.read("extra_scenarios/scenarios"), factors)
