"""A unit that a file states is obeyed, or refused with the key that settles it."""

import io

import pytest
import xlsxwriter
from pytest import approx

from input_support import DATE, book, caveats, warnings_of
from scrflow import InputError
from scrflow.inputs.claims import ClaimsFile, read_claims
from scrflow.inputs.curve import CurveFile, read_curve
from scrflow.inputs.history import EquityHistory, RateHistory, read_rates, read_returns
from scrflow.inputs.look_up import LookUp, read_look_up
from scrflow.inputs.mortality import MortalityTable, read_mortality
from scrflow.inputs.risk_history import RiskHistory, read_curves, read_experience, read_index, read_levels
from scrflow.inputs.terms import years_in
from scrflow.inputs.units import units_in
from scrflow.inputs.volatilities import SwaptionQuotes, read_swaptions

SPELLINGS = {
    ("rate", "percent"): "rate (%)|Tasso %|in Prozent|taux en pourcentage|por ciento|rate_pct|Percent:_Per_Year|% p.a.",
    ("rate", "per_thousand"): "q ‰|per 1,000|1000qx|qx x 1000|qx_1000|pour mille|Promille|je 1.000|por mil|1000 q(x)",
    ("rate", "basis_points"): "vol (bp)|spread_bps|Basispunkte|punti base|per 10 000",
    ("rate", "per_hundred_thousand"): "per 100 000|pro 100.000|pour 100000|per centomila|/100k|100,000 qx",
    ("rate", "unclear"): "per 500|Russell 1000",
    ("rate", None): "99.5% VaR|percentile|SIM2000|qx(1999)|Euribor 3M|Index 2010=100|rate per year|1980-2000",
    (
        "time",
        "months",
    ): "Scadenza (mesi)|duration_mth|Laufzeit in Monaten|durée (mois)|TermMonths|term (m)|No. of months",
    ("time", "days"): "days|giorni|Tage|plazo en días|days to maturity",
    ("time", "years"): "term (years)|Jahre|policy_year",
    ("time", None): "Euribor 3 months|age at month end|age at end of month|maturity",
    (
        "scale",
        "thousands",
    ): "EUR 000|€'000|(000s)|TEUR|kEUR|€k|in migliaia|Tsd. €|en milliers|x 1.000|fund_k|(1000 EUR)",
    ("scale", "millions"): "€m|EUR mn|Mio. EUR|MEUR|in milioni|miljoen|USD million",
    ("scale", "billions"): "€bn|Mrd. EUR",
    ("scale", None): "up to 500,000|value 2000|10 000 policies|1 million paths|fund (EUR)|market value",
    (
        "period",
        "monthly",
    ): "Monthly premium|premium_mth|premio mensile|Monatsbeitrag|prime mensuelle|maandpremie|per month",
    ("period", "quarterly"): "premio trimestrale|Quarterly premium",
    ("period", "half_yearly"): "semi-annual premium|Halbjahresbeitrag",
    ("period", "yearly"): "Annual premium|Jahresbeitrag|premium p.a.",
    ("period", None): "premium_pp|sum assured at end of month|premium last 12 months",
}
MONTH_ENDS = ["2025-09-30", "2025-10-31", "2025-11-30", "2025-12-31"]


@pytest.mark.parametrize(("dimension", "unit"), SPELLINGS)
def test_the_words_for_each_unit(dimension, unit):
    found = {text: units_in(text, dimension) for text in SPELLINGS[dimension, unit].split("|")}
    assert found == dict.fromkeys(found, {unit} - {None})


def test_terms_of_any_length():
    terms = {"ON": 1 / 365, "2W": 14 / 365, "90 days": 90 / 365, "18M": 1.5, "1Y6M": 1.5, "1,5 anni": 1.5, "100Y": 100}
    assert {text: years_in(text) for text in terms} == approx(terms)
    assert all(years_in(text) != years_in(text) for text in ("6M1Y", "1Y10Y", "Y", "5", "3 men"))


