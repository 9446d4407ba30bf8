from scrflow.case.market import MARKET_SETTINGS, MARKET_TABLES, market_of
from scrflow.case.scenario_set import QUOTES, fans_table, martingales, option_prices, trial_of
from scrflow.report.sections import market_parts
from scrflow.store.stage import Job
from scrflow.tasks.runtime import runtime
from scrflow.tasks.scenarios import stream_of
from scrflow.tasks.stage import stage


@stage(["seed", *MARKET_SETTINGS], [*MARKET_TABLES, *QUOTES.values(), "inputs/model_points"], market_parts.tests)
def scenario_checks(job: Job) -> None:
    """Test that the risk-neutral paths reprice bonds, equity and options."""
    market = market_of(job)
    trial = trial_of(market, stream_of(job), runtime().threads)
    years = int(job.read("inputs/model_points")["years"].max()) + 1 if job.has("inputs/model_points") else 10
    tests = {"martingales": martingales(trial, years), "options": option_prices(job, trial)}
    for name, (table, checks) in tests.items():
        job.write(name, table)
        for check in checks:
            job.check(*check)
    job.write("fans", fans_table(market, years, trial.stream.child("fans")))
