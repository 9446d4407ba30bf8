"""[capital] and [simulation]."""

from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, model_validator

from scrflow._records import Number, Record, Whole
from scrflow.funds.credit_risk import ByRating
from scrflow.inputs import limits
from scrflow.inputs.source import Source
from scrflow.valuation.model import Horizon

_Pairs = Annotated[Whole, Field(ge=2, le=limits.PAIRS)]


class Capital(Record):
    level: Annotated[Number, Field(ge=0.5, le=0.9999)] = 0.995
    horizon: Horizon | None = None
    method: Literal["proxy", "nested"] = "proxy"
    correlations: list[tuple[str, str, Annotated[Number, Field(ge=-1, le=1)]]] = []
    correlation_matrix: Source | None = None
    by_rating: ByRating = ByRating()
    copula: Literal["gaussian", "student_t"] = "gaussian"
    degrees_of_freedom: Annotated[Number, Field(ge=1)] | None = None
    shock_opening_value: StrictBool = False
    proxy: Literal["ols", "gam", "loss_function", "network", "blend"] | None = None
    network: StrictBool | None = None
    reverse_stress_ratios: list[Annotated[Number, Field(gt=0, le=20)]] = [1.0]
    risk_appetite_level: Annotated[Number, Field(gt=0.5, lt=0.995)] = 0.8

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.copula != "student_t" and self.degrees_of_freedom is not None:
            raise ValueError("degrees_of_freedom goes with copula = 'student_t'")
        if self.shock_opening_value and self.horizon == "instant":
            raise ValueError("shock_opening_value needs horizon = 'one_year'")
        if self.network is False and self.proxy in ("network", "blend"):
            raise ValueError(f"proxy = '{self.proxy}' cannot go with network = false")
        return self

    @property
    def wants_network(self) -> bool | None:
        """None leaves it to the run."""
        return self.proxy in ("network", "blend") or self.network


class Simulation(Record):
    """A size that is left out follows from the fitting budget and the book's measured noise."""

    fitting_scenarios: Annotated[Whole, Field(ge=32, le=limits.FITTING_SCENARIOS)] = 16_384
    inner_pairs: Annotated[Whole, Field(ge=1, le=limits.PAIRS)] = 8
    extra_scenarios: Annotated[Whole, Field(ge=0, le=limits.FITTING_SCENARIOS)] | None = None
    real_world_scenarios: Annotated[Whole, Field(ge=1000, le=limits.SCENARIOS)] = 1_000_000
    opening_pairs: Annotated[_Pairs, Field(ge=32)] | None = None
    validation_points: Annotated[Whole, Field(ge=16, le=100_000)] = 128
    validation_pairs: _Pairs | None = None
    tail_scenarios: Annotated[Whole, Field(ge=64, le=limits.FITTING_SCENARIOS)] = 1024
    tail_pairs: _Pairs | None = None
    nested_scenarios: Annotated[Whole, Field(ge=1000, le=limits.FITTING_SCENARIOS)] = 16_384
    nested_pairs: _Pairs = 256
    resamples: Annotated[Whole, Field(ge=40, le=100_000)] = 200
    representatives: Annotated[Whole, Field(ge=16, le=10**9)] | None = None
    control_variates: StrictBool = True
    tolerance: Annotated[Number, Field(gt=0, lt=1)] | None = None
    budget: Annotated[Whole, Field(ge=0)] = 10_000_000
    chunk_size: Annotated[Whole, Field(ge=1)] = 2048
    threads: Annotated[Whole, Field(ge=1, le=1024)] | None = None

    @property
    def fitting_pairs(self) -> int:
        return self.fitting_scenarios * self.inner_pairs
