"""The settings of a multi-year projection."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from scrflow._records import ByPolicyYear, Charge, NonNegative, Number, Positive, Rate, Record, Share, Whole

RiskSource = Literal["market", "mortality", "lapse", "inflation"]
SOURCES: tuple[RiskSource, ...] = ("market", "mortality", "lapse", "inflation")


class Index(Record):
    drift: Rate
    volatility: Share


class Indices(Record):
    """Lognormal bonds and equity beside cash; rates are continuous.

    With ``weights`` (cash, bonds, equity) every fund buys that mix and holds it. Without, each keeps its
    product's equity share, and has the rest in bonds.
    """

    cash_rate: Rate
    bonds: Index
    equity: Index
    correlation: Annotated[Number, Field(ge=-1, le=1)] = 0.0
    weights: tuple[Share, Share, Share] | None = None

    @model_validator(mode="after")
    def _is_fully_invested(self) -> Self:
        if self.weights and abs(sum(self.weights) - 1) > 1e-9:
            raise ValueError("weights must add up to 1")
        return self

    def at_their_means(self) -> Self:
        bonds = Index(drift=self.bonds.drift, volatility=0)
        equity = Index(drift=self.equity.drift, volatility=0)
        return self.model_copy(update={"bonds": bonds, "equity": equity})


class Inflation(Record):
    """Next year's rate is mean + persistence × (this year's − mean) + volatility × a standard normal."""

    mean: Rate = 0.02
    persistence: Charge = 0.6
    volatility: Annotated[Number, Field(ge=0, le=0.1)] = 0.01


class MortalityScenario(Record):
    multiplier: Annotated[Number, Field(ge=0, le=10)]
    weight: Positive


class Variant(Record):
    """Each term replaces that of every product that has it."""

    participation_rate: Share | None = None
    technical_rate: Rate | None = None
    minimum_revaluation: Annotated[Number, Field(gt=-1, lt=1)] | None = None
    guaranteed_rate: Rate | None = None
    surrender_penalty: ByPolicyYear | None = None
    retention: Positive | None = None
    quota_share: Share | None = None


class AnnuityTreaties(Record):
    """Without ``retention``, the median payment is kept."""

    retention: Positive | None = None
    duration: Annotated[Whole, Field(ge=1)] = 15
    reserve_date: Annotated[Whole, Field(ge=1)] = 10
    excess: NonNegative = 0.02
    loading: NonNegative = 0.05


class Coefficients(Record):
    """Of the historical margins. The sources give none for the last six, whose defaults are only examples."""

    campagna: Share = 0.04
    buol_reserve: Share = 0.09
    buol_sum_at_risk: Share = 0.006
    buol_interest_kept: Share = 0.85
    finnish_ruin_probability: Annotated[Number, Field(gt=0, lt=0.5)] = 0.03
    faculty_reserve: Share = 0.04
    ammeter_premium: NonNegative = 0.1
    ammeter_mean_sum: NonNegative = 10.0
    naic_assets: Share = 0.01
    naic_interest: Share = 0.0075
    naic_sum_at_risk: Share = 0.0015


class Settings(Record):
    paths: Annotated[Whole, Field(ge=100, le=2_000_000)] = 10_000
    comparison_paths: Annotated[Whole, Field(ge=100, le=2_000_000)] = 2_000
    years: Annotated[Whole, Field(ge=1, le=130)] | None = None
    opening_capital: NonNegative | None = None
    target_ruin_probability: Annotated[Number, Field(gt=0, le=0.5)] = 0.005
    spread_lost: Share = 1.0
    decrements: Literal["individual", "binomial", "poisson"] = "binomial"
    random: list[RiskSource] = list(SOURCES)
    mortality_scenarios: list[MortalityScenario] = []
    indices: Indices | None = None
    inflation: Inflation | None = None
    tax_rate: Charge = 0.0
    dividend_share: Share = 0.0
    sensitivities: dict[str, Variant] | None = None
    treaties: AnnuityTreaties = AnnuityTreaties()
    margins: Coefficients = Coefficients()

    @property
    def paid_away(self) -> float:
        """The share of a year's gain that goes in tax and dividends."""
        return 1 - (1 - self.tax_rate) * (1 - self.dividend_share)
