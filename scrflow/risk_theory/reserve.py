"""The risk reserve over several years: U(t) = (1 + interest)·U(t − 1) + premium(t) − claims(t)."""

from dataclasses import dataclass

import numpy as np

from scrflow._records import Floats
from scrflow.risk_theory.book import ClaimsBook
from scrflow.risk_theory.sampling import percentile_bands, probability

_MOST_PATHS = 200_000


@dataclass(frozen=True)
class Reserve:
    """``paths`` is (T + 1, n); ``mean`` (T + 1,) is exact."""

    paths: Floats
    mean: Floats

    def by_year(self) -> dict[str, Floats]:
        ruined = self.paths < -1e-9 * np.abs(self.paths).max()
        chances = [probability(so_far) for so_far in np.logical_or.accumulate(ruined)]
        return {
            "mean": self.mean,
            **{f"p{percentile:g}": band for percentile, band in percentile_bands(self.paths).items()},
            "ruined_so_far": np.array([chance.value for chance in chances]),
            "standard_error": np.array([chance.standard_error for chance in chances]),
        }


def risk_reserve(
    book: ClaimsBook,
    opening: float,
    years: int,
    growth: float,
    inflation: float,
    interest: float,
    paths: int,
    random: np.random.Generator,
) -> Reserve:
    """Growth adds claims and inflation raises each of them, from the second year; retentions are indexed.

    Each year is drawn from its own aggregate distribution, so the size of the book costs nothing.
    """
    paths = min(paths, _MOST_PATHS)
    reserve = np.full((years + 1, paths), opening, np.float64)
    mean = np.full(years + 1, opening, np.float64)
    result = None
    for t in range(years):
        if result is None or growth:
            result = book.grown((1 + growth) ** t).result(0.999, 1 << 18)
        prices = (1 + inflation) ** t
        reserve[t + 1] = (1 + interest) * reserve[t] + prices * (
            result.premium - result.claims.quantiles(random.random(paths))
        )
        mean[t + 1] = (1 + interest) * mean[t] + prices * (result.premium - result.mean)
    return Reserve(reserve, mean)
