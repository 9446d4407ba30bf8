import pandas as pd

from scrflow.case.claims import CLAIMS_SETTINGS, CLAIMS_TABLES, claims_book, opening_reserve
from scrflow.config.schema import required
from scrflow.report.sections import claims_parts
from scrflow.risk_theory import reserve
from scrflow.risk_theory.ruin import ClassicalRuin
from scrflow.store.stage import Job
from scrflow.tasks.scenarios import stream_of
from scrflow.tasks.stage import stage

SETTINGS = (*CLAIMS_SETTINGS, "claims.opening_reserve", "claims.years", "claims.simulations", "seed")
NEEDS = (*CLAIMS_TABLES, "aggregate_claims/moments")


@stage([*SETTINGS, "claims.growth", "claims.inflation", "claims.interest"], NEEDS, claims_parts.reserve)
def risk_reserve(job: Job) -> None:
    """The net risk reserve over the years, with growth, inflation and interest."""
    settings = required(job.config.claims, "claims")
    result = reserve.risk_reserve(
        claims_book(job),
        opening_reserve(job),
        years=settings.years,
        growth=settings.growth,
        inflation=settings.inflation,
        interest=settings.interest,
        paths=settings.simulations,
        random=stream_of(job).generator(),
    )
    job.write("by_year", pd.DataFrame({"year": range(settings.years + 1), **result.by_year()}))


@stage(SETTINGS, NEEDS, claims_parts.ruin)
def ruin(job: Job) -> None:
    """Ruin in the classical model: for ever, and within finite horizons."""
    settings = required(job.config.claims, "claims")
    book = claims_book(job)
    result = ClassicalRuin.of(book, opening_reserve(job), settings.years, settings.simulations, stream_of(job))
    job.write("results", pd.DataFrame(result.figures))
    job.add_caveats(result.caveats)
    for check in result.checks:
        job.check(*check)
