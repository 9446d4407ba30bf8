"""Policies that enter the projection together."""

from dataclasses import dataclass, replace

from scrflow.products.portfolio import Portfolio


@dataclass(frozen=True)
class Vintage:
    """Policies whose first projected year is ``start``."""

    portfolio: Portfolio
    start: int = 0
    is_new: bool = False

    @property
    def end(self) -> int:
        return self.start + self.portfolio.years

    @property
    def is_in_force(self) -> bool:
        return not (self.is_new or self.start)

    @property
    def reserve(self) -> float:
        """As its first year starts."""
        return float(self.portfolio.opening.assets)


def yearly_sales(portfolio: Portfolio, years: int, growth: float) -> list[Vintage]:
    vintages = []
    for year in range(years):
        points = replace(portfolio.points, count=portfolio.points.count * (1 + growth) ** year)
        vintages.append(Vintage(replace(portfolio, points=points), year, is_new=True))
    return vintages
