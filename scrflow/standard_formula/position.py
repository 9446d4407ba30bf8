"""An insurer's position, and what each of the formula's market scenarios does to it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from scrflow._errors import InputError
from scrflow._records import Floats
from scrflow.funds.fund import Fund
from scrflow.funds.holdings import BONDS, CREDIT_BONDS, EQUITIES, UNRATED, Holdings
from scrflow.products.portfolio import Portfolio
from scrflow.products.product import Product
from scrflow.standard_formula import market
from scrflow.standard_formula.interest import Curves, shocked
from scrflow.standard_formula.revaluation import MarketShock
from scrflow.standard_formula.rules import Rules
from scrflow.valuation.model import Model

Falls = Callable[[Holdings], Floats]
"""The share of each holding that a scenario takes away."""


@dataclass(frozen=True)
class Backing:
    """The assets behind some ``products``, at their values. They are ``known`` from a file, or else only assumed."""

    products: tuple[Portfolio, ...]
    holdings: Holdings
    known: bool

    @property
    def value(self) -> float:
        return float(self.holdings.value.sum())

    @property
    def has_unit_linked(self) -> bool:
        return any(each.product.is_unit_linked for each in self.products)

    @property
    def is_the_policyholders_risk(self) -> bool:
        return all(each.product.is_unit_linked and each.product.without_guarantees() is None for each in self.products)


@dataclass(frozen=True)
class AssumedFund:
    """For a product without a fund: what its assets are, and what the valuation takes them to be. Each adds up to 1."""

    holdings: Holdings
    modelled: Holdings
    value: float

    @classmethod
    def of(cls, portfolio: Portfolio, invested: bool, currency: str, holdings: Holdings | None) -> "AssumedFund":
        product = portfolio.product
        modelled = _modelled_fund(product, currency)
        return cls(
            holdings=modelled if holdings is None else holdings.scaled(1 / holdings.value.sum()),
            modelled=modelled,
            value=portfolio.opening_assets * invested,
        )

    @property
    def looked_through(self) -> bool:
        return self.holdings is not self.modelled

    def fall(self, falls: Falls) -> float:
        return float(falls(self.holdings) @ self.holdings.value) * bool(self.value)

    def modelled_fall(self, scenario: str, falls: Falls) -> float:
        """As far as the valuation's own fund, of equity and risk-free bonds, stands for the real one."""
        if scenario.startswith("interest"):
            return float(falls(self.modelled) @ self.modelled.value) * bool(self.value)
        if scenario.startswith("equity") and (held := self.holdings.total(*EQUITIES)):
            return self.fall(falls) * min(self.modelled.total(*EQUITIES) / held, 1.0)
        return 0.0


def _modelled_fund(product: Product, currency: str) -> Holdings:
    """Type 1 equity and exempt government bonds, in the product's own shares."""
    nothing = np.full(2, np.nan)
    return Holdings(
        kind=np.array(["equity_type1", "government_bond"], object),
        issuer=np.full(2, "", object),
        currency=np.full(2, currency, object),
        step=np.full(2, UNRATED),
        value=np.array([product.equity_share, 1 - product.equity_share]),
        duration=np.array([np.nan, product.bond_duration]),
        maturity=nothing,
        coupon=nothing,
    )


@dataclass(frozen=True)
class AssetShock:
    """``exposed`` is the value of the assets that it touches, and ``loss`` what they lose; funds included.

    The ``modelled`` figures are those that the internal model's engine can feel, and name only the funds that differ.
    """

    exposed: float
    loss: float
    own_loss: float
    modelled_own_loss: float
    on_book: MarketShock
    modelled_on_book: MarketShock


