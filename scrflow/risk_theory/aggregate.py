"""The distribution of a year's total claims: by moments, by FFT, by Panjer's recursion and by simulation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy
from scipy import fft

from scrflow._compiled import kernel
from scrflow._records import Floats
from scrflow.risk_theory.claims import Claim, Share, common_step
from scrflow.risk_theory.counts import Count
from scrflow.risk_theory.severity import Discrete

LARGEST_GRID = 1 << 21
_PANJER_WORK = 8e9


@dataclass(frozen=True)
class Compound:
    count: Count
    claim: Claim

    def cumulants(self) -> Floats:
        n, (a1, a2, a3), (variance, third) = self.count.mean, self.claim.moments, self.count.mixing_cumulants
        if math.isinf(a3):
            return np.array([n * a1, n * a2 + (n * a1) ** 2 * variance, math.inf])
        return np.array(
            [
                n * a1,
                n * a2 + (n * a1) ** 2 * variance,
                n * a3 + 3 * n * n * a1 * a2 * variance + (n * a1) ** 3 * third,
            ]
        )


def moments(compounds: Sequence[Compound]) -> tuple[float, float, float]:
    """Mean, variance and skewness of the sum of independent compounds. Those that do not exist are not finite."""
    mean, variance, third = np.sum([compound.cumulants() for compound in compounds], axis=0).tolist()
    return mean, variance, third / variance**1.5 if 0 < variance < math.inf else math.nan


@dataclass(frozen=True)
class Aggregate:
    """Rising ``amounts`` and their ``masses``. What they lack of 1 is the mass lost off the grid."""

    amounts: Floats
    masses: Floats
    step: float

    @property
    def lost(self) -> float:
        return max(1 - float(self.masses.sum()), 0.0)

    def cumulative(self) -> Floats:
        return np.maximum.accumulate(np.cumsum(self.masses))

    def quantiles(self, levels: Floats) -> Floats:
        """The top of the grid stands for all that is lost beyond it."""
        return np.asarray(
            self.amounts[np.minimum(np.searchsorted(self.cumulative(), levels - 1e-11), len(self.masses) - 1)]
        )

    def quantile(self, level: float) -> float:
        return float(self.quantiles(np.array([level]))[0])

    def survival(self, amounts: Floats) -> Floats:
        below = np.append(0, self.cumulative())[np.searchsorted(self.amounts, amounts + 1e-9 * self.step, "right")]
        return np.asarray(np.clip(1 - below, 0, 1))

    def limited_mean(self, amount: float) -> float:
        return float(self.masses @ np.minimum(self.amounts, amount)) + self.lost * amount

    def shared(self, share: Share) -> "Aggregate":
        """After a treaty on the total. If that caps it, the mass off the grid is no longer lost."""
        masses = self.masses.copy()
        masses[-1] += self.lost * (share.slopes[-1] == 0 and share.starts[-1] <= self.amounts[-1])
        return Aggregate(share.of(self.amounts), masses, self.step)


@dataclass(frozen=True)
class Grid:
    """The amounts step·first, step·(first + 1), …"""

    step: float
    first: int
    points: int

    @classmethod
    def covering(
        cls, compounds: Sequence[Compound], level: float, most: int = LARGEST_GRID, widening: float = 1
    ) -> "Grid":
        """Fine enough that rounding the claims adds a ten-thousandth to the variance, and as long as that allows."""
        claims = sum(compound.count.mean for compound in compounds)

        def largest(probability: float) -> float:
            return max(compound.claim.largest(probability / claims) for compound in compounds)

        # Moments with the claims capped far beyond the quantile exist whatever the tail.
        cap = largest((1 - level) / 20)
        mean, variance, _ = moments([Compound(c.count, c.claim.capped(cap)) for c in compounds])
        sd = math.sqrt(max(variance, 0)) or mean / 10 or 1.0
        low = max(mean - 10 * sd, 0.0)
        needed, wanted = (widening * (mean + 12 * sd + x - low) for x in (cap, largest(1e-9)))
        amounts = [compound.claim.amounts() for compound in compounds]
        exact = (
            None
            if any(a is None for a in amounts)
            else common_step(np.concatenate([a for a in amounts if a is not None]))
        )
        step = (
            exact
            if exact and wanted / exact <= most
            else max(min(sd / 4000, sd * math.sqrt(6e-4 / claims)), needed / most)
        )
        return cls(step, int(low / step), min(int(wanted / step) + 2, most))

    @property
    def amounts(self) -> Floats:
        return self.step * (self.first + np.arange(self.points, dtype=np.float64))


def by_fft(compounds: Sequence[Compound], grid: Grid) -> Aggregate:
    """The transform gives the total modulo its length, so it needs to span the spread only, not the mean.

    It is twice the grid's length: what passes the top lands in the spare half, and counts as lost.
    """
    length = fft.next_fast_len(2 * grid.points, real=True)
    transform = np.ones(length // 2 + 1, np.complex128)
    for compound in compounds:
        masses = compound.claim.on_lattice(grid.step, grid.points)
        masses[0] -= 1
        transform *= compound.count.generating(fft.rfft(masses, length))
    return Aggregate(grid.amounts, np.roll(fft.irfft(transform, length), -grid.first)[: grid.points], grid.step)


def distribution(compounds: Sequence[Compound], level: float, most: int = LARGEST_GRID) -> tuple[Aggregate, Grid]:
    """By FFT, on a grid that is widened for as long as too much falls off it."""
    for widening in (1, 3, 9, 27, 81):
        grid = Grid.covering(compounds, level, most, widening)
        result = by_fft(compounds, grid)
        if result.lost < (1 - level) / 10 and (result.lost < 1e-8 or grid.points == most):
            break
    return result, grid


@kernel
def _recursion(a: float, b: float, claim: Floats, log_first: float, points: int) -> Floats:
    """g(k) = Σ (a + b·j/k)·f(j)·g(k − j), carried in a scale of its own, since g(0) underflows in a large book."""
    g, backwards = np.zeros(points), claim[:0:-1].copy()
    weighted = backwards * np.arange(len(backwards), 0, -1)
    g[0], log_scale, oldest = 1.0, log_first, 0
    for k in range(1, points if len(backwards) else 0):
        terms = min(k - oldest, len(backwards))
        recent = g[k - terms : k]
        g[k] = b * np.dot(weighted[-terms:], recent) / k + (a * np.dot(backwards[-terms:], recent) if a else 0.0)
        if abs(g[k]) > 1e100:
            g[oldest : k + 1] *= 1e-100
            log_scale += math.log(1e100)
            while abs(g[oldest]) < 1e-250:
                g[oldest], oldest = 0.0, oldest + 1
        elif abs(g[k]) < 1e-250:
            g[k] = 0.0
    return g * math.exp(log_scale)


def by_panjer(compounds: Sequence[Compound], grid: Grid) -> Aggregate:
    """From zero up, on a coarser step where the grid's own would take too long."""
    parts = sum(len(compound.count.simple_parts()) for compound in compounds)
    total, reach = (
        grid.first + grid.points,
        max(compound.claim.largest(1e-20) for compound in compounds) / grid.step + 2,
    )
    coarser = math.ceil(max(math.sqrt(parts * total * min(reach, total / 2) / _PANJER_WORK), total / 2e7))
    step, points, masses = grid.step * coarser, total // coarser + 1, np.ones(1)
    for compound in compounds:
        claim, own = compound.claim.on_lattice(step, points), np.zeros(points)
        for weight, count in compound.count.simple_parts():
            spread = 1 + count.dispersion * count.mean * (1 - claim[0])
            a, b = (count.mean * x / max(spread, 1e-12) for x in (count.dispersion, 1 - count.dispersion))
            own += weight * _recursion(a, b, claim, float(count.log_generating(np.array(claim[0] - 1))), points)
        masses = scipy.signal.convolve(masses, own)[:points]
    return Aggregate(step * np.arange(points, dtype=np.float64), masses, step)


def simulated(compounds: Sequence[Compound], years: int, random: np.random.Generator) -> Floats:
    totals = np.zeros(years)
    for compound in compounds:
        counts = random.multinomial(
            compound.count.draw(years, random), [weight for weight, _, _ in compound.claim.parts]
        )
        for number, (_, severity, share) in zip(counts.T, compound.claim.parts, strict=True):
            if isinstance(severity, Discrete) and len(severity.values) <= 100:
                totals += random.multinomial(number, severity.probabilities) @ share.of(severity.values)
                continue
            ends = np.cumsum(number)
            for first in range(0, int(ends[-1]), 1 << 20):
                paid = np.append(0, np.cumsum(share.of(severity.draw(min(1 << 20, int(ends[-1]) - first), random))))
                totals += np.diff(paid[np.clip(np.append(0, ends) - first, 0, len(paid) - 1)])
    return totals


def affordable_years(compounds: Sequence[Compound], wanted: int) -> int:
    """No more than take thirty million single claims, where those must be drawn one by one."""
    few = all(
        isinstance(x, Discrete) and len(x.values) <= 100 for compound in compounds for _, x, _ in compound.claim.parts
    )
    return wanted if few else int(min(wanted, 3e7 / sum(compound.count.mean for compound in compounds)))
