"""How the real-world credit and currency factors reach each holding."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from scrflow._records import Floats, Number, Record
from scrflow.funds.holdings import CREDIT_BONDS, GOVERNMENT_BONDS, Holdings
from scrflow.market.credit import CreditMove

# For credit quality steps 0 to 6, and then for the unrated, whose step of −1 finds the last.
_Scale = Annotated[list[Annotated[Number, Field(ge=0, le=100)]], Field(min_length=8, max_length=8)]
RATINGS = ("AAA", "AA", "A", "BBB", "BB", "B", "CCC", "unrated")


class ByRating(Record):
    """What a shock of 1 to each factor is for a bond of each rating."""

    # Article 176's stress for a year of duration, over that of an A bond.
    spread: _Scale = [0.64, 0.79, 1.0, 1.79, 3.21, 5.36, 5.36, 2.14]
    sovereign_spread: _Scale = [1.0] * 8
    # The 99.5% unexpected loss of Basel's one-factor model at five years, with article 199's default probabilities,
    # over that of a BBB bond. The last two are judgement.
    credit_loss: _Scale = [0.07, 0.16, 0.4, 1.0, 2.1, 3.1, 5.0, 1.5]


@dataclass(frozen=True)
class Sensitivities:
    """Each is (h,): the multiple of each factor's shock that a holding takes."""

    spread: Floats
    sovereign_spread: Floats
    credit_loss: Floats
    currency: Floats

    @classmethod
    def of(cls, holdings: Holdings, by_rating: ByRating, home_currency: str) -> "Sensitivities":
        credit = holdings.of_kind(*CREDIT_BONDS)
        return cls(
            spread=np.array(by_rating.spread)[holdings.step] * credit,
            sovereign_spread=np.array(by_rating.sovereign_spread)[holdings.step] * holdings.of_kind(*GOVERNMENT_BONDS),
            credit_loss=np.array(by_rating.credit_loss)[holdings.step] * credit,
            currency=np.asarray(holdings.currency != home_currency, np.float64),
        )

    def classes(self) -> tuple["Sensitivities", np.ndarray]:
        """The distinct ones, and each holding's place among them."""
        each = np.column_stack([self.spread, self.sovereign_spread, self.credit_loss, self.currency])
        distinct, place = np.unique(each, axis=0, return_inverse=True)
        return Sensitivities(*distinct.T), place.ravel()

    def widening(self, move: CreditMove) -> Floats:
        """(h, scenarios or 1): the rise in each spread."""
        return np.outer(self.spread, move.spread) + np.outer(self.sovereign_spread, move.sovereign_spread)

    def kept(self, move: CreditMove) -> Floats:
        """(h, scenarios or 1): what 1 has become through defaults, migration and exchange rates."""
        after_defaults = np.maximum(1 - np.outer(self.credit_loss, move.credit_loss), 0)
        return np.asarray(after_defaults * (1 + np.outer(self.currency, move.currency)))
