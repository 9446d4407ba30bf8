import math
from collections.abc import Callable, Iterable

from scrflow.case.model import (
    MODEL_SETTINGS,
    MODEL_TABLES,
    WORLD_SETTINGS,
    WORLD_TABLES,
    model_doubts,
    model_of,
    omitted_risks,
    world_of,
)
from scrflow.case.opening import PLAN_SETTINGS, batches_table, cash_flows_table, opening_plan, total_of
from scrflow.case.scenario_set import LARGEST_DISTANCE
from scrflow.market.streams import Stream
from scrflow.report import book_parts
from scrflow.store.stage import Job
from scrflow.tasks.artifacts import progress
from scrflow.tasks.runtime import runtime
from scrflow.tasks.stage import stage
from scrflow.valuation.model import Model
from scrflow.valuation.opening import Batch, value_opening

SETTINGS = (
    *MODEL_SETTINGS,
    *WORLD_SETTINGS,
    "capital.shock_opening_value",
    *PLAN_SETTINGS,
)
NEEDS = (*MODEL_TABLES, *WORLD_TABLES)


def value_batches(
    job: Job, numbers: Iterable[int], advance: Callable[[int], None] | None = None
) -> tuple[Model, list[Batch]]:
    config = job.config
    model = model_of(job, list(config.risks))
    draws = world_of(job).draw if config.capital.shock_opening_value else None
    stream = Stream(config.seed, "opening_value")
    return model, value_opening(model, numbers, opening_plan(config)[1], stream, draws, runtime().threads, advance)


@stage(SETTINGS, NEEDS, book_parts.opening)
def opening_value(job: Job) -> None:
    """Value the book at the valuation date, and test that no money leaks."""
    count, size = opening_plan(job.config)
    with progress(job.folder, "opening_value", count * size) as advance:
        model, batches = value_batches(job, range(count), advance)
    table = batches_table(model, batches)
    job.write("batches", table)
    job.doubt([*model_doubts(model), *omitted_risks(model)])
    if not model.portfolios:
        return

    job.write("cash_flows", flows := cash_flows_table(model, batches))
    leakage = total_of(table, "leakage")
    money_in = total_of(table, "assets").value + float(flows["present_value"][flows["flow"] == "premiums"].sum())
    # Daily steps in single precision are allowed a hundredth of a percent.
    passed = abs(leakage.value) <= LARGEST_DISTANCE * math.hypot(
        leakage.standard_error, 1e-4 * money_in / LARGEST_DISTANCE
    )
    detail = (
        f"Benefits, costs and profits less assets and premiums are worth {leakage.value:,.0f} "
        f"± {leakage.standard_error:,.0f}, or {leakage.value / (money_in or 1):.3%} of the money in."
    )
    job.check("leakage", passed, detail)
