"""The loops over pools of bonds, with the paths innermost.

Each class has a ring of rows, in which the pool that matures at date m has row ``first + m % width``.
"""

from typing import NamedTuple

import numpy as np

from scrflow._compiled import kernel
from scrflow._records import Floats, Integers

NOMINAL, COUPON, BOOK, VALUE = range(4)


class Rings(NamedTuple):
    """By class, but ``used`` is by row. ``last`` is the latest date at which any of a class's bonds matures, and
    ``bought`` its share of purchases.
    """

    first: Integers
    width: Integers
    last: Integers
    floating: np.ndarray
    bought: Floats
    used: np.ndarray


@kernel
def pay(rings: Rings, pools: Floats, date: int, unsold: Floats, survival: Floats, cash_return: Floats) -> Floats:
    """The year that ends at ``date``. (4, n): coupons, the pull to par, book value lost to default, and redemptions.

    Only the share ``unsold`` of every pool is still held.
    """
    paths = pools.shape[2]
    out = np.zeros((4, paths))
    coupons, pulled, lost, redeemed = out[0], out[1], out[2], out[3]
    for c in range(len(rings.first)):
        if rings.last[c] < date:
            continue
        left = survival[c] * unsold
        for maturity in range(date, rings.last[c] + 1):
            row = rings.first[c] + maturity % rings.width[c]
            if not rings.used[row]:
                continue
            nominal, coupon, book = pools[NOMINAL, row], pools[COUPON, row], pools[BOOK, row]
            each_year = 1 / (maturity - date + 1)
            for i in range(paths):
                coupon[i] *= left[i]
                coupons[i] += coupon[i]
            for i in range(paths):
                nominal[i] *= left[i]
                kept = book[i] * left[i]
                pull = (nominal[i] - kept) * each_year
                lost[i] += book[i] * unsold[i] - kept
                pulled[i] += pull
                book[i] = kept + pull
            if rings.floating[c]:
                for i in range(paths):
                    coupons[i] += cash_return[i] * nominal[i]
            if maturity == date:
                for i in range(paths):
                    redeemed[i] += nominal[i]
                    nominal[i] = coupon[i] = book[i] = 0.0
    return out


@kernel
def revalue(rings: Rings, pools: Floats, date: int, survival: Floats, prices: Floats, term: int, par: Floats) -> Floats:
    """(3, n): market value, book value, and the gains of the pools that have one.

    ``prices[k]`` is of 1 due k years after ``date``. ``par`` takes each class's coupon for a new bond of ``term``.
    """
    paths = pools.shape[2]
    out = np.zeros((3, paths))
    total, booked, gains = out[0], out[1], out[2]
    left, annuity, interest = np.empty(paths), np.empty(paths), np.empty(paths)
    for c in range(len(rings.first)):
        survives = survival[c]
        for i in range(paths if rings.last[c] > date else 0):
            left[i] = 1.0
            annuity[i] = interest[i] = 0.0
        for k in range(1, rings.last[c] - date + 1):
            price, earlier = prices[k], prices[k - 1]
            for i in range(paths):
                left[i] *= survives[i]
                annuity[i] += left[i] * price[i]
            if rings.floating[c]:
                for i in range(paths):
                    interest[i] += left[i] * (earlier[i] - price[i])
            if k == term and rings.bought[c] > 0:
                new_coupon = par[c]
                for i in range(paths):
                    new_coupon[i] = (1 - left[i] * price[i] - interest[i]) / annuity[i]
            row = rings.first[c] + (date + k) % rings.width[c]
            if not rings.used[row]:
                continue
            nominal, coupon, book, value = pools[NOMINAL, row], pools[COUPON, row], pools[BOOK, row], pools[VALUE, row]
            for i in range(paths):
                value[i] = nominal[i] * (left[i] * price[i] + interest[i]) + coupon[i] * annuity[i]
            for i in range(paths):
                total[i] += value[i]
                booked[i] += book[i]
                gains[i] += max(value[i] - book[i], 0.0)
    return out


@kernel
def sell_gains_first(rings: Rings, pools: Floats, date: int, of_gains: Floats, of_others: Floats) -> Floats:
    """A share of each pool that has a gain, and a share of each other. (n,): the book value sold."""
    paths = pools.shape[2]
    sold, share = np.zeros(paths), np.empty(paths)
    for c in range(len(rings.first)):
        for maturity in range(date + 1, rings.last[c] + 1):
            row = rings.first[c] + maturity % rings.width[c]
            book, value = pools[BOOK, row], pools[VALUE, row]
            for i in range(paths):
                share[i] = of_gains[i] if value[i] > book[i] else of_others[i]
            _sell(pools, row, share, sold)
    return sold


@kernel
def sell_shortest(rings: Rings, pools: Floats, date: int, amount: Floats) -> Floats:
    """(n,): the book value sold. Among bonds of one maturity, the better credit goes first."""
    paths = pools.shape[2]
    sold, share, wanted = np.zeros(paths), np.empty(paths), amount.copy()
    for maturity in range(date + 1, rings.last.max() + 1):
        for c in range(len(rings.first)):
            if maturity <= rings.last[c] and wanted.max() > 0:
                row = rings.first[c] + maturity % rings.width[c]
                value = pools[VALUE, row]
                for i in range(paths):
                    taken = min(wanted[i], max(value[i], 0.0))
                    share[i] = taken / value[i] if taken > 0 else 0.0
                    wanted[i] -= taken
                _sell(pools, row, share, sold)
    return sold


@kernel
def _sell(pools: Floats, row: int, share: Floats, sold: Floats) -> None:
    nominal, coupon, book = pools[NOMINAL, row], pools[COUPON, row], pools[BOOK, row]
    for i in range(len(share)):
        sold[i] += share[i] * book[i]
        book[i] *= 1 - share[i]
        nominal[i] *= 1 - share[i]
        coupon[i] *= 1 - share[i]


@kernel
def value_with_gains(rings: Rings, pools: Floats, date: int) -> Floats:
    """(n,): the market value of the pools that have a gain."""
    total = np.zeros(pools.shape[2])
    for c in range(len(rings.first)):
        for maturity in range(date + 1, rings.last[c] + 1):
            row = rings.first[c] + maturity % rings.width[c]
            book, value = pools[BOOK, row], pools[VALUE, row]
            for i in range(len(total)):
                total[i] += value[i] if value[i] > book[i] else 0.0
    return total


@kernel
def write_up(rings: Rings, pools: Floats, date: int, of_gains: Floats, of_losses: float) -> None:
    """Sell and buy back these shares of the pools, so that their book values move to the market's."""
    for c in range(len(rings.first)):
        for maturity in range(date + 1, rings.last[c] + 1):
            row = rings.first[c] + maturity % rings.width[c]
            book, value = pools[BOOK, row], pools[VALUE, row]
            for i in range(len(of_gains)):
                gain = value[i] - book[i]
                book[i] += gain * (of_gains[i] if gain > 0 else of_losses)


@kernel
def buy(rings: Rings, pools: Floats, maturity: int, amount: Floats, par: Floats) -> None:
    for c in range(len(rings.first)):
        if rings.bought[c] > 0:
            row = rings.first[c] + maturity % rings.width[c]
            nominal, coupon, book, rate = pools[NOMINAL, row], pools[COUPON, row], pools[BOOK, row], par[c]
            for i in range(len(amount)):
                bought = rings.bought[c] * amount[i]
                nominal[i] += bought
                book[i] += bought
                coupon[i] += bought * rate[i]
