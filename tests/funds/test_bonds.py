"""Bonds with a nominal: reading, spreads, and floating coupons."""

import datetime as dt

import numpy as np
import pytest
import QuantLib as ql

from scrflow._errors import InputError
from scrflow.case.book import holdings_from
from scrflow.funds.spreads import spread_caveats
from scrflow.inputs.holdings import HoldingsSource, read_holdings
from scrflow.market.curve import Curve
from scrflow.standard_formula.market import interest_falls, spread_falls
from scrflow.standard_formula.rules import Rules

HEAD = "kind,issuer,rating,nominal,coupon,maturity_date,floating,value\n"
YEARS = np.arange(1.0, 41)


def flat(rate):
    return Curve(YEARS, np.full(40, rate))


@pytest.fixture
def held(tmp_path):
    def read(*rows, head=HEAD):
        (tmp_path / "h.csv").write_text(head + "\n".join(rows))
        source = HoldingsSource(file=str(tmp_path / "h.csv"))
        return holdings_from(read_holdings(source, "EUR", dt.date(2025, 12, 31)).table)

    return read


@pytest.mark.parametrize("seed", range(5))
def test_the_spread_and_the_loss_on_a_rate_rise_are_quantlibs(held, seed):
    random = np.random.default_rng(seed)
    years, coupon, value = int(random.integers(1, 30)), random.uniform(0, 0.07), random.uniform(60, 115)
    curve = Curve(YEARS, 0.01 + 0.03 * (1 - np.exp(-YEARS / random.uniform(2, 20))))
    higher = Curve(YEARS, curve.rates + 0.01)
    bond = held(f"corporate_bond,A,BBB,100,{coupon:.15f},{2025 + years}-12-31,,{value}")

    dates = [ql.Date(31, 12, 2025 + k) for k in range(41)]
    days = ql.Thirty360(ql.Thirty360.BondBasis)
    before, after = (ql.DiscountCurve(dates, list(c.discount(np.arange(41))), days) for c in (curve, higher))
    leg = [ql.SimpleCashFlow(100 * (coupon + (k == years)), dates[k]) for k in range(1, years + 1)]
    terms = (days, ql.Continuous, ql.Annual, False, dates[0], dates[0])
    spread = ql.CashFlows.zSpread(leg, value, before, *terms)
    assert bond.spreads(curve)[0] == pytest.approx(spread, abs=1e-9)
    shocked = ql.CashFlows.npv(leg, after, spread, *terms)
    assert interest_falls(bond, curve, higher)[0] == pytest.approx(1 - shocked / value, abs=1e-8)


def test_a_zero_coupon_bond_between_anniversaries(held):
    bond = held("government_bond,A,,100,0,2033-06-30,,70")
    assert bond.maturity[0] == pytest.approx(7.5)
    assert bond.spreads(flat(0.02))[0] == pytest.approx(np.log(100 / 70) / 7.5 - np.log(1.02))


def test_a_floating_bond_has_spread_risk_and_almost_no_rate_risk(held):
    bonds = held(
        "corporate_bond,A,A,100,0,2035-12-31,true,100",
        "corporate_bond,A,A,100,0.03,2035-12-31,false,100",
        "corporate_bond,A,A,100,0.01,2035-12-31,true,100",
    )
    # At par, the margin pays for the defaults: 1.04 exp(−s) = 1.03.
    assert bonds.spreads(flat(0.03)) == pytest.approx([0, 0, np.log(1.04 / 1.03)], abs=1e-12)
    falls = interest_falls(bonds, flat(0.03), flat(0.04))
    assert falls[:2] == pytest.approx([0, 0.01 * (1 - 1.04**-10) / 0.04], abs=1e-12)
    assert abs(falls[2]) < 1e-3
    duration = (1 - 1.03**-10) / 0.03
    assert spread_falls(bonds, flat(0.03), Rules("2026", {}))[:2] == pytest.approx(0.07 + 0.007 * (duration - 5))


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("corporate_bond,A,A,100,0.03,2030-12-31,,98000", "does not fit the bond's value"),
        ("corporate_bond,A,A,1000000,0.03,2030-12-31,,98.5", "does not fit the bond's value"),
        ("corporate_bond,A,A,0,0.03,2030-12-31,,98", "cannot have a nominal of 0"),
        ("corporate_bond,A,A,100,0.03,2024-12-31,,98", "matured on 2024-12-31"),
        ("corporate_bond,A,A,100,0.03,2030-12-31,perhaps,98", "neither true nor false"),
        ("corporate_bond,A,A,100,0.03,,true,98", "needs its maturity"),
    ],
)
def test_a_bond_that_cannot_be_is_refused(held, row, cause):
    with pytest.raises(InputError, match=cause):
        held(row, "corporate_bond,B,A,100,0.03,2030-12-31,,98")


def test_an_implausible_spread_warns(held):
    bonds = held("corporate_bond,Odd,AA,100,0,2030-12-31,,60", "corporate_bond,Junk,B,100,0,2030-12-31,,60")
    (caveat,) = spread_caveats(bonds, flat(0.02))
    assert "1 of them, the largest of Odd at 824 basis points" in str(caveat)
