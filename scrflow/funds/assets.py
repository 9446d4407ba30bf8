"""A fund's assets as they stand on each path. Every amount is (n,), and trades are at market prices."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from scrflow._records import Floats, ScalarOrEach
from scrflow.funds import bond_kernels as kernels
from scrflow.funds.pools import CLASSES, Held, Pools
from scrflow.funds.shock import CREDIT_CLASSES

SaleOrder = Literal["pro_rata", "shortest_first", "gains_first"]


class Reinvestment(NamedTuple):
    """New bonds run for ``term`` years. ``shares`` (CLASSES,) adds up to 1."""

    term: int
    shares: Floats


def share_of(part: ScalarOrEach, whole: Floats) -> Floats:
    """From 0 to 1, and 0 of nothing."""
    return np.asarray(np.minimum(np.maximum(part, 0.0), np.maximum(whole, 0.0)) / np.maximum(whole, 1e-300))


@dataclass
class Stake:
    """Equity or property, at average cost."""

    value: Floats
    book_value: Floats

    @classmethod
    def of(cls, held: Held, paths: int) -> "Stake":
        return cls(np.full(paths, held.value), np.full(paths, held.book_value))

    @property
    def gains(self) -> Floats:
        return np.maximum(self.value - self.book_value, 0.0)

    def grow(self, total_return: Floats, income_yield: float) -> Floats:
        """Over a year. Returns the dividends or the rent."""
        total = self.value * total_return
        self.value = total * np.exp(-income_yield)
        return np.asarray(total - self.value)

    def trade(self, amount: Floats) -> Floats:
        """Buy, or sell if it is negative. Returns the gain realised."""
        gain = share_of(-amount, self.value) * (self.value - self.book_value)
        self.book_value = self.book_value + amount + gain
        self.value = self.value + amount
        return gain


class Bonds:
    """``date`` counts the years' ends passed. None is bought to mature after ``horizon``.

    New bonds have two classes of their own, fixed and floating, each with the mean spread of those that it mixes.
    """

    def __init__(self, opening: Pools, reinvestment: Reinvestment, horizon: int, paths: int) -> None:
        held = (opening.nominal != 0) | (opening.book_value != 0)
        kinds = np.flatnonzero(held.any(axis=1))
        new = reinvestment.shares * (np.arange(CLASSES) % 2 == [[0], [1]])
        bought = np.append(np.zeros(len(kinds)), new.sum(axis=1))
        mixes = np.vstack([np.eye(CLASSES)[kinds], new / np.maximum(new.sum(axis=1, keepdims=True), 1e-300)])
        self._credit = mixes[:, 0::2] + mixes[:, 1::2]
        self._last_held = np.append((held * np.arange(held.shape[1])).max(axis=1)[kinds], [0, 0])
        self._term = reinvestment.term
        self._horizon = horizon
        width = 1 + np.maximum(self._last_held, self._term * (bought > 0))

        def by_row(amounts: Floats) -> Floats:
            rows = [amounts[kind, :size] for kind, size in zip(kinds, width, strict=False)]
            return np.concatenate([*rows, np.zeros(width[-2:].sum())])[:, None]

        used = (by_row(held)[:, 0] > 0) | np.repeat(bought > 0, width)
        floating = np.append(kinds % 2 == 1, [False, True])
        self._rings = kernels.Rings(np.cumsum(width) - width, width, self._last_held.copy(), floating, bought, used)
        lines = (opening.nominal, opening.coupon, opening.book_value, opening.value)
        self._pools = np.repeat(np.array([by_row(line) for line in lines]), paths, axis=2)
        self._foreign = by_row(opening.foreign)
        self._survival = np.repeat(np.exp(-(mixes * opening.spread).sum(axis=1, keepdims=True)), paths, axis=1)
        self._par = np.zeros_like(self._survival)
        # A sale of the same share of every pool reaches them only with the next year's payments.
        self._unsold = np.ones(paths)
        self.date = 0
        self.value = np.zeros(paths)
        self.book_value = np.zeros(paths)
        self.gains = np.zeros(paths)

    @property
    def longest(self) -> int:
        """In years from ``date``, with those that may be bought."""
        return max(int(self._rings.last.max()) - self.date, 0)

    def _by_class(self, shock: ScalarOrEach) -> Floats:
        shocks = np.broadcast_to(shock, (len(CREDIT_CLASSES), self._pools.shape[2]))
        # einsum stays out of BLAS, whose sums may depend on its threads.
        return np.asarray(np.einsum("ck,kn->cn", self._credit, shocks))

    def widen(self, spread: ScalarOrEach) -> None:
        self._survival = self._survival * np.exp(-self._by_class(spread))

    def convert(self, currency: ScalarOrEach) -> None:
        """Before any trade, while the foreign bonds are still the opening ones."""
        if self._foreign.any() and np.any(currency != 1):
            self._pools[: kernels.BOOK] *= 1 + self._foreign * (np.asarray(currency) - 1)

    def write_off(self, default: ScalarOrEach) -> Floats:
        """Returns the book value lost."""
        if not np.any(default):
            return np.zeros(len(self.value))
        lost = np.repeat(self._by_class(default), self._rings.width, axis=0)
        written_off = (self._pools[kernels.BOOK] * lost).sum(axis=0) * self._unsold
        self._pools *= 1 - lost
        return np.asarray(written_off)

    def pay_what_is_due(self) -> Floats:
        """At the opening date. As ``pay``."""
        due = self._pools[:, self._rings.first].sum(axis=1)
        self._pools[:, self._rings.first] = 0.0
        self._make_room()
        none = np.zeros(len(self.value))
        return np.array([none, due[kernels.NOMINAL] - due[kernels.BOOK], none, due[kernels.NOMINAL]])

    def pay(self, cash_return: Floats, spread_lost: float) -> Floats:
        """One year on. (4, n): coupons, the pull to par, book value lost to default, and redemptions."""
        self.date += 1
        survival = self._survival if spread_lost == 1 else self._survival**spread_lost
        paid = kernels.pay(self._rings, self._pools, self.date, self._unsold, survival, cash_return)
        self._unsold = np.ones(len(cash_return))
        self._make_room()
        return paid

    @property
    def _new_maturity(self) -> int:
        return max(min(self.date + self._term, self._horizon), self.date + 1)

    def _make_room(self) -> None:
        self._rings.last[:] = np.maximum(self._last_held, self._new_maturity * (self._rings.bought > 0))

    def revalue(self, prices: Floats) -> None:
        """``prices`` (longest + 1, n) are of 1 due each year from ``date``; the first is what cash has grown to."""
        term = self._new_maturity - self.date
        totals = kernels.revalue(self._rings, self._pools, self.date, self._survival, prices, term, self._par)
        self.value, self.book_value, self.gains = totals * self._unsold

    def realise(self, of_gains: Floats) -> None:
        kernels.write_up(self._rings, self._pools, self.date, of_gains, 0.0)
        self.book_value = self.book_value + of_gains * self.gains
        self.gains = (1 - of_gains) * self.gains

    def mark_to_market(self) -> None:
        kernels.write_up(self._rings, self._pools, self.date, np.ones(len(self.value)), 1.0)
        self.book_value = self.value
        self.gains = np.zeros(len(self.value))

    def trade(self, amount: Floats, order: SaleOrder) -> Floats:
        """Buy at par, or sell if it is negative. Returns the gain realised. Once between two revaluations."""
        bought = np.maximum(amount, 0.0)
        proceeds = bought - amount
        sold = self._sell(proceeds, order) if proceeds.any() else proceeds
        kernels.buy(self._rings, self._pools, self._new_maturity, bought, self._par)
        self.value = self.value + amount
        self.book_value = self.book_value + bought - sold
        return np.asarray(proceeds - sold)

    def _sell(self, proceeds: Floats, order: SaleOrder) -> Floats:
        held = (self._rings, self._pools, self.date)
        if order == "shortest_first":
            return kernels.sell_shortest(*held, proceeds)
        if order == "gains_first":
            ahead = kernels.value_with_gains(*held)
            return kernels.sell_gains_first(
                *held, share_of(proceeds, ahead), share_of(proceeds - ahead, self.value - ahead)
            )
        share = share_of(proceeds, self.value)
        self._unsold = 1 - share
        return share * self.book_value


class Trades(NamedTuple):
    """What to buy, or to sell where it is negative. Cash takes the rest."""

    bonds: Floats
    equity: Floats
    buildings: Floats
    order: SaleOrder


@dataclass
class FundAssets:
    """Cash may be negative, and then costs what it would earn."""

    bonds: Bonds
    equity: Stake
    buildings: Stake
    cash: Floats

    @property
    def invested(self) -> Floats:
        return self.bonds.value + self.equity.value + self.buildings.value

    @property
    def market_value(self) -> Floats:
        return self.invested + self.cash

    @property
    def book_value(self) -> Floats:
        return self.bonds.book_value + self.equity.book_value + self.buildings.book_value + self.cash

    @property
    def gains(self) -> Floats:
        """Unrealised, on the bonds and the equity that have any. Property is not sold to be bought back."""
        return self.bonds.gains + self.equity.gains

    def realise(self, amount: Floats) -> None:
        """At most ``gains``: the same share of each is sold and bought back."""
        share = share_of(amount, self.gains)
        self.bonds.realise(share)
        self.equity.book_value = self.equity.book_value + share * self.equity.gains

    def mark_to_market(self) -> Floats:
        """Returns the gain."""
        gain = self.market_value - self.book_value
        self.bonds.mark_to_market()
        self.equity.book_value = self.equity.value
        self.buildings.book_value = self.buildings.value
        return gain

    def trade(self, trades: Trades) -> Floats:
        """Returns the gain realised."""
        self.cash = self.cash - trades.bonds - trades.equity - trades.buildings
        gain = self.equity.trade(trades.equity) + self.buildings.trade(trades.buildings)
        return gain + self.bonds.trade(trades.bonds, trades.order)
