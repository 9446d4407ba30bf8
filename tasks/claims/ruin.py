import math

import numpy as np
import pandas as pd

from scrflow._errors import DataNote, ModelWarning
from scrflow.case.claims import CLAIMS_SETTINGS, CLAIMS_TABLES, claims_book
from scrflow.config.schema import required
from scrflow.projection.ruin import probability
from scrflow.report import claims_parts
from scrflow.risk_theory import reserve
from scrflow.risk_theory.ruin import RiskProcess
from scrflow.store.stage import Job
from scrflow.tasks.project.net_asset_value import PERCENTILES
from scrflow.tasks.scenarios import stream_of
from scrflow.tasks.stage import stage

SETTINGS = (*CLAIMS_SETTINGS, "claims.opening_reserve", "claims.years", "claims.simulations", "seed")
NEEDS = (*CLAIMS_TABLES, "aggregate_claims/moments")


def opening_reserve(job: Job) -> float:
    given = required(job.config.claims, "claims").opening_reserve
    return max(float(job.read("aggregate_claims/moments")["capital_at_risk"].iloc[-1]), 0.0) if given is None else given


@stage([*SETTINGS, "claims.growth", "claims.inflation", "claims.interest"], NEEDS, claims_parts.reserve)
def risk_reserve(job: Job) -> None:
    """The net risk reserve over the years, with growth, inflation and interest."""
    settings, opening = required(job.config.claims, "claims"), opening_reserve(job)
    economy, paths = (
        (settings.growth, settings.inflation, settings.interest),
        min(settings.simulations, 200_000),
    )
    result = reserve.risk_reserve(
        claims_book(job), opening, settings.years, *economy, paths, stream_of(job).generator()
    )
    chances = [
        probability(ruined)[0] for ruined in np.logical_or.accumulate(result.paths < -1e-9 * np.abs(result.paths).max())
    ]
    bands = {
        f"p{p:g}": band for p, band in zip(PERCENTILES, np.percentile(result.paths, PERCENTILES, axis=1), strict=True)
    }
    ruin_columns = {
        "ruined_so_far": [c.value for c in chances],
        "standard_error": [c.standard_error for c in chances],
    }
    job.write(
        "by_year",
        pd.DataFrame({"year": range(settings.years + 1), "mean": result.mean, **bands, **ruin_columns}),
    )


@stage(SETTINGS, NEEDS, claims_parts.ruin)
def ruin(job: Job) -> None:
    """Ruin in the classical model: for ever, and within finite horizons."""
    settings, book, opening, rows = (
        required(job.config.claims, "claims"),
        claims_book(job),
        opening_reserve(job),
        [],
    )
    if book.stop_loss or not all(compound.count.is_poisson for compound in book.compounds()):
        job.doubt(
            [
                ModelWarning(
                    "The classical ruin figures take the counts as Poisson and leave out any stop-loss. "
                    "The risk reserve has both."
                )
            ]
        )
    for side, own in ({"gross": book.gross()} | ({"net": book} if book.is_reinsured else {})).items():
        process = RiskProcess(sum(line.count.mean for line in own.lines), own.any_claim(own.lines), own.premium())
        coefficient, (low, high) = process.adjustment_coefficient(), process.ruin_bounds(opening)
        figures = {
            "opening_reserve": (opening, 0.0),
            "loading": (process.loading, 0.0),
            "ruin_probability": ((low + high) / 2, (high - low) / 2),
        }
        if coefficient:
            bound = math.exp(-coefficient * opening)
            figures |= {
                "adjustment_coefficient": (coefficient, 0.0),
                "lundberg_bound": (bound, 0.0),
                "cramer": (process.cramer_constant(coefficient) * bound, 0.0),
            }
            job.check(
                f"{side}_lundberg_holds",
                low <= bound + 1e-9,
                f"The numerical probability, {low:.4g} to {high:.4g}, against the bound of {bound:.4g}.",
            )
        elif process.loading <= 0:
            job.doubt(
                [
                    ModelWarning(
                        f"The {side} premium does not exceed the expected claims, so ruin is certain in the end."
                    )
                ]
            )
        elif process.claim.exponential_limit == 0:
            job.doubt(
                [
                    ModelWarning(
                        f"The {side} claims have a heavy tail, "
                        "so there is no adjustment coefficient and no Lundberg bound."
                    )
                ]
            )
        if (paths := int(min(settings.simulations, 3e7 / (process.rate * settings.years + 20)))) >= 1000:
            times = process.ruin_times(opening, settings.years, paths, stream_of(job).child(side).generator())
            for years in sorted({1, 5, 10, settings.years} & set(range(settings.years + 1))):
                chance, _ = probability(times <= years)
                figures[f"within_{years}"] = chance.value, chance.standard_error
        else:
            job.doubt(
                [
                    DataNote(
                        "There are too many claims to follow one by one, "
                        "so finite horizons are judged at year ends only."
                    )
                ]
            )
        rows += [(side, name, *pair) for name, pair in figures.items()]
    job.write("results", pd.DataFrame(rows, columns=["side", "figure", "value", "error"]))
