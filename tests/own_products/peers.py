"""lifelib's models beside the same ones as users' contracts, for the tests and the benchmarks."""

import shutil
import warnings
from pathlib import Path

import lifelib
import modelx
import numpy as np

from scrflow.case.book import portfolios_of
from scrflow.case.preflight import load_case
from scrflow.config.loading import load_config
from scrflow.products.accounts import Economy

OURS = Path(__file__).parent / "lifelib_models"
LIBRARIES = Path(lifelib.__file__).parent / "libraries"
THEIRS = {"basic_term": LIBRARIES / "basiclife/BasicTerm_ME", "cash_value": LIBRARIES / "savings/CashValue_ME_EX4"}


def their_projection(name):
    with warnings.catch_warnings(action="ignore"):
        return modelx.read_model(THEIRS[name]).Projection


def our_case(name, folder, *settings):
    """Read from lifelib's own workbooks."""
    for file in (*THEIRS[name].glob("*.xlsx"), *OURS.glob(f"{name}.*")):
        shutil.copy(file, folder)
    return load_case(load_config(folder / f"{name}.toml", settings))


def our_portfolio(name, folder, *settings):
    return portfolios_of(our_case(name, folder, *settings))[0]


def monthly_economy(growth, prices=None):
    return Economy(growth, np.ones_like(growth), np.ones(growth.shape[1]), np.zeros((len(growth), 1)), prices, 12)


def their_scenarios(projection, steps):
    return monthly_economy(np.ascontiguousarray(1 + projection.inv_return_table()[: projection.scen_size, :steps].T))
