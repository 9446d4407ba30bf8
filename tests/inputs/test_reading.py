"""The reading layer on tables written here: an ordinary file reads as a clean one, a doubtful one is refused."""

import csv
import datetime as dt
import io
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from scrflow import InputError
from scrflow.config.loading import load_config
from scrflow.config.schema import Config
from scrflow.inputs import limits
from scrflow.inputs.claims import ClaimsFile, read_claims
from scrflow.inputs.curve import CurveFile, read_curve
from scrflow.inputs.external_values import read_external_values
from scrflow.inputs.history import EquityHistory, RateHistory, read_rates, read_returns
from scrflow.inputs.holdings import HoldingsSource, read_holdings
from scrflow.inputs.model_points import read_model_points
from scrflow.inputs.mortality import MortalityTable, read_mortality
from scrflow.inputs.records import RecordSource
from scrflow.inputs.scenarios import Observations, read_correlations, read_observations
from scrflow.inputs.source import Source
from scrflow.products.unit_linked import UnitLinked

PRODUCTS = {"épargne": UnitLinked()}
HEADER = "id,count,age,term,fund\n"
DAYS = [day.date() for day in pd.bdate_range("2020-01-01", periods=40)]


@pytest.fixture
def write(tmp_path):
    def written(content, name="file.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return str(tmp_path / name)

    return written


def book(file, **options):
    return read_model_points(RecordSource(file=file, **options), PRODUCTS, dt.date(2025, 12, 31))


def series(values, days=DAYS, header="date,value"):
    return "\n".join([header, *(f"{day},{value}" for day, value in zip(days, values, strict=False))])


def caveats(reading):
    return " ".join(map(str, reading.caveats))


@st.composite
def dialects(draw):
    decimal = draw(st.sampled_from(".,"))
    return {
        "decimal": decimal,
        "thousands": draw(st.sampled_from(["", "," if decimal == "." else ".", " ", "'", "\u00a0"])),
        "delimiter": draw(st.sampled_from(",;\t|")),
        "encoding": draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])),
        "newline": draw(st.sampled_from(["\n", "\r\n", "\r"])),
        "quoting": draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
        "case": draw(st.sampled_from([str.lower, str.upper, lambda name: f" {name.title().replace('_', ' ')} "])),
        "above": draw(st.sampled_from([[], [["Quarterly extract"]], [["Company X"], ["As at", "2025-12-31"], []]])),
        "below": draw(st.sampled_from([[], [[], ["Source: finance, 2025"]], [["", ""]]])),
        "blank_rows": draw(st.booleans()),
        "currency": draw(st.sampled_from(["{}", "€ {}", "{} EUR"])),
    }


def number(value, places, dialect):
    return f"{value:,.{places}f}".translate({ord(","): dialect["thousands"], ord("."): dialect["decimal"]})


def in_dialect(header, rows, dialect):
    text = io.StringIO()
    writer = csv.writer(
        text, delimiter=dialect["delimiter"], lineterminator=dialect["newline"], quoting=dialect["quoting"]
    )
    body = [line for row in rows for line in [row, []][: 1 + dialect["blank_rows"]]]
    writer.writerows([*dialect["above"], map(dialect["case"], header), *body, *dialect["below"]])
    return text.getvalue().encode(dialect["encoding"])


@pytest.mark.system
@settings(max_examples=150)
@given(dialects(), st.lists(st.integers(1, 10**10), min_size=1, max_size=12))
def test_model_points_in_any_dialect_read_back_equal(tmp_path_factory, dialect, cents):
    file = tmp_path_factory.getbasetemp() / "dialect.csv"
    rows = [
        [f"P{k}", "épargne", k + 1, 40, 10, dialect["currency"].format(number(x / 100, 2, dialect)), 0]
        for k, x in enumerate(cents)
    ]
    file.write_bytes(in_dialect(["id", "product", "count", "age", "term", "fund", "sum_assured"], rows, dialect))
    table = book(str(file)).table
    assert table["fund"].tolist() == [x / 100 for x in cents]
    assert table["count"].tolist() == list(range(1, len(cents) + 1))


