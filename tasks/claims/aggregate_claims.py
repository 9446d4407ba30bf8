import pandas as pd

from scrflow.case.claims import CLAIMS_SETTINGS, CLAIMS_TABLES, band_caveats, claims_book, fit_lines, underwriting_loss
from scrflow.config.schema import required
from scrflow.report.sections import claims_parts
from scrflow.risk_theory.year import ClaimsYear, line_figures
from scrflow.store.stage import Job
from scrflow.tasks.scenarios import stream_of
from scrflow.tasks.stage import stage


@stage(["claims.lines", "claims.structure"], ["inputs/claims"], claims_parts.fits)
def fit_claims(job: Job) -> None:
    """Fit severities and counts to the claims files, and rank them by AIC."""
    fits, caveats = fit_lines(job)
    job.write("fits", fits)
    job.add_caveats(caveats)


@stage([*CLAIMS_SETTINGS, "claims.simulations", "seed"], CLAIMS_TABLES, claims_parts.aggregate)
def aggregate_claims(job: Job) -> None:
    """A year's total claims, gross and net, by FFT, Panjer's recursion and simulation."""
    settings = required(job.config.claims, "claims")
    book = claims_book(job)
    years = [
        ClaimsYear(side, own, settings.level, settings.simulations, stream_of(job).child(side).generator())
        for side, own in book.sides().items()
    ]
    job.write("moments", pd.DataFrame([year.moments() for year in years]))
    job.write("methods", pd.DataFrame([method for year in years for method in year.methods]))
    job.write("distribution", pd.concat(pd.DataFrame({"side": year.side, **year.survival_curve()}) for year in years))
    job.write("underwriting_loss", underwriting_loss(years[-1].result))
    job.write("lines", pd.DataFrame(line_figures(book)))
    job.add_caveats(band_caveats(job))
    for year in years:
        job.add_caveats(year.caveats)
        for check in year.checks:
            job.check(*check)
