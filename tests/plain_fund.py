"""A segregated fund on one path, bond by bond and policy by policy, in plain Python. It shares no code with scrflow.

The policies are endowments with no technical interest. A premium is net of its loading. Bonds mature at years' ends.
"""

import math
from dataclasses import dataclass


@dataclass
class Bond:
    nominal: float
    coupon: float
    maturity: int
    book: float
    spread: float
    is_new: bool = False

    @property
    def pool(self):
        return self.maturity, self.is_new

    def value(self, year, price):
        times = range(1, self.maturity - year + 1)
        return sum(
            self.nominal * (self.coupon + (k == times[-1])) * price(year, k) / math.exp(self.spread * k) for k in times
        )

    def keep(self, share):
        self.nominal *= share
        self.book *= share


@dataclass
class Policy:
    lives: float
    sum_assured: float
    premium: float
    term: int

    def reserve(self, year, q):
        """Every policy is paid in the end, on death or at maturity."""
        return self.sum_assured - self.premium * sum((1 - q) ** k for k in range(self.term - year))


def project(bonds, equity, equity_book, cash, policies, market, terms):
    """Each year's declared return, and what the shareholders take out.

    ``market`` gives price(year, maturity), cash(year) and equity(year). New bonds have ``terms.new_spread``.
    """
    price, q = market.price, terms.death_rate
    worth = [sum(bond.value(0, price) for bond in bonds), equity, cash]
    mix = [part / sum(worth) for part in worth]
    last_year = max(policy.term for policy in policies)
    held_back, set_aside, declared, results = 0.0, {}, terms.last_return, []
    for year in range(1, last_year + 1):
        running = [policy for policy in policies if policy.term >= year]
        costs = terms.cost * (sum(bond.value(year - 1, price) for bond in bonds) + equity + cash)
        cash += sum(policy.lives * (policy.premium + terms.loading - terms.expense) for policy in running)
        book = sum(bond.book for bond in bonds) + equity_book + cash

        income = cash * (market.cash(year) - 1) - costs
        equity *= market.equity(year)
        dividends = equity * (1 - math.exp(-market.dividend_yield))
        equity -= dividends
        income += dividends
        cash += income
        for bond in bonds:
            income -= bond.book * (1 - math.exp(-bond.spread))
            bond.keep(math.exp(-bond.spread))
            pull = (bond.nominal - bond.book) / (bond.maturity - year + 1)
            bond.book += pull
            income += pull + bond.nominal * bond.coupon
            cash += bond.nominal * (bond.coupon + (bond.maturity == year))
        bonds = [bond for bond in bonds if bond.maturity > year]

        if terms.fondo_utili and held_back > 0:
            set_aside[year + 7], held_back = held_back, 0.0
        income += held_back + set_aside.pop(year, 0.0)
        for due in sorted(set_aside):
            released = min(set_aside[due], max(terms.target * book - income, 0.0))
            set_aside[due] -= released
            income += released
        # Gains and losses on old bonds of one maturity offset each other, as do those on new ones.
        firsts = list({bond.pool: bond for bond in bonds}.values())
        gains = [sum(b.value(year, price) - b.book for b in bonds if b.pool == first.pool) for first in firsts]
        gains = [max(gain, 0.0) for gain in (*gains, equity - equity_book)]
        if income < terms.target * book and sum(gains) > 0:
            share = min((terms.target * book - income) / sum(gains), 1.0)
            income += share * sum(gains)
            equity_book += share * gains[-1]
            for bond, gain in zip(firsts, gains, strict=False):
                bond.book += share * gain

        def credited(rate):
            return max(min(terms.participation * rate, rate - terms.retained), 0.0)

        gap = price(year - 1, 5) ** -0.2 - 1 - credited(declared)
        lapse = terms.lapse * min(max(1 + terms.sensitivity * gap, 0.5), 3.0)
        declared = income / book
        reserves = 0.0
        for policy in running:
            cash -= policy.lives * q * policy.sum_assured
            policy.lives *= 1 - q
            policy.sum_assured += policy.reserve(year, q) * credited(declared)
            leaving = 1.0 if policy.term == year else 1 - (1 - lapse) * (1 - terms.mass_lapse * (year == 1))
            cash -= policy.lives * leaving * policy.reserve(year, q)
            policy.lives *= 1 - leaving
            reserves += policy.lives * policy.reserve(year, q)

        in_bonds = sum(bond.value(year, price) for bond in bonds)
        if year == last_year:
            return [*results, (declared, in_bonds + equity + cash)]
        taken = sum(bond.book for bond in bonds) + equity_book + cash - reserves - sum(set_aside.values())
        cash -= taken
        results.append((declared, taken))

        total = in_bonds + equity + cash
        bought = max(mix[0] * total - in_bonds, min(cash, 0.0))
        held_back = 0.0
        if bought > 0:
            term = min(terms.new_maturity, last_year - year)
            factors = [price(year, k) / math.exp(terms.new_spread * k) for k in range(1, term + 1)]
            bonds.append(Bond(bought, (1 - factors[-1]) / sum(factors), year + term, bought, terms.new_spread, True))
        to_raise = max(-bought, 0.0)
        for pool in sorted({bond.pool for bond in bonds}) if terms.shortest_first else [None]:
            chosen = [bond for bond in bonds if pool in (None, bond.pool)]
            value = sum(bond.value(year, price) for bond in chosen)
            share = min(to_raise / value, 1.0) if value > 0 else 0.0
            to_raise -= share * value
            for bond in chosen:
                held_back += share * (bond.value(year, price) - bond.book)
                bond.keep(1 - share)
        wanted = (total - in_bonds - bought) * mix[1] / (mix[1] + mix[2])
        if wanted < equity:
            held_back += (1 - wanted / equity) * (equity - equity_book)
            equity_book *= wanted / equity
        else:
            equity_book += wanted - equity
        cash -= bought + wanted - equity
        equity = wanted
    raise AssertionError
