"""What the later stages share: the real-world scenarios, the opening value and the headline proxy."""

import numpy as np
import pandas as pd

from scrflow.capital.estimate import LossDistribution, TailValues
from scrflow.capital.measures import Estimate
from scrflow.capital.model import CapitalModel
from scrflow.case.model import MARKET_SETTINGS, MARKET_TABLES
from scrflow.case.opening import total_of
from scrflow.case.position import discount_of
from scrflow.store.proxies import PROXY, headline_proxy
from scrflow.store.stage import Job
from scrflow.tasks.runtime import runtime
from scrflow.tasks.scenarios import shocks_of
from scrflow.tasks.scr.fit_proxies import FIT_STAGES

SETTINGS = (*MARKET_SETTINGS, "capital.level", "capital.horizon", "capital.proxy", "external.base_value")
NEEDS = (
    *MARKET_TABLES,
    *FIT_STAGES,
    "validate",
    "real_world_scenarios",
    "opening_value/batches",
    "tail_valuation",
    "precision",
)


def gathered(job: Job, name: str, further: str) -> pd.DataFrame:
    """A table, with the rows that the precision stage added to it."""
    return pd.concat([job.read(table) for table in (name, f"precision/{further}") if job.has(table)], ignore_index=True)


def tail_values(table: pd.DataFrame) -> TailValues:
    return TailValues(*(table[name].to_numpy() for name in (PROXY + "value", "value", "standard_error")))


def gather(job: Job) -> CapitalModel:
    (name, named), config = headline_proxy(job), job.config
    scenarios = gathered(job, "real_world_scenarios/scenarios", "scenarios")
    shocks = shocks_of(scenarios, named.factors)
    values = named.proxy.predict(shocks, threads=runtime().threads).reshape(scenarios["replicate"].nunique(), -1)

    discount = discount_of(job)
    if config.external:
        zero, given = np.zeros((1, len(named.factors))), config.external.base_value
        parts = np.array([named.proxy.predict(zero, k)[0] for k in range(len(named.components))])
        if isinstance(given, dict):
            parts = np.array([given[component] for component in named.components])
        elif given is not None:
            parts += (given - parts.sum()) / len(parts)
        opening = Estimate(given if isinstance(given, float) else float(parts.sum()))
    else:
        batches = gathered(job, "opening_value/batches", "batches")
        opening, parts = (
            total_of(batches),
            batches.groupby("component")["value"].mean().reindex(named.components, fill_value=0.0).to_numpy(),
        )

    if job.has("tail_valuation/scenarios"):
        distribution = LossDistribution(
            values, opening, discount, tail_values(gathered(job, "tail_valuation/scenarios", "tail"))
        )
    else:
        tested = job.read("validate/accuracy").set_index("proxy").loc[name]
        error = float(np.hypot(tested["error"], tested["noise"] / np.sqrt(tested["points"])))
        distribution = LossDistribution(values, opening, discount, proxy_error=error)
    return CapitalModel(
        name, named.proxy, named.factors, named.ranges, named.components, shocks, parts, distribution, runtime().threads
    )
