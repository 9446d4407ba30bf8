"""Write the shipped cases' input files: python -m scrflow.model_points.generate [FOLDER]

Everything here is simulated or made up. None of it is market data or a real insurer's.
"""

import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from scrflow.case.book import portfolios_of
from scrflow.case.curve import curve_of
from scrflow.case.points import design_table
from scrflow.case.preflight import load_case
from scrflow.case.tables import MemoryTables
from scrflow.config.loading import load_config
from scrflow.config.market import MarketSection
from scrflow.config.schema import Config, required
from scrflow.market.curve import Curve
from scrflow.market.equity.heston_nandi import HestonNandi
from scrflow.market.extrapolation import Quotes
from scrflow.market.kernel import STEPS_PER_YEAR
from scrflow.market.rates.cir import Cir
from scrflow.market.rates.g2 import G2
from scrflow.market.rates.swaptions import Swaptions
from scrflow.model_points import sample_case
from scrflow.model_points.assets import asset_tables
from scrflow.model_points.histories import histories
from scrflow.model_points.quarters import quarter_files

RATES = Cir(speed=0.35, long_rate=0.028, volatility=0.035, short_rate=0.035)
EQUITY = HestonNandi(omega=2e-7, alpha=3.6e-6, beta=0.88, gamma=150.0, risk_premium=2.0)
QUOTED_RATES = G2(a=0.45, sigma=0.011, b=0.035, eta=0.0095, rho=-0.75)
_LABEL = "# Simulated by scrflow.model_points.generate; not real data.\n"


def simulated_rates(model: Cir, days: int, random: np.random.Generator) -> np.ndarray:
    """Daily, from CIR's exact transition law."""
    decay = np.exp(-model.speed / STEPS_PER_YEAR)
    scale = model.volatility**2 * (1 - decay) / (4 * model.speed)
    freedom = 4 * model.speed * model.long_factor / model.volatility**2
    factor = np.full(days, model.factor)
    for t in range(1, days):
        factor[t] = scale * random.noncentral_chisquare(freedom, factor[t - 1] * decay / scale)
    return np.asarray(factor - model.shift)


def simulated_returns(model: HestonNandi, days: int, random: np.random.Generator) -> np.ndarray:
    returns, variance = np.empty(days), model.stationary_variance
    for t, z in enumerate(random.standard_normal(days)):
        returns[t] = model.risk_premium * variance + np.sqrt(variance) * z
        variance = model.omega + model.beta * variance + model.alpha * (z - model.gamma * np.sqrt(variance)) ** 2
    return returns


def market_history(random: np.random.Generator) -> pd.DataFrame:
    dates = pd.bdate_range("1996-01-01", "2025-12-31")
    rate = 100 * simulated_rates(RATES, len(dates), random)
    index = 1000 * np.exp(np.cumsum(simulated_returns(EQUITY, len(dates), random)))
    return pd.DataFrame({"date": dates.date, "rate_3m": rate.round(3), "equity_index": index.round(2)})


def mortality() -> pd.DataFrame:
    """Makeham's law, closed at 105."""
    age = np.arange(106)
    table = {sex: 1 - np.exp(-(0.0003 + level * 1.11**age)) for sex, level in (("male", 1.2e-5), ("female", 0.75e-5))}
    return pd.DataFrame({"age": age, **{sex: np.append(q[:-1].round(6), 1) for sex, q in table.items()}})


def model_points(random: np.random.Generator) -> pd.DataFrame:
    def cohort(product: str, size: int, ages: tuple[int, int], terms: list[int]) -> pd.DataFrame:
        term = random.choice(terms, size)
        elapsed = random.integers(0, term)
        columns = {
            "product": product,
            "count": random.integers(5, 60, size),
            "sex": random.choice(["M", "F"], size),
        }
        return pd.DataFrame(columns | {"age": random.integers(*ages, size) + elapsed, "term": term, "elapsed": elapsed})

    def amounts(size: int, typical: float) -> np.ndarray:
        return np.asarray(typical * random.lognormal(0, 0.45, size)).round(-2)

    linked = cohort("unit_linked", 200, (28, 56), [10, 15, 20, 25]).assign(premium=amounts(200, 1_500))
    paid_in = amounts(200, 15_000) + linked["premium"] * linked["elapsed"]
    linked = linked.assign(
        fund=(paid_in * random.lognormal(0.025 * linked["elapsed"], 0.08)).round(),
        guarantee=(0.9 * paid_in).round(),
    )
    endowments = cohort("endowment", 160, (35, 62), [10, 15, 20, 25]).assign(sum_assured=amounts(160, 60_000))
    endowments["count"] *= 3
    # Most were bought with a single premium.
    is_recurring = random.random(160) < 0.25
    endowments["premium"] = (0.98 * endowments["sum_assured"] / endowments["term"] * is_recurring).round()
    protection = cohort("term", 100, (28, 52), [10, 20]).assign(sum_assured=amounts(100, 150_000))
    annuities = cohort("annuity", 40, (66, 78), [10]).assign(term=np.nan, sum_assured=amounts(40, 4_000))
    book = pd.concat([linked, endowments, protection, annuities], ignore_index=True)
    book.insert(0, "id", [f"MP{number:03d}" for number in range(1, len(book) + 1)])
    money = ["fund", "guarantee", "premium", "sum_assured"]
    return book[["id", "product", "count", "sex", "age", "term", "elapsed", *money]].astype(
        dict.fromkeys(["term", *money], "Int64")
    )


