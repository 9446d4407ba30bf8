"""Builders and reference implementations that the tests and the benchmarks share."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from scrflow.case.model import model_of
from scrflow.case.preflight import load_case
from scrflow.config.loading import load_config
from scrflow.market import kernel
from scrflow.market.equity.heston_nandi import HestonNandi
from scrflow.market.rates.cir import Cir
from scrflow.market.scenarios import MarketModel
from scrflow.products.decrements import Basis
from scrflow.products.model_points import ModelPoints
from scrflow.products.mortality import OLDEST_AGE, Mortality

ROOT = Path(__file__).parent.parent
CASES = ROOT / "model_points"
STORED_RUNS = sorted(ROOT.glob("tests/runs/format_*/*"))
QUICK = {
    "simulation.fitting_scenarios": 1024,
    "simulation.inner_pairs": 4,
    "simulation.real_world_scenarios": 32_000,
    "simulation.opening_pairs": 4096,
    "simulation.validation_points": 32,
    "simulation.validation_pairs": 256,
    "simulation.tail_scenarios": 128,
    "simulation.chunk_size": 256,
    "standard_formula.pairs": 256,
}
MAKEHAM = np.minimum(0.0004 + np.outer([3e-5, 2e-5], 1.095 ** np.arange(OLDEST_AGE + 1)), 1)
MARKET = MarketModel(Cir(0.2, 0.03, 0.04, 0.02), HestonNandi(1e-7, 4e-6, 0.88, 140, 2.0), 0.15)


def shared(name):
    """A file that may not be committed: publishers' data, and the reference cases."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"../shared/{name} is not here")
    return path


def plain_case(folder):
    """A copy of the sample whose book has no funds. Returns its configuration."""
    return Path(
        shutil.copy(ROOT / "tests/cases/plain_book.toml", shutil.copytree(CASES / "sample", folder) / "run.toml")
    )


def scale_holdings(file, factor):
    holdings = pd.read_csv(file, comment="#")
    holdings[["nominal", "value"]] = (holdings[["nominal", "value"]] * factor).round()
    holdings.to_csv(file, index=False)


def assignments(settings):
    return [f"{key}={json.dumps(value)}" for key, value in settings.items()]


def flags(settings):
    return [part for assignment in assignments(settings) for part in ("--set", assignment)]


def model_from(config, *settings):
    loaded = load_config(config, settings)
    return model_of(load_case(loaded), list(loaded.factors))


def points(own=None, **columns):
    defaults = {"count": 1, "age": 40, "sex": 0, "elapsed": 0, "years": 10, "fund": 0, "premium": 0, "sum_assured": 0}
    defaults |= {"guarantee": columns.get("fund", 0), "paying_term": np.inf, "frequency": 1, "deferment": 0}
    columns = defaults | columns
    arrays = dict(zip(columns, np.broadcast_arrays(*map(np.atleast_1d, columns.values())), strict=True))
    typed = {name: x.astype(np.int64 if name == "sex" else np.float64) for name, x in arrays.items()}
    return ModelPoints(**typed, own=own or {})


def basis(mortality=MAKEHAM, lapse=0.0, **others):
    rates = Mortality.by_age(np.broadcast_to(mortality, MAKEHAM.shape).astype(float))
    return Basis(rates, np.atleast_1d(lapse).astype(float), **others)


def black_scholes(rate, volatility=0.0):
    """A constant continuous rate and lognormal equity, as degenerate CIR and GARCH."""
    return MarketModel(Cir(1.0, rate, 0.0, rate), HestonNandi(volatility**2 / 252, 0, 0, 0))


def _risk_neutral_days():
    rates = MARKET.rates.daily_coefficients(MARKET.rates.long_factor, neutral=True)
    return rates | MARKET.equity.risk_neutral().daily_coefficients() | kernel.correlated(MARKET.correlation)


def daily_coefficients(pairs):
    return np.array([np.full(pairs, value) for _, value in sorted(_risk_neutral_days().items())])


def daily_steps(pairs, years):
    return kernel.daily_steps(pairs, _risk_neutral_days(), 0.02, 1e-4, years, 1)


def plain_years(coefficients, factor, variance, years, normals):
    """The scenario kernel in NumPy and double precision; ``normals()`` gives the next day's (2, n)."""
    pull, level, rate_sd, omega, alpha, beta, gamma, premium, rho, rest = np.tile(coefficients, 2)
    x, h, out = np.full(len(pull), factor), np.full(len(pull), variance), np.zeros((4, years, len(pull)))
    for year in range(years):
        total, excess = -x / 2, 0.0
        for _ in range(252):
            w, other = (np.concatenate([draw, -draw]) for draw in normals())
            z, sd = rho * w + rest * other, np.sqrt(h)
            total, excess = total + x, excess + premium * h + sd * z
            x = x + pull * (level - x) + rate_sd * np.sqrt(np.maximum(x, 0)) * w
            h = omega + beta * h + alpha * (z - gamma * sd) ** 2
        out[:, year] = x, h, (total + x / 2) / 252, excess
    return out


def within(estimate, error, truth, errors=4.0):
    assert np.all(np.abs(estimate - np.asarray(truth)) <= errors * np.asarray(error)), (estimate, error, truth)
    return True


def mean_of(values):
    return values.mean(axis=-1), values.std(axis=-1, ddof=1) / np.sqrt(values.shape[-1])