@settings(max_examples=150)
@given(
    dialects(),
    st.sampled_from(
        [
            "%Y-%m-%d",
            "%d/%m/%Y",
            "%m/%d/%Y",
            "%d.%m.%y",
            "%d-%b-%y",
            "%B %d, %Y",
            "%Y%m%d",
            "%Y-%m-%d 17:30:00",
            "serial",
        ]
    ),
    st.lists(st.integers(1000, 1900), min_size=40, max_size=40),
    st.booleans(),
    st.sampled_from(["", "%"]),
)
def test_histories_in_any_dialect_read_back_equal(tmp_path_factory, dialect, form, rates, newest_first, sign):
    file = tmp_path_factory.getbasetemp() / "dialect.csv"
    days = [(day - dt.date(1899, 12, 30)).days if form == "serial" else day.strftime(form) for day in DAYS]
    rows = [[day, number(x / 1000, 3, dialect) + sign] for day, x in zip(days, rates, strict=True)]
    file.write_bytes(in_dialect(["date", "rate"], rows[::-1] if newest_first else rows, dialect))
    table = read_rates(RateHistory(file=str(file), unit="percent")).table
    assert table["date"].dt.date.tolist() == DAYS
    assert table["rate"].tolist() == pytest.approx([x / 1e5 for x in rates], rel=1e-12)


def test_workbooks_parquet_and_aligned_text_read_as_csv(write, tmp_path):
    frame = pd.DataFrame({"id": [1, 2], "count": [3, 4], "age": [40, 41], "term": [10, 12], "fund": [1000.5, 2000.25]})
    frame.to_parquet(tmp_path / "book.parquet")
    with pd.ExcelWriter(tmp_path / "book.xlsx", engine="xlsxwriter") as workbook:
        pd.DataFrame({"note": ["cover sheet"], "version": [2]}).to_excel(workbook, sheet_name="About")
        frame.to_excel(workbook, sheet_name="Data", startrow=3, startcol=1, index=False)
    clean = book(write(frame.to_csv(index=False))).table.drop(columns="row")
    for file in (tmp_path / "book.parquet", tmp_path / "book.xlsx", write(frame.to_string(index=False), "book.txt")):
        pd.testing.assert_frame_equal(book(str(file)).table.drop(columns="row"), clean)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("id;count;age;term;fund\n1;1;40;10;250,000\n", "row 2, column 'fund'.*thousands or decimals.*decimal ="),
        (HEADER + "1,1,40,10,250.000\n", "thousands or decimals"),
        (HEADER + "1,1,40,10,1,000.50\n", "row 2: the row has 6 cells"),
        ("id;count;age;term;fund\n1;1;40;10;1,5\n2;1;40;10;2,5\n3;1;40;10;3.5\n", "row 4.*decimal point"),
        (HEADER + "1,1,40,10,12O0\n", "row 2, column 'fund': '12O0' is not a number"),
        (HEADER + "1,1,40,10,(5.00)\n", "-5 cannot be"),
        (HEADER + "1,1,40,10,1e999\n", "not a finite number"),
        (HEADER + "1,1,40,10,5\n1,1,41,10,5\n", "row 3.*id '1' is repeated"),
        (HEADER + "1,1,40,10,5\n2,1,41\n", "row 3.*term is missing"),
        (HEADER + "1,1,40,240,5\n", 'unit = "months"'),
        (HEADER + '1,1,40,10,"5\n2,1,40,10,5\n3,1,40,10,5\n', "quotation mark"),
        ("id,count,age,term,fund,Fund\n1,1,40,10,5,6\n", "more than one column"),
        ("id,count,age,term,fund\n,,,years,(m)\n1,1,40,10,5\n", "columns.fund.unit"),
        ("Amounts in thousands\n" + HEADER + "1,1,40,10,5\n", "columns.fund.unit"),
        ("id,product,count,age,term,fund\n1,epargne,1,40,10,5\n", "Did you mean 'épargne'"),
        ("1,1,40,10,5\n2,1,40,10,5\n", "no header row"),
        ("", "empty"),
        (HEADER, "no rows"),
        (b"\x89PNG\r\n\x1a\n\x00\x01\x02" + bytes(range(1, 200)), "neither text"),
        (b"PK\x03\x04 not a workbook", "damaged"),
        (b"PAR1 not Parquet", "damaged"),
    ],
)
def test_a_doubtful_book_is_refused_with_its_cause(write, content, cause):
    with pytest.raises(InputError, match=f"(?s)file.csv.*{cause}"):
        book(write(content))