@pytest.mark.parametrize(
    ("header", "cell", "field", "value"),
    [
        ("fund (EUR 000)", "2.5", "fund", 2500),
        ("fund_meur", "2.5", "fund", 2_500_000),
        ("fund", "2.5k", "fund", 2500),
        ("fund", "€ 2.5 mn", "fund", 2_500_000),
        ("fund,premium (monthly)", "1,25", "premium", 300),
        ("fund,premium (EUR 000 per quarter)", "1,2", "premium", 8000),
        ("fund,elapsed (days)", "1,730", "elapsed", 2),
        ("fund,elapsed", "1,18 months", "elapsed", 1.5),
        ("fund,elapsed,elapsed unit", "1,18,M", "elapsed", 1.5),
    ],
)
def test_a_book_obeys_its_headers_and_cells(write, header, cell, field, value):
    assert book(write(f"age,term,{header}\n40,10,{cell}\n")).table[field][0] == approx(value)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("age,term,fund (m) / 40,10,5", "columns.fund.unit"),
        ("age,term,fund,premium per 1000 / 40,10,5,2", "columns.premium.unit"),
        ("age,term,fund / 40,10,5 / Importi in migliaia di euro", "row 3 says.*columns.fund.unit"),
        ("age,term,fund,unit / 40,10,5,thousands", "column 'unit' states a unit.*columns.fund.unit"),
        (",,EUR 000, / age,term,fund,premium / 40,10,5,1", "column 'premium'.*columns.premium.unit"),
        ("age,term,fund (USD) / 40,10,5", "the run is in EUR"),
        ("age,term,fund / 40,10,€5 / 41,10,£6", "row 3.*another currency"),
        ("age,term,fund,currency / 40,10,5,EUR / 41,10,6,CHF", "row 3.*in CHF"),
        ("age,term,fund / 40,10,5%", "percentage"),
        ("age,term,fund / 40,10,1€5", "not a number"),
        ("age,term,fund / €40,10,15", "amount of money"),
    ],
)
def test_a_unit_that_cannot_be_obeyed_is_refused(write, lines, cause):
    with pytest.raises(InputError, match=f"(?s){cause}"):
        book(write(lines))


def test_a_key_settles_its_own_dimension_only(write):
    file = write("age,term,fund,premium_mth / 40,10,5,25")
    for unit, premium in (("units", 300), ("thousands", 300_000), ("yearly", 25)):
        reading = book(file, columns={"premium": {"column": "premium_mth", "unit": unit}})
        assert reading.table["premium"][0] == premium
    assert "but it is read in yearly" in warnings_of(reading)
    with pytest.raises(InputError, match=r"columns\.premium\.unit says quarterly"):
        book(file, columns={"premium": {"column": "premium_mth", "unit": "quarterly"}})


@pytest.mark.parametrize(
    "lines",
    [
        "Scadenza (mesi),tasso % / 6,2 / 24,3",
        "Laufzeit in Tagen;Zins (bp) / 182,5;200 / 730;300",
        "tenor;;rate / 6;MO;0,02 / 2;YR;0,03",
        "tenor,unit,rate / 6,MO,2% / 2,YR,3%",
        "Rates in percent and maturities in months / maturity,rate / 6,2 / 24,3",
        "maturity,rate / months,% / 6,2 / 24,3",
        "tenor,rate / 6M,200bp / 1Y12M,300 bps",
    ],
)
def test_one_curve_in_many_units(write, lines):
    curve = read_curve(CurveFile(file=write(lines))).table
    assert curve["maturity"].tolist() == approx([0.5, 2]) and curve["rate"].tolist() == approx([0.02, 0.03])


def test_maturities_that_look_like_months_warn_until_the_key_is_set(write):
    file = write("maturity,rate / 3,0.02 / 6,0.02 / 12,0.02 / 60,0.03")
    assert 'set maturity_unit = "months"' in warnings_of(read_curve(CurveFile(file=file)))
    settled = read_curve(CurveFile(file=file, maturity_unit="months"))
    assert settled.table["maturity"].tolist() == [0.25, 0.5, 1, 5] and not settled.caveats


def test_a_curve_says_what_its_rates_are(write):
    curve = read_curve(CurveFile(file=write("maturity,rate (continuous) / 1,0.05 / 2,0.05"))).table
    assert curve["rate"].tolist() == approx([0.0512711] * 2)
    for header in ("discount factor", "forward rate"):
        with pytest.raises(InputError, match="no spot or swap rates"):
            read_curve(CurveFile(file=write(f"maturity,{header} / 1,0.05 / 2,0.05")))


