"""Lines of business with their treaties, gross and net."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from scrflow import _records as r
from scrflow._records import Floats
from scrflow.risk_theory.aggregate import LARGEST_GRID, Aggregate, Compound, distribution, moments
from scrflow.risk_theory.bands import Band
from scrflow.risk_theory.claims import Claim, Share
from scrflow.risk_theory.counts import Count
from scrflow.risk_theory.retention import Lines

_LOSSES = 1 << 17


class Layer(r.Record):
    retention: r.NonNegative
    limit: r.Positive | None = None

    def kept(self, share: Share) -> Share:
        return share.less_layer(self.retention, self.limit or math.inf)


class Surplus(r.Record):
    """A claim is on a risk of one of ``sums_insured``, with its share of ``probabilities``; of such a risk,
    retention/sum insured is kept. Without them every claim is a total loss, as in group life."""

    retention: r.Positive
    sums_insured: list[r.Positive] = []
    probabilities: list[r.Positive] = []

    @model_validator(mode="after")
    def _pairs_up(self) -> Self:
        if len(self.sums_insured) != len(self.probabilities) or (
            self.probabilities and abs(sum(self.probabilities) - 1) > 1e-6
        ):
            raise ValueError("give one probability for each sum insured, and have them add up to 1")
        return self

    @property
    def shares_of_claims(self) -> list[float]:
        """The probabilities, made to add up to exactly 1."""
        return [probability / sum(self.probabilities) for probability in self.probabilities]

    def kept(self, band: Band) -> Share:
        if band.sum_insured is None:
            return band.gross.less_layer(self.retention)
        return band.gross.scaled(min(self.retention / band.sum_insured, 1))


class Treaties(r.Record):
    """They apply in the order of these keys. The reinsurer charges its expected claims plus ``loading``."""

    surplus: Surplus | None = None
    excess_of_loss: Layer | None = None
    quota_share: r.Share = 0.0
    stop_loss: Layer | None = None
    loading: Annotated[r.Number, Field(ge=0, le=10)] | None = None

    def kept(self, band: Band) -> Share:
        share = self.surplus.kept(band) if self.surplus else band.gross
        if self.excess_of_loss:
            share = self.excess_of_loss.kept(share)
        return share.scaled(1 - self.quota_share)


@dataclass(frozen=True)
class Line:
    name: str
    count: Count
    bands: tuple[Band, ...]
    loading: float
    treaties: Treaties
    shares_structure: bool = False

    @property
    def retained(self) -> Claim:
        return Claim(tuple((band.probability, band.severity, self.treaties.kept(band)) for band in self.bands))

    @property
    def reinsurer_loading(self) -> float:
        return self.loading if self.treaties.loading is None else self.treaties.loading


@dataclass(frozen=True)
class Result:
    """A year's claims, and the premium left to meet them."""

    claims: Aggregate
    mean: float
    variance: float
    skewness: float
    premium: float

    def capital_at_risk(self, level: float) -> float:
        return self.claims.quantile(level) - self.premium

    @property
    def expected_profit(self) -> float:
        return self.premium - self.mean

    def underwriting_losses(self) -> Floats:
        """Claims less premium, as equally likely values."""
        return self.claims.quantiles((np.arange(_LOSSES) + 0.5) / _LOSSES) - self.premium

    def shortfall(self, level: float) -> float:
        """From the exact mean, so that the mass off the grid counts in full."""
        threshold = self.claims.quantile(level)
        return threshold + max(self.mean - self.claims.limited_mean(threshold), 0) / (1 - level)


