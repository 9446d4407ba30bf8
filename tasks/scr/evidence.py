"""What the later stages share: the capital model, read from the tables of the earlier ones."""

from dataclasses import fields, replace

import pandas as pd

from scrflow.capital.estimate import LossDistribution, TailValues
from scrflow.capital.given_tail import GivenTail
from scrflow.capital.grouping_error import GroupingError
from scrflow.capital.measures import Estimate
from scrflow.capital.model import CapitalModel, given_opening, simulated_opening
from scrflow.capital.validation import Accuracy
from scrflow.case.grouping import OPENING_GAPS
from scrflow.case.market import MARKET_SETTINGS, MARKET_TABLES
from scrflow.case.opening import batch_figures
from scrflow.case.position import discount_of
from scrflow.config.schema import required
from scrflow.store.proxies import PROXY, headline_proxy, tested_accuracy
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


def tail_values(table: pd.DataFrame, proxy: str = "value") -> TailValues:
    return TailValues(*(table[name].to_numpy() for name in (PROXY + proxy, "value", "standard_error")))


def _accuracy_in(job: Job, *regions: str) -> dict[str, Accuracy]:
    """Each proxy's in the worst of the ``regions``."""
    table = tested_accuracy(job)
    rows = table[table["region"].isin(regions)].sort_values("error", kind="stable").to_dict("records")
    worst = {row["proxy"]: Accuracy(*(row[field.name] for field in fields(Accuracy))) for row in rows}
    return {name: worst[name] for name in table["proxy"].unique()}


def accuracy_of(job: Job, distribution: LossDistribution) -> dict[str, Accuracy]:
    """Near the quantile if points there correct it, or else the worst that the user's file shows."""
    return _accuracy_in(job, "quantile", "tail") if distribution.tail else _accuracy_in(job, "out_of_sample", "tail")


def given_tail(job: Job, name: str, distribution: LossDistribution) -> GivenTail | None:
    points = job.read("validate/points").query("region == 'tail'")
    if points.empty:
        return None
    return GivenTail.of(distribution, tail_values(points, name), job.config.capital.level)


def _from_a_file(job: Job, name: str, plain: LossDistribution) -> LossDistribution:
    given = given_tail(job, name, plain)
    if given is None or given.near is None:
        return replace(plain, proxy_error=accuracy_of(job, plain)[name].standard_error)
    error = _accuracy_in(job, "out_of_sample")[name].standard_error
    # The tail points say nothing of the proxy at zero shocks, so an opening value read off it keeps its error.
    is_read_off = required(job.config.external, "external").base_value is None
    return replace(
        plain, tail=given.near, proxy_error=error, opening=plain.opening + Estimate(0.0, error * is_read_off)
    )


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
        distribution = _from_a_file(job, name, LossDistribution(values, opening, discount))
    return CapitalModel(
        name, named.proxy, named.factors, named.support, named.components, shocks, parts, distribution, threads
    )
