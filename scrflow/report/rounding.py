"""Figures to the digits that their error supports."""

import math


def _place(size: float, digits: int) -> int:
    """The decimals that keep so many ``digits`` of it; negative for tens and beyond."""
    return digits - 1 - math.floor(math.log10(size))


def to_its_error(value: float, error: float | None) -> str:
    """To the error's second digit. Without an error it keeps four digits, and with an error of zero its whole units."""
    if not math.isfinite(value):
        return "" if math.isnan(value) else "infinite"
    size = abs(value)
    if error is not None and math.isfinite(error) and error > 1e-9 * size:
        place = _place(error, 2)
    elif size == 0:
        place = 0
    else:
        place = _place(size, 4) if error is None or math.isnan(error) else max(_place(size, 4), 0)
    # What rounds to no cent at all is arithmetic's own noise.
    place = min(place, 6)
    return f"{round(value, place):z,.{max(place, 0) if round(value, place) else 0}f}"


def percent_to_its_error(value: float, error: float) -> str:
    """To the error's first digit."""
    decimals = min(max(_place(100 * error, 1), 0), 4) if math.isfinite(error) and error > 0 else 2
    return f"{value:z.{decimals}%}"
