"""Everything that a valuation needs."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from scrflow.market.curve import Curve
from scrflow.market.scenarios import Market
from scrflow.products.portfolio import Portfolio
from scrflow.valuation.holdings import Exposures, Holdings

Horizon = Literal["one_year", "instant"]
OWN_ASSETS, CLAIMS = "own_assets", "claims"


@dataclass(frozen=True)
class Model:
    """``factors`` names the columns of a matrix of shocks, in order."""

    market: Market
    portfolios: tuple[Portfolio, ...]
    factors: tuple[str, ...] = ()
    holdings: Holdings | None = None
    starts_in_one_year: bool = False
    horizon: Horizon = "one_year"
    control_variates: bool = True

    @property
    def start(self) -> int:
        return int(self.starts_in_one_year)

    @property
    def shock_date(self) -> int:
        return int(self.horizon == "one_year")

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

    @cached_property
    def exposures(self) -> Exposures | None:
        return None if self.holdings is None else Exposures(self.holdings, model_curve(self.market))


def model_curve(market: Market) -> Curve:
    """The curve that the model reprices: the given one, or else CIR's own."""
    return market.curve or Curve.of_prices(market.discount)
