"""What a fund of real assets costs."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w

from benchmarks.measure import Figures, alone
from fund_support import random_holdings
from large_books import dated_policies
from scrflow.case.grouping import with_representatives
from scrflow.case.model import model_of
from scrflow.case.preflight import load_case
from scrflow.case.valuation import value_one
from scrflow.config.loading import load_config
from scrflow.market.streams import Stream
from scrflow.valuation.nested import profits_by_path
from scrflow.valuation.whole_book import at_the_opening, summed
from support import CASES, model_from

_MARKET = {
    "rates": {"speed": 0.2, "long_rate": 0.03, "short_rate": 0.02, "volatility": 0.04},
    "equity": {"omega": 1e-7, "alpha": 4e-6, "beta": 0.88, "gamma": 140},
}
_MORTALITY = {sex: {"file": str(CASES / "sample/mortality.csv"), "column": sex} for sex in ("male", "female")}
_LAPSES = {"driver": "rate_gap", "sensitivity": 30}
_PRODUCTS = {
    "endowment": {"kind": "participating", "participation_rate": 0.85, "dynamic_lapse": _LAPSES},
    "term": {"kind": "term"},
    "annuity": {"kind": "annuity"},
}


def _write_cases(folder: Path, policies: int, bonds: int) -> tuple[Path, Path]:
    """The same book without a fund, and in one."""
    book = dated_policies(2 * policies).query("product in @_PRODUCTS").head(policies)
    book.drop(columns=["fund", "guarantee"]).to_csv(folder / "points.csv", index=False)
    config = {
        "name": "funds",
        "valuation_date": "2025-12-31",
        "book": {"model_points": "points.csv", "mortality": _MORTALITY, "lapse_rate": 0.05},
        "market": _MARKET,
    }

    def write(name: str, assets: dict, **more: dict) -> Path:
        products = {key: terms | {"expense_per_policy": 40} | assets for key, terms in _PRODUCTS.items()}
        (folder / name).write_text(tomli_w.dumps(config | {"products": products} | more))
        return folder / name

    assumed = write("assumed.toml", {"equity_share": 0.1, "bond_duration": 7})
    model = model_from(assumed)
    reserves = sum(portfolio.opening_assets for portfolio in model.portfolios)
    held = pd.DataFrame(random_holdings(model.market, np.random.default_rng(1), reserves, bonds))
    held["years_to_maturity"] = held.pop("maturity")
    held["rating"] = held.pop("step").map({0: "AAA", 1: "AA", 2: "A", 3: "BBB", 4: "BB"})
    held.fillna({"kind": "government_bond"}).assign(issuer=held.index).to_csv(folder / "assets.csv", index=False)
    funds = {"main": {"holdings": "assets.csv", "accounting": "book", "target_return": 0.02}}
    return assumed, write("backed.toml", {"backed_by": "main"}, funds=funds)


def _value(config: Path) -> tuple[float, float, float]:
    """What `scrflow value` does: in all, processor time, and the part of that which is grouping."""
    started, processor = time.perf_counter(), time.process_time()
    case = load_case(load_config(config))
    whole = model_of(case)
    with_representatives(case, whole, None)
    grouping = time.process_time() - processor
    value_one(case, whole, model_of(case), np.zeros((1, 0)), 10_000, Stream(0, "value"), None)
    return time.perf_counter() - started, time.process_time() - processor, grouping


def _every_policy(config: Path) -> float:
    """Processor time for 256 paths, with no grouping."""
    whole = model_from(config)
    for portfolio in whole.portfolios:
        _ = portfolio.opening_assets
    started = time.process_time()
    for book in at_the_opening(whole, 128, Stream(0, "opening")):
        profits_by_path(book) if book.fund else summed(book, profits_by_path)
    return time.process_time() - started


def fund(policies: int = 100_000, bonds: int = 5000) -> Figures:
    """`scrflow value` of 100,000 single policies with dates, monthly: without a fund, and in one of 5,000 bonds"""
    with tempfile.TemporaryDirectory() as scratch:
        for label, config in zip(
            ("assumed assets", "one fund"), _write_cases(Path(scratch), policies, bonds), strict=True
        ):
            (taken, processor, grouping), memory = alone(_value, config)
            yield (
                label,
                f"{taken:.0f} s; processor {processor:.0f} s, {grouping:.0f} to read and group; {memory:.2f} GB",
            )
            processor, memory = alone(_every_policy, config)
            yield f"{label}: every policy on 256 paths", f"processor {processor:.1f} s; {memory:.2f} GB"
