from scrflow.case.calibration import market_of
from scrflow.case.model import MARKET_SETTINGS, MARKET_TABLES
from scrflow.case.scenario_set import fans_table, martingale_checks
from scrflow.report import market_parts
from scrflow.store.stage import Job
from scrflow.tasks.runtime import runtime
from scrflow.tasks.scenarios import stream_of
from scrflow.tasks.stage import stage


@stage(["seed", *MARKET_SETTINGS], [*MARKET_TABLES, "inputs/model_points"], market_parts.martingales)
def scenario_checks(job: Job) -> None:
    """Test that the risk-neutral paths reprice bonds and equity, over the book's life."""
    market = market_of(job)
    stream = stream_of(job)
    years = int(job.read("inputs/model_points")["years"].max()) + 1 if job.has("inputs/model_points") else 10
    table, checks = martingale_checks(market, years, stream, runtime().threads)
    job.write("martingales", table)
    for check in checks:
        job.check(*check)
    job.write("fans", fans_table(market, years, stream.child("fans")))