@pytest.mark.parametrize(("number_format", "stored"), [("0.00%", 0.025), ('0.00"%"', 2.5), ("General", 2.5)])
@pytest.mark.parametrize("unit", [None, "percent"])
def test_a_cell_shown_in_percent_is_divided_once(write, number_format, stored, unit):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as made:
        sheet = made.add_worksheet()
        sheet.write_row(0, 0, ["maturity", "rate (%)"])
        sheet.write_column(1, 0, [1, 2])
        sheet.write_column(1, 1, [stored] * 2, made.add_format({"num_format": number_format}))
    reading = read_curve(CurveFile(file=write(file.getvalue(), "curve.xlsx"), unit=unit))
    assert reading.table["rate"].tolist() == [0.025] * 2 and not warnings_of(reading)


def dated(header, cells):
    return " / ".join([header, *(f"{day},{cells}" for day in MONTH_ENDS)])


def test_histories_obey_headers_titles_and_a_column_of_units(write):
    for lines in (dated("date,spread (bp)", 12), dated("In percent / date,x", 0.12), dated("date,x,UNIT", "0.12,PCPA")):
        assert read_levels(RiskHistory(file=write(lines)), DATE).table["value"].tolist() == approx([0.0012] * 4)
        assert read_rates(RateHistory(file=write(lines))).table["rate"].tolist() == approx([0.0012] * 4)
    assert read_index(RiskHistory(file=write(dated("date,Russell 1000", 12))), DATE).table["value"][0] == 12
    experience = write(dated("date,actual (EUR 000),expected", "3,2000"))
    assert read_experience(RiskHistory(file=experience), DATE).table["value"].tolist() == [0.5]


def test_a_history_of_curves_takes_the_units_of_its_long_columns(write):
    lines = dated("date,maturity (months),rate (%)", "6,0.2") + dated("", "24,0.1")
    curves = read_curves(RiskHistory(file=write(lines)), DATE).table
    assert curves.groupby("maturity")["rate"].mean().to_dict() == approx({0.5: 0.002, 2: 0.001})


def test_returns_in_percent(write):
    reading = read_returns(EquityHistory(file=write("return (%) / 0.5 / -0.25 / 0.1"), unit="log_return"))
    assert reading.table["log_return"].tolist() == approx([0.005, -0.0025, 0.001])


def test_a_matrix_takes_its_units_from_its_corner_or_title(write):
    for lines in ("Normal vols in bp / expiry (months) \\ tenor (months),12,60 / 24,70,80", "bp,1Y,5Y / 2Y,70,80"):
        quotes = read_swaptions(SwaptionQuotes(file=write(lines))).table
        assert quotes.to_numpy().ravel().tolist() == approx([2, 1, 0.007, 2, 5, 0.008])
    table = MortalityTable(file=write("qx per 1000 / age,1960,1961 / 60,0.08,0.07"), layout="birth_years")
    assert read_mortality(table).table["qx"].tolist() == approx([8e-5, 7e-5])


def test_rates_per_hundred_thousand_may_have_thousands(write):
    reading = read_mortality(MortalityTable(file=write('age,deaths per 100000 / 62,968 / 63,"1,065"')))
    assert reading.table["qx"].tolist() == approx([0.00968, 0.01065])


def test_only_the_contract_knows_the_unit_of_its_table(write):
    file = write("year,charge (%) / 1,5 / 2,4")
    with pytest.raises(InputError, match="Set unit to"):
        read_look_up(LookUp(file=file))
    assert [read_look_up(LookUp(file=file, unit=unit)).table["value"][0] for unit in ("percent", "decimal")] == [
        0.05,
        5,
    ]


def test_claims_in_millions_and_in_another_currency(write):
    file = write(" / ".join(["loss (DKK million)", *(f"{k * k}.5" for k in range(1, 12))]))
    reading = read_claims(ClaimsFile(file=file), DATE, "DKK")
    assert reading.table["amount"][0] == 1_500_000 and "read as millions" in caveats(reading)
    with pytest.raises(InputError, match="the run is in EUR"):
        read_claims(ClaimsFile(file=file), DATE, "EUR")
