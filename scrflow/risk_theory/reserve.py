"""The risk reserve over several years: U(t) = (1 + interest)·U(t − 1) + premium(t) − claims(t)."""

from dataclasses import dataclass

import numpy as np

from scrflow._records import Floats
from scrflow.risk_theory.book import ClaimsBook


@dataclass(frozen=True)
class Reserve:
    """``paths`` is (T + 1, n); ``mean`` (T + 1,) is exact."""

    paths: Floats
    mean: Floats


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
    reserve, mean, result = (
        np.full((years + 1, paths), opening, np.float64),
        np.full(years + 1, opening, np.float64),
        None,
    )
    for t in range(years):
        if result is None or growth:
            result = book.grown((1 + growth) ** t).result(0.999, 1 << 18)
        prices = (1 + inflation) ** t
        reserve[t + 1] = (1 + interest) * reserve[t] + prices * (
            result.premium - result.claims.quantiles(random.random(paths))
        )
        mean[t + 1] = (1 + interest) * mean[t] + prices * (result.premium - result.mean)
    return Reserve(reserve, mean)
