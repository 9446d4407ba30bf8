"""Model points with dates, frequencies, a contract's own columns and labels."""

import datetime as dt
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scrflow import InputError
from scrflow.case.inputs import read_inputs
from scrflow.config.loading import load_config
from scrflow.inputs.model_points import read_model_points
from scrflow.inputs.policy_times import months_between
from scrflow.inputs.records import RecordSource
from support import ROOT

DATE = dt.date(2025, 12, 31)
NAN = float("nan")


def product(**changes):
    plain = {"needs": (), "ignores": (), "needs_term": True, "prices_premium": False, "own_columns": {}}
    return SimpleNamespace(**plain | changes)


@pytest.fixture
def read(tmp_path):
    def reading(lines, products=None, labels=(), **options):
        (tmp_path / "book.csv").write_text(lines.replace(" / ", "\n"))
        source = RecordSource(file=str(tmp_path / "book.csv"), **options)
        return read_model_points(source, products or {"a": product()}, DATE, labels=labels)

    return reading


def caveats(reading):
    return " ".join(map(str, reading.caveats))


def same(column, values):
    return column.tolist() == pytest.approx(values, nan_ok=True, abs=1e-12)


def case(name):
    return read_inputs(load_config(ROOT / "tests/cases/misread-files" / name / "run.toml"))


def test_dates_mapped_to_age_elapsed_and_term_are_read_as_dates():
    points = case("birth-and-issue-dates").tables["model_points"]
    assert points["age"].round(1).tolist() == [54.8, 59.4, 45.0, 66.2, 49.3]
    assert points["elapsed"].round(1).tolist() == [10.6, 16.0, 5.3, 7.8, 1.1]
    assert points["term"].tolist() == [20, 20, 25, 10, 20]
    assert points["issue_year"].tolist() == [2015, 2010, 2020, 2018, 2024]


def test_an_issue_date_ages_the_policy_and_one_that_expired_is_left_out():
    inputs = case("issue-date-ignored")
    points = inputs.tables["model_points"]
    assert points["age"].tolist() == [45, 55, 70, 44]
    assert points["elapsed"].tolist() == [15, 10, 20, 3]
    assert "4 model points, 29 policies, ages 44 to 70; in all: sum assured 3,120,000" in inputs.files[0]["understood"]
    assert "1 model point that matured before the valuation date, the first at row 5" in caveats(inputs)


@pytest.mark.parametrize(
    ("start", "end", "months"),
    [
        ("2020-02-29", "2025-02-28", 60),
        ("2023-02-28", "2024-02-28", 12),
        ("2023-02-28", "2024-02-29", 12),
        ("2025-06-30", "2025-12-31", 6),
        ("2025-01-31", "2025-04-30", 3),
        ("2025-01-15", "2025-03-01", 1 + 14 / 28),
        ("2025-01-31", "2025-03-01", 1 + 1 / 31),
        ("1959-12-01", "2025-12-31", 66 * 12 + 30 / 31),
        ("2026-01-01", "2025-12-31", -1 / 31),
    ],
)
def test_months_between_dates(start, end, months):
    assert months_between(start, end) == pytest.approx(months, abs=1e-12)


@given(st.dates(dt.date(1900, 1, 1), dt.date(2100, 1, 1)), st.integers(0, 1200))
def test_every_anniversary_is_whole_and_time_never_runs_back(start, months):
    anniversary = pd.Timestamp(start) + pd.DateOffset(months=months)
    assert months_between(start, anniversary.date()) == months
    steps = np.diff(months_between(start, pd.date_range(anniversary, periods=70)))
    assert steps.min() >= 0 and steps.max() < 4.01 / 28


