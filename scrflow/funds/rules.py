"""The rules that manage a fund: what to buy, sell and credit, from its state.

To add a rule, subclass ``FundRule`` in a new file and give it to a ``Fund``. The accounts ask nothing else of it.
"""

from abc import abstractmethod
from collections.abc import Callable
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, StrictBool, field_validator, model_validator

from scrflow._errors import suggest
from scrflow._records import Floats, Rate, Record, Share, Whole
from scrflow.funds.assets import FundAssets, Reinvestment, SaleOrder, Trades, share_of
from scrflow.funds.pools import CLASSES, Pools
from scrflow.funds.shock import CREDIT_CLASSES

MARKET_RATE_MATURITY = 5.0
_USUAL_TERM = 5
_CLASS_NAMES = ("government", *CREDIT_CLASSES)


class Outlook(NamedTuple):
    """A year's accounts before management acts. ``result`` would make R = result / ``average_book_value``."""

    result: Floats
    average_book_value: Floats
    fondo_utili: Floats
    unrealised_gains: Floats
    market_rate: Callable[[], Floats]


class FundRule(Record):
    @abstractmethod
    def reinvestment(self, opening: Pools) -> Reinvestment: ...

    @abstractmethod
    def top_up(self, outlook: Outlook) -> tuple[Floats, Floats]:
        """What to release from the fondo utili, and the gains to realise. Neither can be more than there is."""

    @abstractmethod
    def raise_cash(self, assets: FundAssets) -> Trades:
        """At the opening date, for an overdraft or a mass lapse."""

    @abstractmethod
    def rebalance(self, assets: FundAssets, opening: Pools) -> Trades:
        """At a year's end. Nothing can be sold short."""


def _adds_up(shares: list[float]) -> None:
    if abs(sum(shares) - 1) > 1e-9:
        raise ValueError(f"the shares add up to {sum(shares):g}, not to 1")


def _classes_named(name: str, opening: Pools) -> Floats:
    """(CREDIT_CLASSES,), adding up to 1. Plain "government" is the governments that the fund holds."""
    named = np.array([name in (each, each.split()[0]) for each in CREDIT_CLASSES])
    held = opening.value.reshape(len(CREDIT_CLASSES), -1).sum(axis=1) * named
    return np.asarray(held / held.sum() if held.any() else np.arange(len(named)) == named.argmax(), np.float64)


class Mix(Record):
    """Shares of the market value."""

    bonds: Share = 0.0
    equity: Share = 0.0
    property: Share = 0.0
    cash: Share = 0.0

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        _adds_up(list(self.model_dump().values()))
        return self


class Management(FundRule):
    """By default it keeps the opening mix, holds bonds to maturity, and buys others like them at par."""

    target_mix: Mix | None = None
    hold_to_maturity: StrictBool = True
    reinvestment_maturity: Annotated[Whole, Field(ge=1, le=50)] | None = None
    reinvestment_ratings: dict[str, Share] | None = None
    sales: SaleOrder = "pro_rata"
    target_return: Rate | Literal["market"] | None = None
    realise_gains: Share = 1.0

    @field_validator("target_return", mode="before")
    @classmethod
    def _is_a_rate_or_the_markets(cls, target: object) -> object:
        if target not in (None, "market") and not (type(target) in (int, float) and -1 < target < 1):  # type: ignore[operator]
            raise ValueError('must be a rate as a decimal, such as 0.02, or "market"')
        return target

    @field_validator("reinvestment_ratings")
    @classmethod
    def _names_classes(cls, shares: dict[str, float] | None) -> dict[str, float] | None:
        for name in shares or ():
            if name not in _CLASS_NAMES:
                raise ValueError(f"'{name}' is no class of bond. {suggest(name, _CLASS_NAMES)}")
        if shares is not None:
            _adds_up(list(shares.values()))
        return shares

    def reinvestment(self, opening: Pools) -> Reinvestment:
        held = opening.value
        shares = np.zeros(CLASSES)
        if self.reinvestment_ratings or not held.any():
            for name, share in (self.reinvestment_ratings or {"government": 1.0}).items():
                shares[0::2] += share * _classes_named(name, opening)
        else:
            shares = held.sum(axis=1)
        mean = np.average(np.arange(held.shape[1]), weights=held.sum(axis=0)) if held.any() else _USUAL_TERM
        return Reinvestment(self.reinvestment_maturity or max(round(float(mean)), 1), shares / shares.sum())

    def top_up(self, outlook: Outlook) -> tuple[Floats, Floats]:
        if self.target_return is None:
            return np.zeros_like(outlook.result), np.zeros_like(outlook.result)
        target = outlook.market_rate() if self.target_return == "market" else self.target_return
        short = np.maximum(target * outlook.average_book_value - outlook.result, 0.0)
        released = np.minimum(short, outlook.fondo_utili)
        return released, np.minimum(short - released, self.realise_gains * outlook.unrealised_gains)

    def raise_cash(self, assets: FundAssets) -> Trades:
        share = -share_of(-assets.cash, assets.invested)
        return Trades(
            share * assets.bonds.value, share * assets.equity.value, share * assets.buildings.value, self.sales
        )

    def _mix(self, opening: Pools) -> list[float]:
        if self.target_mix:
            return list(self.target_mix.model_dump().values())
        values = [max(held.value, 0.0) for held in opening.by_kind.values()]
        return [value / sum(values) for value in values] if sum(values) else [0.0, 0.0, 0.0, 1.0]

    def rebalance(self, assets: FundAssets, opening: Pools) -> Trades:
        of_bonds, of_equity, of_buildings, of_cash = self._mix(opening)
        total = np.maximum(assets.market_value, 0.0)
        bonds = of_bonds * total - assets.bonds.value
        if self.hold_to_maturity:
            # They are sold only to pay what cash cannot.
            bonds = np.maximum(bonds, np.minimum(assets.cash, 0.0))
        rest = np.maximum(total - assets.bonds.value - bonds, 0.0) / (of_equity + of_buildings + of_cash or 1)
        equity = of_equity * rest - assets.equity.value
        return Trades(bonds, equity, of_buildings * rest - assets.buildings.value, self.sales)
