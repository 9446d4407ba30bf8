"""What valuing a large book through representatives does to the SCR."""

from dataclasses import dataclass

from scrflow._records import Floats
from scrflow.capital.measures import Estimate
from scrflow.valuation.checks import Check

# Of the SCR. The correction is of the first order, so it must stay small.
_LARGEST = 0.02


@dataclass(frozen=True)
class GroupingError:
    """What the whole book is worth beyond its representatives: today, and around the quantile, discounted."""

    opening: Estimate
    in_the_tail: Estimate

    @classmethod
    def of(cls, opening_gaps: Floats, tail_gaps: Floats, discount: float) -> "GroupingError":
        """From the gap on each of two sets of independent pairs."""
        return cls(Estimate.mean_of(opening_gaps), Estimate.mean_of(discount * tail_gaps))

    @property
    def correction(self) -> Estimate:
        return self.opening - self.in_the_tail

    def check(self, scr: float) -> Check:
        correction = self.correction
        passed = abs(correction.value) + correction.half_width <= _LARGEST * abs(scr)
        detail = (
            f"Valuing every policy moves the SCR by {correction.value:,.0f} ± {correction.standard_error:,.0f}, "
            f"or {correction.value / (abs(scr) or 1):.2%}, which is included."
        )
        advice = f" That may be over {_LARGEST:.0%}; raise simulation.representatives."
        return Check("grouping", passed, detail + advice * (not passed))
