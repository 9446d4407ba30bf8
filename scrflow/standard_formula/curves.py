"""The risk-free curves: built from quotes, given a volatility adjustment, and extrapolated as each regime asks."""

import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from scrflow._errors import Caveat, DataNote, InputError, ModelWarning
from scrflow._records import Floats
from scrflow.market.curve import Curve, yearly_maturities
from scrflow.market.curve_shapes import Extrapolate
from scrflow.market.extrapolation import Instrument, Quotes, smith_wilson
from scrflow.standard_formula.interest import Curves, Extrapolation
from scrflow.standard_formula.rules import Regime, Rules, regime_at

Method = Literal["smith_wilson", "first_smoothing_point"]
_METHODS: dict[Regime, Method] = {"2026": "smith_wilson", "2027": "first_smoothing_point"}
USUAL_LIQUID_POINT = 20.0


@dataclass(frozen=True)
class CurveTerms:
    """What the user says of the curve. ``adjustments`` are volatility adjustments, by the regime they belong to."""

    date: dt.date
    currency: str = "EUR"
    instrument: Instrument | None = None
    method: Method | None = None
    last_liquid_point: float | None = None
    convergence_point: float | None = None
    alpha: float | None = None
    forward_weights: Mapping[float, float] = field(default_factory=dict)
    adjustments: Mapping[Regime, float] = field(default_factory=dict)

    def speed(self, rules: Rules) -> float:
        """Of the 2027 extrapolation."""
        own = self.currency == "SEK" and "extrapolation_speed" not in rules.overrides
        return float(rules["extrapolation_speed_krona" if own else "extrapolation_speed"])

    def convergence(self, point: float) -> float:
        """Of Smith-Wilson."""
        convergence = self.convergence_point or (point + 10 if self.currency == "SEK" else max(point + 40, 60))
        if convergence <= point:
            raise InputError("market.curve: convergence_point must lie beyond the last liquid point.")
        return convergence

    def weights(self, point: float, longest: float) -> dict[float, float]:
        weights = dict(self.forward_weights) or {point: 1.0}
        if not all(point <= end <= longest for end in weights):
            raise InputError(
                f"market.curve: forward_weights must be at maturities from {point:g} to {longest:g} years."
            )
        return weights


@dataclass(frozen=True)
class RiskFree:
    """A curve with what is known of its making. ``liquid``, ``alpha`` and ``method`` are known if it was built here."""

    basic: Curve
    in_use: Curve
    ufr: float | None = None
    last_liquid_point: float | None = None
    liquid: Curve | None = None
    alpha: float | None = None
    method: Method | None = None

    @property
    def point(self) -> float:
        return min(self.last_liquid_point or USUAL_LIQUID_POINT, float((self.liquid or self.basic).maturities[-1]))


def built(quotes: Quotes, ufr: float, terms: CurveTerms) -> RiskFree:
    maturities = quotes.maturities
    method = terms.method or _METHODS[regime_at(terms.date)]
    usual = maturities[-1] if method == "smith_wilson" else min(USUAL_LIQUID_POINT, maturities[-1])
    point = terms.last_liquid_point or usual
    if not maturities[0] <= point <= maturities[-1]:
        raise InputError(f"market.curve: last_liquid_point {point:g} lies outside the quoted maturities.")
    liquid = quotes.bootstrap()
    if method == "smith_wilson":
        used = Quotes(maturities[maturities <= point], quotes.rates[maturities <= point], quotes.instrument)
        curve, alpha = smith_wilson(used, ufr, terms.convergence(point), terms.alpha)
    else:
        alpha = terms.alpha or terms.speed(Rules("2027"))
        curve = Extrapolation(liquid, point, ufr, alpha, terms.weights(point, maturities[-1])).curve()
    return RiskFree(curve, curve, ufr, point, liquid, alpha, method)


def adjusted(curve: RiskFree, terms: CurveTerms, rules: Rules, caveats: list[Caveat]) -> RiskFree:
    """With the volatility adjustment that ``rules`` are to use, and a warning if it belongs to the other regime."""
    regime = rules.regime
    if not terms.adjustments:
        published = Curves(curve.basic, curve.in_use).is_adjusted
        if published and (regime == "2027" or regime != regime_at(terms.date)):
            caveats.append(_foreign_adjustment("EIOPA's published volatility adjustment", regime))
        return curve
    owner = regime if regime in terms.adjustments else next(iter(terms.adjustments))
    amount = terms.adjustments[owner]
    if owner != regime and amount:
        caveats.append(_foreign_adjustment(f"the volatility adjustment of the {owner} rules, {amount:.2%}", regime))
    basic = curve.basic
    t = basic.maturities
    if curve.ufr is None or not amount:
        if amount and t[-1] > USUAL_LIQUID_POINT:
            caveats.append(
                ModelWarning(
                    "The curve has no ufr, so the volatility adjustment is added in full at every maturity. "
                    "That understates long liabilities: give market.curve.ufr and last_liquid_point."
                )
            )
        return replace(curve, in_use=Curve(t, basic.rates + amount))
    point = curve.point
    if (curve.method or _METHODS[regime_at(terms.date)]) == "smith_wilson":
        liquid = np.arange(1.0, point + 1)
        with_it, without = (
            smith_wilson(Quotes(liquid, basic.spot(liquid) + added, "zero"), curve.ufr, terms.convergence(point))[0]
            for added in (amount, 0.0)
        )
        # As a difference, so that the rounding of a published curve cancels.
        return replace(curve, in_use=Curve(t, basic.rates + with_it.spot(t) - without.spot(t)))
    # It lifts the forwards up to the smoothing point, and of the last liquid forward only the term that ends there.
    alpha = _speed(curve, terms, Rules("2027", rules.overrides))
    weight = terms.weights(point, np.inf).get(point, 0.0)
    years = np.minimum(t, point) - weight * np.expm1(-alpha * np.maximum(t - point, 0)) / alpha
    return replace(curve, in_use=Curve(t, (1 + basic.rates) * (1 + amount) ** (years / t) - 1))


