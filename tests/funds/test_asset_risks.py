"""Investment funds, and the credit and currency factors."""

import numpy as np
import pytest

from scrflow._errors import InputError
from scrflow.case.book import holdings_from
from scrflow.case.preflight import load_case
from scrflow.config.loading import load_config
from scrflow.funds.credit_risk import ByRating
from scrflow.valuation.model import Model
from scrflow.valuation.nested import own_assets
from scrflow.valuation.omitted_risks import credit_assumptions, omitted_risks
from support import black_scholes

HEAD = "id,kind,issuer,rating,nominal,coupon,years_to_maturity,floating,currency,value\n"
FACTORS = ("spread", "sovereign_spread", "credit_loss", "currency")


@pytest.fixture
def read(tmp_path):
    def call(settings="", **files):
        for name, rows in files.items():
            (tmp_path / f"{name}.csv").write_text(HEAD + "\n".join(rows))
        text = f"name = 'c'\nvaluation_date = 2025-12-31\n[assets.holdings]\nfile = 'own.csv'\n{settings}"
        (tmp_path / "run.toml").write_text(text)
        return load_case(load_config(tmp_path / "run.toml"))

    return call


def test_a_fund_of_funds_counts_as_its_share_of_what_it_holds(read):
    case = read(
        "look_through.F = { file = 'outer.csv', look_through = { Inner = 'inner.csv' } }",
        own=["F,investment_fund,,,,,,,USD,50", "G,investment_fund,,,,,,,,7"],
        outer=["a,corporate_bond,A,BB,1000,0.03,5,,EUR,800", "b,investment_fund,Inner,,,,,,,200"],
        inner=["c,equity_type1,C,,,,,,,3", "d,cash,D,,,,,,GBP,1"],
    )
    table = case.read("inputs/holdings")
    assert table[["id", "kind", "currency", "value"]].values.tolist() == [
        ["G", "equity_type2", "EUR", 7],
        ["F: a", "corporate_bond", "EUR", 40],
        ["F: Inner: c", "equity_type1", "USD", 7.5],
        ["F: Inner: d", "cash", "GBP", 2.5],
    ]
    assert table["nominal"][1] == 50
    assert case.read("inputs/files")["file"].tolist() == ["own.csv", "outer.csv", "inner.csv"]
    assert "1 investment fund worth 7 without look_through" in " ".join(map(str, case.caveats))
    with pytest.raises(InputError, match="names 'H', which is no investment_fund"):
        read("look_through.H = 'inner.csv'")


@pytest.mark.parametrize(("horizon", "years_gone"), [("instant", 0), ("one_year", 1)])
def test_each_factor_reaches_each_holding_by_its_rating_and_currency(read, horizon, years_gone):
    rows = [
        "a,corporate_bond,A,BBB,100,0,5,,USD,80",
        "b,covered_bond,B,,100,0,3,,,90",
        "c,government_bond,C,BBB,100,0,10,,,70",
        "d,cash,D,,,,,,USD,10",
    ]
    held = holdings_from(read(own=rows).read("inputs/holdings"))
    scales = ByRating(spread=[0, 0, 1, 2, 0, 0, 0, 3], credit_loss=[0, 0, 0, 1, 0, 0, 0, 4])
    model = Model(black_scholes(0.02), (), FACTORS, held, horizon=horizon, by_rating=scales)
    expected = (
        80 * np.exp(-0.02 * (5 - years_gone)) * 0.97 * 0.8
        + 90 * np.exp(-0.03 * (3 - years_gone)) * 0.88
        + 70 * np.exp(-0.005 * (10 - years_gone))
        + 10 * 0.8
    )
    values = own_assets(model, np.array([[0.01, 0.005, 0.03, -0.2], [0, 0, 0, 0]]))
    assert values == pytest.approx(np.exp(0.02 * years_gone) * np.array([expected, 250]))
    assert "spread is multiplied by 2 for BBB, 3 for unrated" in str(credit_assumptions(model)[0])
    assert "spread, sovereign_spread, credit_loss, currency" in str(omitted_risks(Model(model.market, (), (), held)))


def test_a_floating_bond_feels_spreads_and_not_rates(read):
    held = holdings_from(read(own=["a,corporate_bond,A,A,100,0,5,true,,100"]).read("inputs/holdings"))
    model = Model(black_scholes(0.03), (), ("spread", "long_rate"), held, horizon="instant")
    paid = np.exp(-0.04 * np.arange(1, 6))
    expected = [100, 100 * (np.expm1(0.03) * paid.sum() + paid[-1])]
    assert own_assets(model, np.array([[0, 0.5], [0.01, 0]])) == pytest.approx(expected)
