"""Do the paths give the market's prices of swaptions and equity options?"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from scrflow._errors import Caveat, ModelWarning
from scrflow._records import Floats
from scrflow.market.paths import Paths, accumulate
from scrflow.market.rates.swaptions import Swaptions
from scrflow.market.scenarios import MarketModel
from scrflow.valuation.checks import Check
from scrflow.valuation.martingales import Trial
from scrflow.valuation.model import Model

# Of the mean quote. Two factors usually come within 5%, and one factor does not come within this.
LARGEST_GAP = 0.1
# For the 10 × 10 swaption: half and twice the 60 to 80 bp that are usual in the euro market.
PLAUSIBLE = (0.003, 0.015)
STANDARD_TERMS = (1.0, 5.0, 10.0, 20.0)


@dataclass(frozen=True)
class Implied:
    """Volatilities from prices on paths, with their standard errors."""

    simulated: Floats
    standard_error: Floats


def swaptions_on_paths(trial: Trial, expiries: Floats, tenors: Floats) -> Implied:
    """Half a straddle, which a small error in the forward rate hardly moves."""
    swaptions = Swaptions.on(trial.market.discount, expiries, tenors)

    def payoffs(paths: Paths) -> Floats:
        discount = paths.discount()
        values = np.empty((len(expiries), discount.shape[1]))
        for expiry in np.unique(expiries):
            date, rows = round(expiry * paths.steps_per_year), expiries == expiry
            bonds = np.exp(paths.curve_at(date, swaptions.years))
            last = swaptions.tenors[rows] - 1
            swap = 1 - bonds[last] - swaptions.strikes[rows, None] * np.cumsum(bonds, axis=0)[last]
            values[rows] = discount[date] * np.abs(swap) / 2
        return values

    return Implied(*map(swaptions.volatilities, trial.mean_and_error(math.ceil(expiries.max()), payoffs)))


def equity_options_on_paths(trial: Trial, expiries: Floats) -> Implied:
    """Struck at the forward price, where Black's formula is 2Φ(σ√T/2) − 1 whatever the dividends."""
    strikes = 1 / trial.market.discount(expiries)[:, None]

    def payoffs(paths: Paths) -> Floats:
        dates = np.round(expiries * paths.steps_per_year).astype(np.int64)
        return np.asarray(paths.discount()[dates] * np.abs(accumulate(paths.equity)[dates] - strikes) / 2)

    price, error = trial.mean_and_error(math.ceil(expiries.max()), payoffs)
    half = special.ndtri((1 + np.minimum(price, 1 - 1e-12)) / 2)
    vega = np.sqrt(expiries / (2 * math.pi)) * np.exp(-(half**2) / 2)
    return Implied(2 * half / np.sqrt(expiries), error / vega)


def root_mean_square(gaps: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(gaps))))


def consistency_check(results: Mapping[str, tuple[Floats, Implied]]) -> Check:
    """``results`` has the quotes and what the paths give, for "swaption" and for "equity option"."""
    passed, details = True, []
    for instrument, (quotes, implied) in results.items():
        scale, unit = (1e4, "bp") if instrument == "swaption" else (100, "points")
        gap = root_mean_square(implied.simulated - quotes)
        noise = root_mean_square(implied.standard_error)
        limit = LARGEST_GAP * quotes.mean()
        passed &= bool(gap <= math.hypot(limit, 2 * noise))
        details.append(
            f"On the paths, {len(quotes)} {instrument} volatilities miss their quotes by {scale * gap:.2f} {unit} "
            f"in root mean square (limit {scale * limit:.2f}, noise {scale * noise:.2f})."
        )
    return Check("market_consistency", passed, " ".join(details))


def implausible_volatility(model: Model, ten_by_ten: float, remedy: str) -> list[Caveat]:
    guaranteed = [f"'{portfolio.name}'" for portfolio in model.portfolios if portfolio.product.may_guarantee]
    low, high = PLAUSIBLE
    if not guaranteed or low <= ten_by_ten <= high:
        return []
    return [
        ModelWarning(
            f"The guarantees of {', '.join(guaranteed)} are valued at a 10 × 10 swaption volatility of "
            f"{1e4 * ten_by_ten:.0f} bp, where {1e4 * low:.0f} to {1e4 * high:.0f} is plausible. Their cost is "
            f"probably too {'low' if ten_by_ten < low else 'high'}. {remedy}"
        )
    ]


def volatility_caveats(model: Model) -> list[Caveat]:
    market = model.market
    if not isinstance(market, MarketModel) or market.is_quoted:
        return []
    (ten_by_ten,) = market.swaption_volatilities([10], [10])
    return implausible_volatility(model, ten_by_ten, "Fit the rates to quotes, with market.rates.swaptions.")
