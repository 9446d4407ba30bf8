from dataclasses import asdict, replace

import numpy as np
import pandas as pd
from scipy import special

from scrflow.capital.estimate import LossDistribution
from scrflow.capital.precision import Doubling, tighten
from scrflow.capital.tail import scenarios_at, strata
from scrflow.case.model import WORLD_TABLES
from scrflow.case.opening import batches_table, opening_plan, total_of
from scrflow.inputs import limits
from scrflow.report import capital_parts
from scrflow.store.proxies import headline_proxy
from scrflow.store.stage import Job
from scrflow.tasks.runtime import runtime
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
    config, start, stream = job.config, evidence.gather(job), stream_of(job)
    named, level = headline_proxy(job)[1], config.capital.level
    tables = {"tail": [job.read("tail_valuation/scenarios")], "scenarios": [pd.DataFrame()]}
    pairs = int(tables["tail"][0]["pairs"].max())

    def rows(name: str) -> pd.DataFrame:
        return pd.concat(tables[name], ignore_index=True)

    def more_scenarios(now: LossDistribution) -> LossDistribution:
        replicates = len(now.values)
        tables["scenarios"].append(real_world_scenarios.draw_replicates(job, range(replicates, 2 * replicates)))
        values = named.proxy.predict(shocks_of(tables["scenarios"][-1], named.factors), threads=runtime().threads)
        return replace(now, values=np.vstack([now.values, values.reshape(replicates, -1)]))

    def more_tail(now: LossDistribution) -> LossDistribution:
        here = stream.child(f"tail-{len(tables['tail'])}")
        scores = special.ndtri(level) + 0.15 * (2 * strata(len(rows("tail")), here) - 1)
        chosen = scenarios_at(start.distribution.values.ravel(), scores)
        tables["tail"].append(
            tail_valuation.revalue(job, named, start.shocks[chosen], pairs, here).assign(scenario=chosen)
        )
        return replace(now, tail=evidence.tail_values(rows("tail")))

    def more_opening(now: LossDistribution) -> LossDistribution:
        done = rows("batches")["batch"].nunique()
        tables["batches"].append(batches_table(*opening_value.value_batches(job, range(done, 2 * done)), done))
        return replace(now, opening=total_of(rows("batches")))

    def scenarios_cost() -> int | None:
        # Drawing and predicting ten scenarios takes about as long as one inner pair.
        drawn = len(start.shocks) + sum(map(len, tables["scenarios"]))
        return drawn // 10 if 2 * drawn <= limits.SCENARIOS else None

    doublings = {
        "real_world_sampling": Doubling(scenarios_cost, more_scenarios),
        "proxy": Doubling(lambda: pairs * len(rows("tail")), more_tail),
    }
    if job.has("opening_value/batches"):
        tables["batches"] = [job.read("opening_value/batches")]
        size = opening_plan(config)[1]
        doublings["opening_value"] = Doubling(lambda: size * rows("batches")["batch"].nunique(), more_opening)

    rounds = tighten(start.distribution, doublings, level, config.simulation.tolerance or 1, config.simulation.budget)
    job.write("rounds", pd.DataFrame(map(asdict, rounds)))
    job.write_all({name: pd.concat(parts[1:]) for name, parts in tables.items() if parts[1:]})
