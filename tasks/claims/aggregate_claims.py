import math

import numpy as np
import pandas as pd

from scrflow._errors import ModelWarning
from scrflow.case.claims import CLAIMS_SETTINGS, CLAIMS_TABLES, claims_book, fit_lines, underwriting_loss
from scrflow.config.schema import required
from scrflow.projection.ruin import sample_quantile
from scrflow.report import claims_parts
from scrflow.risk_theory import aggregate
from scrflow.risk_theory.approximations import APPROXIMATIONS
from scrflow.risk_theory.book import ClaimsBook, Result
from scrflow.risk_theory.claims import Share
from scrflow.store.stage import Job
from scrflow.tasks.scenarios import stream_of
from scrflow.tasks.stage import stage


@stage(["claims.lines", "claims.structure"], ["inputs/claims"], claims_parts.fits)
def fit_claims(job: Job) -> None:
    """Fit severities and counts to the claims files, and rank them by AIC."""
    fits, doubts = fit_lines(job)
    job.write("fits", fits)
    job.doubt(doubts)


@stage([*CLAIMS_SETTINGS, "claims.simulations", "seed"], CLAIMS_TABLES, claims_parts.aggregate)
def aggregate_claims(job: Job) -> None:
    """A year's total claims, gross and net, by FFT, Panjer's recursion and simulation."""
    book, level = claims_book(job), required(job.config.claims, "claims").level
    sides = {"gross": book.gross()} | ({"net": book} if book.is_reinsured else {})
    moments, methods, curves = [], [], []
    for side, own in sides.items():
        result, rows = _three_ways(job, side, own)
        figures = (
            result.claims.quantile(level),
            result.shortfall(level),
            result.premium,
            result.capital_at_risk(level),
        )
        moments.append((side, result.mean, result.variance, result.skewness, *figures, result.claims.lost))
        methods += rows
        amounts = np.linspace(result.claims.quantile(1e-5), result.claims.quantile(1 - (1 - level) / 10), 400)
        curves.append(pd.DataFrame({"side": side, "amount": amounts, "survival": result.claims.survival(amounts)}))
    columns = [
        "side",
        "mean",
        "variance",
        "skewness",
        "quantile",
        "expected_shortfall",
        "premium",
        "capital_at_risk",
        "mass_lost",
    ]
    job.write("moments", pd.DataFrame(moments, columns=columns))
    job.write(
        "methods",
        pd.DataFrame(methods, columns=["side", "method", "quantile", "error", "precision", "mass_lost", "trusted"]),
    )
    job.write("distribution", pd.concat(curves))
    job.write("underwriting_loss", underwriting_loss(result))
    job.write("lines", _lines(book))


def _three_ways(job: Job, side: str, book: ClaimsBook) -> tuple[Result, list[tuple[object, ...]]]:
    settings, compounds = required(job.config.claims, "claims"), book.compounds()
    level, kept = settings.level, book.stop_loss.kept(Share()) if book.stop_loss else Share()
    before, grid = aggregate.distribution(compounds, level)
    result = book.after_stop_loss(Result(before, *aggregate.moments(compounds), book.premium()))
    exact, recursion = result.claims.quantile(level), aggregate.by_panjer(compounds, grid).shared(kept)
    rows: list[tuple[object, ...]] = [(side, "fft", exact, 0.0, grid.step, result.claims.lost, True)]
    job.check(
        f"{side}_mass_on_grid",
        before.lost < (1 - level) / 10,
        f"{before.lost:.2g} of the probability lies off the grid (limit {(1 - level) / 10:.2g}).",
    )

    # Rounding to a coarser step adds up to step²/4 of variance for each claim.
    margin, claims = before.quantile(level) - before.quantile(0.5), sum(c.count.mean for c in compounds)
    blur = (
        math.hypot(margin, 2.6 * recursion.step * math.sqrt(claims) / 2) - margin if recursion.step > grid.step else 0.0
    )
    gap = recursion.quantile(level) - exact
    rows.append((side, "panjer", exact + gap, gap, recursion.step, recursion.lost, True))
    job.check(
        f"{side}_panjer_agrees",
        abs(gap) <= 2 * recursion.step + blur,
        f"Its quantile is {gap:+,.4g} from FFT's, on a step of {recursion.step:.3g}.",
    )

    if (years := aggregate.affordable_years(compounds, settings.simulations)) >= 100:
        totals = kept.of(aggregate.simulated(compounds, years, stream_of(job).child(side).generator()))
        drawn = sample_quantile(totals, level)
        rows.append(
            (
                side,
                "simulation",
                drawn.value,
                drawn.value - exact,
                drawn.standard_error,
                math.nan,
                years * (1 - level) >= 10,
            )
        )
        # Kolmogorov's distance, at amounts between the grid's own, where rounding cannot matter.
        amounts = result.claims.quantiles(np.array([0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, level])) + grid.step / 2
        seen, expected = (totals[:, None] > amounts).mean(axis=0), result.claims.survival(amounts)
        nearby = np.abs(result.claims.survival(amounts - grid.step) - expected) * (result.claims.masses.max() < 1e-3)
        distance = float(
            ((np.abs(seen - expected) - nearby) / np.sqrt((expected * (1 - expected) + 1 / years) / years)).max()
        )
        job.check(
            f"{side}_simulation_agrees",
            distance <= 4.5,
            f"Over {years:,} simulated years the largest gap in probability is "
            f"{distance:.1f} standard errors (limit 4.5).",
        )
    else:
        job.doubt(
            [
                ModelWarning(
                    "There are too many claims to simulate one by one, so FFT is checked by Panjer's recursion alone."
                )
            ]
        )

    if not math.isfinite(result.skewness):
        job.doubt(
            [
                ModelWarning(
                    f"The {side} claims have no finite skewness, "
                    "so the normal-power and Wilson-Hilferty approximations do not apply."
                )
            ]
        )
    for name, (approximation, limit) in APPROXIMATIONS.items():
        value = result.mean + math.sqrt(max(result.variance, 0)) * approximation(level, result.skewness)
        value, trusted = (
            value if math.isfinite(value) else math.nan,
            abs(result.skewness) <= limit and not book.stop_loss,
        )
        rows.append((side, name, value, value - exact, math.nan, math.nan, trusted))
        if not trusted and math.isfinite(value):
            reason = (
                "a stop-loss cuts the distribution"
                if book.stop_loss
                else f"the skewness, {result.skewness:.2f}, is above {limit}"
            )
            job.doubt([ModelWarning(f"The {name} approximation of the {side} claims is outside its range: {reason}.")])
    return result, rows


def _lines(book: ClaimsBook) -> pd.DataFrame:
    """The gross variance splits into that of the claims' sizes, of a Poisson count, and of the count's own mixing."""
    rows, gross = [], book.gross()
    for line, net in zip(gross.lines, book.means(), strict=True):
        compound = gross.line_compound(line)
        n, (mean, second, _) = compound.count.mean, compound.claim.moments
        rows.append(
            (
                line.name,
                n,
                mean,
                n * mean,
                net,
                n * (second - mean**2),
                n * mean**2,
                (n * mean) ** 2 * compound.count.mixing_cumulants[0],
            )
        )
    return pd.DataFrame(
        rows,
        columns=[
            "line",
            "claims",
            "mean_claim",
            "gross",
            "net",
            "severity_variance",
            "count_variance",
            "structure_variance",
        ],
    )
