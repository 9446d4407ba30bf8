"""Risk factors: a name, and a way to shock the valuation's inputs.

To add one, give it an entry in ``RISK_FACTORS``. Nothing else knows which or how many there are.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from scrflow._records import Floats
from scrflow.funds.holdings import CREDIT_BONDS, GOVERNMENT_BONDS
from scrflow.market.credit import CreditMove
from scrflow.market.curve_shapes import CURVE_FACTORS
from scrflow.market.paths import Market, MarketMove
from scrflow.market.scenarios import MarketModel
from scrflow.market.streams import Pairs, Stream
from scrflow.products.decrements import Experience
from scrflow.valuation.model import CLAIMS, Model


def first_year_shocks(market: MarketModel, stream: Stream, paths: int) -> dict[str, Floats]:
    """The factors that the market moves by itself, after one year of real-world paths."""
    year = market.real_world_paths(Pairs.first(stream, (paths + 1) // 2), 1)
    shocks = market.rates.shocks_to(tuple(each[1] for each in year.state)) | {"equity": year.equity[0] - 1}
    if year.property_index is not None:
        shocks["property"] = year.property_index[0] - 1
    return {name: shock[:paths] for name, shock in shocks.items()}


@dataclass(frozen=True)
class RiskFactor:
    """``effect`` maps shocks to fields of MarketMove, CreditMove or Experience.

    A shock larger than ``largest`` is taken for a slip of units.
    ``is_parameter`` marks a change of assumption, as against a price that the model moves by itself.
    ``unit`` is said when a shock is refused. ``why_no_effect`` says why a model would not feel it.
    ``combine`` gives the one shock that equals two in a row.
    ``wide`` spans the shocks under which a large book's representatives are fitted, if the book feels them.
    """

    effect: Callable[[Floats], Mapping[str, Floats]]
    lowest: float = -1.0
    highest: float = math.inf
    largest: float = 20.0
    is_parameter: bool = True
    unit: str = "It is a decimal: 5% is 0.05."
    why_no_effect: Callable[[Model], str | None] = lambda model: None
    combine: Callable[[float, Floats], Floats] = lambda first, then: first + then + first * then
    wide: tuple[float, float] | None = None


def added(first: float, then: Floats) -> Floats:
    return first + then


def _of_the_rest(first: float, then: Floats) -> Floats:
    return first + (1 - first) * then


def _unless(condition: Callable[[Model], object], reason: str) -> Callable[[Model], str | None]:
    return lambda model: None if condition(model) else reason


_NO_ANNUITIES = _unless(lambda m: any(p.product.is_annuity for p in m.portfolios), "the book has no annuities")
_ONLY_ANNUITIES = _unless(lambda m: any(not p.product.is_annuity for p in m.portfolios), "the book has only annuities")
_NO_CREDIT = _unless(lambda m: m.all_holdings.total(*CREDIT_BONDS), "the holdings have no credit")
_NO_LAPSES = _unless(
    lambda m: any(p.product.can_lapse(p.points) for p in m.portfolios), "the book has only annuities in payment"
)


def _curve_factor(name: str) -> RiskFactor:
    return RiskFactor(
        lambda s: {name: s},
        lowest=-math.inf,
        largest=0.1,
        is_parameter=False,
        unit="It is a change in zero rates: 50 basis points are 0.005.",
        combine=added,
    )


RISK_FACTORS: dict[str, RiskFactor] = {
    "long_rate": RiskFactor(lambda s: {"long_rate": s}, wide=(-0.4, 0.4)),
    "short_rate": RiskFactor(
        lambda s: {"short_rate": s},
        is_parameter=False,
        why_no_effect=lambda m: (
            m.market.rates.why_no_shock("short_rate") if isinstance(m.market, MarketModel) else None
        ),
        wide=(-0.7, 0.9),
    ),
    **{name: _curve_factor(name) for name in CURVE_FACTORS},
    "rate_volatility": RiskFactor(lambda s: {"rate_volatility": 1 + s}),
    "equity_drift": RiskFactor(
        lambda s: {"equity_drift": 1 + s},
        lowest=-math.inf,
        why_no_effect=_unless(
            lambda m: isinstance(m.market, MarketModel) and m.market.equity.drift, "market.equity.drift is not set"
        ),
        wide=(-0.7, 0.7),
    ),
    "equity": RiskFactor(lambda s: {"equity": 1 + s}, is_parameter=False, wide=(-0.55, 0.3)),
    "equity_volatility": RiskFactor(lambda s: {"equity_volatility": 1 + s}, wide=(-0.3, 0.6)),
    "property": RiskFactor(
        lambda s: {"property": 1 + s},
        is_parameter=False,
        why_no_effect=_unless(lambda m: m.all_holdings.total("property"), "the holdings have no property"),
    ),
    "spread": RiskFactor(
        lambda s: {"spread": s},
        highest=1.0,
        is_parameter=False,
        why_no_effect=_NO_CREDIT,
        combine=added,
    ),
    "sovereign_spread": RiskFactor(
        lambda s: {"sovereign_spread": s},
        highest=1.0,
        is_parameter=False,
        why_no_effect=_unless(
            lambda m: m.all_holdings.total(*GOVERNMENT_BONDS), "the holdings have no government bonds"
        ),
        combine=added,
    ),
    "credit_loss": RiskFactor(
        lambda s: {"credit_loss": s}, highest=1.0, is_parameter=False, why_no_effect=_NO_CREDIT, combine=added
    ),
    "currency": RiskFactor(
        lambda s: {"currency": s},
        is_parameter=False,
        why_no_effect=_unless(
            lambda m: (m.all_holdings.currency != m.currency).any(), "the holdings have no foreign currency"
        ),
    ),
    "lapse": RiskFactor(
        lambda s: {"first_year_lapse": 1 + s, "later_lapse": 1 + s / 2}, why_no_effect=_NO_LAPSES, wide=(-0.8, 1.0)
    ),
    "mass_lapse": RiskFactor(
        lambda s: {"mass_lapse": s},
        lowest=0.0,
        highest=1.0,
        why_no_effect=_NO_LAPSES,
        combine=_of_the_rest,
        wide=(-0.3, 0.45),
    ),
    "mortality": RiskFactor(lambda s: {"mortality": 1 + s}, why_no_effect=_ONLY_ANNUITIES, wide=(-0.25, 0.25)),
    "longevity": RiskFactor(
        lambda s: {"annuitant_mortality": 1 - s},
        -math.inf,
        1.0,
        why_no_effect=_NO_ANNUITIES,
        combine=_of_the_rest,
        wide=(-0.25, 0.25),
    ),
    "catastrophe": RiskFactor(
        lambda s: {"first_year_deaths": s},
        lowest=0.0,
        highest=1.0,
        largest=0.1,
        is_parameter=False,
        why_no_effect=_unless(lambda m: m.portfolios, "there is no book"),
        combine=added,
    ),
    "expense": RiskFactor(lambda s: {"expense": 1 + s}, wide=(-0.2, 0.2)),
    # An amount of money, which comes straight off the capital and touches nothing else.
    CLAIMS: RiskFactor(lambda s: {}, lowest=-math.inf, is_parameter=False, combine=added, largest=math.inf),
}

_RATE_CHANGES = {
    name: replace(
        RISK_FACTORS[name],
        lowest=-math.inf,
        largest=0.1,
        is_parameter=False,
        unit=f"Under this rate model it is a change in the {term} rate: 50 basis points are 0.005.",
        combine=added,
        wide=(-0.015, 0.02),
    )
    for name, term in (("short_rate", "one-year"), ("long_rate", "ten-year"))
}
_MOVING_CURVE = {
    name: replace(RISK_FACTORS[name], wide=(-size, size))
    for name, size in (("curve_level", 0.02), ("curve_slope", 0.008))
}


def risk_factors(market: Market | None) -> Mapping[str, RiskFactor]:
    """As this market takes them."""
    if not isinstance(market, MarketModel):
        return RISK_FACTORS
    factors = RISK_FACTORS | _MOVING_CURVE if market.shapes else RISK_FACTORS
    return factors | _RATE_CHANGES if market.rates.shocks_are_changes else factors


def apply_shocks(factors: Sequence[str], shocks: Floats) -> tuple[MarketMove, Experience]:
    """The inputs under ``shocks`` (n, factors)."""
    effects: dict[str, Any] = {}
    for name, column in zip(factors, shocks.T, strict=True):
        effects |= RISK_FACTORS[name].effect(column)
    credit = {part.name: effects.pop(part.name) for part in fields(CreditMove) if part.name in effects}
    market = {part.name: effects.pop(part.name) for part in fields(MarketMove) if part.name in effects}
    return MarketMove(**market, credit=CreditMove(**credit)), Experience(**effects)
