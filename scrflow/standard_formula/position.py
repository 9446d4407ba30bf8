"""An insurer's position, and what each of the formula's scenarios does to it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from scrflow._errors import InputError
from scrflow._records import Floats
from scrflow.products.portfolio import Portfolio
from scrflow.standard_formula import market
from scrflow.standard_formula.interest import Curves, shocked
from scrflow.standard_formula.revaluation import MarketShock
from scrflow.standard_formula.rules import Rules
from scrflow.valuation.holdings import BONDS, EQUITIES, UNRATED, Holdings
from scrflow.valuation.model import Model


@dataclass(frozen=True)
class Fund:
    """What a product's assets are invested in. Its holdings add up to 1."""

    holdings: Holdings
    value: float
    unit_linked: bool
    looked_through: bool

    @classmethod
    def of(cls, portfolio: Portfolio, invested: bool, currency: str, holdings: Holdings | None) -> "Fund":
        """Without ``holdings``: type 1 equity and exempt government bonds, in the product's own shares."""
        product, nothing = portfolio.product, np.full(2, np.nan)
        if holdings is None:
            unit = Holdings(
                kind=np.array(["equity_type1", "government_bond"], object),
                issuer=np.full(2, "", object),
                currency=np.full(2, currency, object),
                step=np.full(2, UNRATED),
                value=np.array([product.equity_share, 1 - product.equity_share]),
                duration=np.array([np.nan, product.bond_duration]),
                maturity=nothing,
                coupon=nothing,
            )
        else:
            unit = replace(holdings, value=holdings.value / holdings.value.sum())
        return cls(unit, float(portfolio.opening.assets) * invested, "fund" in product.needs, holdings is not None)


@dataclass(frozen=True)
class AssetShock:
    """``exposed`` is the value of the assets that it touches, and ``loss`` what they lose; funds included."""

    exposed: float
    loss: float
    own_loss: float
    on_book: MarketShock


@dataclass(frozen=True)
class Position:
    currency: str
    holdings: Holdings
    curves: Curves | None = None
    model: Model | None = None
    look_through: Mapping[str, Holdings] = field(default_factory=dict)

    @cached_property
    def funds(self) -> dict[str, Fund]:
        if self.model is None:
            return {}
        invested = not self.model.starts_in_one_year
        return {
            p.name: Fund.of(p, invested, self.currency, self.look_through.get(p.name)) for p in self.model.portfolios
        }

    @cached_property
    def everything(self) -> Holdings:
        """Own holdings and the funds', at their values."""
        return Holdings.joined(
            [
                self.holdings,
                *(replace(f.holdings, value=f.holdings.value * f.value) for f in self.funds.values()),
            ]
        )

    def asset_shocks(self, adjustment: float, rules: Rules) -> dict[str, AssetShock]:
        """Those scenarios that touch anything, by name."""
        falls: dict[str, Callable[[Holdings], Floats]] = {}
        curves, moved, held = self.curves, {}, self.everything
        if held.total(*BONDS) or self.funds:
            if curves is None:
                raise InputError("Bonds need a risk-free curve: give [market] curve = { file = ... }.")
            for direction in ("up", "down"):
                moved[f"interest_{direction}"] = after = shocked(curves, direction, rules)
                falls[f"interest_{direction}"] = partial(market.interest_falls, before=curves.basic, after=after.basic)
            falls["spread"] = partial(market.spread_falls, curve=curves.basic, rules=rules)
        if held.total(*EQUITIES):
            for name in market.EQUITY_CLASSES:
                falls[f"equity_{name}"] = partial(
                    market.equity_falls, equity_class=name, adjustment=adjustment, rules=rules
                )
        if held.total("property"):
            falls["property"] = lambda holdings: holdings.of_kind("property") * rules["property_shock"]
        for currency in sorted(set(held.currency) - {self.currency}):
            falls[f"currency_{currency}_down"] = down = partial(
                market.currency_falls, currency=currency, home=self.currency, rules=rules
            )
            falls[f"currency_{currency}_up"] = partial(_opposite, down)

        shocks = {}
        for name, fall in falls.items():
            everywhere = fall(held)
            by_fund = {key: float(fall(f.holdings) @ f.holdings.value) * bool(f.value) for key, f in self.funds.items()}
            if name in moved or (everywhere * held.value).any():
                own = float(everywhere[: len(self.holdings.value)] @ self.holdings.value)
                on_book = MarketShock(by_fund, moved[name].in_use if name in moved else None)
                shocks[name] = AssetShock(
                    float(held.value[everywhere != 0].sum()), float(everywhere @ held.value), own, on_book
                )
        return shocks

    def concentration(self, rules: Rules) -> tuple[float, Mapping[str, float]]:
        """Unit-linked assets are left out. Other funds count by name where they are looked through."""
        funds = [fund for fund in self.funds.values() if not fund.unit_linked]
        named = [replace(f.holdings, value=f.holdings.value * f.value) for f in funds if f.looked_through]
        spread_out = sum(fund.value for fund in funds if not fund.looked_through)
        return market.concentration(Holdings.joined([self.holdings, *named]), spread_out, rules)


def _opposite(fall: Callable[[Holdings], Floats], holdings: Holdings) -> Floats:
    return -fall(holdings)
