"""CIR estimated from a history of short rates, by maximum likelihood."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import special

from scrflow._errors import InputError, WeakIdentificationWarning
from scrflow._records import Floats
from scrflow.market.estimation import Fit, Parameter, maximise

MIN_OBSERVATIONS = 24
# No history of a major currency supports a level above this that it has never reached.
_HIGHEST_UNSEEN_RATE = 0.2


def log_likelihood(before: Floats, after: Floats, step: float, a: float, b: float, sigma: float) -> float:
    """Of the factor's transitions, under their exact law: a scaled non-central χ²."""
    if sigma <= 0:
        return -math.inf
    c = 2 * a / (sigma**2 * -math.expm1(-a * step))
    order = 2 * a * b / sigma**2 - 1
    root_u, root_v = np.sqrt(c * before * math.exp(-a * step)), np.sqrt(c * after)
    density = order * np.log(root_v / root_u) - (root_u - root_v) ** 2
    return float(np.sum(math.log(c) + density + _log_scaled_bessel(order, 2 * root_u * root_v)))


def _log_scaled_bessel(order: float, z: Floats) -> Floats:
    """ln(I(order, z)·e⁻ᶻ), by Debye's expansion where even the scaled function is out of range."""
    scaled = special.ive(order, z)
    usable = scaled > 1e-290
    result = np.log(np.where(usable, scaled, 1.0))
    if not usable.all():
        far = z[~usable]
        s = np.hypot(order, far)
        correction = np.log1p((3 - 5 * (order / s) ** 2) / (24 * s))
        exponent = order**2 / (s + far) - order * np.arcsinh(order / far)
        result[~usable] = exponent - 0.5 * np.log(2 * np.pi * s) + correction
    return result


def needed_shift(rates: Floats) -> float:
    """Zero for a positive history; else the whole percent that keeps the factor at 1% or more."""
    lowest = float(rates.min())
    return 0.0 if lowest > 0 else math.ceil(round((0.01 - lowest) * 100, 9)) / 100


def fit_cir(
    rates: Floats,
    step: float,
    shift: float = 0.0,
    fixed: Mapping[str, float] | None = None,
    joined: np.ndarray | None = None,
) -> Fit:
    """Estimate speed, long_rate and volatility from ``rates`` (n,), observed every ``step`` years.

    ``joined`` (n − 1,) is False where two neighbours are not one step apart; that move is left out.
    """
    factor = rates + shift
    if factor.min() <= 0:
        raise InputError(
            f"The rate history falls to {rates.min():.4%}, and CIR needs rate + shift above zero. "
            f"Use a shift of {needed_shift(rates):g}, or leave it out to have one chosen."
        )
    keep = np.ones(len(rates) - 1, bool) if joined is None else joined
    before, after = factor[:-1][keep], factor[1:][keep]
    if len(before) + 1 < MIN_OBSERVATIONS:
        raise InputError(f"The rate history has {len(before) + 1} usable rates; {MIN_OBSERVATIONS} are needed.")
    sigma = float(np.std((after - before) / np.sqrt(before * step)))
    if sigma == 0:
        raise InputError("The rate history never moves, so it cannot give a volatility.")

    mean = float(factor.mean())
    persistence = np.clip(np.cov(before, after)[0, 1] / max(np.var(before, ddof=1), 1e-300), 0.01, 1)
    speeds = (max(-math.log(persistence) / step, 0.01), 0.5)
    fit = maximise(
        "rate",
        lambda p: log_likelihood(before, after, step, p["speed"], p["long_rate"] + shift, p["volatility"]),
        [
            Parameter("speed", 0.1, 1e-3, 100, may_be_lowest=True),
            Parameter("long_rate", mean, 1e-6 - shift, 0.5 + float(rates.max())),
            Parameter("volatility", sigma, sigma / 100, sigma * 100),
        ],
        [{"speed": speed, "long_rate": mean - shift, "volatility": sigma} for speed in speeds],
        fixed or {},
        len(rates),
    )
    level = fit.parameters["long_rate"]
    unseen = "long_rate" in fit.estimated and level > max(_HIGHEST_UNSEEN_RATE, rates.max())
    absurd = {**fit.absurd, "long_rate": level} if unseen else fit.absurd
    return replace(fit, caveats=fit.caveats + _weak_identification(fit, shift), absurd=absurd)


def _weak_identification(fit: Fit, shift: float) -> tuple[WeakIdentificationWarning, ...]:
    weak = []
    for name, floor in (("speed", 0.0), ("long_rate", -shift)):
        estimate, error = fit.parameters[name], fit.standard_errors[name]
        if name in fit.estimated and (error is None or estimate - floor < 2 * error):
            spread = "with no standard error" if error is None else f"± {error:.3g}"
            weak.append(f"{name} is {estimate:.4g} {spread}")
    if not weak:
        return ()
    message = (
        f"The rate's mean reversion is weakly identified: {' and '.join(weak)}. "
        "Use a longer history, or hold the parameter fixed under [market.rates]."
    )
    return (WeakIdentificationWarning(message),)
