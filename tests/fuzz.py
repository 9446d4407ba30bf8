"""Throw random cells and damaged files at the parsers: python tests/fuzz.py CPU_SECONDS [SEED]."""

import datetime as dt
import random
import re
import sys
import tempfile
import time
import traceback
from pathlib import Path

import numpy as np
import pandas as pd

from scrflow import InputError
from scrflow.inputs.curve import CurveFile, read_curve
from scrflow.inputs.dates import read_dates
from scrflow.inputs.history import RateHistory, read_rates
from scrflow.inputs.holdings import HoldingsSource, read_holdings
from scrflow.inputs.model_points import read_model_points
from scrflow.inputs.mortality import MortalityTable, read_mortality
from scrflow.inputs.numbers import read_numbers
from scrflow.inputs.records import RecordSource
from scrflow.inputs.source import Findings
from scrflow.inputs.table import Column, Table
from scrflow.inputs.volatilities import SwaptionQuotes, read_swaptions
from scrflow.products.term import TermInsurance

CASES = Path(__file__).parent / "cases/misread-files"
DATE = dt.date(2025, 12, 31)
NUMBER = [*"0123456789" * 2, *".,.,-+ '_%()eE€$‰\u00a0\u2212٥²５k", "000", "EUR", "bp", "e400", '"', "="]
DAY = [*"0123456789-/. ,TQM:", "12", "31", "02", "2025", "0000", "9999", "1999", "Dec", "mär", "Q4", "00:00", "٥", "²"]
DAMAGE = [*'\n\n,;\t"# -0%.\r|', "", "", "Total", "1e999", "n/a", "9" * 30, "2025-12-31", "(%)", "6M", "\x00", "é"]
READERS = {
    "policies.csv": lambda file: read_model_points(RecordSource(file=file), {"t": TermInsurance()}, DATE),
    "north.csv": lambda file: read_model_points(RecordSource(file=file), {"t": TermInsurance()}, DATE),
    "holdings.csv": lambda file: read_holdings(HoldingsSource(file=file), "EUR", DATE),
    "rates.csv": lambda file: read_rates(RateHistory(file=file, unit="percent")),
    "curve.csv": lambda file: read_curve(CurveFile(file=file)),
    "curves.csv": lambda file: read_swaptions(SwaptionQuotes(file=file)),
    "rfr.xlsx": lambda file: read_curve(CurveFile(file=file)),
    "rfr.zip": lambda file: read_curve(CurveFile(file=file)),
    **dict.fromkeys(("q.csv", "p.csv", "t.txt", "su.xml"), lambda file: read_mortality(MortalityTable(file=file))),
}
SAMPLES = [(path.name, path.read_bytes()) for path in sorted(CASES.glob("*/*")) if path.name in READERS]


def table_of(cells):
    text = pd.Series(cells, dtype=pd.StringDtype("pyarrow")).str.strip()
    column = Column(("x",), text, pd.Series(np.nan, text.index))
    return Table((column,), Findings("fuzz"), ""), column


def cells_of(rng, pieces):
    return ["".join(rng.choices(pieces, k=rng.randint(1, 6))) for _ in range(60)]


def numbers(rng, _folder):
    """A number that is accepted has the digits that were written, and a sign or a unit only at its ends."""
    table, column = table_of(cells_of(rng, NUMBER))
    for row, value in read_numbers(table, column, rng.random() < 0.5).values.dropna().items():
        cell = column.text[row].replace("５", "5")
        assert not re.search(r"\d(?:[%€$‰]|EUR|bp)+\d", cell), cell
        if not re.search(r"[eE][-+\u2212]?\d", cell) and len(cell) < 13:
            assert re.sub(r"\D", "", cell).strip("0") == re.sub(r"\D", "", f"{value:.12e}"[:-4]).strip("0"), cell


def dates(rng, _folder):
    cells = cells_of(rng, DAY)
    for some in (cells, cells[:20], cells[:3]):
        table, column = table_of(some)
        for row, day in read_dates(table, column, rng.choice([None, "day_first"])).dropna().items():
            assert day.year >= 1000 and not re.search("[٥²]", some[row]), some[row]


def tables(rng, folder):
    name, data = rng.choice(SAMPLES)
    for _ in range(rng.randint(1, 5)):
        at = int(len(data) * rng.random() ** 2)
        cut = len(DAMAGE) if rng.random() < 0.05 else rng.choice([0, 0, 1, 3, 9])
        data = data[:at] + rng.choice(DAMAGE).encode() + data[at + cut :]
    (folder / name).write_bytes(data[: rng.randint(1, 90)] if rng.random() < 0.15 else data)
    READERS[name](str(folder / name))


def attempt(seed, folder):
    """Anything but a reading or a refusal is a fault."""
    try:
        (numbers, dates, tables, tables)[seed % 4](random.Random(seed), folder)
    except InputError:
        return


if __name__ == "__main__":
    seed = first = int(sys.argv[2]) if len(sys.argv) > 2 else 0
    seen = set()
    with tempfile.TemporaryDirectory() as scratch:
        while time.process_time() < float(sys.argv[1]):
            try:
                attempt(seed, Path(scratch))
            except Exception as error:
                frame = [each for each in traceback.extract_tb(error.__traceback__) if ".venv" not in each.filename][-1]
                if (place := f"{Path(frame.filename).name}:{frame.lineno}") not in seen:
                    print(f"seed {seed}, {place}: {error!r:.200}", flush=True)
                seen.add(place)
            seed += 1
    print(f"{seed - first:,} attempts, {len(seen)} kinds of fault")
