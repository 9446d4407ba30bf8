"""Everything that a valuation needs."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from scrflow._records import Floats
from scrflow.funds.holdings import Exposures, Holdings
from scrflow.market.curve import Curve
from scrflow.market.paths import Market
from scrflow.products.portfolio import Portfolio

Horizon = Literal["one_year", "instant"]
OWN_ASSETS, CLAIMS = "own_assets", "claims"
FIGURES = (
    "assets",
    "best_estimate",
    "reinsurance_recoverable",
    "future_profits",
    "cost_of_guarantees",
    "future_discretionary_benefits",
    "leakage",
)


@dataclass(frozen=True)
class Model:
    """``factors`` names the columns of a matrix of shocks, in order.

    Where the portfolios only represent a larger book, ``opening_gap`` is what its opening figures have beyond theirs.
    """

    market: Market
    portfolios: tuple[Portfolio, ...]
    factors: tuple[str, ...] = ()
    holdings: Holdings | None = None
    starts_in_one_year: bool = False
    horizon: Horizon = "one_year"
    control_variates: bool = True
    opening_gap: Floats | None = None
    """(portfolios, FIGURES)"""

    @property
    def start(self) -> int:
        return int(self.starts_in_one_year)

    @property
    def shock_date(self) -> int:
        return int(self.horizon == "one_year")

    @property
    def mass_lapse_year(self) -> int:
        """The shock date, counted from the book's start."""
        return max(self.shock_date - self.start, 0)

    @property
    def steps_per_year(self) -> int:
        return max((portfolio.basis.steps_per_year for portfolio in self.portfolios), default=1)

    @property
    def policy_steps(self) -> int:
        """The work of one path."""
        return sum(int(portfolio.policy_steps.sum()) for portfolio in self.portfolios)

    @property
    def years(self) -> int:
        return self.start + max((portfolio.years for portfolio in self.portfolios), default=1)

    @property
    def components(self) -> tuple[str, ...]:
        """The parts whose values add up to the available capital."""
        others = [OWN_ASSETS] * bool(self.holdings) + [CLAIMS] * (CLAIMS in self.factors)
        return (*(portfolio.name for portfolio in self.portfolios), *others)

    @property
    def horizon_discount(self) -> float:
        return float(self.market.discount(self.shock_date))

    @property
    def value_gap(self) -> Floats:
        """(portfolios,): the opening gap in future profits, at the shock date."""
        if self.opening_gap is None:
            return np.zeros(len(self.portfolios))
        return self.opening_gap[:, FIGURES.index("future_profits")] / self.horizon_discount

    @cached_property
    def exposures(self) -> Exposures | None:
        return None if self.holdings is None else Exposures(self.holdings, model_curve(self.market))


def model_curve(market: Market) -> Curve:
    """The curve that the model reprices: the given one, or else its own."""
    return market.curve or Curve.of_prices(market.discount)
