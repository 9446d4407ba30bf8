"""A fund's accounts, year by year, with time outermost: each year's return depends on all earlier cash flows.

1. Premiums come in and expenses go out.
2. The assets earn their income, less defaults and costs.
3. The return is declared: the market's, or at book value (income + realised gains) / time-weighted book value.
4. Each contract is credited from it.
5. Benefits are paid. The shareholders take out, or pay in, what brings the book value to the reserves and the
   fondo utili.
6. The fund trades. What it gains or loses by that is held back, and enters the next return.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import partial

import numpy as np

from scrflow._records import Floats, ScalarOrEach
from scrflow.funds.assets import Bonds, FundAssets, Stake, Trades
from scrflow.funds.fondo_utili import FondoUtili
from scrflow.funds.fund import Fund
from scrflow.funds.member import Member, Paid
from scrflow.funds.rules import MARKET_RATE_MATURITY, Outlook
from scrflow.funds.shock import AssetShock
from scrflow.market.paths import Paths

# A fund that is almost empty has no meaningful return.
LOWEST_RETURN, HIGHEST_RETURN = -0.99, 1.0
# Of the reserves. The shareholders make good at once any loss on sales beyond this.
LARGEST_LOSS_HELD = 0.5


@dataclass(frozen=True)
class History:
    """Each is (years + 1, n): the opening date, after any shock and mass lapse, and then each year.

    Up to ``shareholders`` they are the year's amounts; ``shareholders`` take out what is positive. From ``reserves``
    on they are balances after the trades. ``excess_return`` is what the assets earned at market value beyond cash.
    """

    net_premiums: Floats
    income: Floats
    defaults: Floats
    costs: Floats
    realised_gains: Floats
    from_fondo_utili: Floats
    average_book_value: Floats
    fund_return: Floats
    excess_return: Floats
    benefits: Floats
    forced_sales: Floats
    gains_on_sales: Floats
    shareholders: Floats
    reserves: Floats
    fondo_utili: Floats
    gains_held_back: Floats
    book_value: Floats
    market_value: Floats
    bonds: Floats
    equity: Floats
    property: Floats
    cash: Floats


LINES = tuple(field.name for field in fields(History))


class Accounts:
    """The fund on some ``columns`` of the paths, for ``steps``. Its last policy ends after ``horizon`` steps."""

    def __init__(
        self, fund: Fund, paths: Paths, columns: slice, shock: AssetShock, steps: int, horizon: int, spread_lost: float
    ) -> None:
        self._fund = fund
        self._paths = paths
        self._columns = columns
        self._shock = shock.on_paths(columns)
        self._steps = steps
        self._horizon = horizon
        self._spread_lost = spread_lost
        self._per_year = paths.steps_per_year
        self._years = -(-steps // self._per_year)
        self.cash_growth = paths.cash[:steps, columns]
        count = self.cash_growth.shape[1]
        self.running_yield = fund.running_yield(paths.market.dividend_yield, paths.market.rental_yield)
        self.history = History(*np.zeros((len(LINES), self._years + 1, count)))

        self._opening = pools = fund.pools_after(shock.falls)
        bonds = Bonds(pools, fund.rule.reinvestment(fund.pools), -(-horizon // self._per_year), count)
        cash = np.full(count, pools.cash.value + pools.accrued)
        self._assets = FundAssets(bonds, Stake.of(pools.equity, count), Stake.of(pools.buildings, count), cash)
        self._held_back = np.full(count, pools.cash.value - pools.cash.book_value + pools.accrued - fund.pools.accrued)
        self._fondo_utili = FondoUtili(fund.terms.opening_fondo_utili, count)
        self._rest_of_last_year = np.ones((self._per_year, count))
        self._open()
        self.opening_value = self._assets.market_value

    @property
    def jump(self) -> Floats:
        """What the contracts see of an instant shock."""
        if self._fund.at_book_value or self._fund.market_value <= 0:
            return np.ones(len(self.opening_value))
        return self.opening_value / self._fund.market_value

    def _open(self) -> None:
        assets, paths = self._assets, self._paths
        for stake, jump in (
            (assets.equity, paths.equity_jump),
            (assets.buildings, paths.property_jump),
        ):
            if jump is not None:
                stake.value = stake.value * jump[self._columns]
        if self._shock.date == 0:
            self._take_the_shock(1.0)
            assets.bonds.widen(self._shock.spread)
        _, pulled, _, redeemed = assets.bonds.pay_what_is_due()
        assets.cash += redeemed
        self._held_back += pulled
        assets.bonds.revalue(self._prices(0))

    def _take_the_shock(self, cash_growth: ScalarOrEach) -> None:
        """Defaults and currencies. The loss on a bond in default, or on cash, is realised."""
        assets, opening = self._assets, self._opening
        move = np.asarray(self._shock.currency) - 1
        assets.bonds.convert(self._shock.currency)
        assets.equity.value = assets.equity.value * (1 + opening.equity.foreign * move)
        assets.buildings.value = assets.buildings.value * (1 + opening.buildings.foreign * move)
        on_cash = opening.cash.value * opening.cash.foreign * move * cash_growth
        lost = assets.bonds.write_off(self._shock.default)
        assets.cash = assets.cash + on_cash
        self._held_back = self._held_back + on_cash - lost

    def _curve(self, step: int, maturities: Floats) -> Floats:
        return self._paths.curve_at(step, maturities)[:, self._columns]

    def _market_rate(self, step: int) -> Floats:
        (log_price,) = self._curve(step, np.array([MARKET_RATE_MATURITY]))
        return np.asarray(np.expm1(-log_price / MARKET_RATE_MATURITY))

    def _prices(self, step: int) -> Floats:
        """At ``step``, of 1 due at each year's end. The first row is what cash has grown to since the last."""
        bonds = self._assets.bonds
        first = bonds.date * self._per_year
        prices = np.empty((bonds.longest + 1, self.cash_growth.shape[1]))
        prices[0] = self.cash_growth[first:step].prod(axis=0)
        if bonds.longest:
            np.exp(self._curve(step, np.arange(1.0, len(prices)) - (step - first) / self._per_year), out=prices[1:])
        return prices

    def _growth(self, steps: slice) -> tuple[Floats, Floats, Floats]:
        """Of cash, equity and property."""
        paths = self._paths
        classes = (paths.cash, paths.equity, paths.property)
        cash, equity, buildings = (growth[steps, self._columns].prod(axis=0) for growth in classes)
        return cash, equity, buildings

    def _value_within_the_year(self, first: int, step: int) -> Floats:
        """Of the assets that were held at the ``first`` step."""
        assets = self._assets
        cash, equity, buildings = self._growth(slice(first, step))
        assets.bonds.revalue(self._prices(step))
        return (
            assets.bonds.value + assets.cash * cash + assets.equity.value * equity + assets.buildings.value * buildings
        )

    def _earn(self, year: int, steps: slice) -> None:
        """Carry the assets held as the year opens to its end. Their income and their costs go to cash."""
        assets, history = self._assets, self.history
        opening = history.market_value[year - 1]
        cash, equity, buildings = self._growth(steps)
        history.costs[year] = (
            self._fund.terms.cost * np.maximum(opening, 0.0) * (steps.stop - steps.start) / self._per_year
        )
        if steps.stop - steps.start < self._per_year:
            self._wind_up(year, self._value_within_the_year(steps.start, steps.stop))
        else:
            interest = assets.cash * (cash - 1)
            if self._shock.date == year:
                self._take_the_shock(cash)
            coupons, pulled, history.defaults[year], redeemed = assets.bonds.pay(cash - 1, self._spread_lost)
            received = interest + coupons + assets.equity.grow(equity, self._paths.market.dividend_yield)
            received += assets.buildings.grow(buildings, self._paths.market.rental_yield)
            history.income[year] = received + pulled
            assets.cash = assets.cash + received + redeemed
            if self._shock.date == year:
                assets.bonds.widen(self._shock.spread)
            assets.bonds.revalue(self._prices(steps.stop))
        np.divide(
            assets.market_value - opening * cash, opening * cash, out=history.excess_return[year], where=opening > 0
        )
        assets.cash = assets.cash - history.costs[year]

    def _wind_up(self, year: int, value: Floats) -> None:
        """The last policy has ended, and everything is sold."""
        assets = self._assets
        self.history.gains_on_sales[year] = value - assets.book_value
        none = np.zeros(len(value))
        assets.bonds.value = assets.bonds.book_value = none
        assets.equity = assets.buildings = Stake(none, none)
        assets.cash = value

    def run(self, members: Sequence[Member]) -> None:
        for member in members:
            member.advance(0)
        reserves = self._pay_any_mass_lapse(members, 0, 0)
        self._trade(0, self._fund.rule.raise_cash(self._assets), reserves)
        self.history.fund_return[0] = self.running_yield
        for year in range(1, self._years + 1):
            steps = slice((year - 1) * self._per_year, min(year * self._per_year, self._steps))
            if self._fund.at_book_value:
                self._at_book_value(members, year, steps)
            else:
                self._at_market_value(members, year, steps)
            self._close(year, self._pay_any_mass_lapse(members, year, steps.stop))

    def _cash_flows(self, members: Sequence[Member], year: int, steps: slice) -> Paid:
        totals = Paid(*np.zeros((2, steps.stop - steps.start, self.cash_growth.shape[1])))
        for member in members:
            member.advance(steps.stop)
            member.add_to(totals, steps.start)
        self.history.net_premiums[year] += totals.received.sum(axis=0)
        self.history.benefits[year] += totals.paid.sum(axis=0)
        return totals

    def _at_market_value(self, members: Sequence[Member], year: int, steps: slice) -> None:
        """Money that comes and goes within the year buys and sells the fund as it is."""
        assets = self._assets
        values = [assets.market_value]
        values += [self._value_within_the_year(steps.start, step) for step in range(steps.start + 1, steps.stop)]
        self._earn(year, steps)
        index = np.array([*values, assets.market_value])
        # An empty fund earns as cash does, and so does one that borrows so much that it is lost.
        is_held = (index > 0).all(axis=0)
        growth = np.divide(index[1:], index[:-1], out=self.cash_growth[steps].copy(), where=is_held)
        so_far = np.cumprod(growth, axis=0) * (self.jump if year == 1 else 1.0)
        done = np.arange(1.0, len(growth) + 1, dtype=np.float64)[:, None] / self._per_year
        trailing = so_far * self._rest_of_last_year[: len(growth)]
        self._rest_of_last_year = so_far[-1] / np.maximum(so_far, 1e-300)
        for member in members:
            member.credit(steps.start, growth, trailing, 1 - done if year == 1 else 0.0)
        flows = self._cash_flows(members, year, steps)
        assets.cash = assets.cash + _accumulated(flows, growth)
        # The year's new money has borne its share of the costs, which fall in the last step.
        new_money = _accumulated(Paid(flows.received[:-1], flows.paid[:-1]), growth[:-1]) + flows.received[-1]
        self.history.costs[year] *= 1 + np.divide(new_money, index[-2], out=np.zeros(len(new_money)), where=is_held)
        self.history.fund_return[year] = so_far[-1] - 1

    def _at_book_value(self, members: Sequence[Member], year: int, steps: slice) -> None:
        """Money that comes and goes within the year is cash. The return is declared in the year's last step."""
        assets, history = self._assets, self.history
        whole_year = steps.stop - steps.start == self._per_year
        earlier = slice(steps.start, steps.stop - whole_year)
        opening = assets.book_value
        balance = np.zeros(len(opening))
        if earlier.stop > earlier.start:
            self._credit(members, earlier, history.fund_return[year - 1], is_declared=year > 1)
            flows = self._cash_flows(members, year, earlier)
            balance = _accumulated(flows, self.cash_growth[earlier])
            invested = (np.cumsum(flows.received - flows.paid, axis=0) + flows.paid).sum(axis=0)
        else:
            invested = balance
        self._earn(year, steps)
        if whole_year:
            last = slice(earlier.stop, steps.stop)
            coming = sum(member.about_to_receive(last.start) for member in members)
            net = history.net_premiums[year] - history.benefits[year] + coming
            history.income[year] += (balance + coming) * self.cash_growth[last.start] - net
            history.average_book_value[year] = opening + (invested + net) / self._per_year
            self._declare(year)
            self._credit(members, last, history.fund_return[year], is_declared=True)
            flows = self._cash_flows(members, year, last)
            balance = (balance + flows.received[0]) * self.cash_growth[last.start] - flows.paid[0]
        else:
            history.fund_return[year] = history.fund_return[year - 1]
        assets.cash = assets.cash + balance

    def _credit(self, members: Sequence[Member], steps: slice, rate: Floats, is_declared: bool) -> None:
        yearly = np.broadcast_to(1 + rate, (steps.stop - steps.start, len(rate)))
        growth = yearly if self._per_year == 1 else np.broadcast_to(yearly[0] ** (1 / self._per_year), yearly.shape)
        for member in members:
            if is_declared:
                member.credit(steps.start, growth, yearly, 0.0)
            else:
                member.credit(steps.start, growth, np.ones(yearly.shape), 1.0)

    def _declare(self, year: int) -> None:
        assets, history, terms = self._assets, self.history, self._fund.terms
        step = year * self._per_year
        average = history.average_book_value[year]
        realised = self._held_back
        self._held_back = np.zeros(len(average))
        released = np.zeros(len(average))
        if terms.fondo_utili:
            released = self._fondo_utili.turn_the_year(np.maximum(realised, 0.0))
        earned = history.income[year] - history.defaults[year] - history.costs[year]
        if terms.left_over == "policyholders" and step + self._per_year > self._horizon:
            realised = realised + assets.mark_to_market()
            released = released + self._fondo_utili.release(self._fondo_utili.balance)
        else:
            rate = partial(self._market_rate, step)
            outlook = Outlook(earned + realised + released, average, self._fondo_utili.balance, assets.gains, rate)
            to_release, to_realise = self._fund.rule.top_up(outlook)
            if to_release.any():
                released = released + self._fondo_utili.release(to_release)
            if to_realise.any():
                assets.realise(to_realise)
                realised = realised + to_realise
        history.realised_gains[year] = realised
        history.from_fondo_utili[year] = released
        as_cash = self.cash_growth[step - self._per_year : step].prod(axis=0) - 1
        declared = np.divide(earned + realised + released, average, out=as_cash, where=average > 0)
        history.fund_return[year] = np.clip(declared, LOWEST_RETURN, HIGHEST_RETURN)

    def _pay_any_mass_lapse(self, members: Sequence[Member], year: int, step: int) -> Floats:
        """Returns the reserves that are left."""
        reserves = np.zeros(self.cash_growth.shape[1])
        for member in members:
            paid, left = member.mass_lapse(step)
            self._assets.cash = self._assets.cash - paid
            self.history.benefits[year] += paid
            reserves += left
        return np.maximum(reserves, 0.0)

    def _close(self, year: int, reserves: Floats) -> None:
        assets, history = self._assets, self.history
        if year * self._per_year >= self._horizon:
            history.shareholders[year] = assets.market_value
            history.gains_on_sales[year] += assets.market_value - assets.book_value
            return
        held = assets.book_value if self._fund.at_book_value else assets.market_value
        history.shareholders[year] = held - reserves - self._fondo_utili.balance
        assets.cash = assets.cash - history.shareholders[year]
        self._trade(year, self._fund.rule.rebalance(assets, self._fund.pools), reserves)

    def _trade(self, year: int, trades: Trades, reserves: Floats) -> None:
        assets, history = self._assets, self.history
        history.forced_sales[year] = np.minimum(np.maximum(-assets.cash, 0.0), assets.invested)
        gain = assets.trade(trades)
        if self._fund.at_book_value:
            made_good = np.maximum(-(self._held_back + gain) - LARGEST_LOSS_HELD * reserves, 0.0)
            self._held_back = self._held_back + gain + made_good
            assets.cash = assets.cash + made_good
            history.shareholders[year] -= made_good
            history.gains_on_sales[year] = gain
            history.gains_held_back[year] = self._held_back
        history.reserves[year] = reserves
        history.fondo_utili[year] = self._fondo_utili.balance
        history.market_value[year] = assets.market_value
        history.book_value[year] = assets.book_value if self._fund.at_book_value else history.market_value[year]
        history.bonds[year] = assets.bonds.value
        history.equity[year] = assets.equity.value
        history.property[year] = assets.buildings.value
        history.cash[year] = assets.cash


def _accumulated(flows: Paid, growth: Floats) -> Floats:
    balance = np.zeros(growth.shape[1])
    for received, paid, grown in zip(flows.received, flows.paid, growth, strict=True):
        balance = (balance + received) * grown - paid
    return balance
