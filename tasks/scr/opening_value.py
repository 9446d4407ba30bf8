from collections.abc import Callable, Iterable

from scrflow.case.fund_tables import fund_tables
from scrflow.case.model import MODEL_SETTINGS, MODEL_TABLES, model_caveats, model_of
from scrflow.case.opening import PLAN_SETTINGS, batches_table, cash_flows_table, opening_plan
from scrflow.case.world import WORLD_SETTINGS, WORLD_TABLES, world_of
from scrflow.market.streams import Stream
from scrflow.report.sections import book_parts, fund_parts
from scrflow.store.stage import Job
from scrflow.tasks.artifacts import progress
from scrflow.tasks.runtime import runtime
from scrflow.tasks.stage import stage
from scrflow.valuation.model import Model
from scrflow.valuation.omitted_risks import omitted_risks
from scrflow.valuation.opening import Batch, value_opening
from scrflow.valuation.opening_totals import leakage_check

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
    model = model_of(job, list(config.factors))
    draws = world_of(job).draw if config.capital.shock_opening_value else None
    stream = Stream(config.seed, "opening_value")
    return model, value_opening(model, numbers, opening_plan(config)[1], stream, draws, runtime().threads, advance)


@stage(SETTINGS, NEEDS, lambda run: [*book_parts.opening(run), *fund_parts.funds(run)])
def opening_value(job: Job) -> None:
    """Value the book at the valuation date, and test that no money leaks."""
    count, size = opening_plan(job.config)
    with progress(job.folder, "opening_value", count * size) as advance:
        model, batches = value_batches(job, range(count), advance)
    job.write("batches", batches_table(model, batches))
    job.add_caveats([*model_caveats(model), *omitted_risks(model)])
    if model.portfolios:
        job.write("cash_flows", cash_flows_table(model, batches))
        for name, table in fund_tables(model, batches).items():
            job.write(name, table)
        job.check(*leakage_check(model, batches))
