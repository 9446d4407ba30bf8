import pandas as pd

from scrflow.case.claims import claims_book, opening_reserve, stored_moments
from scrflow.config.schema import required
from scrflow.report.sections import claims_parts
from scrflow.risk_theory.frontier import best_shares, frontier
from scrflow.store.stage import Job
from scrflow.tasks.claims.ruin import NEEDS, SETTINGS
from scrflow.tasks.stage import stage

_OWN = ("claims.target_ruin_probability", "claims.cedant_risk_aversion", "claims.reinsurer_risk_aversion")


@stage([*SETTINGS, *_OWN], NEEDS, claims_parts.retentions)
def retentions(job: Job) -> None:
    """The best retentions, and what each form of treaty saves in capital for the profit ceded."""
    settings = required(job.config.claims, "claims")
    book = claims_book(job)
    gross = stored_moments(job)[0]
    reserve = opening_reserve(job)
    target = settings.target_ruin_probability

    points, for_target = frontier(book, gross, settings.level, reserve, target)
    job.write("frontier", pd.DataFrame(points))
    job.write("for_target", pd.DataFrame(for_target))

    aversions = (settings.cedant_risk_aversion, settings.reinsurer_risk_aversion)
    shares, caveats = best_shares(book, gross, reserve, target, *aversions)
    job.add_caveats(caveats)
    if shares:
        job.write("lines", pd.DataFrame({"line": [line.name for line in book.lines], **shares}))