@dataclass(frozen=True)
class ClaimsBook:
    """``structure``, of mean 1, mixes the Poisson counts of the lines that share it. ``stop_loss`` is on the total."""

    lines: tuple[Line, ...]
    structure: Count | None = None
    stop_loss: Layer | None = None
    stop_loss_loading: float = 0.0

    def gross(self) -> "ClaimsBook":
        return self.under([Treaties()] * len(self.lines))

    def under(self, treaties: Sequence[Treaties]) -> "ClaimsBook":
        """With these treaties in place of its own, at the same reinsurers' loadings."""
        pairs = zip(self.lines, treaties, strict=True)
        lines = (
            replace(line, treaties=new.model_copy(update={"loading": line.treaties.loading})) for line, new in pairs
        )
        return replace(self, lines=tuple(lines), stop_loss=None)

    @property
    def is_reinsured(self) -> bool:
        return bool(self.stop_loss) or any(
            t.surplus or t.excess_of_loss or t.quota_share for t in (line.treaties for line in self.lines)
        )

    def sides(self) -> dict[str, "ClaimsBook"]:
        return {"gross": self.gross()} | ({"net": self} if self.is_reinsured else {})

    @property
    def expected_count(self) -> float:
        return sum(line.count.mean for line in self.lines)

    def grown(self, factor: float) -> "ClaimsBook":
        layer = self.stop_loss and Layer(
            retention=self.stop_loss.retention * factor,
            limit=self.stop_loss.limit and self.stop_loss.limit * factor,
        )
        return replace(
            self,
            lines=tuple(replace(line, count=line.count.grown(factor)) for line in self.lines),
            stop_loss=layer,
        )

    def line_compound(self, line: Line) -> Compound:
        count = (
            replace(self.structure, mean=line.count.mean) if self.structure and line.shares_structure else line.count
        )
        return Compound(count, line.retained)

    def compounds(self) -> list[Compound]:
        """Independent of each other. Lines that share the structure variable are one mixed Poisson process."""
        apart = [self.line_compound(line) for line in self.lines if not (self.structure and line.shares_structure)]
        if self.structure and (sharing := [line for line in self.lines if line.shares_structure]):
            apart.append(
                Compound(
                    replace(self.structure, mean=sum(line.count.mean for line in sharing)),
                    self.any_claim(sharing),
                )
            )
        return apart

    def any_claim(self, lines: Sequence[Line]) -> Claim:
        return Claim.mixed([line.retained for line in lines], [line.count.mean for line in lines])

    def means(self) -> Floats:
        return np.array([line.count.mean * line.retained.moments[0] for line in self.lines])

    def premium(self) -> float:
        """The loaded premium less that of the treaties on single claims."""
        gross = self.gross().means()
        charged = gross @ [1 + line.loading for line in self.lines]
        return float(charged - (gross - self.means()) @ [1 + line.reinsurer_loading for line in self.lines])

    def risks(self) -> Lines:
        gross = self.gross()
        means, sharing = gross.means(), np.array([line.shares_structure for line in self.lines])
        covariance = np.outer(means * sharing, means * sharing) * (
            self.structure.mixing_cumulants[0] if self.structure else 0.0
        )
        np.fill_diagonal(covariance, [gross.line_compound(line).cumulants()[1] for line in gross.lines])
        return Lines(means, covariance, means * [line.reinsurer_loading for line in self.lines])

    def result(self, level: float, most: int = LARGEST_GRID) -> Result:
        compounds = self.compounds()
        return self.after_stop_loss(
            Result(distribution(compounds, level, most)[0], *moments(compounds), self.premium())
        )

    def after_stop_loss(self, before: Result) -> Result:
        if self.stop_loss is None:
            return before
        layer, claims = self.stop_loss, before.claims
        top = layer.retention + (layer.limit or math.inf)
        ceded = max(
            (before.mean if math.isinf(top) else claims.limited_mean(top)) - claims.limited_mean(layer.retention),
            0.0,
        )
        kept, mean = claims.shared(layer.kept(Share())), before.mean - ceded
        variance, third = (float(kept.masses @ (kept.amounts - mean) ** power) for power in (2, 3))
        # Above a limit the tail is the gross one again, and has a moment only if that has.
        if layer.limit and not math.isfinite(before.skewness):
            variance, third = variance if math.isfinite(before.variance) else math.inf, math.inf
        skewness = third / variance**1.5 if 0 < variance < math.inf else math.nan
        return Result(kept, mean, variance, skewness, before.premium - (1 + self.stop_loss_loading) * ceded)
