"""Random tables in random layouts, units and locales come back as they were, or are refused."""

import datetime as dt
import io
import random
import zipfile
from dataclasses import dataclass, replace

import numpy as np
import pytest
import xlsxwriter

import fuzz
from input_support import DATE, book
from scrflow import InputError
from scrflow.inputs.curve import CurveFile, read_curve
from scrflow.inputs.history import RateHistory, read_rates
from scrflow.inputs.holdings import HoldingsSource, read_holdings
from scrflow.inputs.mortality import MortalityTable, read_mortality

# What a header may add to its name, and how many of that unit make one of ours.
MONEY = {"": 1, " (EUR)": 1, " (EUR 000)": 1e-3, " in migliaia": 1e-3, " (Tsd. €)": 1e-3, " [Mio EUR]": 1e-6}
PREMIUM = {"": 1, " (monthly)": 1 / 12, " mensile": 1 / 12, " per quarter": 1 / 4, " p.a.": 1, " (kEUR)": 1e-3}
RATE = {"": 1, " (%)": 100, " in Prozent": 100, " (bp)": 1e4, " pct": 100}
DEATHS = {"": 1, " (‰)": 1e3, " per mille": 1e3, " per 100,000": 1e5, " je 100 000": 1e5, " (%)": 100}
TIME = {"": 1, " (years)": 1, " (months)": 12, " in mesi": 12, " (Monate)": 12, " en mois": 12}
# The decimal mark, the thousands' separator and the delimiters that go with them.
LOCALES = [(".", "", ",;\t|"), (".", ",", ",;\t"), (",", "", ";\t"), (",", ".", ";"), (",", " ", ";"), (".", "'", ";")]
DATES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%Y", "%Y%m%d"]


@dataclass(frozen=True)
class Series:
    """``field`` is its name in what is read back, if it is compared. Amounts ``add_up`` in a row of totals."""

    header: str
    cells: list
    field: str | None = None
    units: dict | None = None
    add_up: bool = False


def policies(rng, size):
    def some(low, high, step=1):
        return [step * rng.randint(low, high) for _ in range(size)]

    columns = [
        Series("id", [f"P{k}" for k in range(size)], "id"),
        Series("age", some(20, 70), "age"),
        Series("term", some(10, 30), "term", TIME),
        Series("elapsed", some(0, 18, 0.5), "elapsed", TIME),
        Series("fund", some(5_000, 900_000), "fund", MONEY, add_up=True),
        Series("premium", some(10, 900, 12), "premium", PREMIUM, add_up=True),
    ]
    return columns, book, False


def holdings(rng, size):
    issuers = ["Total", "Total SA", "Summe AG", "Alder, Birch & Co", "Société Elm", "Oak"]
    columns = [
        Series("issuer", rng.choices(issuers, k=size), "issuer"),
        Series("kind", ["corporate_bond"] * size, "kind"),
        Series("value", [rng.randint(10**5, 10**9) / 100 for _ in range(size)], "value", MONEY, add_up=True),
        Series("years_to_maturity", [rng.randint(1, 30) for _ in range(size)], "years_to_maturity"),
        Series("coupon", [rng.randint(5, 64) / 800 for _ in range(size)], "coupon", RATE),
    ]
    return columns, lambda file: read_holdings(HoldingsSource(file=file), "EUR", DATE), False


def curve(rng, size):
    level = rng.choice([-0.006, 0.002, 0.03])
    columns = [
        Series("maturity", list(range(1, size + 1)), "maturity", TIME),
        Series("rate", [round(level + 0.0003 * k + rng.random() / 1e4, 5) for k in range(size)], "rate", RATE),
    ]
    return columns, lambda file: read_curve(CurveFile(file=file)), False


def history(rng, size):
    days = [dt.date(2024, 1, 5) + dt.timedelta(7 * k) for k in range(size)]
    level = rng.choice([-0.004, 0.001, 0.03])
    rates = [round(level + rng.random() / 2000, 5) for _ in days]
    columns = [Series("date", days, "date"), Series("rate", rates, "rate", RATE)]
    return columns, lambda file: read_rates(RateHistory(file=file)), True


