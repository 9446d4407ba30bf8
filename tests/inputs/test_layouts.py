"""Tables as publishers and spreadsheets lay them out."""

import io
import zipfile

import pandas as pd
import pytest
from pytest import approx

from input_support import DATE, book, caveats
from scrflow import InputError
from scrflow.inputs.curve import CurveFile, read_curve
from scrflow.inputs.deaths import read_deaths
from scrflow.inputs.history import EquityHistory, RateHistory, read_rates, read_returns
from scrflow.inputs.mortality import MortalityTable, read_mortality
from scrflow.inputs.risk_history import RiskHistory, read_curves, read_index
from scrflow.inputs.transitions import read_transitions
from scrflow.inputs.volatilities import OptionQuotes, SwaptionQuotes, read_equity_options, read_swaptions

RATES = "2025-09,2.1 / 2025-10,2.2 / 2025-11,2.3 / 2025-12,2.4"


@pytest.mark.parametrize(
    "lines",
    [
        '"",BBK01.SU0316 / "",Euribor / Decimals,2 / Time format code,P1M / unit,Percent / last update,2026-01-02 / '
        + RATES,
        "Series Description,Bills / Unit:,Percent:_Per_Year / Multiplier:,1 / Currency:,NA / Time Period,RIFS / "
        + RATES,
        "date,rate / Title,Bills / Frequency,Monthly / Type,Original / Units,Per cent / Source,Bank / Id,7 / " + RATES,
        "Rates in % / Series,Code,2025M09,2025M10,2025M11,2025M12 / Bills,B,2.1,2.2,2.3,2.4 / Source: Bank",
        "2025-09,2025-10,2025-11,2025-12 / 2.1%,2.2%,2.3%,2.4%",
        "month,rate % / 202509,2.1 / 202510,2.2 / 202511,2.3 / 202512,2.4",
        "when,rate % / Sep-25,2.1 / Oct-25,2.2 / Nov-25,2.3 / Dec-25,2.4",
    ],
)
def test_one_history_in_many_layouts(write, lines):
    table = read_rates(RateHistory(file=write(lines))).table
    assert table["rate"].tolist() == approx([0.021, 0.022, 0.023, 0.024])
    assert table["date"].dt.strftime("%y%m").tolist() == ["2509", "2510", "2511", "2512"]


@pytest.mark.parametrize("form", ["2025-Q{}", "2025Q{}", "Q{} 2025", "2025 T{}", "{}Q25", "Q{}-25"])
def test_a_quarter_is_its_last_day(write, form):
    lines = " / ".join(["period,index", *(f"{form.format(k)},{100 + k}" for k in (1, 2, 3, 4))])
    table = read_index(RiskHistory(file=write(lines)), DATE).table
    assert table["date"].dt.strftime("%y-%m-%d").tolist() == ["25-03-31", "25-06-30", "25-09-30", "25-12-31"]


@pytest.mark.parametrize("cell", ["0231M3", "0001-01-01"])
def test_a_year_with_a_leading_zero_is_no_date(write, cell):
    with pytest.raises(InputError, match=f"'{cell}' is not a date"):
        read_rates(RateHistory(file=write(f"date,rate % / {cell},2.0 / {RATES}")))


def test_days_without_a_year_are_not_taken_for_months(write):
    with pytest.raises(InputError, match="a day with no year"):
        read_rates(RateHistory(file=write("date,rate / Dec-01,0.02 / Dec-02,0.02 / Dec-03,0.02 / Dec-04,0.02")))


def test_years_ages_and_terms_may_run_across(write):
    years = ",".join(map(str, range(2010, 2022)))
    lines = f"Country,Code,{years} / Italy,IT,{','.join(map(str, range(100, 112)))} / Spain,ES{',5' * 12}"
    assert read_index(RiskHistory(file=write(lines), column="IT"), DATE).table["value"].tolist() == list(
        range(100, 112)
    )
    ages = f"age,{','.join(map(str, range(40, 52)))} / qx{',0.002' * 12}"
    assert read_mortality(MortalityTable(file=write(ages))).table["age"].tolist() == list(range(40, 52))
    curve = read_curve(CurveFile(file=write("tenor,1W,6M,1Y,50Y / rate,0.01,0.02,0.03,0.04"))).table
    assert curve["maturity"].tolist() == approx([7 / 365, 0.5, 1, 50]) and curve["rate"][3] == 0.04
    lines = "tenor,2025-09,2025-10,2025-11,2025-12 / 1Y,.01,.01,.01,.01 / 1Y6M,.02,.02,.02,.02"
    curves = read_curves(RiskHistory(file=write(lines)), DATE).table
    assert curves.groupby("maturity")["rate"].sum().to_dict() == approx({1: 0.04, 1.5: 0.08})


def test_deaths_and_exposures_with_the_years_across(write):
    def matrix(cell, name):
        return write(" / ".join(["age,2000,2001", *(f"{age},{cell},{cell + 1}" for age in range(60, 72))]), name)

    source = RiskHistory(file=matrix(12, "deaths.csv"), exposures=matrix(900, "lives.csv"))
    cells = read_deaths(source, DATE, (60, 89)).table
    assert cells.groupby("year")[["deaths", "exposure"]].mean().to_numpy().tolist() == [[12, 900], [13, 901]]