@dataclass(frozen=True)
class Position:
    currency: str
    holdings: Holdings
    curves: Curves | None = None
    model: Model | None = None
    look_through: Mapping[str, Holdings] = field(default_factory=dict)

    @property
    def portfolios(self) -> tuple[Portfolio, ...]:
        return self.model.portfolios if self.model else ()

    @property
    def funds(self) -> tuple[Fund, ...]:
        return self.model.funds if self.model else ()

    @cached_property
    def assumed(self) -> dict[str, AssumedFund]:
        """By product, for those without a fund."""
        invested = not (self.model and self.model.starts_in_one_year)
        return {
            each.name: AssumedFund.of(each, invested, self.currency, self.look_through.get(each.name))
            for each in self.portfolios
            if each.product.backed_by is None
        }

    @cached_property
    def backings(self) -> list[Backing]:
        """All the assets behind the book."""
        backings = [
            Backing((each,), assumed.holdings.scaled(assumed.value), assumed.looked_through)
            for each in self.portfolios
            if (assumed := self.assumed.get(each.name))
        ]
        model = self.model
        return backings + [Backing(tuple(model.backed_by(fund)), fund.holdings, True) for fund in self.funds if model]

    @cached_property
    def everything(self) -> Holdings:
        """Own holdings and those behind the book."""
        return Holdings.joined([self.holdings, *(backing.holdings for backing in self.backings)])

    def asset_shocks(self, adjustment: float, rules: Rules) -> dict[str, AssetShock]:
        """Those scenarios that touch anything, by name."""
        held = self.everything
        falls: dict[str, Falls] = {}
        moved: dict[str, Curves] = {}
        if held.total(*BONDS) or self.portfolios:
            if self.curves is None:
                raise InputError("Bonds need a risk-free curve: give [market] curve = { file = ... }.")
            for direction in ("up", "down"):
                name = f"interest_{direction}"
                moved[name] = shocked(self.curves, direction, rules)
                falls[name] = partial(market.interest_falls, before=self.curves.basic, after=moved[name].basic)
            falls["spread"] = partial(market.spread_falls, curve=self.curves.basic, rules=rules)
        if held.total(*EQUITIES):
            for name in market.EQUITY_CLASSES:
                falls[f"equity_{name}"] = partial(
                    market.equity_falls, equity_class=name, adjustment=adjustment, rules=rules
                )
        if held.total("property"):
            falls["property"] = lambda holdings: holdings.of_kind("property") * rules["property_shock"]
        for currency in sorted(set(held.currency) - {self.currency}):
            down = partial(market.currency_falls, currency=currency, home=self.currency, rules=rules)
            falls[f"currency_{currency}_down"] = down
            falls[f"currency_{currency}_up"] = partial(_opposite, down)
        return {
            name: self._shock(name, fall, moved.get(name))
            for name, fall in falls.items()
            if name in moved or (fall(held) * held.value).any()
        }

    def _shock(self, name: str, falls: Falls, curves: Curves | None) -> AssetShock:
        held = self.everything
        everywhere = falls(held)
        own = everywhere[: len(self.holdings.value)] * self.holdings.value

        def felt(holdings: Holdings) -> np.ndarray:
            """The factor spread leaves governments' bonds alone."""
            return np.asarray(holdings.of_kind(*CREDIT_BONDS) | (name != "spread"))

        curve = curves.in_use if curves else None
        whole = {product: fund.fall(falls) for product, fund in self.assumed.items()}
        modelled = {product: fund.modelled_fall(name, falls) for product, fund in self.assumed.items()}
        in_funds: dict[str, Floats | None] = {}
        modelled_in_funds: dict[str, Floats | None] = {}
        for fund in self.funds:
            if curves:
                # Its own projection prices its bonds on the moved curve.
                in_funds[fund.name] = None
            elif (each := falls(fund.holdings)).any():
                in_funds[fund.name] = each
                if each[~felt(fund.holdings)].any():
                    modelled_in_funds[fund.name] = each * felt(fund.holdings)
        differing = {product: fall for product, fall in modelled.items() if fall != whole[product]}
        return AssetShock(
            exposed=float(held.value[everywhere != 0].sum()),
            loss=float(everywhere @ held.value),
            own_loss=float(own.sum()),
            modelled_own_loss=float(own[felt(self.holdings)].sum()),
            on_book=MarketShock(whole, curve, in_funds),
            modelled_on_book=MarketShock(differing, curve, modelled_in_funds),
        )

    def concentration(self, rules: Rules) -> dict[str, Floats]:
        """For each name above its threshold, the fall in the own holdings and then in each fund.

        A fund whose risk the policyholders bear alone is left out. One that is not looked through is well spread.
        """
        parts = [self.holdings]
        spread_out = 0.0
        for backing in self.backings:
            counts = not backing.is_the_policyholders_risk
            parts.append(backing.holdings if counts and backing.known else Holdings.joined([]))
            spread_out += backing.value * (counts and not backing.known)
        holder = np.repeat(np.arange(len(parts)), [len(part.value) for part in parts])
        losses = market.concentration(Holdings.joined(parts), spread_out, rules)
        return {name: np.asarray(np.bincount(holder, lost, len(parts)), np.float64) for name, lost in losses.items()}


def _opposite(falls: Falls, holdings: Holdings) -> Floats:
    return -falls(holdings)