def extrapolation_of(curve: RiskFree, ufr: float, terms: CurveTerms) -> Extrapolate:
    """By the method that made the curve, at the speed that it has today."""
    point = curve.point
    by_smith_wilson = (curve.method or terms.method or _METHODS[regime_at(terms.date)]) == "smith_wilson"
    weights = {point: 1.0} if by_smith_wilson else terms.weights(point, np.inf)
    liquid = np.union1d(np.arange(1.0, point + 1), [point, *weights])
    rates = (curve.liquid or curve.basic).spot(liquid)
    if by_smith_wilson:
        alpha = curve.alpha or smith_wilson(Quotes(liquid, rates, "zero"), ufr, terms.convergence(point))[1]
    else:
        alpha = _speed(curve, terms, Rules("2027"))

    def log_prices(change: Callable[[Floats], Floats]) -> Floats:
        moved = (1 + rates) * np.exp(change(liquid)) - 1
        if by_smith_wilson:
            whole, _ = smith_wilson(Quotes(liquid, moved, "zero"), ufr, terms.convergence(point), alpha)
        else:
            whole = Extrapolation(Curve(liquid, moved), point, ufr, alpha, weights).curve()
        return np.log(whole.discount(yearly_maturities()))

    return log_prices


def _foreign_adjustment(what: str, regime: Regime) -> Caveat:
    return ModelWarning(
        f"The figures under the {regime} rules use {what}. From 2027 the adjustment is the insurer's own: "
        "give each as market.curve.volatility_adjustment = { 2026 = …, 2027 = … }."
    )


def _speed(curve: RiskFree, terms: CurveTerms, rules: Rules) -> float:
    """Of the 2027 method. Beside quotes that were built by Smith-Wilson, a given alpha is that method's."""
    if curve.method == "first_smoothing_point" and curve.alpha:
        return curve.alpha
    return (terms.instrument is None and terms.alpha) or terms.speed(rules)


def curves_under(curve: RiskFree, terms: CurveTerms, rules: Rules, caveats: list[Caveat]) -> Curves:
    """Each regime takes its own extrapolation and its own volatility adjustment."""
    extrapolation = None
    if rules.regime == "2026":
        curve = _by_smith_wilson(curve, terms, caveats)
    elif curve.ufr is not None:
        extrapolation = _extrapolation(curve, curve.ufr, terms, rules, caveats)
        if (curve.method or _METHODS[regime_at(terms.date)]) == "smith_wilson":
            caveats.append(
                DataNote(f"For the 2027 rules the curve was extrapolated again beyond {curve.point:g} years.")
            )
            before = Curves(curve.basic, curve.in_use)
            after = before.moved_to(extrapolation.curve().spot(before.maturities))
            curve = RiskFree(
                after.basic, after.in_use, curve.ufr, curve.point, curve.liquid, extrapolation.alpha, _METHODS["2027"]
            )
    elif curve.basic.maturities[-1] > USUAL_LIQUID_POINT:
        caveats.append(
            ModelWarning(
                "The curve has no ufr, so the 2027 shocks move its long end directly instead of extrapolating it again."
            )
        )
    curve = adjusted(curve, terms, rules, caveats)
    return Curves(curve.basic, curve.in_use, extrapolation)


def _by_smith_wilson(curve: RiskFree, terms: CurveTerms, caveats: list[Caveat]) -> RiskFree:
    """The curve that the same quotes gave before the 2027 rules."""
    if regime_at(terms.date) == "2026" or terms.method == "smith_wilson":
        return curve
    if curve.liquid is None or curve.ufr is None or terms.instrument is None or terms.method:
        caveats.append(ModelWarning("The 2026 rules are applied to the curve as given, not to a Smith-Wilson one."))
        return curve
    caveats.append(DataNote("For the 2026 rules the curve was built again by Smith-Wilson."))
    earlier = replace(terms, method="smith_wilson", alpha=None)
    return built(Quotes.on(curve.liquid, terms.instrument), curve.ufr, earlier)


def _extrapolation(
    curve: RiskFree, ufr: float, terms: CurveTerms, rules: Rules, caveats: list[Caveat]
) -> Extrapolation:
    liquid = curve.liquid or curve.basic
    if not terms.forward_weights:
        caveats.append(
            ModelWarning(
                "Without market.curve.forward_weights, "
                f"the 2027 extrapolation starts from the forward rate at {curve.point:g} years alone."
            )
        )
    weights = terms.weights(curve.point, liquid.maturities[-1])
    return Extrapolation(liquid, curve.point, ufr, _speed(curve, terms, rules), weights)