def ratchet_plans(random: np.random.Generator, size: int = 40) -> pd.DataFrame:
    term = random.choice([10, 15], size)
    elapsed = random.uniform(0.1, term - 0.5)
    issue = pd.Timestamp("2025-12-31") - pd.to_timedelta((365.25 * elapsed).round(), "D")
    birth = issue - pd.to_timedelta(random.integers(30 * 365, 58 * 365, size), "D")
    premium = 120 * np.round(20 * random.lognormal(0, 0.4, size))
    paid_in = 15_000 * random.lognormal(0, 0.5, size) + premium * elapsed
    fund = paid_in * random.lognormal(0.015 * elapsed, 0.05)
    return pd.DataFrame(
        {
            "id": [f"R{number:02d}" for number in range(1, size + 1)],
            "count": random.integers(20, 80, size),
            "sex": random.choice(["M", "F"], size),
            "birth_date": birth.date,
            "issue_date": issue.date,
            "maturity_date": [(day + pd.DateOffset(years=int(n))).date() for day, n in zip(issue, term, strict=True)],
            "premium": premium.astype(int),
            "frequency": random.choice([1, 4, 12], size),
            "fund": fund.round().astype(int),
            "best_value": (fund * random.uniform(0.97, 1.08, size)).round().astype(int),
            "protection": random.choice([0.8, 0.9], size),
        }
    )


def swap_rates() -> pd.DataFrame:
    maturity = np.array([*range(1, 13), 15, 20, 25, 30])
    return pd.DataFrame({"maturity": maturity, "rate": (3.2 - 1.1 * np.exp(-maturity / 7)).round(3)})


def swaption_volatilities(random: np.random.Generator) -> pd.DataFrame:
    """In basis points, expiries down and tenors across. The noise stands for what no model of two factors can fit."""
    terms = np.array([1, 2, 5, 10, 15, 20])
    swaps = swap_rates()
    curve = Quotes(swaps["maturity"].to_numpy(float), swaps["rate"].to_numpy() / 100, "swap").bootstrap()
    swaptions = Swaptions.on(curve.discount, np.repeat(terms, len(terms)), np.tile(terms, len(terms)))
    quotes = 1e4 * swaptions.volatilities(QUOTED_RATES.swaption_prices(swaptions))
    quotes = (quotes + random.normal(0, 1.2, len(quotes))).round(1).reshape(len(terms), -1)
    labels = [f"{term}Y" for term in terms]
    return pd.DataFrame(quotes, pd.Index(labels, name="expiry"), labels).reset_index()


def equity_options() -> pd.DataFrame:
    return pd.DataFrame({"expiry": ["1Y", "2Y", "5Y", "10Y"], "volatility": [17.2, 17.6, 18.4, 19.6]})


def fire_claims(random: np.random.Generator) -> pd.DataFrame:
    """Twelve years of lognormal losses, of which those from 10,000 are reported."""
    count = random.poisson(12 * 110)
    dates = pd.Timestamp("2014-01-01") + pd.to_timedelta(np.sort(random.integers(0, 4383, count)), "D")
    return pd.DataFrame({"date": dates.date, "amount": random.lognormal(9.8, 1.35, count).round().astype(int)}).query(
        "amount >= 10_000"
    )


def external_results() -> pd.DataFrame:
    config = load_config(sample_case("external")).model_copy(update={"external": None})
    design = design_table(MemoryTables(config), stress=True).round(6)
    values = pd.DataFrame(runpy.run_path(str(sample_case("external").with_name("model.py")))["value"](design))
    return design.join(values.round(4)).melt(list(design.columns), var_name="component")


def generate(folder: Path) -> None:
    random = [np.random.default_rng([2025, number]) for number in range(6)]
    tables = {
        "sample/market_history.csv": market_history(random[0]),
        "sample/model_points.csv": model_points(random[1]),
        "sample/mortality.csv": mortality(),
        "sample/swap_rates.csv": swap_rates(),
        "sample/swaptions.csv": swaption_volatilities(random[5]),
        "sample/equity_options.csv": equity_options(),
        **{f"sample/{name}": table for name, table in histories(np.random.default_rng([2025, 18])).items()},
        "lecture/mortality.csv": mortality(),
        "own-product/model_points.csv": ratchet_plans(random[4]),
        "own-product/mortality.csv": mortality(),
        "claims/fire_claims.csv": fire_claims(random[3]),
        "external/results.csv": external_results(),
    }
    tables |= {f"tutorial/{name}": tables[f"sample/{name}"] for name in ("mortality.csv", "swaptions.csv")}
    _write(folder, tables)
    quarters = quarter_files(np.random.default_rng([2025, 6]), swap_rates(), tables["sample/risk_history.csv"])
    for name, text in quarters.items():
        _write_text(folder / "tutorial" / name, text)
    assets = asset_tables(random[2], *_curve_and_reserves(folder / "sample"))
    _write(folder / "sample", assets)


def _curve_and_reserves(folder: Path) -> tuple[Curve, dict[str, float]]:
    """Of the sample, on the files that have been written."""
    config = load_config(sample_case("sample")).with_files(lambda file: str(folder / Path(file).name))
    products = {name: product.model_copy(update={"backed_by": None}) for name, product in config.products.items()}
    market = MarketSection(curve=config.market.curve)
    book = Config(name=config.name, valuation_date=config.valuation_date, book=config.book, market=market)
    case = load_case(book.model_copy(update={"products": products}))
    return required(curve_of(case), "curve"), {each.name: each.opening_assets for each in portfolios_of(case)}


def _write(folder: Path, tables: dict[str, pd.DataFrame]) -> None:
    for name, table in tables.items():
        _write_text(folder / name, table.to_csv(index=False, lineterminator="\n"))


def _write_text(file: Path, text: str) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(_LABEL + text, encoding="utf-8", newline="\n")


if __name__ == "__main__":
    generate(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent)
