"""Time and memory as the book and the paths grow."""

import datetime as dt
import os
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import Figures, alone, seconds
from benchmarks.speed import distinct_policies
from scrflow.inputs.model_points import read_model_points
from scrflow.inputs.records import RecordSource
from scrflow.market.streams import Stream
from scrflow.products.unit_linked import UnitLinked
from scrflow.store.folder import RunFolder
from scrflow.valuation.nested import value_scenarios
from support import CASES, MARKET, model_from


def _value(policies: int, pairs: int) -> float:
    model = model_from(CASES / "published", "book.starts_in_one_year=false", "capital.shock_opening_value=false")
    model = replace(model, market=MARKET, portfolios=(distinct_policies(policies, 20),), horizon="instant")
    shocks = np.zeros((1, len(model.factors)))
    value_scenarios(model, shocks, 2, Stream(0))
    return seconds(lambda: value_scenarios(model, shocks, pairs, Stream(0)), 1 if policies * pairs > 1e9 else 3)


def book() -> Figures:
    """distinct unit-linked model points over 20 years, on every core"""
    whole, memory = alone(_value, 100_000, 25_000)
    yield "100,000 model points, 25,000 pairs", f"{whole:.1f} s, {memory:.2f} GB"
    for policies, pairs in ((10_000, 25_000), (100_000, 2500)):
        taken, memory = alone(_value, policies, pairs)
        figure = f"{taken:.1f} s, {memory:.2f} GB; the whole takes {whole / taken:.1f} times as long"
        yield f"{policies:,} model points, {pairs:,} pairs", figure


def _policies(count: int, years: int) -> pd.DataFrame:
    book = distinct_policies(count, years).points
    amounts = {name: getattr(book, name).round(2) for name in ("fund", "guarantee", "premium")}
    columns = {"product": "unit_linked", "count": 20, "age": book.age, "sex": np.array(["M", "F"])[book.sex]}
    return pd.DataFrame(
        {"id": range(count), **columns, "elapsed": book.elapsed, "term": book.elapsed + years, **amounts}
    )


def _read(file: str) -> float:
    return seconds(
        lambda: read_model_points(RecordSource(file=file), {"unit_linked": UnitLinked()}, dt.date.today()), 2
    )


def reading() -> Figures:
    """model points from a CSV file"""
    with tempfile.TemporaryDirectory() as scratch:
        for count in (100, 100_000, 1_000_000):
            _policies(count, 20).to_csv(file := f"{scratch}/points.csv", index=False)
            taken, memory = alone(_read, file)
            yield f"{count:,} rows", f"{taken:.2f} s, {memory:.2f} GB"


def _project(config: Path, settings: list[str]) -> float:
    os.environ |= {"PREFECT_HOME": str(config / "prefect"), "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL"}
    from scrflow.flows.project import project
    from scrflow.flows.server import session

    with session():
        folder = RunFolder(Path(project(str(config), str(config / "out"), settings)))
    return sum(stage.seconds for stage in folder.manifest.stages.values())


def project() -> Figures:
    """the whole flow, with random deaths and surrenders"""
    with tempfile.TemporaryDirectory() as scratch:
        config = shutil.copytree(CASES / "sample", Path(scratch, "case"))
        _policies(1000, 30).to_csv(config / "model_points.csv", index=False)
        taken, memory = alone(_project, config, ["project.paths=100000"])
        yield "100,000 paths of 1,000 model points over 30 years", f"{taken:.0f} s, {memory:.2f} GB"
