"""The fondo utili of IVASS Provvedimento 68 of 2018: realised gains that may wait, for eight years at most."""

from collections.abc import Sequence

import numpy as np

from scrflow._records import Floats

YEARS = 8


class FondoUtili:
    """``opening`` runs from the amount with eight years left to the one with a single year."""

    def __init__(self, opening: Sequence[float], paths: int) -> None:
        # The oldest amount first.
        self._amounts = np.zeros((YEARS, paths))
        self._amounts[::-1][: len(opening)] = np.c_[opening]
        self.balance: Floats = self._amounts.sum(axis=0)

    def turn_the_year(self, gains: Floats) -> Floats:
        """Set these ``gains`` aside. Returns what it gives on balance: the amount in its eighth year, less them."""
        self._amounts[-1] += gains
        due = self._amounts[0]
        self._amounts = np.vstack([self._amounts[1:], np.zeros(len(gains))])
        self.balance = self._amounts.sum(axis=0)
        return np.asarray(due - gains)

    def release(self, amount: Floats) -> Floats:
        """The oldest first. Returns what it could give."""
        wanted = amount
        for vintage in self._amounts:
            taken = np.minimum(wanted, vintage)
            vintage -= taken
            wanted = wanted - taken
        self.balance = self._amounts.sum(axis=0)
        return amount - wanted
