"""Files as their publishers ship them."""

import datetime as dt
import itertools

import pytest

from scrflow import InputError
from scrflow.inputs.claims import ClaimsFile, read_claims
from scrflow.inputs.curve import CurveFile, read_curve
from scrflow.inputs.external_values import read_external_values
from scrflow.inputs.history import EquityHistory, RateHistory, read_rates, read_returns
from scrflow.inputs.holdings import HoldingsSource, read_holdings
from scrflow.inputs.look_up import LookUp, read_look_up
from scrflow.inputs.model_points import read_model_points
from scrflow.inputs.mortality import MortalityTable, read_mortality
from scrflow.inputs.records import RecordSource
from scrflow.inputs.risk_history import RiskHistory, read_curves, read_index, read_levels
from scrflow.inputs.volatilities import SwaptionQuotes, read_swaptions
from scrflow.products.term import TermInsurance
from scrflow.products.unit_linked import UnitLinked
from support import shared

DATE = dt.date(2021, 12, 31)
LIFELIB = {"id": "policy_id", "count": "policy_count", "entry_age": "age_at_entry", "term": "policy_term"}
LIFELIB |= {"elapsed": {"column": "duration_mth", "unit": "months"}}


def path(name):
    return str(shared(f"data/{name}"))


def rates(name, column=None):
    return read_rates(RateHistory(file=path(f"rates/{name}"), column=column, unit="percent")).table.set_index("date")[
        "rate"
    ]


def test_the_same_euribor_days_agree_across_the_layouts():
    series = [
        rates("euribor_historical_data.csv", "euribor_3m"),
        rates("euribor_3m_2010_2026.csv"),
        rates("hilpisch_EURIBOR_current.xlsx", "3m"),
        rates("hist_EURIBOR_1999.xls", "3 Month"),
        rates("hist_EURIBOR_1999.csv", "3 month"),
    ]
    assert [len(s) for s in series] == [5776, 4244, 4035, 260, 260]
    # The files themselves differ on seven days. The workbook has two decimals on five of them.
    rounded = {"2005-01-03", "2005-01-04", "2005-01-06", "2005-01-07", "2007-03-12"}
    misprinted = {"2020-03-24", "2021-03-23"}
    for a, b in itertools.combinations(series, 2):
        gaps = (a - b).dropna().abs()
        assert {str(day.date()) for day in gaps.index[gaps >= 1e-12]} <= rounded | misprinted


def test_monthly_files_agree_and_take_their_step_from_the_dates():
    ecb, fred = (
        rates(name).to_period("M") for name in ("ecb_portal_euribor3m_monthly.csv", "fred_IR3TIB01EZM156N.csv")
    )
    assert (ecb - fred).dropna().abs().max() < 1e-4 and len((ecb - fred).dropna()) == 376
    assert (
        read_rates(RateHistory(file=path("rates/fred_IR3TIB01EZM156N.csv"), unit="percent")).table["step"].max()
        == 1 / 12
    )


def test_zeros_for_a_missing_tenor_are_dropped():
    assert str(rates("hilpisch_EURIBOR_current.xlsx", "2w").index[0].date()) == "2001-10-15"


def test_the_damaged_file_is_refused_naming_both_causes():
    with pytest.raises(InputError, match=r"(?s)mixes date formats.*'2 488' has a space where a decimal mark"):
        rates("hist_EURIBOR_2005.csv", "3 MONTH")


def test_equity_files():
    stoxx = read_returns(EquityHistory(file=path("equity/stoxx_hbrbcpe.txt"), column="SX5E"))
    assert "dropped 2 prices of zero" in " ".join(map(str, stoxx.caveats))
    yahoo = read_returns(EquityHistory(file=path("equity/yahoo_STOXX50E_1986_2019.csv"))).table
    assert yahoo["log_return"][:250].tolist() == pytest.approx(stoxx.table["log_return"][:250].tolist(), abs=1e-6)
    last = read_returns(EquityHistory(file=path("equity/investing_2022_2025.csv"))).table.iloc[-1]
    assert (str(last["date"].date()), last["log_return"]) == ("2025-04-09", pytest.approx(-0.045777, abs=1e-5))


