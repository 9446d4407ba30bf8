"""A year's claims by FFT, held against Panjer's recursion, a simulation and the approximations."""

import math
from dataclasses import dataclass

import numpy as np

from scrflow._errors import Caveat, ModelWarning
from scrflow._records import Floats
from scrflow.risk_theory import aggregate
from scrflow.risk_theory.approximations import APPROXIMATIONS
from scrflow.risk_theory.book import ClaimsBook, Result
from scrflow.risk_theory.checks import Check
from scrflow.risk_theory.claims import Share
from scrflow.risk_theory.sampling import sample_quantile

_LARGEST_DISTANCE = 4.5


@dataclass(frozen=True)
class Moments:
    side: str
    mean: float
    variance: float
    skewness: float
    quantile: float
    expected_shortfall: float
    premium: float
    capital_at_risk: float
    mass_lost: float

    @property
    def expected_profit(self) -> float:
        return self.premium - self.mean

    @property
    def least_reserve(self) -> float:
        """With which the premium meets the quantile."""
        return max(self.capital_at_risk, 0.0)


@dataclass(frozen=True)
class MethodQuantile:
    """``error`` is the gap to FFT, and ``precision`` the grid's step or the standard error."""

    side: str
    method: str
    quantile: float
    error: float
    precision: float
    mass_lost: float
    trusted: bool