@pytest.mark.parametrize(
    "days", [DAYS, pd.DatetimeIndex(DAYS), pd.DatetimeIndex(DAYS, tz="Europe/Rome"), list(map(str, DAYS))]
)
@pytest.mark.parametrize("as_index", [False, True])
def test_parquet_dates_and_categories_read_as_they_were_written(tmp_path, days, as_index):
    frame = pd.DataFrame({"date": days, "tenor": pd.Categorical(["3M"] * 40), "rate": 0.02})
    (frame.set_index("date") if as_index else frame).to_parquet(tmp_path / "rates.parquet")
    table = read_rates(RateHistory(file=str(tmp_path / "rates.parquet"), where={"tenor": "3M"})).table
    assert table["date"].dt.date.tolist() == DAYS and set(table["rate"]) == {0.02}


def test_long_policy_numbers_in_parquet_stay_apart(tmp_path):
    ids = [2**60, 2**60 + 1]
    pd.DataFrame({"id": ids, "age": 40, "term": 10, "fund": 5.5}).to_parquet(tmp_path / "book.parquet")
    assert book(str(tmp_path / "book.parquet")).table["id"].tolist() == list(map(str, ids))


@pytest.mark.parametrize(
    ("content", "options", "fund", "caveat"),
    [
        ("sep=|\nid|count|age|term|fund\n1|1|40|10|5\n", {}, [5], ""),
        (HEADER + "1,1,40,10,5\n# checked\n2,1,40,10,6\n", {}, [5, 6], "1 comment"),
        (HEADER + "1,1,40,10,5\n" + HEADER.upper() + "2,1,40,10,6\n", {}, [5, 6], "1 repeated header"),
        ("id;count;age;term;fund\n1;1,5;40;10;1.250\n2;2,5;40;10;2.500\n", {}, [1250, 2500], ""),
        ("id;count;age;term;fund\n1;1.5;40;10;1.250\n2;2.5;40;10;2.500\n", {}, [1.25, 2.5], ""),
        (HEADER + "1,1,40,10,1.250\n", {}, [1.25], "took the point as the decimal mark"),
        (HEADER + ",,,years,EUR 000\n1,1,40,10,5\n", {}, [5000], "read as thousands"),
        ((HEADER + "Łódź,1,40,10,5\n").encode("cp1250"), {"encoding": "windows-1250"}, [5], ""),
    ],
)
def test_an_ordinary_oddity_is_read_and_any_guess_is_told(write, content, options, fund, caveat):
    reading = book(write(content), **options)
    assert reading.table["fund"].tolist() == fund and caveat in caveats(reading)


def test_conflicting_dates_keep_the_side_asked_for(write):
    file = write(series([0.021, 0.022, *[0.02] * 20], [DAYS[0], *DAYS]))
    for side, rate in (("first", 0.021), ("last", 0.022)):
        reading = read_rates(RateHistory(file=file, conflicts=side))
        assert reading.table["rate"][0] == rate and f"kept the {side}" in caveats(reading)