@pytest.mark.parametrize(
    ("name", "options", "age", "rate"),
    [
        ("demoIta_new.csv", {"column": "SIM92", "age_column": "X"}, 0, 0.00888),
        ("xtbml_t2526_SIM91.xml", {}, 107, 0.66955),
        ("xtbml_t2704_IPS55M.xml", {}, 0, 1 - 0.9968206),
        ("hmd_USA_mltper_1x1.txt", {"where": {"Year": 2021}}, 110, 1.0),
        ("istat_2024_EXCERPT.csv", {}, 40, 0.00089643),
    ],
)
def test_mortality_files(name, options, age, rate):
    table = read_mortality(MortalityTable(file=path(f"mortality/{name}"), **options)).table
    assert table.set_index("age")["qx"][age] == pytest.approx(rate, abs=1e-6)


def test_eiopa_sheet_saved_as_csv_and_the_vectors_that_are_no_curve():
    table = read_curve(CurveFile(file=path("eiopa/Curves_no_VA.csv"), country="Czech Republic")).table
    assert (len(table), table["rate"][0]) == (150, 0.06925)
    with pytest.raises(InputError, match="Term_Structures"):
        read_curve(CurveFile(file=path("eiopa/EIOPA_RFR_20251231_Qb_SW.xlsx")))


def test_lifelib_workbooks_load_without_a_script():
    term = read_model_points(
        RecordSource(file=path("model_points/BasicTerm_ME.xlsx"), columns=LIFELIB), {"t": TermInsurance()}, DATE
    )
    assert term.table.loc[1, ["count", "age", "elapsed", "term", "sum_assured"]].tolist() == pytest.approx(
        [56, 29 + 210 / 12, 210 / 12, 20, 752_000]
    )
    assert "1,730 model points that have not started" in " ".join(map(str, term.caveats))
    columns = LIFELIB | {"product": "spec_id", "fund": "av_pp_init", "premium": "premium_pp"}
    source = RecordSource(file=path("model_points/CashValue_ME_model_point_10000.xlsx"), columns=columns)
    savings = read_model_points(source, dict.fromkeys("ABCD", UnitLinked()), DATE).table
    assert len(savings) > 9800 and savings["term"][savings["product"] == "C"].isna().all()


def test_lifelibs_dated_workbook_loads_with_its_frequencies_and_paying_terms():
    columns = {name: header for name, header in LIFELIB.items() if name != "elapsed"}
    columns |= {"frequency": "payment_freq", "paying_term": "payment_term"}
    source = RecordSource(file=path("model_points/BasicTermASL_ME.xlsx"), columns=columns)
    reading = read_model_points(source, {"t": TermInsurance()}, DATE)
    # Issued on 2 July 2004 at 29: 17 years, 5 months and 29 of December's 31 days ago.
    elapsed = 17 + (5 + 29 / 31) / 12
    second = reading.table.loc[1, ["age", "elapsed", "term", "frequency", "paying_term", "issue_year"]]
    assert second.tolist() == pytest.approx([29 + elapsed, elapsed, 20, 2, 20, 2004])
    assert "not used" not in " ".join(map(str, reading.caveats))


def test_a_funds_holdings():
    kinds = {"Fixed Income": "corporate_bond", "Money Market": "cash", "Cash Collateral and Margins": "cash"}
    columns = {
        "value": "Market Value",
        "issuer": "Name",
        "kind": {"column": "Asset Class", "values": kinds},
        "coupon": {"unit": "percent"},
    }
    table = read_holdings(HoldingsSource(file=path("assets/ishares_LQD_holdings.csv"), columns=columns), "USD").table
    assert (len(table), table["value"][0], table["coupon"][1]) == (3004, 293_190_000.23, pytest.approx(0.049))


def holdings(name, **keys):
    return read_holdings(HoldingsSource(file=path(f"assets/{name}"), **keys), "EUR", dt.date(2025, 12, 31))


def test_the_tripartite_template_needs_no_mapping():
    table = holdings("tpt_sample.xlsx").table
    assert table[["kind", "value"]].to_numpy().tolist() == [
        ["government_bond", 5e6],
        ["equity_type1", 3e6],
        ["cash", 2e6],
    ]
    assert table.loc[0, ["coupon", "years_to_maturity"]].tolist() == pytest.approx([0.015, 4.4], abs=0.003)


