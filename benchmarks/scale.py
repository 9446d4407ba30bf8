"""Time and memory as the book and the paths grow."""

import datetime as dt
import os
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import Figures, alone, seconds
from benchmarks.speed import distinct_policies
from large_books import dated_case
from scrflow.inputs.model_points import read_model_points
from scrflow.inputs.records import RecordSource
from scrflow.products.unit_linked import UnitLinked
from scrflow.store.folder import RunFolder
from support import plain_case


def _run(config: Path) -> dict[str, float]:
    _use_own_prefect_home(config)
    import scrflow

    started = time.perf_counter()
    run = scrflow.run(config, out=config / "out")
    correction = run.table("capital/errors").set_index("source").loc["grouping"] / run.summary["scr"]
    stages = {name: stage.seconds for name, stage in RunFolder(run.path).manifest.stages.items()}
    return {"seconds": time.perf_counter() - started, **correction, **stages}


def book() -> Figures:
    """a whole run of the sample case's settings on single policies with dates, monthly, on every core"""
    for policies in (100_000, 1_000_000):
        with tempfile.TemporaryDirectory() as scratch:
            found, memory = alone(_run, dated_case(Path(scratch, "case"), policies))
        grouping = found["grouping"] + found["grouping_error"]
        yield f"{policies:,} policies", f"{found['seconds']:.0f} s, {grouping:.0f} of them on grouping; {memory:.2f} GB"
        yield "the grouping's effect on the SCR", f"{found['value']:.2%} ± {found['standard_error']:.2%}"


def _use_own_prefect_home(folder: Path) -> None:
    os.environ |= {"PREFECT_HOME": str(folder / "prefect"), "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL"}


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
    _use_own_prefect_home(config)
    from scrflow.flows.project import project
    from scrflow.flows.server import session

    with session():
        folder = RunFolder(Path(project(str(config), str(config / "out"), settings)))
    return sum(stage.seconds for stage in folder.manifest.stages.values())


def project() -> Figures:
    """the whole flow, with random deaths and surrenders"""
    with tempfile.TemporaryDirectory() as scratch:
        config = plain_case(Path(scratch, "case")).parent
        _policies(1000, 30).to_csv(config / "model_points.csv", index=False)
        taken, memory = alone(_project, config, ["project.paths=100000"])
        yield "100,000 paths of 1,000 model points over 30 years", f"{taken:.0f} s, {memory:.2f} GB"
