import math

import numpy as np
import pandas as pd

from scrflow._errors import DataNote, ModelWarning
from scrflow.case.claims import claims_book
from scrflow.config.schema import required
from scrflow.report import claims_parts
from scrflow.risk_theory.frontier import forms
from scrflow.risk_theory.retention import borch
from scrflow.store.stage import Job
from scrflow.tasks.claims.ruin import NEEDS, SETTINGS, opening_reserve
from scrflow.tasks.stage import stage


@stage(
    [
        *SETTINGS,
        "claims.target_ruin_probability",
        "claims.cedant_risk_aversion",
        "claims.reinsurer_risk_aversion",
    ],
    NEEDS,
    claims_parts.retentions,
)
def retentions(job: Job) -> None:
    """The best retentions, and what each form of treaty saves in capital for the profit ceded."""
    settings, book, reserve = required(job.config.claims, "claims"), claims_book(job), opening_reserve(job)
    level, target, gross = (
        settings.level,
        settings.target_ruin_probability,
        job.read("aggregate_claims/moments").iloc[0],
    )
    profit, frontier, safe = gross["premium"] - gross["mean"], [], []
    for form in forms(book, max(level, 1 - target)):
        for retention, year in form.along():
            frontier.append(
                (
                    form.name,
                    retention,
                    profit - year.premium + year.mean,
                    gross["capital_at_risk"] - year.capital_at_risk(level),
                )
            )
        found = form.least_cover(reserve, target)
        safe.append(
            (
                form.name,
                *((found[0], profit - found[1].premium + found[1].mean) if found else (math.nan, math.nan)),
            )
        )
    job.write("frontier", pd.DataFrame(frontier, columns=["form", "retention", "profit_ceded", "capital_saved"]))
    job.write("for_target", pd.DataFrame(safe, columns=["form", "retention", "profit_ceded"]))

    risks = book.risks()
    if not (np.isfinite(risks.covariance).all() and (risks.costs > 0).all()):
        job.doubt(
            [
                ModelWarning(
                    "de Finetti's and Borch's retentions need finite variances and a reinsurer's loading, "
                    "so they are left out."
                )
            ]
        )
        return
    # At twice the expected profit over the variance, the cedant would as soon not write the business.
    cedant = settings.cedant_risk_aversion or 2 * risks.costs.sum() / risks.covariance.sum()
    reinsurer = settings.reinsurer_risk_aversion or cedant / 4
    if not (settings.cedant_risk_aversion and settings.reinsurer_risk_aversion):
        job.doubt(
            [
                DataNote(
                    "Borch's retentions use example risk aversions: "
                    f"{cedant:.3g} for the cedant and {reinsurer:.3g} for the reinsurer."
                )
            ]
        )
    kept = risks.for_ruin_probability(target, reserve + profit)
    table = {
        "line": [line.name for line in book.lines],
        "de_finetti": np.nan if kept is None else kept,
        **vars(borch(risks, cedant, reinsurer)),
    }
    job.write("lines", pd.DataFrame(table))
