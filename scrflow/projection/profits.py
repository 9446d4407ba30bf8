"""The simulated profits, their sources, and the identities that they must obey."""

from dataclasses import dataclass

import numpy as np

from scrflow._records import Floats
from scrflow.products.accounts import PROFIT_SOURCES
from scrflow.risk_theory.checks import Check

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Profits:
    """``sources`` is (PROFIT_SOURCES, T, n); the rest are (T, n). ``growth`` is that of the free capital."""

    profit: Floats
    reserve: Floats
    growth: Floats
    sources: Floats

    def _by_source(self) -> dict[str, Floats]:
        return dict(zip(PROFIT_SOURCES, self.sources, strict=True)) | {"profit": self.profit}

    def by_year(self) -> dict[str, dict[str, Floats]]:
        return {source: _statistics(amounts) for source, amounts in self._by_source().items()}

    def totals(self) -> dict[str, dict[str, Floats]]:
        """Over all the years, not discounted."""
        return {source: _statistics(amounts.sum(axis=0)) for source, amounts in self._by_source().items()}

    def sources_add_up(self) -> Check:
        gap = np.abs(self.sources.sum(axis=0) - self.profit).max()
        size = max(self.reserve.max(), np.abs(self.profit).max(), 1)
        paths = self.profit.shape[1]
        detail = f"On all {paths:,} paths and in every year they differ from the profit by at most {gap:.2g}."
        return Check("profit_sources_add_up", gap <= _ROUNDING * size, detail)


def _statistics(amounts: Floats) -> dict[str, Floats]:
    """Over the paths, which are the last axis."""
    return {
        "mean": amounts.mean(axis=-1),
        "standard_error": amounts.std(axis=-1, ddof=1) / np.sqrt(amounts.shape[-1]),
        "sd": amounts.std(axis=-1),
    }
