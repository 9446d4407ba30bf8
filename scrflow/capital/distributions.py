"""The real-world distribution of one risk factor's shock."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Literal, Protocol, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import special

from scrflow._records import Floats, Number, Positive, Record

Family = Literal["normal", "truncated_normal", "lognormal", "student_t", "empirical", "model", "claims", "history"]
# The default fitting range leaves this probability on each side.
_BEYOND_RANGE = 1e-6


class Distribution(Record):
    """``low`` and ``high`` bound the fitting scenarios; a truncated normal is also cut there.

    ``mean`` and ``sd`` are those of the shock, before any truncation. Under ``lognormal`` it is
    1 + shock that is lognormal. ``model`` takes the shock from a simulated real-world first year,
    and ``claims`` from the net underwriting loss of the claims model. Under ``history`` a ``mean`` or ``sd`` that
    is given is held fixed.
    """

    distribution: Family
    mean: Number | None = None
    sd: Positive | None = None
    degrees_of_freedom: Annotated[Number, Field(gt=2)] | None = None
    low: Number | None = None
    high: Number | None = None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        family = self.distribution
        if family in ("model", "empirical", "claims"):
            if self.sd is not None or self.mean:
                raise ValueError(f"distribution '{family}' takes no mean or sd")
        elif self.sd is None and family != "history":
            raise ValueError(f"distribution '{family}' needs sd")
        if (family == "student_t") != (self.degrees_of_freedom is not None):
            raise ValueError("degrees_of_freedom goes with distribution 'student_t', which needs it")
        if family == "truncated_normal" and self.low is None and self.high is None:
            raise ValueError("distribution 'truncated_normal' needs low or high")
        if family == "lognormal" and (self.mean or 0) <= -1:
            raise ValueError("a lognormal shock needs a mean above -1")
        if self.low is not None and self.high is not None and self.low >= self.high:
            raise ValueError(f"low ({self.low:g}) must be below high ({self.high:g})")
        return self


class Estimated(Protocol):
    def quantile(self, p: Floats) -> Floats: ...


@dataclass(frozen=True)
class Risk:
    """Shocks are held between ``lowest`` and ``highest``, beyond which they would have no meaning.

    ``observations`` are the sorted values of an empirical distribution, and ``estimated`` is one from history.
    """

    name: str
    law: Distribution
    lowest: float = -math.inf
    highest: float = math.inf
    observations: Floats | None = None
    estimated: Estimated | None = None

    @property
    def is_simulated(self) -> bool:
        return self.law.distribution == "model"

    def within(self, size: float) -> "Risk":
        return replace(self, lowest=max(self.lowest, -size), highest=min(self.highest, size))

    def unbounded_quantile(self, p: Floats) -> Floats:
        law = self.law
        if self.estimated is not None:
            return self.estimated.quantile(p)
        if self.observations is not None:
            ranks = (np.arange(len(self.observations)) + 0.5) / len(self.observations)
            return np.asarray(np.interp(p, ranks, self.observations))
        assert law.sd is not None
        mean = law.mean or 0.0
        if law.distribution == "lognormal":
            variance = math.log1p((law.sd / (1 + mean)) ** 2)
            return np.asarray((1 + mean) * np.exp(math.sqrt(variance) * special.ndtri(p) - variance / 2) - 1)
        if (freedom := law.degrees_of_freedom) is not None:
            return np.asarray(mean + law.sd * math.sqrt(1 - 2 / freedom) * special.stdtrit(freedom, p))
        if law.distribution == "normal":
            return np.asarray(mean + law.sd * special.ndtri(p))
        low, high = -math.inf if law.low is None else law.low, math.inf if law.high is None else law.high
        # Work in the lower tail, where the normal distribution function keeps its precision.
        sign = -1 if low > mean else 1
        below, above = special.ndtr(sign * (np.array([low, high]) - mean) / law.sd)
        return np.asarray(np.clip(mean + sign * law.sd * special.ndtri(below + p * (above - below)), low, high))

    def quantile(self, p: Floats) -> Floats:
        return np.clip(self.unbounded_quantile(p), self.lowest, self.highest)

    def fitting_range(self, simulated: Floats | None = None) -> tuple[float, float]:
        """As given, or else wide enough for all but a millionth of the scenarios on each side."""
        if simulated is None:
            low, high = self.quantile(np.array([_BEYOND_RANGE, 1 - _BEYOND_RANGE]))
        else:
            centre = np.median(simulated)
            low, high = centre + 1.15 * (np.array([simulated.min(), simulated.max()]) - centre)
        low = max(min(low, 0.0), self.lowest) if self.law.low is None else self.law.low
        high = min(max(high, 0.0), self.highest) if self.law.high is None else self.law.high
        return float(low), float(max(high, low + 1e-9))
