"""A row is a total when it adds up, whatever it is called."""

import pytest

from input_support import DATE, book, caveats, warnings_of
from scrflow import InputError
from scrflow.inputs.claims import ClaimsFile, read_claims
from scrflow.inputs.fields import FieldSpec
from scrflow.inputs.records import RecordSource, read_records
from scrflow.inputs.risk_history import RiskHistory, read_experience

FIELDS = [FieldSpec("kind", "text", words=("bond", "equity", "cash")), FieldSpec("value", "amount")]
HEADER = "issuer,kind,rating,value / "
THREE = "Alder,bond,A,1000 / Birch,bond,B,2000 / Cedar,equity,A,4000"


@pytest.mark.parametrize(
    ("lines", "values", "warning"),
    [
        (THREE + " / Total,,,7000", [1000, 2000, 4000], ""),
        (THREE + " / Portfolio,,,7000", [1000, 2000, 4000], ""),
        (THREE + " / ,Bestand,,7001", [1000, 2000, 4000], ""),
        (THREE + " / ,,,7000 / Source: finance", [1000, 2000, 4000], ""),
        ("All assets,,,7000 / " + THREE, [1000, 2000, 4000], ""),
        ("A,bond,A,100 / B,bond,A,250 / Bonds,,,350 / C,equity,A,40 / Sub-total,,,40 / Fund,,,390", [100, 250, 40], ""),
        (
            "Bonds,,,350 / A,bond,A,100 / B,bond,A,250 / Shares,,,90 / C,equity,A,40 / D,equity,A,50",
            [100, 250, 40, 50],
            "",
        ),
        (THREE + " / Total bonds,bond,,7000", [1000, 2000, 4000], "adds up other rows"),
        ("A,bond,A,1234.5 / B,bond,A,310.25 / C,equity,A,77 / All,bond,A,1621.75", [1234.5, 310.25, 77], "adds up"),
        (THREE + " / Total,,,9000", [1000, 2000, 4000], "does not add up"),
        (THREE + " / Total,equity,,5000", [1000, 2000, 4000, 5000], ""),
        ("Alder,bond,A,1000 / Total SA,equity,,1000 / Sum Ltd,cash,,5", [1000, 1000, 5], ""),
        ("Alder,bond,A,1000 / Birch,bond,A,1000 / ,cash,,2000", [1000, 1000, 2000], ""),
        (THREE + " / ,cash,,7000", [1000, 2000, 4000, 7000], "kept row 5"),
    ],
)
def test_totals_among_holdings(write, lines, values, warning):
    records = read_records(RecordSource(file=write(HEADER + lines)), FIELDS)
    assert records.values["value"].tolist() == values
    warned = warnings_of(records.table.findings)
    assert warning in warned and bool(warned) == bool(warning)


@pytest.mark.parametrize("last", ["Totale complessivo,6,,,", "Book,6,,,900.5", ",6,,,900.5", "TOTAL,6,41,10,2101"])
def test_a_books_total_is_skipped(write, last):
    reading = book(write(f"id,count,age,term,fund / 1,1,40,10,200 / 2,2,41,10,200.5 / 3,3,42,10,500 / {last}"))
    assert reading.table["count"].tolist() == [1, 2, 3] and "skipped" in caveats(reading)


def test_policies_that_add_up_by_chance_or_have_total_in_a_name_stay(write):
    lines = "id,product,age,term,premium,fund / 1,Total,20,5,9,100 / 2,Total,20,5,9,100 / 3,Total,40,10,,200"
    reading = book(write(lines), products=["Total"])
    assert len(reading.table) == 3 and not warnings_of(reading)


def test_a_last_row_with_little_but_a_figure_is_never_lost_in_silence(write):
    rows = " / ".join(f"{k},40,10,{200 + k}" for k in range(1, 21))
    assert "footer at row 22" in warnings_of(book(write(f"id,age,term,fund / {rows} / x,,,77")))
    with pytest.raises(InputError, match="row 4"):
        book(write("id,age,term,fund / 1,40,10,200 / 2,41,10,300 / x,,,77"))
    with pytest.raises(InputError, match="row 3"):
        book(write("id,age,term,fund / 1,40,10,200 / x,,,77 / 2,41,10,300"))


def test_the_sum_below_a_column_of_claims_is_no_claim(write):
    amounts = [k**3 + 0.25 for k in range(1, 13)]
    reading = read_claims(ClaimsFile(file=write(" / ".join(map(str, ["amount", *amounts, sum(amounts)])))), DATE)
    assert reading.table["amount"].tolist() == amounts


def test_a_dated_row_is_data_and_where_may_ask_for_the_totals(write):
    lines = "year,sex,actual,expected / 2020,M,100,100 / 2020,F,100,300 / 2020,Total,200,400 / All,,400,800"
    assert read_experience(RiskHistory(file=write(lines), where={"sex": "Total"}), DATE).table["value"][0] == -0.5