def test_a_spoilt_first_figure_is_not_taken_for_a_header(write):
    with pytest.raises(InputError, match=r"row 2.*'about 0.17' is not a number"):
        read_equity_options(OptionQuotes(file=write("expiry,volatility / 1Y,about 0.17 / 2Y,0.18 / 5Y,0.19")))


@pytest.mark.parametrize(
    "lines",
    [
        "5Y,1Y,expiry / 62,61,1Y / 64,63,2Y",
        "expiry,1Y,5Y,Remarks / 1Y,61,62,checked / 2Y,63,64,",
        "expiry,1Y,5Y / ,-,- / 1Y,61,62 / 2Y,63,64",
    ],
)
def test_a_matrix_of_quotes_with_its_columns_in_any_order(write, lines):
    quotes = read_swaptions(SwaptionQuotes(file=write(lines), unit="basis_points")).table
    assert quotes.to_numpy().tolist() == [[1, 1, 0.0061], [1, 5, 0.0062], [2, 1, 0.0063], [2, 5, 0.0064]]


def test_transitions_are_read_by_the_names_of_their_columns(write):
    lines = "D,BBB,A,from,Remarks / 1,9,90,A,ok / 5,85,10,BBB,ok"
    table = read_transitions(RiskHistory(file=write(lines))).table
    assert table["probability"].tolist() == approx([0.9, 0.09, 0.01, 0.1, 0.85, 0.05])


def test_several_series_in_one_column_are_refused_as_such(write):
    rows = " / ".join(f"2025-0{month}-28,{name},{level}" for month in (1, 2, 3) for name, level in ("A1", "B9"))
    with pytest.raises(InputError, match="pick one series with where"):
        read_index(RiskHistory(file=write(f"date,country,price / {rows}")), DATE)


def test_eiopas_sheet_saved_as_text_with_its_parameters(write):
    lines = (
        ",Euro,Sweden / ,EUR_31_12_2024_SWP,SE_31_12_2024_SWP / Coupon_freq,1,1 / LLP,20,10 / UFR,3.3,3.3 / VA,n/a,n/a"
    )
    reading = read_curve(CurveFile(file=write(lines + " / 1,0.02,0.03 / 2,0.021,0.031")), "SEK")
    assert reading.table["rate"].tolist() == [0.03, 0.031]
    assert reading.table["reference_date"][0] == pd.Timestamp("2024-12-31")


@pytest.mark.parametrize("top", [",Loaded,Loaded,Best,Best", ",Loaded,,Best,"])
def test_a_header_of_two_rows_is_named_by_both(write, top):
    file = write(f"{top} / Age,Men,Women,Men,Women / 60,0.004,0.003,0.008,0.006")
    for column, rate in (("Best Men", 0.008), ("women best", 0.006), ("Loaded / Women", 0.003)):
        assert read_mortality(MortalityTable(file=file, column=column)).table["qx"][0] == rate
    with pytest.raises(InputError, match="name one of 'Loaded Men', 'Best Men'"):
        read_mortality(MortalityTable(file=file, column="Men"))


def test_prices_of_several_tickers(write):
    rows = (f"2025-12-0{day},100,{50 * 1.1**day},1,1" for day in range(1, 6))
    file = write(" / ".join(["Price,Close,Close,Open,Open", "Ticker,AAA,BBB,AAA,BBB", "Date,,,,", *rows]))
    assert read_returns(EquityHistory(file=file, column="Close BBB")).table["log_return"].tolist() == approx(
        [0.0953102] * 4
    )


def test_letter_case_tells_columns_apart_when_the_user_names_one(write):
    file = write("age,term,fund,Fund / 40,10,5,6")
    assert [book(file, columns={"fund": name}).table["fund"][0] for name in ("fund", "Fund")] == [5, 6]
    table = read_mortality(MortalityTable(file=write("age,Lx,lx / 60,996,1000 / 61,980,992"))).table
    assert table["qx"].tolist() == approx([0.008])


def zipped(**members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return packed.getvalue()


def test_a_table_in_a_zip_archive(write):
    north, south = (f"age,term,fund\n40,10,{fund}" for fund in (5, 6))
    one = book(write(zipped(**{"data/north.csv": north, "README.txt": "1,2", "__MACOSX/._north.csv": ""}), "a.zip"))
    assert one.table["fund"][0] == 5 and "read 'data/north.csv'" in caveats(one)
    file = write(zipped(north=north, south=south), "b.zip")
    assert book(file, member="south").table["fund"][0] == 6
    with pytest.raises(InputError, match="with member: north, south"):
        book(file)
    with pytest.raises(InputError, match="unpacks to more than"):
        book(write(zipped(huge=bytes(21 * 1024**2)), "c.zip"))
    with pytest.raises(InputError, match="OpenDocument"):
        book(write(zipped(mimetype="application/vnd.oasis.opendocument.spreadsheet"), "d.ods"))
