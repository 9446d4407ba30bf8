"""A rate model fitted to normal swaption volatilities, by least squares."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from scrflow._records import Floats
from scrflow.market.estimation import Parameter
from scrflow.market.rates.cir import Cir
from scrflow.market.rates.g2 import G2
from scrflow.market.rates.swaptions import Swaptions

Gaps = Callable[[Mapping[str, float]], Floats]
"""From parameters: the model's volatilities less the quotes, and perhaps some penalties."""

_POLISHED = 3


@dataclass(frozen=True)
class SwaptionFit:
    """``on_boundary`` has the estimates that ended on one, and ``absurd`` those of them that make no sense there."""

    parameters: Mapping[str, float]
    estimated: tuple[str, ...]
    converged: bool
    on_boundary: Mapping[str, float]
    absurd: Mapping[str, float]


def _least_squares(
    exact: Gaps,
    rough: Gaps,
    parameters: Sequence[Parameter],
    starts: Sequence[Mapping[str, float]],
    fixed: Mapping[str, float],
) -> SwaptionFit:
    """There are local minima, so every start descends on the ``rough`` gaps, and the best few on the ``exact`` ones."""
    free = [p for p in parameters if p.name not in fixed]
    scale = np.array([p.scale for p in free])
    low = np.array([p.low for p in free]) / scale
    high = np.array([p.high for p in free]) / scale

    def named(x: Floats) -> dict[str, float]:
        found = dict(zip((p.name for p in free), (x * scale).tolist(), strict=True)) | dict(fixed)
        return {p.name: found[p.name] for p in parameters}

    def descend(gaps: Gaps, x: Floats, most: int, tolerance: float) -> optimize.OptimizeResult:
        return optimize.least_squares(
            lambda x: 1e4 * gaps(named(x)), x, bounds=(low, high), max_nfev=most, ftol=tolerance, xtol=1e-10
        )

    if not free:
        return SwaptionFit(named(low), (), True, {}, {})
    points = {tuple(np.clip(np.array([start[p.name] for p in free]) / scale, low, high)): None for start in starts}
    trials = sorted((descend(rough, np.array(x), 40, 1e-4) for x in points), key=lambda trial: trial.cost)
    best = min((descend(exact, trial.x, 150, 1e-6) for trial in trials[:_POLISHED]), key=lambda trial: trial.cost)
    # Along a flat ridge the parameters may drift for ever, though the prices have settled.
    again = descend(exact, best.x, 20, 1e-6)
    gain = (math.sqrt(2 * best.cost) - math.sqrt(2 * again.cost)) / math.sqrt(len(best.fun))
    at_low, at_high = again.x - low < 1e-3, high - again.x < 1e-3 * np.maximum(np.abs(high), 1)
    estimates = named(again.x)
    ends = [(p, bool(first), bool(last)) for p, first, last in zip(free, at_low, at_high, strict=True) if first or last]
    return SwaptionFit(
        estimates,
        tuple(p.name for p in free),
        converged=gain < 0.02,
        on_boundary={p.name: estimates[p.name] for p, _, _ in ends},
        absurd={p.name: estimates[p.name] for p, first, last in ends if p.is_absurd(first, last)},
    )


def fit_g2(swaptions: Swaptions, quotes: Floats, fixed: Mapping[str, float]) -> SwaptionFit:
    typical = float(quotes.mean())
    if fixed.get("eta") == 0:
        fixed = {"b": 0.0, "rho": 0.0, **fixed}

    def gaps(prices: Callable[[G2, Swaptions], Floats]) -> Gaps:
        def of(p: Mapping[str, float]) -> Floats:
            # Two huge factors that all but cancel can gain a sliver for ever. This stops them where it no longer pays.
            outsized = [1e-3 * max(p[name] - 5 * typical, 0) for name in ("sigma", "eta") if name not in fixed]
            return np.append(swaptions.volatilities(prices(G2(**p), swaptions)) - quotes, outsized)

        return of

    parameters = [
        Parameter("a", 0.1, 0, 10, may_be_lowest=True),
        Parameter("sigma", typical, 0, 100 * typical, may_be_lowest=True),
        Parameter("b", 0.1, 0, 10, may_be_lowest=True),
        Parameter("eta", typical, 0, 100 * typical, may_be_lowest=True),
        Parameter("rho", 1, -1, 1, may_be_lowest=True, may_be_highest=True),
    ]
    starts = [
        {"a": a, "sigma": 1.5 * typical, "b": b, "eta": 1.3 * typical, "rho": rho}
        for (a, b), rho in itertools.product(((0.08, 0.01), (0.3, 0.1), (0.6, 0.03), (2.0, 0.05)), (-0.9, -0.4, 0.4))
    ]
    return _least_squares(gaps(G2.swaption_prices), gaps(G2.rough_swaption_prices), parameters, starts, fixed)


def fit_shifted_cir(swaptions: Swaptions, quotes: Floats, fixed: Mapping[str, float]) -> SwaptionFit:
    """``fixed`` has the short rate and the risk premium. The curve sets the rates' level, so the shift is free.

    Unless it is given, the long rate is the short one: the prices depend on it far too little to tell it.
    """
    floor = max(-min(fixed["short_rate"], fixed.get("long_rate", 1.0)), 0.0)
    fixed = {"long_rate": fixed["short_rate"], **fixed}
    slowest = max(-fixed["risk_premium"], 0.0) + 1e-4

    def gaps(p: Mapping[str, float]) -> Floats:
        return swaptions.volatilities(Cir(**{**fixed, **p}).swaption_prices(swaptions)) - quotes

    parameters = [
        Parameter("speed", 0.1, slowest, 10, may_be_lowest=True),
        Parameter("volatility", 0.02, 1e-5, 2),
        # A large shift is only the Gaussian limit.
        Parameter("shift", 0.05, floor, 0.5, may_be_lowest=True, may_be_highest=True),
    ]
    starts = [
        {"speed": slowest + 0.03, "volatility": quotes.mean() / math.sqrt(level), "shift": level - fixed["short_rate"]}
        for level in (0.04, 0.2)
    ]
    fit = _least_squares(gaps, gaps, parameters, starts, fixed)
    return SwaptionFit({**fixed, **fit.parameters}, fit.estimated, fit.converged, fit.on_boundary, fit.absurd)
