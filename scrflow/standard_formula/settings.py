"""What the standard formula needs to be told, because no book or holdings file shows it."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictBool, field_validator, model_validator

from scrflow._errors import suggest
from scrflow._records import Charge, NonNegative, Number, Record, Share, Whole
from scrflow.funds.holdings import credit_quality_step
from scrflow.standard_formula.rules import HEALTH_SEGMENTS, NON_LIFE_SEGMENTS

ByRegion = Annotated[list[NonNegative], BeforeValidator(lambda value: value if isinstance(value, list) else [value])]


def _rating(value: Any) -> str:
    if credit_quality_step(str(value)) is None:
        raise ValueError(f"'{value}' is no rating; write AAA to D, or a step from 0 to 6")
    return str(value)


Rating = Annotated[str, BeforeValidator(_rating)]


class Counterparty(Record):
    """A type 1 exposure. Without a rating, an insurer's ``solvency_ratio`` or ``is_bank`` sets its probability.

    ``collateral`` is at market value, and ``collateral_market_risk`` the share of it that a market stress would take.
    ``business`` says whose obligations a reinsurer covers.
    """

    name: str | None = None
    kind: Literal["cash", "reinsurance", "derivative"]
    value: Number
    rating: Rating = ""
    solvency_ratio: Annotated[NonNegative, Field(le=20)] | None = None
    is_bank: StrictBool | None = None
    risk_mitigation: NonNegative = 0.0
    collateral: NonNegative = 0.0
    collateral_market_risk: Share | None = None
    collateral_is_bankruptcy_remote: StrictBool = False
    assets_pledged: StrictBool = False
    clearing: Literal["cleared", "cleared_client", "margined", "other"] = "other"
    business: Literal["life", "non_life"] | None = None


class Mortgage(Record):
    """``property_value`` is the market value."""

    loan: NonNegative
    property_value: NonNegative
    guarantee: NonNegative = 0.0


class Volumes(Record):
    """Net of reinsurance: one amount, or a list by region.

    ``existing_premium`` is the part of the premium that comes from contracts already written.
    """

    premium: ByRegion = [0.0]
    reserve: ByRegion = [0.0]
    existing_premium: NonNegative | None = None
    non_proportional_cover: StrictBool | None = None

    @model_validator(mode="after")
    def _has_the_same_regions(self) -> Self:
        if any(self.premium) and any(self.reserve) and len(self.premium) != len(self.reserve):
            raise ValueError("premium and reserve must list the same regions")
        if (self.existing_premium or 0) > sum(self.premium):
            raise ValueError("existing_premium is a part of premium, and cannot exceed it")
        return self

    def with_premium(self, share: float) -> Self:
        return self.model_copy(update={"premium": [share * amount for amount in self.premium]})


class MassLapse(Record):
    """``group_pensions`` names products. ``fixed_expenses`` is the share that does not fall with the policies."""

    group_pensions: list[str] = []
    fixed_expenses: Share = 0.0


class Operational(Record):
    """Gross. Life figures include unit-linked ones. What is left out comes from the book and the volumes."""

    earned_life: NonNegative | None = None
    prior_life: NonNegative | None = None
    earned_unit_linked: NonNegative | None = None
    prior_unit_linked: NonNegative | None = None
    earned_non_life: NonNegative | None = None
    prior_non_life: NonNegative | None = None
    life_provisions: Number | None = None
    unit_linked_provisions: Number | None = None
    non_life_provisions: Number | None = None
    unit_linked_expenses: NonNegative | None = None


class Mcr(Record):
    floor: NonNegative | None = None
    guaranteed: Number | None = None
    discretionary: Number | None = None
    unit_linked: Number | None = None
    other: Number | None = None
    capital_at_risk: NonNegative | None = None
    non_life: dict[str, Volumes] | None = None


class Tax(Record):
    """``net_liability`` is the balance sheet's deferred tax before any impairment; an asset is negative."""

    rate: Charge = 0.0
    net_liability: Number | None = None
    future_profits: NonNegative = 0.0
    stressed_future_profits: NonNegative = 0.0


class OwnFunds(Record):
    """The three tiers are subordinated liabilities, and are not part of ``other_liabilities``."""

    other_assets: NonNegative = 0.0
    other_liabilities: NonNegative = 0.0
    foreseeable_dividends: NonNegative = 0.0
    restricted_tier1: NonNegative = 0.0
    tier2: NonNegative = 0.0
    tier3: NonNegative = 0.0


class Settings(Record):
    regime: Annotated[Literal["2026", "2027", "both"], BeforeValidator(str)] | None = None
    undertaking: Literal["life", "non_life", "composite", "reinsurer", "captive_reinsurer"] | None = None
    symmetric_adjustment: Number | None = None
    pairs: Annotated[Whole, Field(ge=32, le=10_000_000)] = 8192
    exposures: list[Literal["disability", "revision", "credit_derivatives", "health_slt"]] = []
    intangible_assets: NonNegative = 0.0
    reinsurer_rating: Rating = ""
    counterparties: list[Counterparty] = []
    overdue_receivables: NonNegative = 0.0
    other_receivables: NonNegative = 0.0
    mortgages: list[Mortgage] = []
    non_life: dict[str, Volumes] = {}
    health: dict[str, Volumes] = {}
    run_off: Annotated[list[NonNegative], Field(min_length=1, max_length=150)] | None = None
    mass_lapse: MassLapse = MassLapse()
    operational: Operational = Operational()
    mcr: Mcr = Mcr()
    tax: Tax = Tax()
    own_funds: OwnFunds = OwnFunds()
    given: dict[str, Any] = {}
    parameters: dict[str, Any] = {}

    @property
    def segments(self) -> dict[str, Volumes]:
        return self.non_life | self.health

    @property
    def non_life_reserves(self) -> float:
        """Net of reinsurance."""
        return sum(sum(volumes.reserve) for volumes in self.segments.values())

    def reinsurers(self, business: str) -> list[Counterparty]:
        """One that does not say covers the non-life segments, if there are any."""
        usual = "non_life" if self.segments else "life"
        return [p for p in self.counterparties if p.kind == "reinsurance" and (p.business or usual) == business]

    @property
    def gross_non_life_reserves(self) -> float:
        return self.non_life_reserves + sum(party.value for party in self.reinsurers("non_life"))

    @model_validator(mode="after")
    def _knows_its_segments(self) -> Self:
        everything = NON_LIFE_SEGMENTS | HEALTH_SEGMENTS
        for volumes, known in (
            (self.non_life, NON_LIFE_SEGMENTS),
            (self.health, HEALTH_SEGMENTS),
            (self.mcr.non_life, everything),
        ):
            for name in (volumes or {}).keys() - known.keys():
                raise ValueError(f"there is no segment '{name}' here. {suggest(name, known)}")
        return self

    @field_validator("run_off")
    @classmethod
    def _starts_today(cls, shares: list[float] | None) -> list[float] | None:
        if shares and not shares[0]:
            raise ValueError("must start with today's level, which cannot be zero")
        return shares
