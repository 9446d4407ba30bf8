"""[risks]: each factor's distribution, and the histories that estimate and test it."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from scrflow._records import Number, Share, Whole
from scrflow.capital.distributions import Distribution
from scrflow.capital.history.marginal import Shape
from scrflow.capital.history.mortality import MortalityModel
from scrflow.inputs.risk_history import KEYS_OF_A_KIND, Kind, RiskHistory
from scrflow.inputs.scenarios import Observations
from scrflow.market.curve_shapes import CURVE_FACTORS

CURVE = "curve"
Use = Literal["history", "backtest"]
_Age = Annotated[Whole, Field(ge=0, le=120)]
_USUAL_KINDS: dict[str, Kind] = {
    **dict.fromkeys((CURVE, *CURVE_FACTORS), "curves"),
    **dict.fromkeys(("short_rate", "long_rate", "spread", "sovereign_spread"), "levels"),
    **dict.fromkeys(("equity", "property", "currency", "equity_volatility", "rate_volatility"), "index"),
    **dict.fromkeys(("lapse", "expense"), "experience"),
    **dict.fromkeys(("mortality", "longevity"), "deaths"),
}
_KIND_NEEDED: dict[str, Kind] = {
    "model": "deaths",
    "ages": "deaths",
    "asset_correlation": "transitions",
    "recovery": "transitions",
    "years_to_maturity": "transitions",
}


class RiskSection(Distribution):
    """Beside any other distribution, a ``history`` tests it and gives its correlations. A ``backtest`` only tests."""

    observations: Observations | None = None
    history: RiskHistory | None = None
    backtest: RiskHistory | None = None
    shape: Shape | None = None
    model: MortalityModel | None = None
    ages: tuple[_Age, _Age] | None = None
    asset_correlation: Annotated[Number, Field(gt=0, lt=1)] | None = None
    recovery: Share | None = None
    years_to_maturity: Annotated[Whole, Field(ge=1, le=50)] | None = None

    @model_validator(mode="after")
    def _has_its_observations(self) -> Self:
        if (self.distribution == "empirical") != (self.observations is not None):
            raise ValueError("observations = { file = ... } goes with distribution 'empirical', which needs it")
        if self.shape and self.distribution != "history":
            raise ValueError("shape goes with distribution 'history'")
        return self


def files_of(risks: Mapping[str, RiskSection]) -> Iterator[tuple[str, Use, Kind, RiskHistory]]:
    """Each history, with its key under [risks], its use and what it holds."""
    for name, section in risks.items():
        if source := section.history:
            usual = "transitions" if name == "credit_loss" else _USUAL_KINDS.get(name, "shocks")
            yield name, "history", source.kind or usual, source
        if source := section.backtest:
            yield name, "backtest", source.kind or _USUAL_KINDS.get(name, "shocks"), source


def has_curve(risks: Mapping[str, RiskSection]) -> bool:
    """An external model may have a factor of that name, with a distribution of its own."""
    return CURVE in risks and risks[CURVE].distribution == "history"


def by_factor(risks: Mapping[str, RiskSection]) -> dict[str, RiskSection]:
    """With curve as its three factors, each of which may have a section of its own instead."""
    factors: dict[str, RiskSection] = {}
    for name, section in risks.items():
        stands_for = CURVE_FACTORS if name == CURVE and has_curve(risks) else (name,)
        factors |= {factor: risks.get(factor, section) for factor in stands_for}
    return factors


def checked_risks(risks: dict[str, RiskSection]) -> dict[str, RiskSection]:
    kinds = {}
    for name, use, kind, source in files_of(risks):
        kinds[name, use] = kind
        for key, allowed in KEYS_OF_A_KIND.items():
            if getattr(source, key) != RiskHistory.model_fields[key].default and kind not in allowed:
                raise ValueError(f"{name}.{use}.{key} is for a file of kind '{allowed[0]}', and this one is '{kind}'")
        if (kind == "curves") != (name in CURVE_FACTORS or (name == CURVE and has_curve(risks))):
            raise ValueError(f"{name}.{use}: a file of kind 'curves' goes with curve from history, which needs it")
        if kind == "transitions" and (use == "backtest" or risks[name].distribution != "history"):
            raise ValueError(f"{name}.{use}: a transition matrix tests nothing. For yearly losses set kind = 'shocks'")
    for name, section in risks.items():
        if name in CURVE_FACTORS and section.history:
            raise ValueError(f"{name}.history: give the history of curves under curve, which serves all three factors")
        if section.distribution == "history" and not (section.history or (name in CURVE_FACTORS and has_curve(risks))):
            raise ValueError(f"{name}: distribution 'history' needs history = {{ file = ... }}")
        for key, kind in _KIND_NEEDED.items():
            if getattr(section, key) is not None and kind not in (kinds.get((name, use)) for use in _USES):
                raise ValueError(f"{name}.{key} goes with a history of kind '{kind}'")
        is_held = section.mean is not None or section.sd is not None
        if name == CURVE and has_curve(risks) and (is_held or section.low is not None or section.high is not None):
            raise ValueError("curve stands for three factors. Give mean, sd, low or high under curve_level and so on")
        if kinds.get((name, "history")) == "transitions" and (is_held or section.shape):
            raise ValueError(f"{name}: a transition matrix takes no mean, sd or shape; set asset_correlation instead")
    return risks


_USES: tuple[Use, ...] = ("history", "backtest")
