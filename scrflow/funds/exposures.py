"""Holdings as the scenarios revalue them: by class, and bonds by month of payment."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from scrflow._records import Floats, Integers
from scrflow.funds.credit_risk import Sensitivities
from scrflow.funds.holdings import EQUITIES, Holdings
from scrflow.market.credit import CreditMove
from scrflow.market.curve import Curve


@dataclass(frozen=True)
class _Payments:
    """Today's ``value`` of what one class of bonds pays in one month, with the month at which rates act on it."""

    rate_month: Integers
    month: Integers
    risk_class: Integers
    value: Floats


@dataclass(frozen=True)
class Exposures:
    holdings: Holdings
    curve: Curve
    sensitivities: Sensitivities

    @cached_property
    def _classes(self) -> tuple[Sensitivities, np.ndarray]:
        return self.sensitivities.classes()

    @cached_property
    def _payments(self) -> _Payments:
        flows = self.holdings.bond_flows(self.curve)
        # Sharing a payment between two months keeps both its value and its duration.
        month, late = np.divmod(flows.time * 12, 1)
        month = np.concatenate([month, month + 1])
        value = np.concatenate([flows.value * (1 - late), flows.value * late])
        rate_month = np.maximum(month - 12 * np.tile(flows.rate_time < flows.time, 2), 0)
        keys = np.column_stack([rate_month, month, np.tile(self._classes[1][flows.holding], 2)]).astype(np.int64)
        distinct, slot = np.unique(keys[value != 0], axis=0, return_inverse=True)
        totals = np.bincount(slot.ravel(), value[value != 0], len(distinct))
        return _Payments(distinct[:, 0], distinct[:, 1], distinct[:, 2], np.asarray(totals, np.float64))

    def value(
        self,
        date: int,
        move: CreditMove,
        cash: Floats,
        equity: ArrayLike,
        buildings: ArrayLike,
        bond: Callable[[float], Floats],
    ) -> Floats:
        """At ``date``, given what 1 has become in each class, and in the risk-free ``bond`` due at a later time."""
        classes, place = self._classes
        kept = classes.kept(move)
        widening = classes.widening(move)
        total = np.zeros_like(cash)
        for kinds, growth in ((("cash",), cash), (EQUITIES, equity), (("property",), buildings)):
            amounts = np.bincount(place, self.holdings.value * self.holdings.of_kind(*kinds), len(kept))
            total += (amounts[:, None] * kept).sum(axis=0) * np.asarray(growth)
        due = self._payments
        for rate_month in np.unique(due.rate_month).tolist():
            rows = due.rate_month == rate_month
            years_left = np.maximum(due.month[rows] / 12 - date, 0)[:, None]
            risk_class = due.risk_class[rows]
            worth = due.value[rows, None] * kept[risk_class] * np.exp(-widening[risk_class] * years_left)
            total += worth.sum(axis=0) * (cash if rate_month < 12 * date else bond(rate_month / 12))
        return total