@pytest.mark.parametrize(
    ("lines", "age", "elapsed", "term", "issue_year"),
    [
        ("age,elapsed,term / 50.3,9.75,10", 50.3, 9.75, 10, 2016),
        ("age,elapsed,term / 50,0,0.0833", 50, 0, 1 / 12, 2025),
        ("age,elapsed,term / 50,10.2000,20", 50, 10.2, 20, 2015),
        ("entry_age,elapsed,term / 40,1.0833,20", 41 + 1 / 12, 13 / 12, 20, 2024),
        ("age,elapsed,term / 5,5.5,20", 5.5, 5.5, 20, 2020),
        ("age,issue_date,maturity_date / 50,2020-07-01,2030-06-30", 50, 5 + (5 + 30 / 31) / 12, 10, 2020),
        ("age,issue_date,maturity_date / 50,2020-12-31,9999-12-31", 50, 5, NAN, 2020),
        ("age,elapsed,maturity_date / 50,3,2030-06-30", 50, 3, 7.5, 2022),
        ("age,term,maturity_date / 50,10,2030-06-30", 50, 5.5, 10, 2020),
        ("birth_date,issue_date,maturity_date / 31/12/55,31/12/15,31/12/65", 70, 10, 50, 2015),
        ("birth_date,age,issue_date,elapsed,term / 1975-06-30,50,2020-06-30,5,10", 50.5, 5.5, 10, 2020),
        ("birth_date,issue_date,term / 27575,44196,10", 50.5, 5, 10, 2020),
    ],
)
def test_times_from_years_and_dates(read, lines, age, elapsed, term, issue_year):
    points = read(lines).table
    assert same(points.loc[0, ["age", "elapsed", "term", "issue_year"]], [age, elapsed, term, issue_year])
    assert points["issue_year"].dtype == np.int64


def test_one_column_or_a_setting_settles_the_order_of_day_and_month_for_the_file(read):
    assert read("birth_date,issue_date,term / 12/31/1975,01/12/2025,10").table["elapsed"][0] > 0.9
    assert read("birth_date,issue_date,term / 31/12/1975,01/12/2025,10").table["elapsed"][0] < 0.1
    assert read("age,issue_date,term / 50,01/12/2025,10", date_order="month_first").table["elapsed"][0] > 0.9


def test_a_term_may_be_dates_though_most_are_empty(read):
    lines = "age,term / 60, / 61, / 62,2030-12-31"
    assert same(read(lines, {"a": product(needs_term=False)}).table["term"], [NAN, NAN, 5])


def test_a_book_without_durations_is_said_to_be_new(read):
    assert "every policy counts as new" in caveats(read("entry_age,term / 40,10"))


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("age,issue_date,term / 50,01/12/2025,10", "date_order"),
        ("birth_date,issue_date,term / 31/12/1975,12/31/2020,10", "mixes date orders"),
        ("birth_date,age,term / 1975-12-31,45,10", "says 45.0 years, but the dates give 50.0"),
        ("age,issue_date,elapsed,term / 50,2020-12-31,4,10", "'elapsed'.*the dates give 5.0"),
        ("age,issue_date,elapsed,term / 50,2020-12-31,5.5,10", "'elapsed'.*the dates give 5.0"),
        ("age,issue_date,maturity_date,term / 50,2020-12-31,2030-12-31,11", "'term'.*the dates give 10.0"),
        ("age,issue_date,maturity_date / 50,2020-12-31,2019-12-31", "2019-12-31, is not at least a month after"),
        ("birth_date,issue_date,term / 2021-06-30,2020-12-31,10", "2020-12-31, is before the birth"),
        ("birth_date,term / 2026-06-30,10", "'birth_date': the age is -0.5"),
        ("age,issue_date,term / 50,2020-12-31,10 / 50,,10", "row 3.*issue date is missing"),
        ("age,issue_date,term / 50,2020-02-30,10", "not a date"),
        ("age,term / 50,0.05", "at least a month"),
        ("age,elapsed,term / 50,11,10", "beyond the term"),
        ("age,term,paying_term / 50,10,11", "premiums for 11 years go beyond the term"),
        ("age,term,paying_term / 50,10,-1", "cannot be -1"),
        ("age,term,deferment / 50,10,10", "not below the term"),
        ("age,term,frequency / 50,10,5", "'5' is not a number of payments"),
        ("age,term,frequency / 50,10,1.2", "'1.2' is not a number of payments"),
    ],
)
def test_times_that_cannot_be_are_refused(read, lines, cause):
    with pytest.raises(InputError, match=f"(?s){cause}"):
        read(lines)