def test_observations_are_sorted_and_a_short_sample_is_warned_of(write):
    reading = read_observations(Observations(file=write(series([3, -20, "n/a", 1.5])), unit="percent"))
    assert reading.table["shock"].tolist() == [-0.2, 0.015, 0.03]
    assert "1 row without a value" in caveats(reading) and "say little about a 1-in-200" in caveats(reading)


def test_claims_that_are_left_out_are_counted(write):
    file = write(series([0, 0.5, *range(2, 40)], header="date,amount"))
    reading = read_claims(ClaimsFile(file=file, threshold=1), DAYS[29])
    assert reading.table["amount"].tolist() == list(range(2, 30))
    assert "10 claims after the valuation date" in caveats(reading) and "2 claims of zero or below" in caveats(reading)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("x,y,value\n0,0,1\n1,0,2\n2,0,3\n", "column 'y': the factor never moves"),
        ("x,y,value\n0,0,1\n1,2,2\n2,4,3\n", "only ever move together"),
        ("x,y,value\n0,0,1\n1,2,2\n", "at least 3"),
        ("x,y,value,weight\n0,0,1,1\n1,0,2,0\n0,1,3,1\n", "row 3.*above zero"),
    ],
)
def test_values_that_cannot_be_fitted_are_refused(write, content, cause):
    with pytest.raises(InputError, match=f"(?s){cause}"):
        read_external_values(RecordSource(file=write(content)), ["x", "y"])


def test_a_setting_settles_an_ambiguous_number(write):
    file = write("id;count;age;term;fund\n1;1;40;10;250,000\n")
    assert [book(file, decimal=mark).table["fund"][0] for mark in ".,"] == [250_000, 250]


def test_errors_come_together_up_to_a_cap(write):
    with pytest.raises(
        InputError, match=r"(?s)has 200 errors.*row 2, column 'age'.*row 2, column 'fund'.*and 190 more"
    ):
        book(write(HEADER + "".join(f"{k},1,x,10,y\n" for k in range(100))))


def test_totals_and_repeated_headers_are_skipped_and_counted(write):
    reading = book(write(HEADER + "1,2,40,10,5\n" + HEADER + "2,3,41,10,6\nTotal,5,,,11\n"))
    assert reading.table["count"].tolist() == [2, 3]
    assert "1 totals row" in caveats(reading) and "1 repeated header" in caveats(reading)


def test_last_rows_with_an_empty_column_are_data_not_a_footer(write):
    reading = read_holdings(
        HoldingsSource(file=write("id,kind,duration,value\na,corporate_bond,5,1\nb,corporate_bond,5,1\nc,cash,,7\n")),
        "EUR",
    )
    assert reading.table["value"].sum() == 9


def test_columns_are_mapped_either_way_with_units_and_a_look_alike_is_reported(write):
    file = write("Pol,Issue Age,Term M,Value (000),policy_count,Code\n7,40,120,2.5,30,A\n")
    columns = {
        "Pol": "id",
        "entry_age": "Issue Age",
        "term": {"column": "Term M", "unit": "months"},
        "elapsed": {"value": 3},
    }
    columns |= {
        "fund": {"column": "Value (000)", "unit": "thousands"},
        "product": {"column": "Code", "values": {"A": "épargne"}},
    }
    reading = book(file, columns=columns)
    assert reading.table.loc[0, ["id", "age", "term", "fund", "count"]].tolist() == ["7", 43, 10, 2500, 1]
    assert "'policy_count' is not used, but looks like 'count'" in caveats(reading)


def test_long_format_needs_and_takes_a_filter(write):
    file = write("date,tenor,rate\n" + "".join(f"{day},3M,0.02\n{day},6M,0.03\n" for day in DAYS))
    assert read_rates(RateHistory(file=file, where={"tenor": "6m"})).table["rate"].unique().tolist() == [0.03]
    with pytest.raises(InputError, match=r"is also in row 2.*where"):
        read_rates(RateHistory(file=file, column="rate"))


