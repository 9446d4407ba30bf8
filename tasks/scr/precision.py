from dataclasses import asdict

import pandas as pd

from scrflow._records import Floats, Integers
from scrflow.capital.estimate import TailValues
from scrflow.capital.precision import more_opening, more_scenarios, more_tail, tighten
from scrflow.case.opening import batch_figures, batches_table, opening_plan
from scrflow.case.world import WORLD_TABLES
from scrflow.inputs import limits
from scrflow.market.streams import Stream
from scrflow.report.sections import capital_parts
from scrflow.store.proxies import headline_proxy
from scrflow.store.stage import Job
from scrflow.tasks.scenarios import shocks_of, stream_of
from scrflow.tasks.scr import evidence, opening_value, real_world_scenarios, tail_valuation
from scrflow.tasks.stage import stage

_SETTINGS = (
    *evidence.SETTINGS,
    *opening_value.SETTINGS,
    *real_world_scenarios.SETTINGS,
    *tail_valuation.SETTINGS,
)


@stage(
    [*_SETTINGS, "simulation.tolerance", "simulation.budget"],
    [*evidence.NEEDS, *opening_value.NEEDS, *tail_valuation.NEEDS, *WORLD_TABLES],
    capital_parts.precision,
)
def precision(job: Job) -> None:
    """Add scenarios and paths until the SCR's interval meets the tolerance, or the budget is spent."""
    config = job.config
    level = config.capital.level
    model = evidence.gather(job)
    _, named = headline_proxy(job)
    pairs = int(job.read("tail_valuation/scenarios")["pairs"].max())
    further: dict[str, list[pd.DataFrame]] = {"tail": [], "scenarios": [], "batches": []}

    def draw(numbers: range) -> Floats:
        table = real_world_scenarios.draw_replicates(job, numbers)
        further["scenarios"].append(table)
        return model.proxy.predict(shocks_of(table, model.factors), threads=model.threads)

    def revalue(rows: Integers, stream: Stream) -> TailValues:
        table = tail_valuation.revalue(job, named, model.shocks[rows], pairs, stream).assign(scenario=rows)
        further["tail"].append(table)
        return evidence.tail_values(table)

    def value_opening(numbers: range) -> Floats:
        table = batches_table(*opening_value.value_batches(job, numbers), numbers.start)
        further["batches"].append(table)
        return _values(table)

    doublings = {
        "real_world_sampling": more_scenarios(draw, limits.SCENARIOS),
        "proxy": more_tail(model.distribution.values.ravel(), revalue, pairs, level, stream_of(job)),
    }
    if job.has("opening_value/batches"):
        _, size = opening_plan(config)
        doublings["opening_value"] = more_opening(_values(job.read("opening_value/batches")), value_opening, size)

    rounds = tighten(model.distribution, doublings, level, config.simulation.tolerance or 1, config.simulation.budget)
    job.write("rounds", pd.DataFrame(map(asdict, rounds)))
    job.write_all({name: pd.concat(tables) for name, tables in further.items() if tables})


def _values(batches: pd.DataFrame) -> Floats:
    return batch_figures(batches, ["value"])[1][:, :, 0]