def life_table(rng, size):
    ages = list(range(first := rng.randint(20, 60), first + size))
    rates = [round(0.0004 + 0.008 * 1.1 ** (age - 60), 6) for age in ages]
    columns = [Series("age", ages, "age"), Series("qx", rates, "qx", DEATHS)]
    return columns, lambda file: read_mortality(MortalityTable(file=file)), size >= 10


def laid_out(rng, columns, may_turn):
    """Rows of cells, and whether they make a plain table with a header above its data."""
    columns = rng.sample(columns, len(columns)) if not may_turn else columns
    units = [rng.choice(list(column.units)) if column.units else "" for column in columns]
    columns = [
        replace(column, cells=[cell * column.units[unit] for cell in column.cells]) if column.units else column
        for column, unit in zip(columns, units, strict=True)
    ]
    case = rng.choice([str, str.upper, str.title])
    rows = [list(cells) for cells in zip(*(column.cells for column in columns), strict=True)]
    head = [[case(column.header) + unit for column, unit in zip(columns, units, strict=True)]]
    if may_turn and rng.random() < 0.25:
        return [list(cells) for cells in zip(*head, *rows, strict=True)]
    if any(units) and rng.random() < 0.25:
        head = [[case(column.header) for column in columns], [unit.strip() for unit in units]]
    if any(column.add_up for column in columns) and rng.random() < 0.4:
        total = [sum(column.cells) if column.add_up else "" for column in columns]
        total[total.index("")] = rng.choice(["Total", "Totale", "Gesamt", "Portfolio", ""])
        rows.append(total)
    if rng.random() < 0.2:
        rows.insert(rng.randrange(len(rows)), [])
    title = rng.choice([[], [["Quarterly extract"]], [["Extract"], ["Prepared by", "Finance"], []]])
    footer = rng.choice([[], [], [[], ["Source: own systems"]]])
    return [*title, *head, *rows, *footer]


def as_text(rng, rows):
    mark, group, delimiters = rng.choice(LOCALES)
    delimiter = rng.choice(delimiters)
    dates = rng.choice(DATES)

    def written(cell):
        if isinstance(cell, dt.date):
            return cell.strftime(dates)
        if not isinstance(cell, str):
            cell = f"{cell:,.10f}".rstrip("0").rstrip(".").translate({ord(","): group, ord("."): mark})
        return f'"{cell}"' if delimiter in cell else cell

    text = rng.choice(["\n", "\r\n"]).join(delimiter.join(map(written, row)) for row in rows)
    return text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


def as_workbook(rng, rows):
    data = io.BytesIO()
    top, left = rng.choice([(0, 0), (2, 1)])
    with xlsxwriter.Workbook(data, {"in_memory": True, "default_date_format": "dd/mm/yyyy"}) as workbook:
        sheet = workbook.add_worksheet()
        for number, row in enumerate(rows, top):
            sheet.write_row(number, left, row)
    return data.getvalue()


def as_archive(rng, rows):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr("extract/table.csv", as_text(rng, rows))
    return data.getvalue()


def is_read(kind, seed, file):
    """Fails if another table comes back."""
    rng = random.Random(seed)
    columns, read, may_turn = kind(rng, rng.randint(4, 25))
    file.write_bytes(rng.choice([as_text] * 4 + [as_workbook, as_archive])(rng, laid_out(rng, columns, may_turn)))
    try:
        table = read(str(file)).table
    except InputError:
        return False
    for column in columns:
        found = table[column.field]
        if isinstance(column.cells[0], str):
            assert found.tolist() == column.cells, seed
        elif isinstance(column.cells[0], dt.date):
            assert found.dt.date.tolist() == column.cells, seed
        else:
            np.testing.assert_allclose(found, column.cells, rtol=1e-9, err_msg=f"seed {seed}")
    return True


@pytest.mark.parametrize("kind", [policies, holdings, curve, history, life_table])
def test_a_table_comes_back_or_is_refused(kind, tmp_path):
    read = [is_read(kind, seed, tmp_path / "table") for seed in range(40)]
    assert np.mean(read) > 0.8, "A reader that refuses everything would pass otherwise."


def test_damaged_cells_and_files_are_read_or_refused(tmp_path):
    for seed in range(120):
        fuzz.attempt(seed, tmp_path)
