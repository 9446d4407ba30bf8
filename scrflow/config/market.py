"""[market]. A parameter given beside a history is held fixed; the rest are estimated."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from scrflow._records import NonNegative, Number, Positive, Rate, Record, Share
from scrflow.inputs.curve import CurveFile
from scrflow.inputs.history import EquityHistory, RateHistory

RATE_PARAMETERS = ("speed", "long_rate", "volatility")
EQUITY_PARAMETERS = ("omega", "alpha", "beta", "gamma", "risk_premium")
_Level = Annotated[Number, Field(gt=-0.2, le=0.6)]
_Volatility = Annotated[Number, Field(gt=0, le=2)]


def _needs(section: Record, names: tuple[str, ...]) -> None:
    if missing := [name for name in names if getattr(section, name) is None]:
        raise ValueError(f"give a history, or else {', '.join(missing)}")


class Rates(Record):
    history: RateHistory | None = None
    speed: Annotated[Number, Field(gt=0, le=100)] | None = None
    long_rate: _Level | None = None
    volatility: Annotated[Number, Field(ge=0, le=2)] | None = None
    short_rate: _Level | None = None
    risk_premium: Number = 0.0
    shift: Annotated[Number, Field(ge=0, le=0.5)] | None = None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.history is None:
            _needs(self, (*RATE_PARAMETERS, "short_rate"))
        return self


class Equity(Record):
    """``volatility`` is today's, and ``implied_volatility`` the long-run risk-neutral one; both yearly."""

    history: EquityHistory | None = None
    omega: Annotated[NonNegative, Field(le=0.01)] | None = None
    alpha: Annotated[NonNegative, Field(le=0.01)] | None = None
    beta: Share | None = None
    gamma: Annotated[Number, Field(ge=-1e6, le=1e6)] | None = None
    risk_premium: Annotated[Number, Field(ge=-1e3, le=1e3)] | None = None
    drift: Rate | None = None
    volatility: _Volatility | None = None
    implied_volatility: _Volatility | None = None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.history is None:
            _needs(self, EQUITY_PARAMETERS[:-1])
        return self


class CurveSection(CurveFile):
    """With ``instrument`` the file holds liquid quotes, from which the curve is built."""

    instrument: Literal["swap", "zero"] | None = None
    extrapolation: Literal["smith_wilson", "first_smoothing_point"] | None = None
    ufr: Annotated[Number, Field(gt=-0.05, lt=0.2)] | None = None
    credit_adjustment: Annotated[Number, Field(ge=0, le=0.01)] = 0.0
    last_liquid_point: Annotated[Number, Field(ge=1, le=100)] | None = None
    convergence_point: Annotated[Number, Field(gt=1, le=150)] | None = None
    alpha: Annotated[Positive, Field(le=2)] | None = None
    forward_weights: dict[Annotated[str, Field(pattern=r"^\d+$")], Share] | None = None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.instrument and self.ufr is None:
            raise ValueError("building a curve from swap or zero rates needs ufr")
        if not self.instrument and (self.extrapolation or self.credit_adjustment or self.convergence_point):
            raise ValueError('to build a curve, say what the file holds: instrument = "swap" or "zero"')
        if self.forward_weights and abs(sum(self.forward_weights.values()) - 1) > 1e-9:
            raise ValueError("forward_weights must add up to 1")
        return self


class MarketSection(Record):
    correlation: Annotated[Number, Field(ge=-1, le=1)] = 0.0
    curve: CurveSection | None = None
    rates: Rates | None = None
    equity: Equity | None = None
