"""[claims]. With ``data``, a count or severity that is left out, or named without parameters, is fitted."""

from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, model_validator

from scrflow._records import NonNegative, Number, Positive, Rate, Record, Share, Whole
from scrflow.inputs.claims import ClaimsFile
from scrflow.risk_theory.book import Layer, Treaties
from scrflow.risk_theory.severity import FAMILIES

_Loading = Annotated[Number, Field(gt=-1, le=10)]


def _keys(record: Record, *besides: str) -> set[str]:
    return {name for name, value in record if value is not None and name not in besides}


class Table(Record):
    values: Annotated[list[NonNegative], Field(min_length=1, max_length=100_000)] | None = None
    probabilities: list[Share] | None = None

    @model_validator(mode="after")
    def _pairs_up(self) -> Self:
        if len(self.values or ()) != len(self.probabilities or ()):
            raise ValueError("give one probability for each value")
        if self.values and self.probabilities:
            if abs(sum(self.probabilities) - 1) > 1e-6:
                raise ValueError(f"the probabilities add up to {sum(self.probabilities):g}, not 1")
            if not any(value * p for value, p in zip(self.values, self.probabilities, strict=True)):
                raise ValueError("the values cannot all be zero")
        return self


class Structure(Table):
    """It multiplies the expected number of claims: a gamma of this ``variance``, or a table. Its mean is 1."""

    variance: Annotated[Number, Field(gt=0, le=100)] | None = None

    @model_validator(mode="after")
    def _has_mean_one(self) -> Self:
        if (self.variance is None) == (self.values is None):
            raise ValueError("give either variance, or values and probabilities")
        mean = sum(value * p for value, p in zip(self.values or [1], self.probabilities or [1], strict=True))
        if abs(mean - 1) > 1e-6:
            raise ValueError(f"a structure variable has mean 1, not {mean:g}")
        return self


class CountSection(Record):
    distribution: Literal["poisson", "negative_binomial", "binomial", "mixed_poisson"]
    mean: Annotated[Number, Field(ge=1e-6, le=1e8)] | None = None
    variance: Positive | None = None
    trials: Annotated[Whole, Field(ge=1, le=10**9)] | None = None
    probability: Annotated[Number, Field(gt=0, lt=1)] | None = None
    structure: Structure | None = None

    @property
    def is_given(self) -> bool:
        return bool(_keys(self, "distribution"))

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        needed = {
            "poisson": ["mean"],
            "negative_binomial": ["mean", "variance"],
            "binomial": ["trials", "probability"],
            "mixed_poisson": ["mean", "structure"],
        }
        if self.is_given and _keys(self, "distribution") != set(needed[self.distribution]):
            raise ValueError(f"a {self.distribution} count takes {' and '.join(needed[self.distribution])}")
        if self.variance and self.mean and self.variance <= self.mean:
            raise ValueError("a negative binomial's variance must be above its mean")
        return self


class SeveritySection(Table):
    distribution: Literal["exponential", "gamma", "lognormal", "pareto", "weibull", "burr", "empirical"] | None = None
    mean: Positive | None = None
    sd: Positive | None = None
    mu: Annotated[Number, Field(ge=-50, le=50)] | None = None
    sigma: Annotated[Number, Field(gt=0, le=6)] | None = None
    shape: Annotated[Number, Field(ge=0.05, le=1e6)] | None = None
    power: Annotated[Number, Field(ge=0.05, le=1000)] | None = None
    scale: Positive | None = None
    threshold: NonNegative | None = None

    @property
    def is_given(self) -> bool:
        return bool(_keys(self, "distribution", "threshold"))

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        family = self.distribution or "empirical"
        forms = [FAMILIES.get(family, ("values", "probabilities"))]
        forms += [("mean",)] if family == "exponential" else [("mean", "sd")] * (family in ("gamma", "lognormal"))
        if (self.is_given or not self.distribution) and _keys(self, "distribution", "threshold") not in map(set, forms):
            raise ValueError(f"this severity takes {', or '.join(' and '.join(form) for form in forms)}")
        if self.threshold and (family == "empirical" or not self.is_given):
            raise ValueError("threshold goes with a distribution's parameters here; a claims file has its own")
        return self


class LineSection(Record):
    count: CountSection | None = None
    severity: SeveritySection | None = None
    severity_by_band: list[SeveritySection] | None = None
    severity_is_damage_ratio: StrictBool = False
    data: ClaimsFile | None = None
    loading: _Loading | None = None
    shares_structure: StrictBool = True
    reinsurance: Treaties = Treaties()

    @property
    def has_given_count(self) -> bool:
        return bool(self.count and self.count.is_given)

    @property
    def has_given_severity(self) -> bool:
        return bool(self.severity_by_band or (self.severity and self.severity.is_given))

    @model_validator(mode="after")
    def _matches_its_sums_insured(self) -> Self:
        sums_insured = self.reinsurance.surplus.sums_insured if self.reinsurance.surplus else []
        if self.severity_is_damage_ratio and not sums_insured:
            raise ValueError("severity_is_damage_ratio needs reinsurance.surplus.sums_insured")
        if self.severity_by_band is None:
            return self
        if self.severity or self.severity_is_damage_ratio:
            raise ValueError("severity_by_band is in money, and goes without severity and severity_is_damage_ratio")
        if not sums_insured or len(self.severity_by_band) != len(sums_insured):
            raise ValueError("severity_by_band needs one severity for each of reinsurance.surplus.sums_insured")
        if not all(severity.is_given for severity in self.severity_by_band):
            raise ValueError("each severity of severity_by_band needs its parameters")
        return self

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.data is None and not (self.has_given_count and self.has_given_severity):
            raise ValueError("give count and severity with their parameters, or data to fit them to")
        return self


class Claims(Record):
    """Without ``opening_reserve``, the reserve is the net capital at risk."""

    lines: Annotated[dict[str, LineSection], Field(min_length=1, max_length=50)]
    level: Annotated[Number, Field(ge=0.5, le=0.99999)] = 0.995
    loading: _Loading = 0.1
    structure: Structure | None = None
    stop_loss: Layer | None = None
    stop_loss_loading: Annotated[Number, Field(ge=0, le=10)] | None = None
    simulations: Annotated[Whole, Field(ge=1000, le=5_000_000)] = 100_000
    opening_reserve: NonNegative | None = None
    years: Annotated[Whole, Field(ge=1, le=100)] = 10
    growth: Annotated[Rate, Field(ge=-0.5, le=0.5)] = 0.0
    inflation: Rate = 0.0
    interest: Rate = 0.0
    target_ruin_probability: Annotated[Number, Field(ge=1e-5, lt=0.5)] = 0.001
    cedant_risk_aversion: Positive | None = None
    reinsurer_risk_aversion: Positive | None = None

    @model_validator(mode="after")
    def _has_one_stop_loss(self) -> Self:
        if any(line.reinsurance.stop_loss for line in self.lines.values()) and (len(self.lines) > 1 or self.stop_loss):
            raise ValueError("a stop-loss covers the total of the lines; give it once, as claims.stop_loss")
        return self
