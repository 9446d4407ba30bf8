"""Files agree with each other and with the run, and what is not read is told."""

import pytest

from input_support import DATE, book, warnings_of
from scrflow import InputError
from scrflow.case.inputs import read_inputs
from scrflow.config.loading import load_config
from scrflow.inputs.curve import CurveFile, read_curve
from scrflow.inputs.fields import FieldSpec
from scrflow.inputs.records import RecordSource, read_records
from scrflow.inputs.risk_history import RiskHistory
from scrflow.inputs.transitions import read_transitions
from support import ROOT

TWO_FILES = ROOT / "tests/cases/misread-files/same-ids-in-two-files"


def test_shared_ids_with_other_figures_warn(write):
    other = write("id,age,term,sum_assured / A2,50,10,7 / B1,50,10,7")
    inputs = read_inputs(load_config(TWO_FILES, [f"book.model_points = ['north.csv', '{other}']"]))
    assert len(inputs.tables["model_points"]) == 7
    assert "file.csv repeats 1 id of north.csv, the first 'A2'" in warnings_of(inputs)


def test_a_list_of_holdings_may_not_hold_a_file_twice(write):
    first, second = (write("kind,issuer,value / property,Mill,7 / cash,Bank,9", name) for name in ("a.csv", "b.csv"))
    settings = ["book.model_points = 'north.csv'", f"assets.holdings = ['{first}', '{second}']"]
    with pytest.raises(InputError, match=r"b\.csv: 2 rows repeat those of .*a\.csv"):
        read_inputs(load_config(TWO_FILES, settings))


def test_a_missing_age_is_named(write):
    table = write(" / ".join(["age,qx", *(f"{age},0.003" for age in range(30, 70) if age != 47)]))
    with pytest.raises(InputError, match="row 2 lacks is age 47"):
        read_inputs(load_config(TWO_FILES, ["book.model_points = 'north.csv'", f"book.mortality = '{table}'"]))


def test_a_curve_of_another_currency_warns(write):
    file = write("Country,Euro,Denmark / 1,0.02,0.03")
    assert read_curve(CurveFile(file=file), "DKK").table["rate"][0] == 0.03
    chosen = read_curve(CurveFile(file=file, country="Euro"), "DKK")
    assert chosen.table["rate"][0] == 0.02 and "discounts the run's DKK" in warnings_of(chosen)
    assert "another currency" in warnings_of(read_curve(CurveFile(file=file), "USD"))
    assert "another currency" in warnings_of(read_curve(CurveFile(file=write("term,GBP spot / 1,0.02"))))


@pytest.mark.parametrize(("day", "warns"), [("31/12/2024", True), ("30 June 2025", True), ("12/30/2025", False)])
def test_a_file_of_another_date_warns(write, day, warns):
    for reading in (
        book(write(f"In force as at {day} / age,term,fund / 40,10,5")),
        book(write(f"age,term,fund,Valuation date / 40,10,5,{day}")),
        read_curve(CurveFile(file=write(f"Stichtag: {day} / term,rate / 1,0.02")), "EUR", DATE),
    ):
        assert ("dates the file" in warnings_of(reading)) == warns


@pytest.mark.parametrize(
    ("header", "cell", "assumed"),
    [
        ("Versicherungsbeginn", "2015-03-01", "the time in force comes from the other columns, or is zero"),
        ("signed", "2015-03-01", "every policy counts as new"),
        ("policy_count", "30", "each row is one policy"),
        ("Status", "lapsed", "every row counts as in force"),
        ("Smoker", "Y", "one mortality table holds"),
        ("Remaining term", "4", "the term less the time elapsed"),
        ("Guaranteed rate", "0.02", "the product's rate applies"),
    ],
)
def test_an_ignored_column_that_matters_says_what_was_assumed(write, header, cell, assumed):
    lines = f"age,term,fund,{header} / 40,10,5,{cell} / 41,10,5,{cell.replace('15', '16')}"
    assert assumed in warnings_of(book(write(lines)))


def test_no_hint_names_a_field_that_is_read_already(write):
    lines = "age,term,elapsed,fund,policy_term,fund_name,Age (at entry),agent,smoker / 40,10,1,5,10,Blue,39,7,N"
    assert "term =" not in warnings_of(book(write(lines))) and "fund =" not in warnings_of(book(write(lines)))
    assert "smoker" not in warnings_of(book(write(lines)))
    with pytest.raises(InputError, match="no column 'age'"):
        book(write("Age (at entry),term,fund / 40,10,5"))


def test_a_missing_name_is_no_name(write):
    marks = ["n/a", "-", "NULL", "#N/A", "n.d.", ""]
    lines = " / ".join(["id,age,term,fund", *(f"{mark},40,10,5" for mark in marks)])
    assert book(write(lines)).table["id"].tolist() == [f"row {k}" for k in range(2, 8)]
    names = read_records(RecordSource(file=write(lines)), [FieldSpec("id", "text")]).names("id")
    assert set(names) == {""}
    assert book(write("product,age,term,fund / NA,40,10,5"), products=["NA", "EU"]).table["product"][0] == "NA"


def test_a_transition_matrix_of_another_horizon_or_order(write):
    rows = "from,A,BBB,D / A,90,9,1 / BBB,5,90,5"
    assert "taken to be of one year" in warnings_of(
        read_transitions(RiskHistory(file=write(f"Five-year rates / {rows}")))
    )
    with pytest.raises(InputError, match="from the best to the worst"):
        read_transitions(RiskHistory(file=write("from,BBB,A,D / BBB,90,5,5 / A,9,90,1")))
