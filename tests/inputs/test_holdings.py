"""Lists of assets with the user's own columns."""

import pytest
from pytest import approx

from input_support import DATE, warnings_of
from scrflow import InputError
from scrflow.inputs.holdings import HoldingsSource, read_holdings


def read(file, **settings):
    return read_holdings(HoldingsSource(file=file, **settings), "EUR", DATE)


@pytest.mark.parametrize(
    ("lines", "settings", "values"),
    [
        ("kind,units,price / equity_type1,200,12.5", {}, [2500]),
        ("kind,Quantity,Price (EUR),currency / equity_type1,200,12.5,USD", {}, [2500]),
        ("kind,n,kurs / equity_type1,200,12.5", {"columns": {"units": "n", "price": "kurs"}}, [2500]),
        ("kind,units,price,value / equity_type1,200,12.5, / cash,,,70", {}, [2500, 70]),
        ("kind,units,price,value / equity_type1,200,12.5,3000", {}, [3000]),
        ("kind,price / equity_type1,2500", {"columns": {"price": "value"}}, [2500]),
        ("kind,nominal,price,accrued_interest,duration / corporate_bond,1000,98.5,12,3", {}, [997]),
        ("kind,nominal,price,duration / corporate_bond,1000,0.985,3", {}, [985]),
        ("kind,units,price,duration / corporate_bond,1000,98.5%,3", {}, [985]),
        ("kind,units,price (%),duration / corporate_bond,1000,98.5,3", {}, [985]),
        ("kind,units,price,duration / corporate_bond,10,985,3", {}, [9850]),
        ("cic,country,nominal,units,price,duration / IT11,IT,1000,,98.5,3 / DE31,DE,,10,98.5,", {}, [985, 985]),
        ("kind,value,accrued_interest / cash,100,2", {"columns": {"clean_value": "value"}}, [102]),
    ],
)
def test_values_from_their_parts(write, lines, settings, values):
    assert read(write(lines), **settings).table["value"].tolist() == approx(values)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("kind,units,price,duration / corporate_bond,1000,98.5,3", "for one of its units or for 100 of nominal"),
        ("kind,units,price,currency / equity_type1,200,12.5,USD", "its price may be too"),
        ("kind,units,price (USD) / equity_type1,200,12.5", "not in the run's currency"),
        ("kind,units,price (%) / equity_type1,200,12.5", "this is no bond"),
        ("kind,units,price / equity_type1,,12.5", "market value is missing"),
        ("kind,units / equity_type1,200", "no column 'value'"),
        ("kind,weight / equity_type1,1", "no column 'value'"),
    ],
)
def test_prices_that_could_mean_two_things_are_refused(write, lines, cause):
    with pytest.raises(InputError, match=cause):
        read(write(lines))


def test_a_look_through_may_have_weights_alone(write):
    inner = write("kind,issuer,Weight (%) / equity_type1,A,75 / cash,B,25", "fund.csv")
    own = write("id,kind,value / F,investment_fund,2000")
    assert read(own, look_through={"F": inner}).table["value"].tolist() == approx([1500, 500])


@pytest.mark.parametrize(
    ("header", "cell", "assumed"),
    [
        ("Accrued", 12, "value is taken to include it"),
        ("FX rate", 1.1, "taken to be in the run's currency"),
        ("Next call", "2027-06-30", "run to maturity"),
        ("CQS", 2, "every holding is unrated"),
    ],
)
def test_an_ignored_column_says_what_was_assumed(write, header, cell, assumed):
    assert assumed in warnings_of(read(write(f"kind,issuer,value,duration,{header} / corporate_bond,A,100,3,{cell}")))


def test_a_few_high_coupons_are_no_slip_of_units(write):
    rows = " / ".join(f"corporate_bond,A{coupon},100,5,{coupon}" for coupon in (0.03, 0.04, 0.12))
    assert not warnings_of(read(write(f"kind,issuer,value,years_to_maturity,coupon / {rows}")))
