"""[market]. A parameter given beside a history or quotes is held fixed; the rest are estimated."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from scrflow._records import NonNegative, Number, Positive, Rate, Record, Share
from scrflow.inputs.curve import CurveFile
from scrflow.inputs.history import EquityHistory, RateHistory
from scrflow.inputs.scenario_file import Scenarios
from scrflow.inputs.source import Source
from scrflow.inputs.volatilities import OptionQuotes, SwaptionQuotes

RATE_PARAMETERS = ("speed", "long_rate", "volatility")
G2_PARAMETERS = ("a", "sigma", "b", "eta", "rho")
EQUITY_PARAMETERS = ("omega", "alpha", "beta", "gamma", "risk_premium")
_Level = Annotated[Number, Field(gt=-0.2, le=0.6)]
_Volatility = Annotated[Number, Field(gt=0, le=2)]
_Speed = Annotated[Number, Field(ge=0, le=10)]
_RateVolatility = Annotated[Number, Field(ge=0, le=0.5)]
_Correlation = Annotated[Number, Field(ge=-1, le=1)]
_Yield = Annotated[Number, Field(ge=0, le=0.2)]


def _needs(section: Record, names: tuple[str, ...], source: str = "a history") -> None:
    if missing := [name for name in names if getattr(section, name) is None]:
        raise ValueError(f"give {source}, or else {', '.join(missing)}")


def _has_none_of(section: Record, names: tuple[str, ...], model: str) -> None:
    if given := [name for name in names if getattr(section, name) != type(section).model_fields[name].default]:
        raise ValueError(f'{given[0]} belongs to model = "{model}"')


class Rates(Record):
    model: Literal["cir", "g2"] = "cir"
    history: RateHistory | None = None
    swaptions: SwaptionQuotes | None = None
    speed: Annotated[Number, Field(gt=0, le=100)] | None = None
    long_rate: _Level | None = None
    volatility: Annotated[Number, Field(ge=0, le=2)] | None = None
    short_rate: _Level | None = None
    risk_premium: Number = 0.0
    shift: Annotated[Number, Field(ge=0, le=0.5)] | None = None
    a: _Speed | None = None
    sigma: _RateVolatility | None = None
    b: _Speed | None = None
    eta: _RateVolatility | None = None
    rho: _Correlation | None = None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.model == "g2":
            _has_none_of(self, (*RATE_PARAMETERS, "short_rate", "risk_premium", "shift"), "cir")
            if self.swaptions is None:
                _needs(self, ("a", "sigma") if self.eta == 0 else G2_PARAMETERS, "swaptions")
            return self
        _has_none_of(self, G2_PARAMETERS, "g2")
        if self.history is None and self.swaptions is None:
            _needs(self, (*RATE_PARAMETERS, "short_rate"))
        return self


class Equity(Record):
    """``volatility`` is today's, and ``implied_volatility`` the long-run risk-neutral one; both yearly."""

    model: Literal["heston_nandi", "lognormal"] = "heston_nandi"
    history: EquityHistory | None = None
    options: OptionQuotes | None = None
    omega: Annotated[NonNegative, Field(le=0.01)] | None = None
    alpha: Annotated[NonNegative, Field(le=0.01)] | None = None
    beta: Share | None = None
    gamma: Annotated[Number, Field(ge=-1e6, le=1e6)] | None = None
    risk_premium: Annotated[Number, Field(ge=-1e3, le=1e3)] | None = None
    drift: Rate | None = None
    volatility: _Volatility | None = None
    implied_volatility: _Volatility | None = None
    dividend_yield: _Yield | None = None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.model == "heston_nandi" and self.history is None:
            _needs(self, EQUITY_PARAMETERS[:-1])
        if self.model == "lognormal":
            _has_none_of(self, EQUITY_PARAMETERS[:-1], "heston_nandi")
            if not (self.history or self.options or self.implied_volatility):
                _needs(self, ("volatility",), "options or a history")
            if abs(self.risk_premium or 0) > 0.2:
                raise ValueError("a lognormal risk_premium is the yearly return over cash, as a decimal: 4% is 0.04")
        return self


class Property(Record):
    """A lognormal index. ``correlation`` is with equity."""

    volatility: _Volatility
    rental_yield: _Yield = 0.0
    risk_premium: Annotated[Number, Field(ge=-0.2, le=0.2)] = 0.0
    correlation: _Correlation = 0.0


class ScenarioFiles(Scenarios):
    """The files of the standard formula's shocked curves are laid out as the first."""

    interest_up: Source | None = None
    interest_down: Source | None = None

    def shocked(self) -> dict[str, Scenarios]:
        own = {name: getattr(self, name) for name in Scenarios.model_fields}
        files = {"interest_up": self.interest_up, "interest_down": self.interest_down}
        return {
            name: Scenarios(**own | source.model_dump(exclude_defaults=True))
            for name, source in files.items()
            if source
        }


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
    correlation: _Correlation = 0.0
    curve: CurveSection | None = None
    rates: Rates | None = None
    equity: Equity | None = None
    property: Property | None = None
    scenarios: ScenarioFiles | None = None

    @model_validator(mode="after")
    def _has_its_curve(self) -> Self:
        if self.rates and self.curve is None and (self.rates.model == "g2" or self.rates.swaptions):
            raise ValueError("G2++ and swaptions need the risk-free curve: give curve = { file = ... }")
        return self
