"""The coupon of a bond that is known only by its price, accrued interest, maturity and duration.

Amounts are for a nominal of 1, and a ``force`` is the yield compounded continuously.
"""

import numpy as np
from scipy.optimize.elementwise import find_root
from scipy.special import exprel

from scrflow._records import Floats, ScalarOrEach

_PAYMENTS_A_YEAR = (1, 2, 4)
_HIGHEST_COUPON = 0.15
# Just after a payment, a day's difference in the count would swamp the accrued interest.
_LEAST_YEARS_ACCRUED = 0.02
# Durations are reported to two decimals.
_ROUNDING = 0.005
# Wide enough for a Macaulay duration in place of the modified one.
_DURATION_TOLERANCE = 0.05


def fits_duration(price: Floats, coupon: Floats, years: Floats, duration: Floats) -> np.ndarray:
    """Whether a plain bond of this price, coupon and maturity has about this modified duration."""
    gaps = [np.abs(_duration_at_price(price, coupon, years, frequency) - duration) for frequency in _PAYMENTS_A_YEAR]
    return np.asarray(np.fmin.reduce(gaps) <= _DURATION_TOLERANCE * (1 + duration))


def implied_coupons(price: Floats, accrued: Floats, years: Floats, duration: Floats) -> Floats:
    """``price`` includes ``accrued``, and ``duration`` is the modified one; those two may be NaN.

    The accrued interest gives a coupon for each frequency of payment, and the duration says which it is. Without
    accrued interest the duration gives the coupon. It is NaN where no bond with a fixed coupon and no option fits.
    """
    candidates = np.array([_from_accrued(accrued, years, frequency) for frequency in _PAYMENTS_A_YEAR])
    gaps = np.array(
        [
            # The rarer payments win a near tie.
            np.abs(_duration_at_price(price, coupon, years, frequency) - duration) + rank * _ROUNDING
            for rank, (coupon, frequency) in enumerate(zip(candidates, _PAYMENTS_A_YEAR, strict=True))
        ]
    )
    gaps = np.nan_to_num(gaps, nan=np.inf)
    nearest = np.take_along_axis(candidates, gaps.argmin(axis=0)[None], axis=0)[0]
    fits = np.isnan(duration) | (gaps.min(axis=0) <= _DURATION_TOLERANCE * (1 + duration))
    accrues = ~np.isnan(candidates).all(axis=0)
    return np.where(accrues, np.where(fits, nearest, np.nan), _from_duration(price, years, duration))


def _payments_left(years: Floats, frequency: int) -> Floats:
    return np.asarray(np.maximum(np.ceil(years * frequency - 1e-9), 1))


def _from_accrued(accrued: Floats, years: Floats, frequency: int) -> Floats:
    elapsed = _payments_left(years, frequency) / frequency - years
    coupon = accrued / np.where(elapsed >= _LEAST_YEARS_ACCRUED, elapsed, np.nan)
    return np.where((coupon > 0) & (coupon <= _HIGHEST_COUPON), coupon, np.nan)


def _annuity(force: Floats, years: Floats, frequency: int) -> Floats:
    payments = _payments_left(years, frequency)
    first = years - (payments - 1) / frequency
    series = payments * exprel(-force * payments / frequency) / exprel(-force / frequency)
    return np.asarray(np.exp(-force * first) * series / frequency)


def _price(force: Floats, coupon: ScalarOrEach, years: Floats, frequency: int) -> Floats:
    return np.asarray(coupon * _annuity(force, years, frequency) + np.exp(-force * years))


def _duration(force: Floats, coupon: ScalarOrEach, years: Floats, frequency: int) -> Floats:
    step = 1e-5
    fall = _price(force - step, coupon, years, frequency) - _price(force + step, coupon, years, frequency)
    return np.asarray(fall / (2 * step * _price(force, coupon, years, frequency)) * np.exp(-force))


def _force(price: Floats, coupon: ScalarOrEach, years: Floats, frequency: int) -> Floats:
    def excess(force: Floats, price: Floats, coupon: Floats, years: Floats) -> Floats:
        return _price(force, coupon, years, frequency) - price

    return np.asarray(find_root(excess, (-1.0, 3.0), args=(price, coupon, years)).x)


def _duration_at_price(price: Floats, coupon: ScalarOrEach, years: Floats, frequency: int) -> Floats:
    return _duration(_force(price, coupon, years, frequency), coupon, years, frequency)


def _from_duration(price: Floats, years: Floats, duration: Floats) -> Floats:
    def excess(coupon: Floats, price: Floats, years: Floats, duration: Floats) -> Floats:
        return _duration_at_price(price, coupon, years, 1) - duration

    coupon = find_root(excess, (0.0, _HIGHEST_COUPON), args=(price, years, duration)).x
    longest = _duration_at_price(price, 0.0, years, 1)
    is_zero_coupon = (duration >= longest - _ROUNDING) & (duration <= years + _DURATION_TOLERANCE * (1 + years))
    return np.where(is_zero_coupon, 0.0, coupon)
