"""How a shock reaches a fund's assets."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from scrflow._records import Floats, Integers, ScalarOrEach
from scrflow.funds.credit_risk import RATINGS, ByRating
from scrflow.funds.holdings import GOVERNMENT_BONDS, Holdings
from scrflow.market.credit import CreditMove

CREDIT_CLASSES = (*(f"government {rating}" for rating in RATINGS), *RATINGS)


def credit_classes(holdings: Holdings) -> Integers:
    """(h,): each holding's place in CREDIT_CLASSES, were it a bond."""
    return np.asarray(holdings.step % len(RATINGS) + len(RATINGS) * ~holdings.of_kind(*GOVERNMENT_BONDS), np.int64)


@dataclass(frozen=True)
class AssetShock:
    """What happens to the assets ``date`` years from now, 0 or 1. The paths carry the curve, equity and property.

    ``currency``, a scalar or (n,), is what 1 in a foreign currency has become. ``spread`` and ``default`` broadcast
    to (CREDIT_CLASSES, n): the rise in the spread, and the share of the bonds that is lost outright.
    ``falls`` (h,) is the share of its market value that each of the fund's holdings loses, today whatever the
    ``date``. A bond then has the spread that gives its new value.
    """

    date: int = 0
    currency: ScalarOrEach = 1.0
    spread: ScalarOrEach = 0.0
    default: ScalarOrEach = 0.0
    falls: Floats | None = None

    @classmethod
    def of(cls, move: CreditMove, by_rating: ByRating, date: int) -> "AssetShock":
        """From the risk factors."""
        none = np.zeros(len(RATINGS))
        of_governments = np.outer([*by_rating.sovereign_spread, *none], move.sovereign_spread)
        spread = of_governments + np.outer([*none, *by_rating.spread], move.spread)
        default = np.minimum(np.outer([*none, *by_rating.credit_loss], move.credit_loss), 1.0)
        return cls(date, 1 + move.currency, spread, default)

    def _by_path(self) -> dict[str, Any]:
        given = {name: getattr(self, name) for name in ("currency", "spread", "default")}
        return {name: value for name, value in given.items() if np.shape(value)[-1:] > (1,)}

    def for_both_twins(self) -> "AssetShock":
        doubled: dict[str, Any] = {name: np.tile(value, 2) for name, value in self._by_path().items()}
        return replace(self, **doubled)

    def on_paths(self, paths: slice) -> "AssetShock":
        return replace(self, **{name: value[..., paths] for name, value in self._by_path().items()})


NO_SHOCK = AssetShock()