def test_repeats_missing_marks_and_gaps_are_counted(write):
    days = [DAYS[0], *DAYS[:15], *DAYS[30:]]
    reading = read_rates(
        RateHistory(file=write(series([0.02, 0.02, "#N/A", ".", *np.linspace(0.02, 0.021, 30)], days)))
    )
    assert len(reading.table) == 23 and reading.table["step"].isna().sum() == 2
    for count in ("1 repeated date", "2 rows without a value", "1 gap"):
        assert count in caveats(reading)


@pytest.mark.parametrize(
    ("read", "content", "options", "cause"),
    [
        (read_rates, series([3.2] * 40), {}, 'unit = "percent"'),
        (read_rates, series([3.2] * 20 + [0.032] * 20), {"unit": "percent"}, "row 22.*change of unit"),
        (
            read_rates,
            series([0.02] * 40, [f"01/{m:02}/{y}" for y in (2019, 2020) for m in range(1, 13)]),
            {},
            "date_order",
        ),
        (read_rates, series([0.02] * 4, ["13/01/2020", "14/01/2020", "01/15/2020"]), {}, "row 4.*mixes date orders"),
        (read_rates, series([0.02] * 4, ["2020-02-27", "2020-02-28", "2020-02-30"]), {}, "row 4.*not a date"),
        (read_rates, series([0.02] * 40), {"start": "2021-01-01"}, "has nothing from 2021-01-01"),
        (read_rates, series([0.02] * 40), {"column": "valeu"}, "Did you mean 'value'"),
        (read_returns, series([100] * 20 + [-100] * 20), {}, "row 22.*price cannot be -100"),
        (read_returns, series([100] * 20 + [10_000] * 20), {}, "row 22.*factor of 100"),
        (
            read_returns,
            series(range(100, 140), pd.date_range("2010-01-31", periods=40, freq="ME").date),
            {},
            "monthly.*daily",
        ),
        (read_mortality, "age,qx\n0,100000\n1,99000\n2,98900\n", {}, 'kind = "lx"'),
        (read_mortality, "age,men\n40,0.9\n41,0.95\n42,1.1\n", {}, "per_thousand"),
        (read_mortality, "age,lx\n40,1000\n41,990\n42,995\n", {}, "row 4.*survivors rise"),
        (read_mortality, '<!DOCTYPE x [<!ENTITY a "aaa">]><XTbML>&a;</XTbML>', {}, "entities"),
        (read_mortality, "age,sex,qx\n40,M,0.002\n41,M,0.003\n40,F,0.001\n", {}, 'where = { "sex" = "F" }'),
        (read_curve, "maturity,rate\n1,2%\n2,0.021\n", {}, "row 3.*no percent sign"),
        (read_curve, "maturity,rate\n1,2.1\n2,2.2\n", {}, 'unit = "percent"'),
        (read_curve, "maturity,rate\n1,0.02\n1,0.03\n", {}, "two different rates"),
    ],
)
def test_sense_checks_name_the_row_and_the_setting(write, read, content, options, cause):
    source = {
        read_rates: RateHistory,
        read_returns: EquityHistory,
        read_mortality: MortalityTable,
        read_curve: CurveFile,
    }[read]
    with pytest.raises(InputError, match=f"(?s){cause}"):
        read(source(file=write(content), **options))


def test_survivors_rates_and_rates_per_thousand_agree(write):
    for content, options in (
        ("age,lx\n40,100000\n41,99900\n42,99700.2\n", {}),
        ("Age,men\n40,1\n41,0.999\n42,0.997002\n", {}),
        ("Età;q (per mille)\n40;1,0\n41+;2,0\n", {}),
        ("x,q\n40,0.1\n41,0.2\n", {"unit": "percent"}),
    ):
        table = read_mortality(MortalityTable(file=write(content), **options)).table
        assert table["age"].tolist() == [40, 41] and table["qx"].tolist() == pytest.approx([0.001, 0.002])


