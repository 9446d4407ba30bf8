from scrflow.case.engine import ENGINE_SETTINGS, ENGINE_TABLES
from scrflow.store.proxies import ranges_of
from scrflow.store.stage import Job
from scrflow.tasks.scenarios import value_in_chunks
from scrflow.tasks.stage import stage


@stage(ENGINE_SETTINGS, [*ENGINE_TABLES, "fitting_scenarios"])
def inner_valuation(job: Job) -> None:
    """Value each fitting scenario on its own antithetic risk-neutral paths."""
    factors, _ = ranges_of(job.read("fitting_scenarios/ranges"))
    value_in_chunks(job, job.read("fitting_scenarios/scenarios"), factors)
