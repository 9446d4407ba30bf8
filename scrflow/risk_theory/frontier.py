"""What each form of reinsurance saves in capital for the profit that it costs."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from scrflow._errors import Caveat, ModelWarning
from scrflow._records import Floats
from scrflow.risk_theory.book import ClaimsBook, Layer, Result, Treaties
from scrflow.risk_theory.retention import borch, risk_aversions
from scrflow.risk_theory.year import Moments

_GRID = 1 << 16
_POINTS = 9


@dataclass(frozen=True)
class Form:
    """A family of treaties, from the least cover at 0 to the most at 1. ``treaty`` gives the retention and the year."""

    name: str
    treaty: Callable[[float], tuple[float, Result]]

    def along(self) -> Iterator[tuple[float, Result]]:
        return (self.treaty(cover) for cover in np.linspace(0, 1, _POINTS).tolist())

    def least_cover(self, reserve: float, target: float) -> tuple[float, Result] | None:
        """With which the reserve and the premium fall short of a year's claims at most this often."""

        def is_safe(cover: float) -> bool:
            return self.treaty(cover)[1].capital_at_risk(1 - target) <= reserve

        covers = np.linspace(0, 1, _POINTS).tolist()
        if (high := next(filter(is_safe, covers), None)) is None:
            return None
        low = max(high - covers[1], 0)
        for _ in range(10 * (high > 0)):
            low, high = (low, (low + high) / 2) if is_safe((low + high) / 2) else ((low + high) / 2, high)
        return self.treaty(high)


def forms(book: ClaimsBook, level: float) -> list[Form]:
    """Each in place of the book's own treaties. Quota shares follow de Finetti where the variances exist."""
    gross = book.gross()
    year = gross.result(level, _GRID)
    risks = book.risks()
    claim = gross.any_claim(gross.lines)
    optimal = risks.can_be_optimised

    def quota_share(cover: float) -> tuple[float, Result]:
        kept = risks.ceding(0.9 * cover * risks.costs.sum()) if optimal else np.full(len(book.lines), 1 - 0.9 * cover)
        treaties = [Treaties(quota_share=1 - share) for share in kept.tolist()]
        return float(kept @ risks.means / risks.means.sum()), book.under(treaties).result(level, _GRID)

    def excess_of_loss(cover: float) -> tuple[float, Result]:
        top = claim.largest((1 - level) / (10 * book.expected_count))
        bottom = claim.moments[0] / 2
        layer = Layer(retention=top * (bottom / top) ** cover)
        return layer.retention, book.under([Treaties(excess_of_loss=layer)] * len(book.lines)).result(level, _GRID)

    def stop_loss(cover: float) -> tuple[float, Result]:
        layer = Layer(retention=(1 - cover) * year.claims.quantile(level) + cover * year.mean)
        return layer.retention, replace(gross, stop_loss=layer).after_stop_loss(year)

    return [Form(function.__name__, function) for function in (quota_share, excess_of_loss, stop_loss)]


@dataclass(frozen=True)
class Cover:
    """A treaty of one form. Its retention is NaN where none will do."""

    form: str
    retention: float
    profit_ceded: float


@dataclass(frozen=True)
class FrontierPoint(Cover):
    capital_saved: float


def frontier(
    book: ClaimsBook, gross: Moments, level: float, reserve: float, target: float
) -> tuple[list[FrontierPoint], list[Cover]]:
    """Points along each form, and its least cover that meets the ``target`` probability of ruin in a year."""
    points = []
    for_target = []
    for form in forms(book, max(level, 1 - target)):
        for retention, year in form.along():
            ceded = gross.expected_profit - year.expected_profit
            saved = gross.capital_at_risk - year.capital_at_risk(level)
            points.append(FrontierPoint(form.name, retention, ceded, saved))
        if found := form.least_cover(reserve, target):
            retention, year = found
            for_target.append(Cover(form.name, retention, gross.expected_profit - year.expected_profit))
        else:
            for_target.append(Cover(form.name, math.nan, math.nan))
    return points, for_target


def treaties_in_force(gross: Moments, net: Moments) -> FrontierPoint:
    ceded = gross.expected_profit - net.expected_profit
    return FrontierPoint("in force", math.nan, ceded, gross.capital_at_risk - net.capital_at_risk)


def best_shares(
    book: ClaimsBook,
    gross: Moments,
    reserve: float,
    target: float,
    cedant_aversion: float | None,
    reinsurer_aversion: float | None,
) -> tuple[dict[str, Floats], list[Caveat]]:
    """de Finetti's shares for the target and Borch's, each with an entry for every line."""
    risks = book.risks()
    if not risks.can_be_optimised:
        reason = "need finite variances and a reinsurer's loading"
        return {}, [ModelWarning(f"de Finetti's and Borch's retentions {reason}, so they are left out.")]
    cedant, reinsurer, caveats = risk_aversions(risks, cedant_aversion, reinsurer_aversion)
    kept = risks.for_ruin_probability(target, reserve + gross.expected_profit)
    de_finetti = np.full(len(book.lines), np.nan) if kept is None else kept
    return {"de_finetti": de_finetti, **vars(borch(risks, cedant, reinsurer))}, caveats