class ClaimsYear:
    """One ``side`` of a book, gross or net."""

    def __init__(self, side: str, book: ClaimsBook, level: float, years: int, random: np.random.Generator) -> None:
        self.side = side
        self.book = book
        self.level = level
        self.methods: list[MethodQuantile] = []
        self.checks: list[Check] = []
        self.caveats: list[Caveat] = []

        self._compounds = book.compounds()
        self._kept = book.stop_loss.kept(Share()) if book.stop_loss else Share()
        self._before_stop_loss, self._grid = aggregate.distribution(self._compounds, level)
        before = Result(self._before_stop_loss, *aggregate.moments(self._compounds), book.premium())
        self.result = book.after_stop_loss(before)
        self.quantile = self.result.claims.quantile(level)

        self._add_fft()
        self._add_panjer()
        self._add_simulation(years, random)
        self._add_approximations()

    def moments(self) -> Moments:
        result = self.result
        return Moments(
            self.side,
            mean=result.mean,
            variance=result.variance,
            skewness=result.skewness,
            quantile=self.quantile,
            expected_shortfall=result.shortfall(self.level),
            premium=result.premium,
            capital_at_risk=result.capital_at_risk(self.level),
            mass_lost=result.claims.lost,
        )

    def survival_curve(self) -> dict[str, Floats]:
        claims = self.result.claims
        amounts = np.linspace(claims.quantile(1e-5), claims.quantile(1 - (1 - self.level) / 10), 400)
        return {"amount": amounts, "survival": claims.survival(amounts)}

    def _add(
        self, method: str, quantile: float, precision: float = math.nan, lost: float = math.nan, trusted: bool = True
    ) -> None:
        error = quantile - self.quantile
        self.methods.append(MethodQuantile(self.side, method, quantile, error, precision, lost, trusted))

    def _add_fft(self) -> None:
        self._add("fft", self.quantile, self._grid.step, self.result.claims.lost)
        lost = self._before_stop_loss.lost
        limit = (1 - self.level) / 10
        detail = f"{lost:.2g} of the probability lies off the grid (limit {limit:.2g})."
        self.checks.append(Check(f"{self.side}_mass_on_grid", lost < limit, detail))

    def _add_panjer(self) -> None:
        recursion = aggregate.by_panjer(self._compounds, self._grid).shared(self._kept)
        quantile = recursion.quantile(self.level)
        self._add("panjer", quantile, recursion.step, recursion.lost)
        blur = 0.0
        if recursion.step > self._grid.step:
            # Rounding to a coarser step adds up to step²/4 of variance for each claim.
            margin = self._before_stop_loss.quantile(self.level) - self._before_stop_loss.quantile(0.5)
            blur = math.hypot(margin, 2.6 * recursion.step * math.sqrt(self.book.expected_count) / 2) - margin
        gap = quantile - self.quantile
        detail = f"Its quantile is {gap:+,.4g} from FFT's, on a step of {recursion.step:.3g}."
        self.checks.append(Check(f"{self.side}_panjer_agrees", abs(gap) <= 2 * recursion.step + blur, detail))

    def _add_simulation(self, wanted: int, random: np.random.Generator) -> None:
        years = aggregate.affordable_years(self._compounds, wanted)
        if years < 100:
            message = "There are too many claims to simulate one by one, so FFT is checked by Panjer's recursion alone."
            self.caveats.append(ModelWarning(message))
            return
        totals = self._kept.of(aggregate.simulated(self._compounds, years, random))
        drawn = sample_quantile(totals, self.level)
        self._add("simulation", drawn.value, drawn.standard_error, trusted=years * (1 - self.level) >= 10)
        distance = self._distance_from(totals)
        detail = (
            f"Over {years:,} simulated years the largest gap in probability is "
            f"{distance:.1f} standard errors (limit {_LARGEST_DISTANCE})."
        )
        self.checks.append(Check(f"{self.side}_simulation_agrees", distance <= _LARGEST_DISTANCE, detail))

    def _distance_from(self, totals: Floats) -> float:
        """Kolmogorov's, in standard errors, at amounts between the grid's own, where rounding cannot matter."""
        claims = self.result.claims
        step = self._grid.step
        amounts = claims.quantiles(np.array([0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, self.level])) + step / 2
        seen = (totals[:, None] > amounts).mean(axis=0)
        expected = claims.survival(amounts)
        nearby = np.abs(claims.survival(amounts - step) - expected) * (claims.masses.max() < 1e-3)
        error = np.sqrt((expected * (1 - expected) + 1 / len(totals)) / len(totals))
        return float(((np.abs(seen - expected) - nearby) / error).max())

    def _add_approximations(self) -> None:
        result = self.result
        if not math.isfinite(result.skewness):
            lacking = "the normal-power and Wilson-Hilferty approximations do not apply"
            self.caveats.append(ModelWarning(f"The {self.side} claims have no finite skewness, so {lacking}."))
        for name, (approximation, limit) in APPROXIMATIONS.items():
            quantile = result.mean + math.sqrt(max(result.variance, 0)) * approximation(self.level, result.skewness)
            trusted = abs(result.skewness) <= limit and not self.book.stop_loss
            self._add(name, quantile if math.isfinite(quantile) else math.nan, trusted=trusted)
            if not trusted and math.isfinite(quantile):
                skewed = f"the skewness, {result.skewness:.2f}, is above {limit}"
                reason = "a stop-loss cuts the distribution" if self.book.stop_loss else skewed
                message = f"The {name} approximation of the {self.side} claims is outside its range: {reason}."
                self.caveats.append(ModelWarning(message))


@dataclass(frozen=True)
class LineFigures:
    """The gross variance splits into that of the claims' sizes, of a Poisson count, and of the count's own mixing."""

    line: str
    claims: float
    mean_claim: float
    gross: float
    net: float
    severity_variance: float
    count_variance: float
    structure_variance: float


def line_figures(book: ClaimsBook) -> list[LineFigures]:
    figures = []
    gross = book.gross()
    for line, net in zip(gross.lines, book.means(), strict=True):
        compound = gross.line_compound(line)
        claims = compound.count.mean
        mean, second_moment, _ = compound.claim.moments
        figures.append(
            LineFigures(
                line.name,
                claims,
                mean_claim=mean,
                gross=claims * mean,
                net=net,
                severity_variance=claims * (second_moment - mean**2),
                count_variance=claims * mean**2,
                structure_variance=(claims * mean) ** 2 * compound.count.mixing_cumulants[0],
            )
        )
    return figures


def variance_shares(parts: Floats) -> Floats:
    """Of each row's sum. An infinite part is the whole."""
    with np.errstate(invalid="ignore"):
        return np.where(np.isinf(parts), 1.0, parts / parts.sum(axis=1, keepdims=True))