@pytest.mark.parametrize(
    ("name", "other", "cause"),
    [
        ("S.06.02.01.01.csv", None, "without the information on assets"),
        ("S.06.02.01.02.csv", None, "has no amounts"),
        ("S.06.02.01.01.csv", "S.06.02.01.02.csv", "'ISIN/IS8356795570' is not in S.06.02.01.02.csv"),
        ("lifelib_bond_data.xlsx", None, "no column 'value', nor units and prices"),
    ],
)
def test_lists_that_lack_something_are_refused_for_it(name, other, cause):
    with pytest.raises(InputError, match=cause):
        holdings(name, asset_information=other and path(f"assets/{other}"))


@pytest.mark.parametrize(
    ("read", "name", "keys", "day"),
    [
        (read_levels, "credit/BAMLC0A1CAAA.csv", {"unit": "percent"}, "2008-12-31"),
        (read_levels, "credit/BAMLC0A4CBBB.csv", {"unit": "percent"}, "2008-12-31"),
        (read_levels, "credit/BAMLH0A0HYM2.csv", {"unit": "percent"}, "2008-12-31"),
        (read_curves, "curves/ecb_aaa_spot_daily.csv", {"unit": "percent", "maturities": [30]}, "2015-06-30"),
        (read_curves, "curves/bund_yields_daily_1988_2024.csv", {"unit": "percent", "maturities": [30]}, "2015-06-30"),
        (read_curves, "curves/eiopa_eur_no_va_monthly.csv", {"maturities": [150]}, "2015-06-30"),
        (read_index, "equity/vix_vstoxx_monthly_1999_2023.csv", {"column": "VSTOXX"}, "2008-10-31"),
        (read_index, "equity/eurostoxx50_monthly.csv", {}, "2008-10-01"),
        (read_index, "property/bis_residential_nominal_quarterly.csv", {"where": {"country_code": "XM"}}, "2008-12-31"),
    ],
)
def test_a_history_has_the_last_cell_of_the_days_line(read, name, keys, day):
    lines = shared(f"data/{name}").read_text().splitlines()
    line = next(line for line in lines if line.startswith(day) and ("where" not in keys or ",XM," in line))
    table = read(RiskHistory(file=path(name), **keys), DATE).table
    found = table[table["date"].dt.strftime("%Y-%m") == day[:7]].iloc[0, -1]
    assert found == pytest.approx(float(line.split(",")[-1]) / (100 if "unit" in keys else 1))


def test_histories_that_need_a_key_name_it():
    with pytest.raises(InputError, match='unit = "percent"'):
        read_levels(RiskHistory(file=path("credit/BAMLC0A4CBBB.csv")), DATE)
    with pytest.raises(InputError, match="pick one series with where"):
        read_index(RiskHistory(file=path("property/bis_residential_nominal_quarterly.csv")), DATE)


def test_the_german_annuitants_table_by_the_rows_of_its_header():
    file = path("mortality/Germany_Annuities_DAV2004R.csv")
    with pytest.raises(InputError, match="pick one with column"):
        read_mortality(MortalityTable(file=file))
    table = read_mortality(MortalityTable(file=file, column="Aggregattafel 1. Ordnung Frauen")).table
    assert table["qx"][:2].tolist() == [0.002694, 0.00028]


def test_quotes_claims_terms_and_results():
    assert len(read_swaptions(SwaptionQuotes(file=path("swaptions/schlenkrich_swaption_atm_vols.csv"))).table) == 900
    claims = read_claims(ClaimsFile(file=path("claims/danishmulti.csv")), DATE).table
    assert (len(claims), claims["amount"].max()) == (2167, pytest.approx(263.25, abs=0.001))
    with pytest.raises(InputError, match="'A' is not a number"):
        read_look_up(LookUp(file=path("model_points/CashValue_ME_product_spec_table.xlsx"), column="load_prem_rate"))
    sizes = {"portfolio1_nested.csv": 129, "portfolio3_nested.csv": 50, "portfolio3_results.csv.gz": 33_024}
    for name, rows in sizes.items():
        assert len(read_external_values(RecordSource(file=path(f"proxy/{name}")), None).table) == rows
