"""Standardised quantiles from the skewness alone."""

from scipy import special


def normal(level: float, skewness: float) -> float:
    return float(special.ndtri(level))


def normal_power(level: float, skewness: float) -> float:
    y = float(special.ndtri(level))
    return y + skewness / 6 * (y * y - 1)


def wilson_hilferty(level: float, skewness: float) -> float:
    """(2/γ)·((1 + γy/6 − γ²/36)³ − 1), multiplied out so that it holds at γ = 0."""
    w = float(special.ndtri(level)) - skewness / 6
    u = skewness * w / 6
    return w * (1 + u + u * u / 3)


# Each with the skewness up to which it can be trusted.
APPROXIMATIONS = {
    "normal": (normal, 0.25),
    "normal_power": (normal_power, 1.0),
    "wilson_hilferty": (wilson_hilferty, 1.2),
}