def test_tenors_are_maturities(write):
    assert read_curve(CurveFile(file=write("tenor,rate\n6M,2%\n1Y,2.1%\n10 years,2.5%\n"))).table[
        "maturity"
    ].tolist() == [0.5, 1, 10]


def workbook(cells):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as made:
        sheet = made.add_worksheet()
        sheet.write_row(0, 0, ["id", "count", "age", "term", "fund", "premium"])
        sheet.write_row(1, 0, [1, 1, 40, 10, 5])
        cells(sheet)
    return file.getvalue()


def test_a_workbook_that_would_fill_the_memory_is_refused(write):
    with pytest.raises(InputError, match="stray cell"):
        book(write(workbook(lambda sheet: sheet.write(1_048_575, 16_383, 1)), "far.xlsx"))
    packed = io.BytesIO(workbook(lambda sheet: None))
    with zipfile.ZipFile(packed, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", bytes(80 * 1024**2))
    with pytest.raises(InputError, match="expands from"):
        book(write(packed.getvalue(), "packed.xlsx"))


def test_an_error_cell_is_an_error_and_not_an_empty_premium(write):
    with pytest.raises(InputError, match="row 2, column 'premium'"):
        book(write(workbook(lambda sheet: sheet.write_formula(1, 5, "=1/0", None, "#DIV/0!")), "error.xlsx"))


def test_files_beyond_the_limits_are_refused_before_they_are_read(write, tmp_path):
    with (tmp_path / "huge.csv").open("wb") as sparse:
        sparse.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(InputError, match="the limit is"):
        book(str(tmp_path / "huge.csv"))
    with pytest.raises(InputError, match="10,000,000 rows"):
        book(write(HEADER + "\n" * limits.ROWS))


def test_full_width_digits_are_read_and_those_of_other_scripts_refused(write):
    assert book(write(HEADER + "a,５３,40,10,１０００．５")).table.loc[0, ["count", "fund"]].tolist() == [53, 1000.5]
    for digits in ("٥٣", "10²"):
        with pytest.raises(InputError, match="is not a number"):
            book(write(f"{HEADER}a,{digits},40,10,1000"))


def test_one_stray_byte_does_not_spoil_the_other_names(write):
    reading = book(write(f"{HEADER}Müller-Lüdenscheid é,1,40,10,9\n".encode() + b"b\xe9,1,40,10,9"))
    assert reading.table["id"][0] == "Müller-Lüdenscheid é" and "1 stray byte" in caveats(reading)


def test_spellings_of_one_name_are_one_group(write):
    rows = [f"{x},{name},1" for name in ("Caisse é", "CAISSE  e\u0301.") for x in (0, 0.1, 0.2)]
    values = read_external_values(RecordSource(file=write("\n".join(["x,component,value", *rows]))), ["x"])
    held = read_holdings(HoldingsSource(file=write("kind,issuer,value\nproperty,Acme,1\nproperty,ACME,2")), "EUR")
    assert set(values.table["component"]) == {"Caisse é"} and set(held.table["issuer"]) == {"Acme"}
    assert "'ACME' for 'Acme'" in caveats(held)


def test_the_runs_own_currency_is_never_taken_for_a_foreign_one(write):
    assert Config(name="a", valuation_date=DAYS[0], currency="eur").currency == "EUR"
    with pytest.raises(InputError, match="would count as foreign"):
        read_holdings(HoldingsSource(file=write("kind,value,currency\ncash,1,EUR")), "Euro")


def test_a_correlation_matrix_may_have_its_names_in_any_column(write):
    file = write("lapse,equity,factor\n-0.25,1,equity\n1,-0.25,lapse")
    assert read_correlations(Source(file=file), ["equity", "lapse"]).table["correlation"].tolist() == [-0.25]


def test_a_configuration_in_a_code_page_says_so(write):
    with pytest.warns(UserWarning, match="Windows-1252"):
        config = load_config(Path(write("name = 'Società'\nvaluation_date = 2025-12-31".encode("cp1252"))))
    assert config.name == "Società"
