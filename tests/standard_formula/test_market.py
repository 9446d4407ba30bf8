"""Market risk, on own holdings and through the funds."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from formula_support import CURVE, NOW, norm, on_a_small_book
from scrflow.funds.holdings import KINDS, Holdings
from scrflow.market.curve import Curve
from scrflow.standard_formula import market
from scrflow.standard_formula.interest import Curves
from scrflow.standard_formula.position import Position


@pytest.mark.parametrize(
    ("kind", "step", "duration", "stress"),
    [
        ("infrastructure_bond", -1, 4, 0.0668),
        ("corporate_bond", 3, 8.5, 0.1775),
        ("corporate_bond", 1, 12, 0.095),
        ("corporate_bond", 6, 99, 1.0),
        ("corporate_bond", 2, 0.3, 0.014),
        ("corporate_bond", -1, 17, 0.319),
        ("collateralised_bond", -1, 4, 0.06),
        ("covered_bond", 0, 12, 0.07),
        ("covered_bond", 2, 5, 0.07),
        ("other_government_bond", 2, 11, 0.089),
        ("infrastructure_bond", 3, 6, 0.0935),
        ("government_bond", 5, 10, 0.0),
    ],
)
def test_spread_stresses(kind, step, duration, stress):
    assert market.spread_stress(kind, step, np.array([duration]), NOW) == pytest.approx(stress)


def test_funds_are_looked_through(formula):
    fund = {
        "f.csv": "kind,issuer,rating,duration,value,currency\n"
        "equity_type2,A,,,30,USD\nproperty,B,,,20,EUR\ncorporate_bond,C,BBB,5,50,EUR"
    }
    product = {
        "u": {
            "kind": "unit_linked",
            "equity_share": 0.3,
            "management_fee": 0.02,
            "death_guarantee": False,
            "maturity_guarantee": False,
        }
    }
    book = {"mortality": 0.0, "lapse_rate": 0.0}
    result = on_a_small_book(
        formula,
        ["u,1,40,1,1000,0,"],
        product,
        files=fund,
        book=book,
        look_through={"u": "f.csv"},
        symmetric_adjustment=0.01,
    )
    falls = {
        "equity": 0.3 * 0.5,
        "property": 0.2 * 0.25,
        "spread": 0.5 * 0.125,
        "currency": 0.3 * 0.25,
        "interest": 0.5 * (1 - 1.01**-5),
        "concentration": 0,
    }
    assert {name: result["market"][name] for name in falls} == pytest.approx(
        {name: 20 * fall for name, fall in falls.items()}
    )


def test_discretionary_benefits_absorb_a_fall(formula):
    product = {
        "p": {
            "kind": "participating",
            "participation_rate": 0.5,
            "equity_share": 1,
            "smoothing_years": 10,
            "last_fund_return": 0.1,
        }
    }
    result = on_a_small_book(formula, ["p,1,40,1,,0,1000"], product, book={"mortality": 0.0}, symmetric_adjustment=0.01)
    before, after = 1000 * 0.5 * 0.09, 1000 * 0.5 * (0.09 - 0.04)
    assert result["future_discretionary_benefits"] == pytest.approx(before)
    assert (result["market"]["equity"], result["net"]["market"]["equity"]) == pytest.approx(
        (400, 400 - (before - after))
    )
    assert -before <= result["lac_tp"] == pytest.approx(result["net_bscr"] - result["bscr"])


def test_securitisations_must_be_given(formula):
    files = {"h.csv": "kind,issuer,duration,value\nsecuritisation,S,0,100", "c.csv": "maturity,rate\n1,0.01"}
    sections = {"market": {"curve": "c.csv"}, "assets": {"holdings": "h.csv"}}
    assert formula(files, **sections).refuses("market.spread.securitisation")
    assert (
        formula(files, **sections, standard_formula={"given": {"market": {"spread": {"securitisation": 7}}}}).json[
            "market"
        ]["spread"]
        == 7
    )


@given(st.integers(0, 10**6), st.floats(0.01, 100))
def test_market_charges_do_not_depend_on_row_order_and_scale_with_the_holdings(seed, scale):
    random, flat = np.random.default_rng(seed), Curve(np.array([1.0]), np.array([0.02]))
    labels = (random.choice(choices, 30).astype(object) for choices in (KINDS, list("abcdef"), ["EUR", "USD", "DKK"]))
    held = Holdings(
        *labels,
        random.integers(-1, 7, 30),
        random.lognormal(0, 2, 30),
        random.uniform(0, 30, 30),
        *np.full((2, 30), np.nan),
    )
    order = random.permutation(30)
    other = Holdings(*(column[order] for column in vars(replace(held, value=scale * held.value)).values()))

    def charges(holdings):
        position = Position("EUR", holdings, Curves(flat, flat))
        return {name: shock.loss for name, shock in position.asset_shocks(0.02, NOW).items()} | {
            "names": np.linalg.norm([falls.sum() for falls in position.concentration(NOW).values()])
        }

    assert charges(other) == pytest.approx({name: scale * loss for name, loss in charges(held).items()})


def holding(formula, rows, curve=CURVE, header="kind,issuer,rating,duration,value", **sections):
    files = {"h.csv": "\n".join([header, *rows]), **curve}
    return formula(files, assets={"holdings": "h.csv"}, market={"curve": "c.csv"}, **sections).json


@pytest.mark.parametrize(
    ("first", "second", "shock"),
    [
        ("EUR", "DKK", 0.39), ("EUR", "BGN", 1.81), ("EUR", "XOF", 2.18), ("EUR", "XAF", 1.96), ("EUR", "KMF", 2.0),
        ("DKK", "BGN", 2.24), ("DKK", "XOF", 2.62), ("DKK", "XAF", 2.4), ("DKK", "KMF", 2.44), ("BGN", "XOF", 4.06),
        ("BGN", "XAF", 3.85), ("BGN", "KMF", 3.89), ("XOF", "XAF", 4.23), ("XOF", "KMF", 4.27), ("XAF", "KMF", 4.04),
        ("DKK", "USD", 25), ("EUR", "SEK", 25), ("GBP", "USD", 25),
    ],
)  # fmt: skip
def test_pegs_are_those_of_implementing_regulation_2015_2017(first, second, shock):
    for pair in ((first, second), (second, first)):
        assert market.currency_shock(*pair, NOW) == pytest.approx(shock / 100)


def test_currencies_add_up_and_an_overdraft_loses_when_its_currency_rises(formula):
    rows = ["cash,A,100,USD", "cash,B,-40,GBP", "cash,C,1000,DKK"]
    result = holding(formula, rows, header="kind,issuer,value,currency")
    assert result["market"]["currency"] == pytest.approx(25 + 10 + 3.9)
    assert result["scenarios"]["currency_GBP_up"]["net"] == pytest.approx(10)


def test_each_class_of_equity(formula):
    kinds = ("type1", "type1_strategic", "type1_long_term", "type2", "type2_strategic", "type2_long_term")
    rows = [f"equity_{kind},{kind},,,100" for kind in (*kinds, "infrastructure", "infrastructure_corporate")]
    result = holding(formula, rows, standard_formula={"symmetric_adjustment": 0.1})
    others = 59 + 22 + 22 + (30 + 7.7) + (36 + 9.2)
    assert result["market"]["equity"] == pytest.approx(norm(49 + 22 + 22, others, 0.75))


def test_a_coupon_bond_is_repriced_and_takes_the_spread_shock_of_its_modified_duration(formula):
    header = "kind,issuer,rating,years_to_maturity,coupon,value"
    result = holding(formula, ["corporate_bond,A,A,2,0.05,100"], {"c.csv": "maturity,rate\n1,0.05\n2,0.05"}, header)
    assert result["market"]["interest"] == pytest.approx(100 - 5 / 1.085 - 105 / 1.085**2)
    assert result["market"]["spread"] == pytest.approx(0.014 * (5 / 1.05 + 2 * 105 / 1.05**2) / 1.05)


def test_concentration_by_name_with_each_special_rule(formula):
    rows = [
        "government_bond,State,BB,1,200",
        "corporate_bond,Acme,A,1,60", "equity_type1, ACME ,BB,,40",
        "covered_bond,Acme,AA,1,200", "covered_bond,Lesser,A,1,50",
        "other_government_bond,Abroad,BBB,1,115",
        "property,Tower,,,300", "equity_type2,Unrated,,,20", "equity_type2,Small,,,15",
        "cash,Bank,A,,5000",
    ]  # fmt: skip
    # Of 1,000 in all. Acme's mean step is 2.8, which rounds up.
    charges = [0.27 * (100 - 15), 0.12 * (200 - 150), 0.21 * (50 - 30), 0.21 * (115 - 15), 0.12 * 200, 0.73 * 5]
    assert holding(formula, rows)["market"]["concentration"] == pytest.approx(np.linalg.norm(charges))


@pytest.mark.parametrize(
    ("rating", "threshold", "factor"),
    [("AAA", 3, 0), ("AA", 3, 0), ("A", 3, 0.12), ("BB", 1.5, 0.27), ("B", 1.5, 0.73), ("CCC", 1.5, 0.73)],
)
def test_concentration_on_a_state_outside_the_eea(formula, rating, threshold, factor):
    """Article 187(4)."""
    result = holding(formula, [f"other_government_bond,Abroad,{rating},1,100"])
    assert result["market"]["concentration"] == pytest.approx(factor * (100 - threshold))


MIXED = (
    "kind,issuer,rating,duration,value,currency\n"
    "equity_type1,A,,,100,USD\nproperty,B,,,200,EUR\ncorporate_bond,C,BBB,5,300,EUR\n"
    "other_government_bond,D,BB,3,100,EUR\ncash,E,,,200,EUR\ncash,F,A,,100,GBP"
)


def test_a_fund_reaches_every_module_that_its_holdings_would_reach_directly(formula):
    product = {"a": {"kind": "annuity", "equity_share": 0.1}}
    looked = on_a_small_book(
        formula,
        ["a,1,70,1,,,1000"],
        product,
        files={"f.csv": MIXED},
        book={"mortality": 0.0},
        look_through={"a": "f.csv"},
    )
    direct = formula({"f.csv": MIXED, **CURVE}, assets={"holdings": "f.csv"}, market={"curve": "c.csv"}).json
    for name in ("equity", "property", "spread", "concentration", "currency"):
        assert looked["market"][name] == pytest.approx(direct["market"][name]) and direct["market"][name] > 0
    assert looked["default"] == pytest.approx(direct["default"]) and direct["default"]["type1"] > 0
    assert looked["market"]["interest"] == pytest.approx(direct["market"]["interest"] - 1000 * (1 - 1 / 1.01))


@pytest.mark.parametrize(("guarantee", "share"), [(False, 0.02), (True, 1.0)])
def test_a_unit_linked_funds_banks_and_names_count_for_what_the_insurer_would_lose(formula, guarantee, share):
    """Without a guarantee it loses its fee, and with one at the money all the rest too."""
    fund = {"f.csv": "kind,issuer,rating,value\ncash,Bank,A,50\nproperty,Tower,,50"}
    terms = {"management_fee": 0.02, "death_guarantee": False, "maturity_guarantee": guarantee}
    result = on_a_small_book(
        formula,
        ["u,1,40,1,1000,0,"],
        {"u": {"kind": "unit_linked", **terms}},
        files=fund,
        book={"mortality": 0.0, "lapse_rate": 0.0},
        look_through={"u": "f.csv"},
    )
    assert result["default"]["type1"] == pytest.approx(3 * np.sqrt(0.0005 * 0.9995) * 500 * share)
    assert result["market"]["concentration"] == pytest.approx(0.12 * (500 - 50) * guarantee)


def test_bonuses_absorb_their_share_of_a_funds_default_and_concentration(formula):
    fund = {"f.csv": "kind,issuer,rating,value\ncash,Bank,A,50\nproperty,Tower,,50"}
    terms = {"participation_rate": 0.8, "smoothing_years": 4, "last_fund_return": 0.1}
    result = on_a_small_book(
        formula,
        ["p,1,40,1,,0,1000"],
        {"p": {"kind": "participating", **terms}},
        files=fund,
        book={"mortality": 0.0},
        look_through={"p": "f.csv"},
    )
    for module, name, gross in (("default", "type1", 1500 * np.sqrt(0.0005 * 0.9995)), ("market", "concentration", 54)):
        assert (result[module][name], result["net"][module][name]) == pytest.approx((gross, gross * (1 - 0.8 / 4)))


def test_a_fund_that_is_not_looked_through_only_widens_the_base_of_concentration(formula):
    own = {"h.csv": "kind,issuer,value\nproperty,Tower,500"}
    result = on_a_small_book(
        formula,
        ["a,1,70,1,,,1000"],
        {"a": {"kind": "annuity", "equity_share": 1}},
        files=own,
        book={"mortality": 0.0},
        sections={"assets": {"holdings": "h.csv"}},
    )
    assert result["market"]["concentration"] == pytest.approx(0.12 * (500 - 150))
    assert result["market"]["equity"] == pytest.approx(390)
