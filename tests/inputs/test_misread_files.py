"""The small inputs that were once misread or refused. Each folder's expected.txt has its right answer."""

import pytest
from pytest import approx

from input_support import caveats, warnings_of
from scrflow import InputError
from scrflow.case.inputs import read_inputs
from scrflow.config.loading import load_config
from support import ROOT


def case(name, *settings):
    return read_inputs(load_config(ROOT / "tests/cases/misread-files" / name / "run.toml", settings))


@pytest.mark.parametrize(
    "name",
    [
        "hmd-lx-and-Lx",
        "per-100000-as-per-1000",
        "px-as-survivors",
        "two-row-header",
        "xtbml-generational",
        "xtbml-select-ultimate",
    ],
)
def test_the_rate_of_death_at_sixty(name):
    inputs = case(name)
    table = inputs.tables["mortality"].reindex(columns=["age", "qx", "policy_year"])
    rates = table["qx"][(table["age"] == 60) & table["policy_year"].isna()]
    assert rates.tolist() == approx([0.008] * 2, abs=5e-6) and not warnings_of(inputs)


@pytest.mark.parametrize(
    ("name", "count", "first", "last"),
    [
        ("curve-months-as-years", 5, (0.25, 0.02), (10, 0.028)),
        ("curve-year-zero", 5, (1, 0.011), (5, 0.017)),
        ("eiopa-sheet-key", 10, (1, 0.0225), (10, 0.027)),
        ("eiopa-zip", 10, (1, 0.0205), (10, 0.025)),
        ("gbp-run-on-euro-curve", 10, (1, 0.0405), (10, 0.045)),
    ],
)
def test_curves(name, count, first, last):
    inputs = case(name)
    curve = inputs.tables["curve"][["maturity", "rate"]].to_numpy()
    assert (len(curve), *curve[0], *curve[-1]) == approx((count, *first, *last))
    assert ("left out row 2" in caveats(inputs)) == (name == "curve-year-zero")


def test_eiopas_adjusted_sheet_is_the_volatility_adjustment():
    assert case("eiopa-sheet-key").tables["curve"]["basic_rate"][0] == approx(0.0205)
    with pytest.raises(InputError, match="take sheet away"):
        case("eiopa-sheet-key", "market.curve.volatility_adjustment = 0.002")


@pytest.mark.parametrize(
    ("name", "step", "last"),
    [
        ("dates-across-columns", 1 / 12, 0.0276),
        ("dates-yyyy-qn", 1 / 4, 0.0256),
        ("percent-header-low-rates", 1 / 12, 0.00064),
    ],
)
def test_histories(name, step, last):
    history = case(name).tables["rate_history"]
    assert (len(history), history["step"].max(), history["rate"].iloc[-1]) == approx((36, step, last))
    assert str(history["date"].iloc[-1].date()) == "2025-12-31"


def test_a_monthly_premium_is_paid_twelve_times():
    assert case("monthly-premium").tables["model_points"]["premium"].sum() == 1500


def test_a_file_listed_twice_is_refused():
    with pytest.raises(InputError, match=r"south\.csv: 5 rows repeat those of .*north\.csv.*'A1'"):
        case("same-ids-in-two-files")


def test_hints_leave_a_right_mapping_alone():
    hints = warnings_of(case("hint-overrides-right-column"))
    assert "{ entry_age =" not in hints and "{ term =" not in hints
    assert '{ paying_term = "prem_term" }' in hints and '{ issue_date = "entry_date" }' in hints


def test_maturity_dates_of_bonds():
    holdings = case("bond-maturity-dates").tables["holdings"]
    assert (holdings["years_to_maturity"].tolist(), holdings["value"].sum()) == ([3, 5, 7, 9, 11], 500_000)


def test_low_coupons_in_percent_warn_until_their_unit_is_set():
    assert "coupons of 10% to 25% look like percent" in warnings_of(case("coupon-percent-below-0.3"))
    settled = case("coupon-percent-below-0.3", 'assets.holdings.columns.coupon.unit="percent"')
    assert settled.tables["holdings"]["coupon"].tolist() == approx([0.0025, 0.001, 0.0025, 0, 0.002])
    assert not warnings_of(settled)


def test_an_issuer_named_total_is_a_holding():
    holdings = case("issuer-named-total").tables["holdings"]
    assert (len(holdings), holdings["value"].sum()) == (5, 9_500_000)


def test_amounts_in_other_currencies_are_refused():
    with pytest.raises(InputError, match=r"(?s)row 3.*JPY.*row 4.*USD"):
        case("mixed-currency-cells")
