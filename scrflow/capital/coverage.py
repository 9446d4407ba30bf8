"""Whether the fitting points cover the real-world scenarios that decide the SCR."""

from dataclasses import dataclass

import numpy as np

from scrflow._records import Integers
from scrflow.capital.measures import quantile
from scrflow.capital.model import CapitalModel
from scrflow.valuation.checks import Check
from scrflow.valuation.design import outside


@dataclass(frozen=True)
class TailCoverage:
    """Counts of scenarios. The tail is those at or beyond the proxy's quantile."""

    scenarios: int
    outside_range: int
    in_tail: int
    outside_range_in_tail: int
    by_factor: Integers
    by_factor_in_tail: Integers

    @classmethod
    def of(cls, model: CapitalModel, level: float) -> "TailCoverage":
        losses = model.distribution.losses
        in_tail = losses.ravel() >= quantile(losses, level).value
        beyond = outside(model.shocks, model.ranges)
        anywhere = np.asarray(beyond.any(axis=1))
        return cls(
            scenarios=len(anywhere),
            outside_range=int(anywhere.sum()),
            in_tail=int(in_tail.sum()),
            outside_range_in_tail=int(anywhere[in_tail].sum()),
            by_factor=beyond.sum(axis=0),
            by_factor_in_tail=beyond[in_tail].sum(axis=0),
        )

    def check(self, is_from_a_file: bool) -> Check:
        # A ladder of stresses stops at the 0.1% point by design, so a file is asked to cover the quantile only.
        limit = 0.5 if is_from_a_file else 0.01
        detail = (
            f"{self.outside_range:,} of {self.scenarios:,} real-world scenarios lie outside the fitted range, "
            f"{self.outside_range_in_tail:,} of them among the {self.in_tail:,} beyond "
            f"the quantile (limit {limit:.0%} of those)."
        )
        return Check("fitted_range", self.outside_range_in_tail <= limit * self.in_tail, detail)
