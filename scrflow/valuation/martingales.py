"""Do the paths reprice today's bonds, equity and property?"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from scrflow._records import Floats
from scrflow._threads import ordered_map
from scrflow.market.imported import ScenarioFile
from scrflow.market.paths import Market, Paths, accumulate
from scrflow.market.scenarios import MarketModel
from scrflow.market.streams import Stream
from scrflow.valuation.checks import LARGEST_DISTANCE, Check
from scrflow.valuation.sampling import pair_means

BOND_FUND = "bond_fund"
# Rates are published to a tenth of this, and a file may interpolate between them in its own way.
_CURVE_TOLERANCE = 2e-4


@dataclass(frozen=True)
class Trial:
    """The paths on which a market is tested."""

    market: Market
    pairs: int
    stream: Stream
    steps_per_year: int = 1
    threads: int | None = None

    def mean_and_error(self, years: int, figures: Callable[[Paths], Floats]) -> tuple[Floats, Floats]:
        """Of ``figures`` (..., paths), over the pairs."""
        batches, size = self.market.plan(self.pairs)

        def moments(number: int) -> tuple[int, Floats, Floats]:
            batch = self.market.batch(number, size, self.stream)
            values = pair_means(figures(self.market.opening_paths(batch, years, self.steps_per_year)))
            return len(batch), values.mean(axis=-1), values.var(axis=-1)

        sizes, means, variances = map(np.array, zip(*ordered_map(moments, range(batches), self.threads), strict=True))
        mean = np.average(means, axis=0, weights=sizes)
        variance = np.average(variances + (means - mean) ** 2, axis=0, weights=sizes)
        return mean, np.sqrt(variance / (sizes.sum() - 1))


@dataclass(frozen=True)
class Repricing:
    """By year, (T,): the price that the paths give, its standard error, and the true one."""

    simulated: Floats
    standard_error: Floats
    expected: Floats

    def distances(self) -> Floats:
        """In standard errors, with an allowance of 0.001% a year for daily steps in single precision."""
        allowance = 1e-5 * self.expected * np.arange(1, len(self.expected) + 1)
        return np.asarray(np.abs(self.simulated - self.expected) / np.hypot(self.standard_error, allowance))


def reprice(trial: Trial, years: int, durations: Sequence[float] = (10,)) -> dict[str, Repricing]:
    """Zero-coupon bonds of each maturity; and equity, property and funds of bonds, discounted from each horizon."""
    market = trial.market
    growths: dict[str, Callable[[Paths], Floats | float]] = {"bond": lambda _: 1.0, "equity": lambda p: p.equity}
    if market.has_property:
        growths["property"] = lambda paths: paths.property
    for duration in durations:
        growths[f"{BOND_FUND}_{duration:g}"] = lambda paths, duration=duration: paths.bond_growth(duration)  # type: ignore[misc]

    def discounted(paths: Paths) -> Floats:
        per_year = paths.steps_per_year
        return np.stack([accumulate(growth(paths) / paths.cash)[per_year::per_year] for growth in growths.values()])

    means, errors = trial.mean_and_error(years, discounted)
    bonds = market.discount(np.arange(1.0, years + 1))
    return {
        asset: Repricing(mean, error, bonds if asset == "bond" else np.ones(years))
        for asset, mean, error in zip(growths, means, errors, strict=True)
    }


def martingale_checks(market: Market, results: Mapping[str, Repricing]) -> list[Check]:
    """The funds of bonds have one check, on the worst of them."""
    checks = {}
    for asset in sorted(results, key=lambda asset: results[asset].distances().max() * asset.startswith(BOND_FUND)):
        result = results[asset]
        distances = result.distances()
        worst = int(distances.argmax())
        detail = (
            f"Over {len(distances)} years the largest gap is {distances[worst]:.1f} standard errors "
            f"(limit {LARGEST_DISTANCE}): {result.simulated[worst]:.5f} against {result.expected[worst]:.5f} "
            f"in year {worst + 1}."
        )
        if asset == "equity" and isinstance(market, MarketModel) and market.equity.drift is not None:
            detail += " market.equity.drift is set, so equity does not earn the short rate."
        if asset.startswith(BOND_FUND):
            detail += f" The fund holds bonds of {asset.removeprefix(BOND_FUND + '_')} years."
        name = f"{BOND_FUND if asset.startswith(BOND_FUND) else asset}_martingale"
        checks[name] = Check(name, bool(distances[worst] <= LARGEST_DISTANCE), detail)
    return list(checks.values())


def opening_curve_check(file: ScenarioFile) -> list[Check]:
    """A wrong date or compounding shows here, where there is no noise."""
    if file.curve is None:
        return []
    # Curves are given from one year on.
    maturities = file.maturities[file.maturities >= min(1, file.maturities[-1])]
    own = file.opening_price(maturities) ** (-1 / maturities) - 1
    given = file.curve.spot(maturities)
    worst = int(np.abs(own - given).argmax())
    detail = (
        f"At year 0 the file's {maturities[worst]:g}-year rate is {own[worst]:.3%}, and the curve's "
        f"{given[worst]:.3%}. That is the largest gap (limit {1e4 * _CURVE_TOLERANCE:g} bp)."
    )
    return [Check("opening_curve", bool(abs(own[worst] - given[worst]) <= _CURVE_TOLERANCE), detail)]
