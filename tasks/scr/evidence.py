"""What the later stages share: the capital model, read from the tables of the earlier ones."""

from dataclasses import fields

import pandas as pd

from scrflow.capital.estimate import LossDistribution, TailValues
from scrflow.capital.grouping_error import GroupingError
from scrflow.capital.measures import Estimate
from scrflow.capital.model import CapitalModel, given_opening, simulated_opening
from scrflow.capital.validation import Accuracy
from scrflow.case.grouping import OPENING_GAPS
from scrflow.case.market import MARKET_SETTINGS, MARKET_TABLES
from scrflow.case.opening import batch_figures
from scrflow.case.position import discount_of
from scrflow.store.proxies import PROXY, headline_proxy
from scrflow.store.stage import Job
from scrflow.tasks.runtime import runtime
from scrflow.tasks.scenarios import shocks_of
from scrflow.tasks.scr.fit_proxies import PROXY_TABLES

SETTINGS = (*MARKET_SETTINGS, "capital.level", "capital.horizon", "capital.proxy", "external.base_value")
NEEDS = (
    *MARKET_TABLES,
    *PROXY_TABLES,
    "validate",
    "real_world_scenarios",
    "opening_value/batches",
    "tail_valuation",
    OPENING_GAPS,
    "grouping_error",
    "precision",
)


def _with_further(job: Job, name: str, further: str) -> pd.DataFrame:
    """A table, with the rows that the precision stage added to it."""
    return pd.concat([job.read(table) for table in (name, f"precision/{further}") if job.has(table)], ignore_index=True)


def tail_values(table: pd.DataFrame) -> TailValues:
    return TailValues(*(table[name].to_numpy() for name in (PROXY + "value", "value", "standard_error")))


def accuracy_of(job: Job) -> dict[str, Accuracy]:
    """In the same region for every proxy: near the quantile, or else whatever the user's file offers."""
    rows = job.read("validate/accuracy").query("region in ('quantile', 'out_of_sample')").to_dict("records")
    return {row["proxy"]: Accuracy(*(row[field.name] for field in fields(Accuracy))) for row in rows}


def _grouping_error(job: Job, discount: float) -> GroupingError | None:
    if not job.has(OPENING_GAPS):
        return None
    opening = job.read(OPENING_GAPS).groupby("pair")["future_profits"].sum()
    return GroupingError.of(opening.to_numpy(), job.read("grouping_error/scenarios")["gap"].to_numpy(), discount)


def gather(job: Job) -> CapitalModel:
    name, named = headline_proxy(job)
    threads = runtime().threads
    scenarios = _with_further(job, "real_world_scenarios/scenarios", "scenarios")
    shocks = shocks_of(scenarios, named.factors)
    values = named.proxy.predict(shocks, threads=threads).reshape(scenarios["replicate"].nunique(), -1)

    opening: Estimate
    if external := job.config.external:
        opening, parts = given_opening(named.proxy, named.components, external.base_value)
    else:
        valued, batches = batch_figures(_with_further(job, "opening_value/batches", "batches"), ["value"])
        opening, parts = simulated_opening(dict(zip(valued, batches[:, :, 0].T, strict=True)), named.components)

    discount = discount_of(job)
    if job.has("tail_valuation/scenarios"):
        tail = tail_values(_with_further(job, "tail_valuation/scenarios", "tail"))
        distribution = LossDistribution(values, opening, discount, tail, grouping=_grouping_error(job, discount))
    else:
        distribution = LossDistribution(values, opening, discount, proxy_error=accuracy_of(job)[name].standard_error)
    return CapitalModel(
        name, named.proxy, named.factors, named.support, named.components, shocks, parts, distribution, threads
    )
