"""Whether the fitting points cover the real-world scenarios that decide the SCR."""

from dataclasses import dataclass

import numpy as np

from scrflow._errors import Caveat, DataNote, ModelWarning
from scrflow._records import Integers
from scrflow.capital.measures import quantile
from scrflow.capital.model import CapitalModel
from scrflow.proxies.support import Support
from scrflow.valuation.checks import Check
from scrflow.valuation.design import outside

# Shares of the tail. A ladder of stresses stops at the 0.1% point by design, so a file need cover the quantile only.
_OUTSIDE_OWN_DESIGN = 0.01
_OUTSIDE_A_FILE = 0.5
# Had a quarter of a normal tail no business there, the SCR would be 4% too high.
_VOID_LIMIT = 0.25
_VOID_WARNING = 0.05
# Scenarios examined for voids, of the tail and of the whole. They settle a share to within half a percent.
_EXAMINED = 8192


@dataclass(frozen=True)
class TailCoverage:
    """Counts of scenarios beyond a factor's range, and the shares that lie within every range but in a void.

    The tail is the scenarios at or beyond the proxy's quantile. ``void`` names the factors that show the void.
    """

    support: Support
    scenarios: int
    outside_range: int
    in_tail: int
    outside_range_in_tail: int
    by_factor: Integers
    by_factor_in_tail: Integers
    void_share: float
    void_share_in_tail: float
    void: str

    @classmethod
    def of(cls, model: CapitalModel, level: float) -> "TailCoverage":
        losses = model.distribution.losses
        in_tail = losses.ravel() >= quantile(losses, level).value
        beyond = outside(model.shocks, model.support.ranges)
        anywhere = np.asarray(beyond.any(axis=1))
        # A proxy that is too hopeful in a void keeps its tail out of it, so the other scenarios count too.
        whole = model.support.examine(model.shocks[:_EXAMINED])
        tail = model.support.examine(model.shocks[in_tail][:_EXAMINED])
        worse = max(tail, whole, key=lambda found: found.in_void.mean())
        return cls(
            support=model.support,
            scenarios=len(anywhere),
            outside_range=int(anywhere.sum()),
            in_tail=int(in_tail.sum()),
            outside_range_in_tail=int(anywhere[in_tail].sum()),
            by_factor=beyond.sum(axis=0),
            by_factor_in_tail=beyond[in_tail].sum(axis=0),
            void_share=float(whole.in_void.mean()),
            void_share_in_tail=float(tail.in_void.mean()),
            void=worse.void_named(model.factors) if worse.void_factors else "",
        )

    @property
    def _worse_share(self) -> float:
        return max(self.void_share, self.void_share_in_tail)

    def _voids(self) -> str:
        return (
            f"{self.void_share_in_tail:.1%} of the tail and {self.void_share:.1%} of all the scenarios are within "
            f"every factor's range but have no fitting point near, chiefly in {self.void}"
        )

    def check(self) -> Check:
        limit = _OUTSIDE_A_FILE if self.support.designs else _OUTSIDE_OWN_DESIGN
        unsupported = self.outside_range_in_tail / self.in_tail + self.void_share_in_tail
        passed = unsupported <= limit and self._worse_share <= _VOID_LIMIT
        detail = (
            f"{self.outside_range:,} of {self.scenarios:,} real-world scenarios lie outside the fitted range, "
            f"{self.outside_range_in_tail:,} of them among the {self.in_tail:,} beyond "
            f"the quantile (limit {limit:.0%} of those)."
        )
        if self.void:
            detail += (
                f" A further {self._voids()} (limit {_VOID_LIMIT:.0%} each). "
                f"In all, the proxy extrapolates in {unsupported:.1%} of the tail."
            )
        if self.void and not passed:
            detail += " Add rows that move those factors together, or check that the correlations suit the design."
        return Check("fitted_range", passed, detail)

    def caveats(self) -> list[Caveat]:
        caveats: list[Caveat] = []
        if self.support.is_of_stresses:
            caveats.append(
                DataNote(
                    "The fitting rows are stresses of one or two factors. Where more move at once, the SCR assumes "
                    "that their effects add up, which only simultaneous shocks among the validation rows can test."
                )
            )
        if self._worse_share > _VOID_WARNING and self.check().passed:
            caveats.append(ModelWarning(f"{self._voids()}. The proxy only extrapolates there."))
        return caveats
