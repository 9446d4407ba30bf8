"""Ruin in the classical model: Poisson claims in continuous time against a steady premium."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy import fft, optimize

from scrflow._errors import Caveat, DataNote, ModelWarning
from scrflow._records import Floats
from scrflow.market.streams import Stream
from scrflow.risk_theory.book import ClaimsBook
from scrflow.risk_theory.checks import Check
from scrflow.risk_theory.claims import Claim
from scrflow.risk_theory.sampling import probability

_MOST_CLAIMS_DRAWN = 3e7


@dataclass(frozen=True)
class RiskProcess:
    """``rate`` claims and ``premium`` a year."""

    rate: float
    claim: Claim
    premium: float

    @property
    def loading(self) -> float:
        expected = self.rate * self.claim.moments[0]
        return self.premium / expected - 1 if expected else math.inf

    def adjustment_coefficient(self) -> float | None:
        """The positive R with rate·(M(R) − 1) = premium·R. None for a heavy tail, or with no loading."""
        limit, (mean, second, _) = self.claim.exponential_limit, self.claim.moments
        if limit == 0 or not 1e-9 < self.loading < math.inf:
            return None
        # M(r) > 1 + r·mean + r²·second/2 bounds the root from above.
        high = min(2 * self.loading * mean / second, limit * (1 - 1e-12))

        def excess(r: float) -> float:
            return self.rate * self.claim.exponential(r) / r - self.premium

        return (
            float(optimize.brentq(excess, high * 1e-4, high, xtol=high * 1e-13))
            if excess(high * 1e-4) < 0 <= excess(high)
            else None
        )

    def cramer_constant(self, coefficient: float) -> float:
        """ψ(u) approaches this times exp(−R·u)."""
        step = 1e-5 * min(coefficient, self.claim.exponential_limit - coefficient)
        slope = (self.claim.exponential(coefficient + step) - self.claim.exponential(coefficient - step)) / (2 * step)
        return (self.premium - self.rate * self.claim.moments[0]) / (self.rate * slope - self.premium)

    def ruin_bounds(self, reserve: float, cells: int = 1 << 17) -> tuple[float, float]:
        """Strict bounds on the probability of ruin ever, for any tail.

        The deepest fall is a geometric sum of ladder heights (Pollaczek and Khinchine), which are rounded
        down for one bound and up for the other.
        """
        if not 0 < self.loading < math.inf:
            return (1.0, 1.0) if self.loading <= 0 else (0.0, 0.0)
        ever = 1 / (1 + self.loading)
        if reserve == 0:
            return ever, ever
        ladder = np.diff(self.claim.limited_mean(reserve / cells * np.arange(cells + 2.0))) / self.claim.moments[0]
        # Exponential damping keeps the long tail from wrapping round in the transform.
        length = fft.next_fast_len(8 * cells)
        damping = np.exp(-32 / length * np.arange(cells + 1))
        bounds = []
        for masses in (ladder, np.append(0, ladder[:-1])):
            depth = fft.irfft((1 - ever) / (1 - ever * fft.rfft(masses * damping, length)), length)[: cells + 1]
            bounds.append(max(1 - float((depth / damping).sum()), 0.0))
        return bounds[0], bounds[1]

    def ruin_times(self, reserve: float, years: int, paths: int, random: np.random.Generator) -> Floats:
        """(paths,): simulated claim by claim; infinite where there is no ruin within ``years``."""
        times, weights = np.full(paths, np.inf), [weight for weight, _, _ in self.claim.parts]
        most = int(self.rate * years + 8 * math.sqrt(self.rate * years) + 10)
        for first in range(0, paths, block := max((1 << 20) // most, 1)):
            shape = (min(block, paths - first), most)
            arrivals, paid = np.cumsum(random.exponential(1 / self.rate, shape), axis=1), np.empty(shape)
            kinds = random.choice(len(weights), shape, p=weights) if len(weights) > 1 else np.zeros(shape, int)
            for kind, (_, severity, share) in enumerate(self.claim.parts):
                paid[kinds == kind] = share.of(severity.draw(int((kinds == kind).sum()), random))
            ruined = (np.cumsum(paid, axis=1) > reserve + self.premium * arrivals) & (arrivals <= years)
            times[first : first + block] = np.where(ruined, arrivals, np.inf).min(axis=1)
        return times


@dataclass(frozen=True)
class RuinFigure:
    side: str
    figure: str
    value: float
    error: float = 0.0


@dataclass
class ClassicalRuin:
    figures: list[RuinFigure] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)
    caveats: list[Caveat] = field(default_factory=list)

    @classmethod
    def of(cls, book: ClaimsBook, reserve: float, years: int, paths: int, stream: Stream) -> "ClassicalRuin":
        """Gross and net, for ever and within finite horizons."""
        ruin = cls()
        if book.stop_loss or not all(compound.count.is_poisson for compound in book.compounds()):
            simplified = "The classical ruin figures take the counts as Poisson and leave out any stop-loss."
            ruin.caveats.append(ModelWarning(f"{simplified} The risk reserve has both."))
        for side, own in book.sides().items():
            process = RiskProcess(own.expected_count, own.any_claim(own.lines), own.premium())
            ruin._add_for_ever(side, process, reserve)
            ruin._add_finite_horizons(side, process, reserve, years, paths, stream.child(side).generator())
        return ruin

    def _add_for_ever(self, side: str, process: RiskProcess, reserve: float) -> None:
        low, high = process.ruin_bounds(reserve)
        self.figures += [
            RuinFigure(side, "opening_reserve", reserve),
            RuinFigure(side, "loading", process.loading),
            RuinFigure(side, "ruin_probability", (low + high) / 2, (high - low) / 2),
        ]
        if coefficient := process.adjustment_coefficient():
            bound = math.exp(-coefficient * reserve)
            self.figures += [
                RuinFigure(side, "adjustment_coefficient", coefficient),
                RuinFigure(side, "lundberg_bound", bound),
                RuinFigure(side, "cramer", process.cramer_constant(coefficient) * bound),
            ]
            detail = f"The numerical probability, {low:.4g} to {high:.4g}, against the bound of {bound:.4g}."
            self.checks.append(Check(f"{side}_lundberg_holds", low <= bound + 1e-9, detail))
        elif process.loading <= 0:
            message = f"The {side} premium does not exceed the expected claims, so ruin is certain in the end."
            self.caveats.append(ModelWarning(message))
        elif process.claim.exponential_limit == 0:
            missing = "there is no adjustment coefficient and no Lundberg bound"
            self.caveats.append(ModelWarning(f"The {side} claims have a heavy tail, so {missing}."))

    def _add_finite_horizons(
        self, side: str, process: RiskProcess, reserve: float, years: int, paths: int, random: np.random.Generator
    ) -> None:
        paths = int(min(paths, _MOST_CLAIMS_DRAWN / (process.rate * years + 20)))
        if paths < 1000:
            note = "There are too many claims to follow one by one, so finite horizons are judged at year ends only."
            self.caveats.append(DataNote(note))
            return
        times = process.ruin_times(reserve, years, paths, random)
        for horizon in sorted({1, 5, 10, years} & set(range(years + 1))):
            chance = probability(times <= horizon)
            self.figures.append(RuinFigure(side, f"within_{horizon}", chance.value, chance.standard_error))
