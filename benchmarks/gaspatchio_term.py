"""lifelib's BasicTerm_ME in gaspatchio, in processor time on one core. It needs a Python 3.12 of its own.

pip install gaspatchio lifelib, then: POLARS_MAX_THREADS=1 python benchmarks/gaspatchio_term.py
"""

import time
from importlib.util import find_spec
from pathlib import Path

import polars as pl
from gaspatchio import ActuarialFrame
from gaspatchio.assumptions import Table

FOLDER = Path(find_spec("lifelib").origin).parent / "libraries/basiclife/BasicTerm_ME"


def inputs() -> tuple[pl.DataFrame, Table]:
    rates = pl.read_excel(FOLDER / "premium_table.xlsx").fill_null(strategy="forward")
    points = pl.read_excel(FOLDER / "model_point_table.xlsx").join(rates, on=["age_at_entry", "policy_term"])
    points = points.with_columns(pl.col("duration_mth").clip(0), premium=pl.col("sum_assured") * pl.col("premium_rate"))
    points = points.with_columns(pl.col("premium").round(2), left=12 * pl.col("policy_term") - pl.col("duration_mth"))
    deaths = pl.read_excel(FOLDER / "mort_table.xlsx").unpivot(index="Age", variable_name="year", value_name="q")
    deaths = deaths.select(age="Age", year=pl.col("year").cast(pl.Int64), q="q")
    table = Table(name="deaths", source=deaths, dimensions={"age": "age", "year": "year"}, value="q")
    return points.filter(pl.col("left") > 0), table


def present_value(points: pl.DataFrame, deaths: Table) -> float:
    """Of the net cash flow at 2%, with every payment as its month starts."""
    book = ActuarialFrame(points.with_columns(t=pl.int_ranges(0, "left")))
    book.month = book.t + book.duration_mth
    book.year = book.month // 12
    book.age = book.year + book.age_at_entry
    book.select_year = book.year.clip(0, 5)
    book.q = deaths.lookup(age=book.age, year=book.select_year)
    book.surviving = (1.0 - book.q) ** (1 / 12)
    book.staying = (1.0 - (0.1 - 0.02 * book.year).clip(0.02, 1.0)) ** (1 / 12) * book.surviving
    book.lives = book.staying.cum_prod().projection.previous_period(fill_value=1.0) * book.policy_count
    book.income = book.year.clip(0, 1) * book.premium
    book.expenses = 300.0 * (1 - book.month.clip(0, 1)) + 5.0 * 1.01 ** (book.t / 12)
    book.net = (book.income - book.expenses - (1.0 - book.surviving) * book.sum_assured) * book.lives
    book.value = (book.net * 1.02 ** (book.t / -12)).list.sum()
    return book.select("value").collect()["value"].sum()


if __name__ == "__main__":
    given = inputs()
    times = []
    for _ in range(5):
        started = time.process_time()
        value = present_value(*given)
        times.append(time.process_time() - started)
    print(f"{1e3 * min(times):,.0f} ms for a present value of {value:,.2f}")
