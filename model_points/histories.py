"""The sample's histories of risks. All are simulated, at about the sizes seen in the euro area since the 1990s."""

import numpy as np
import pandas as pd
from scipy import special

_MONTHS = pd.date_range("1995-12-31", "2025-12-31", freq="ME")
# Each driver's half-life in years, the standard deviation of a year's news, and its loading on the news of crises.
_DRIVERS = {
    "level": (10, 0.0075, -0.25),
    "slope": (3, 0.0095, -0.1),
    "curvature": (1.5, 0.016, 0.0),
    "rate_volatility": (2, 0.2, 0.35),
    "equity": (np.inf, 0.21, -0.85),
    "equity_volatility": (1.5, 0.22, 0.75),
    "property": (np.inf, 0.09, -0.5),
    "spread": (2.5, 0.4, 0.75),
    "sovereign_spread": (3, 0.4, 0.45),
    "currency": (10, 0.09, 0.2),
}


def _drivers(random: np.random.Generator) -> pd.DataFrame:
    """Monthly, from zero. They share one source of news, and bad news brings stormy spells."""
    half_life, sd, loading = np.array(list(_DRIVERS.values())).T
    paths = np.zeros((len(_MONTHS), len(_DRIVERS)))
    storm = 0.0
    for month in range(1, len(_MONTHS)):
        crisis = random.standard_normal()
        news = loading * crisis + np.sqrt(1 - loading**2) * random.standard_normal(len(sd))
        paths[month] = 0.5 ** (1 / 12 / half_life) * paths[month - 1] + np.exp(storm - 0.06) * sd / np.sqrt(12) * news
        storm = 0.9 * storm + 0.11 * crisis
    return pd.DataFrame(paths, columns=list(_DRIVERS))


def _curves(drivers: pd.DataFrame) -> pd.DataFrame:
    """Nelson and Siegel's, in percent."""
    table = pd.DataFrame({"date": _MONTHS.date})
    for name, maturity in {"3M": 0.25, **{f"{years}Y": years for years in (1, 2, 3, 5, 7, 10, 15, 20)}}.items():
        slope = -np.expm1(-maturity / 2.5) / (maturity / 2.5)
        hump = slope - np.exp(-maturity / 2.5)
        rate = 0.035 + drivers["level"] + slope * (drivers["slope"] - 0.012) + hump * drivers["curvature"]
        table[name] = (100 * rate).round(3)
    return table


def _markets(drivers: pd.DataFrame, cash: "pd.Series[float]") -> pd.DataFrame:
    """The indices are total returns, and spreads and volatilities are in percent."""
    years = np.arange(len(_MONTHS)) / 12
    account = cash.cumsum() / 1200
    columns = {
        "equity": 1000 * np.exp(account + 0.045 * years + drivers["equity"]),
        "property": 100 * np.exp(account + 0.02 * years + drivers["property"]),
        "currency": np.exp(drivers["currency"]),
        **{
            name: usual * np.exp(drivers[name])
            for name, usual in (
                ("equity_volatility", 20),
                ("rate_volatility", 0.7),
                ("spread", 1.1),
                ("sovereign_spread", 0.8),
            )
        },
    }
    return pd.DataFrame({"date": _MONTHS.date, **{name: values.round(3) for name, values in columns.items()}})


def _deaths(random: np.random.Generator) -> pd.DataFrame:
    """A nation's. The young and the old improve at their own paces."""
    ages = np.arange(35, 90)[:, None]
    years = np.arange(1986, 2026)
    old = np.clip((ages - 45) / 30, 0, 1)
    news = random.multivariate_normal([-0.018, -0.016], 0.025**2 * np.array([[1, 0.3], [0.3, 1]]), len(years))
    young_index, old_index = (news.cumsum(axis=0) - news.sum(axis=0)).T
    force = (0.0003 + 1e-5 * 1.11**ages) * np.exp((1 - old) * young_index + old * old_index)
    exposure = (400_000 * np.exp(-force.cumsum(axis=0))).round()
    cells = pd.MultiIndex.from_product([ages.ravel(), years], names=["age", "year"])
    counts = {"deaths": random.poisson(force * exposure).ravel(), "exposure": exposure.ravel().astype(int)}
    return pd.DataFrame(counts, cells).reset_index()


def _experience(curves: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    """More leave in the years in which rates rise."""
    years = np.arange(2004, 2026)
    rise = np.diff(curves["5Y"].to_numpy()[::12])[-len(years) :] / 100
    lapses = (700 * 1.02 ** (years - years[0])).round()
    expenses = (600_000 * 1.03 ** (years - years[0])).round(-3)
    columns = {
        "lapses": random.poisson(lapses * np.exp(8 * rise + random.normal(0, 0.2, len(years)))),
        "expected_lapses": lapses,
        "expenses": (expenses * random.lognormal(0, 0.045, len(years))).round(-3),
        "expected_expenses": expenses,
    }
    return pd.DataFrame({"year": years, **columns}).astype(int)


def _transitions() -> pd.DataFrame:
    """Made up: a Student's t of a year's news, cut at thresholds that widen with the distance."""
    ratings = ["AAA", "AA", "A", "BBB", "BB", "B", "CCC"]
    rows = []
    for start, default in enumerate([0.00005, 0.0002, 0.0006, 0.002, 0.008, 0.04, 0.25]):
        steps = np.arange(len(ratings) - 1) - start + 0.5
        as_good = special.stdtr(5, np.sign(steps) * (0.9 + 2 * np.abs(steps)))
        rows.append([*(1 - default) * np.diff([0, *as_good, 1]), default])
    return pd.DataFrame(100 * np.array(rows), pd.Index(ratings, name="from"), [*ratings, "D"]).round(3).reset_index()


def histories(random: np.random.Generator) -> dict[str, pd.DataFrame]:
    """By file name."""
    drivers = _drivers(random)
    curves = _curves(drivers)
    return {
        "curve_history.csv": curves,
        "risk_history.csv": _markets(drivers, curves["3M"]),
        "deaths.csv": _deaths(random),
        "experience.csv": _experience(curves, random),
        "transitions.csv": _transitions(),
    }
