"""What each form of reinsurance saves in capital for the profit that it costs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from scrflow.risk_theory.book import ClaimsBook, Layer, Result, Treaties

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
    year, risks, claim = gross.result(level, _GRID), book.risks(), gross.any_claim(gross.lines)
    claims = sum(line.count.mean for line in book.lines)
    optimal = np.isfinite(risks.covariance).all() and (risks.costs > 0).all()

    def quota_share(cover: float) -> tuple[float, Result]:
        kept = risks.ceding(0.9 * cover * risks.costs.sum()) if optimal else np.full(len(book.lines), 1 - 0.9 * cover)
        treaties = [Treaties(quota_share=1 - share) for share in kept.tolist()]
        return float(kept @ risks.means / risks.means.sum()), book.under(treaties).result(level, _GRID)

    def excess_of_loss(cover: float) -> tuple[float, Result]:
        top, bottom = claim.largest((1 - level) / (10 * claims)), claim.moments[0] / 2
        layer = Layer(retention=top * (bottom / top) ** cover)
        return layer.retention, book.under([Treaties(excess_of_loss=layer)] * len(book.lines)).result(level, _GRID)

    def stop_loss(cover: float) -> tuple[float, Result]:
        layer = Layer(retention=(1 - cover) * year.claims.quantile(level) + cover * year.mean)
        return layer.retention, replace(gross, stop_loss=layer).after_stop_loss(year)

    return [Form(function.__name__, function) for function in (quota_share, excess_of_loss, stop_loss)]
