"""A full curve from liquid swap or zero rates: Smith-Wilson, and the method that replaces it in 2027."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import optimize

from scrflow._errors import InputError
from scrflow._records import Floats
from scrflow.market.curve import Curve, yearly_maturities

Instrument = Literal["swap", "zero"]
_LOWEST_ALPHA = 50_000  # in millionths, the precision that EIOPA solves to


@dataclass(frozen=True)
class Quotes:
    """Par swaps with annual coupons, or annually compounded zero rates; net of any credit adjustment."""

    maturities: Floats
    rates: Floats
    instrument: Instrument

    @classmethod
    def on(cls, curve: Curve, instrument: Instrument) -> "Quotes":
        """Those that ``bootstrap`` turns into this curve."""
        if instrument == "zero":
            return cls(curve.maturities, curve.rates, instrument)
        annuities = np.cumsum(curve.discount(np.arange(1.0, curve.maturities[-1] + 1)))
        rates = (1 - curve.discount(curve.maturities)) / annuities[curve.maturities.astype(np.int64) - 1]
        return cls(curve.maturities, rates, instrument)

    def cash_flows(self) -> tuple[Floats, Floats]:
        """Payment dates, and what each instrument pays then for a price of 1: (instruments, dates)."""
        if self.instrument == "zero":
            return self.maturities, np.diag((1 + self.rates) ** self.maturities)
        if (self.maturities % 1).any():
            raise InputError("market.curve: swap maturities must be whole years.")
        dates, ends = np.arange(1.0, self.maturities[-1] + 1), self.maturities[:, None]
        return dates, self.rates[:, None] * (dates <= ends) + (dates == ends)

    def bootstrap(self) -> Curve:
        """Zero rates, with constant forwards between the quotes."""
        if self.instrument == "zero":
            return Curve(self.maturities, self.rates)
        dates, flows = self.cash_flows()
        zero = self.rates.copy()

        def mispricing(rate: float, k: int) -> float:
            zero[k] = rate
            return float(flows[k] @ Curve(self.maturities[: k + 1], zero[: k + 1]).discount(dates)) - 1

        for k in range(len(zero)):
            if mispricing(-0.5, k) * mispricing(2.0, k) > 0:
                raise InputError(f"market.curve: no zero rate prices the {self.maturities[k]:g}-year swap.")
            zero[k] = optimize.brentq(mispricing, -0.5, 2.0, args=(k,), xtol=1e-16)
        return Curve(self.maturities, zero)


def smith_wilson(
    quotes: Quotes, ufr: float, convergence_point: float, alpha: float | None = None
) -> tuple[Curve, float]:
    """The curve and its alpha: the lowest from 0.05 that brings the forward within 1 bp of the UFR."""
    dates, flows = quotes.cash_flows()
    discounted = flows * np.exp(-math.log1p(ufr) * dates)

    def wilson(t: Floats, a: float) -> Floats:
        near, far = np.minimum(t[:, None], dates), np.maximum(t[:, None], dates)
        return np.asarray(a * near - (np.exp(-a * (far - near)) - np.exp(-a * (far + near))) / 2)

    def weights(a: float) -> Floats:
        system = discounted @ wilson(dates, a) @ discounted.T
        return np.asarray(discounted.T @ np.linalg.solve(system, 1 - discounted.sum(axis=1)))

    def converges(millionths: int) -> bool:
        a = millionths / 1e6
        w = weights(a)
        decay = float((a * dates - wilson(np.array([convergence_point]), a)[0]) @ w)
        return abs(a * decay) <= 1e-4 * abs(1 + a * float(dates @ w) - decay)

    if alpha is None:
        found = next((k for k in range(_LOWEST_ALPHA, 2_000_000, 10_000) if converges(k)), None)
        if found is None:
            raise InputError("market.curve: no alpha reaches the UFR; move convergence_point further out.")
        for step in (1000, 100, 10, 1):
            start = max(found - 9 * step, _LOWEST_ALPHA)
            found = next(k for k in range(start, found + 1, step) if converges(k))
        alpha = found / 1e6
    t = np.union1d(yearly_maturities(), quotes.maturities)
    relative = 1 + wilson(t, alpha) @ weights(alpha)
    if (relative <= 0).any():
        raise InputError("market.curve: Smith-Wilson gives a negative discount factor; check the rates and the UFR.")
    return Curve(t, (1 + ufr) * relative ** (-1 / t) - 1), alpha


def last_liquid_forward(liquid: Curve, smoothing_point: float, weights: Mapping[float, float]) -> float:
    """Continuous. The weighted mean of the year's forward up to the smoothing point and those beyond it."""

    def forward(end: float) -> float:
        start = end - 1 if end == smoothing_point else smoothing_point
        return math.log(liquid.discount(start) / liquid.discount(end)) / (end - start)

    return sum(weight * forward(end) for end, weight in weights.items())


def converge_to_ufr(liquid: Curve, smoothing_point: float, forward: float, ufr: float, alpha: float) -> Curve:
    """Beyond the first smoothing point, forwards move from ``forward`` to the UFR at speed ``alpha``."""
    t = np.union1d(yearly_maturities(), liquid.maturities)
    beyond, ultimate = np.maximum(t - smoothing_point, 0), math.log1p(ufr)
    extra = ultimate * beyond - (forward - ultimate) * np.expm1(-alpha * beyond) / alpha
    return Curve(t, np.expm1((extra - np.log(liquid.discount(np.minimum(t, smoothing_point)))) / t))