def test_paying_terms_frequencies_and_premiums(read):
    lines = (
        "age,term,paying_term,frequency,premium / 50,10,,, / 50,10,0,Half-yearly, / 50,10,5,12,9 / 50,10,10,mensile,"
    )
    priced = read(lines, {"a": product(prices_premium=True)}).table
    assert same(priced["paying_term"], [NAN, 0, 5, 10])
    assert same(priced["frequency"], [NAN, 2, 12, 12])
    assert same(priced["premium"], [NAN, 0, 9, NAN])
    assert same(priced["deferment"], [0, 0, 0, 0])
    assert same(read(lines).table["premium"], [0, 0, 9, 0])


def test_a_deferred_annuity_needs_its_deferment(read):
    products = {"a": product(needs=("deferment",), needs_term=False)}
    assert same(read("age,deferment / 50,15", products).table.loc[0, ["term", "deferment"]], [NAN, 15])
    for lines, cause in (("age,count / 50,1", "no column 'deferment'"), ("age,deferment / 50,", "cell is empty")):
        with pytest.raises(InputError, match=cause):
            read(lines, products)


def test_own_columns_are_mapped_recoded_and_kept_to_their_products(read):
    products = {
        "a": product(own_columns={"smoker": None, "spread": 0.01, "waiting_months": 3.0}),
        "b": product(own_columns={"spread": None}),
    }
    lines = "product,age,term,Smokes,Spread (bp),waiting_months / a,50,10,yes,-25,6 / a,50,10,No,, / b,50,10,yes,50,1"
    columns = {
        "smoker": {"column": "Smokes", "values": {"yes": 1, "no": 0}},
        "spread": {"column": "Spread (bp)", "unit": "basis_points"},
    }
    reading = read(lines, products, columns=columns)
    assert same(reading.table["column:smoker"], [1, 0, NAN])
    assert same(reading.table["column:spread"], [-0.0025, 0.01, 0.005])
    assert same(reading.table["column:waiting_months"], [6, 3, NAN])
    assert "1 row of 'a' without 'spread': took it as 0.01" in caveats(reading)
    with pytest.raises(InputError, match="no column 'smoker', which 'a' needs"):
        read("product,age,term / a,50,10", products)
    with pytest.raises(InputError, match="row 2, column 'spread': the cell is empty"):
        read("product,age,term,spread / b,50,10,", products)
    with pytest.raises(InputError, match="every model point has 'fund'"):
        read("age,term / 50,10", {"a": product(own_columns={"fund": None})})


def test_labels_are_text_from_our_fields_or_the_files_headers(read):
    lines = "age,sex,term,issue_date,frequency,plan,Branch / 50,F,10,2020-03-01,,NA,7.0 / 50,m,12.5,2021-03-01,4,,007"
    labels = {
        "sex": ["female", "male"],
        "term": ["10", "12.5"],
        "frequency": ["", "4"],
        "paying_term": ["", ""],
        "issue_year": ["2020", "2021"],
        "issue_date": ["2020-03-01", "2021-03-01"],
        "plan": ["NA", ""],
        "branch": ["7", "007"],
    }
    reading = read(lines, labels=list(labels))
    assert {name: reading.table[f"label:{name}"].tolist() for name in labels} == labels
    assert "plan" not in caveats(reading) and "Branch" not in caveats(reading)
    with pytest.raises(InputError, match=r"no column 'brnch' to report results by. Did you mean 'Branch'"):
        read(lines, labels=["brnch"])
