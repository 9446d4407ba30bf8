"""The best shares to keep of each line, by de Finetti and by Borch."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from scrflow._errors import Caveat, DataNote
from scrflow._records import Floats


@dataclass(frozen=True)
class Lines:
    """``costs`` is the expected profit given up by ceding a whole line."""

    means: Floats
    covariance: Floats
    costs: Floats

    @property
    def can_be_optimised(self) -> bool:
        return bool(np.isfinite(self.covariance).all() and (self.costs > 0).all())

    def de_finetti(self, price: float) -> Floats:
        """The least variance for the profit kept: min(price·cost/variance, 1) for independent lines.

        With a shared structure variable the same condition is solved line by line until it settles.
        """
        kept = np.ones(len(self.costs))
        for _ in range(10_000):
            before = kept.copy()
            for j, row in enumerate(self.covariance):
                kept[j] = np.clip(kept[j] + (price * self.costs[j] - row @ kept) / max(row[j], 1e-300), 0, 1)
            if np.abs(kept - before).max() < 1e-13:
                break
        return kept

    @property
    def price_of_keeping_all(self) -> float:
        return float((self.covariance.sum(axis=1) / self.costs).max())

    def ceding(self, profit: float) -> Floats:
        """de Finetti's shares when this much expected profit is ceded."""
        top = self.price_of_keeping_all * (1 + 1e-9)
        return self.de_finetti(
            optimize.brentq(lambda price: self.costs @ (1 - self.de_finetti(price)) - profit, 0, top, xtol=top * 1e-14)
        )

    def for_ruin_probability(self, target: float, reserve_and_profit: float) -> Floats | None:
        """The most to keep for a normal one-year ruin probability of ``target``; None if no shares will do."""

        def slack(price: float) -> float:
            kept = self.de_finetti(price)
            return float(
                reserve_and_profit
                - self.costs @ (1 - kept)
                + special.ndtri(target) * math.sqrt(kept @ self.covariance @ kept)
            )

        prices = self.price_of_keeping_all * np.append(np.geomspace(1, 1e-6, 200), 0)
        safe = next((k for k, price in enumerate(prices) if slack(price) >= 0), None)
        if safe is None:
            return None
        return self.de_finetti(
            optimize.brentq(slack, prices[safe], prices[safe - 1], xtol=prices[0] * 1e-14) if safe else prices[0]
        )


@dataclass(frozen=True)
class Borch:
    """For each line: the shares kept that each side likes best, and both indifference premiums at the cedant's."""

    kept: Floats
    kept_for_reinsurer: Floats
    most_cedant_pays: Floats
    least_reinsurer_takes: Floats
    premium: Floats


def borch(lines: Lines, cedant_aversion: float, reinsurer_aversion: float) -> Borch:
    """With exponential utilities and normal, independent lines."""
    variances = np.maximum(np.diag(lines.covariance), 1e-300)
    kept = np.minimum(lines.costs / (cedant_aversion * variances), 1)
    ceded = (1 - kept) * lines.means
    return Borch(
        kept,
        np.maximum(1 - lines.costs / (reinsurer_aversion * variances), 0),
        ceded + cedant_aversion * variances * (1 - kept**2) / 2,
        ceded + reinsurer_aversion * variances * (1 - kept) ** 2 / 2,
        ceded + (1 - kept) * lines.costs,
    )


def risk_aversions(lines: Lines, cedant: float | None, reinsurer: float | None) -> tuple[float, float, list[Caveat]]:
    """As given, or else examples."""
    if cedant and reinsurer:
        return cedant, reinsurer, []
    # At twice the expected profit over the variance, the cedant would as soon not write the business.
    cedant = cedant or 2 * lines.costs.sum() / lines.covariance.sum()
    reinsurer = reinsurer or cedant / 4
    aversions = f"{cedant:.3g} for the cedant and {reinsurer:.3g} for the reinsurer"
    return cedant, reinsurer, [DataNote(f"Borch's retentions use example risk aversions: {aversions}.")]
