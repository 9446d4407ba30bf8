"""The reference undertaking, by the points of article 38(1)."""

import numpy as np
import pytest

from formula_support import CURVE, FLAT, LATER, norm, on_a_small_book, write_case
from scrflow.case.preflight import load_case
from scrflow.case.standard_formula import standard_formula
from scrflow.config.loading import load_config
from scrflow.market.curve import Curve
from scrflow.solvency.risk_margin import cost_of_capital

RATED_A = 3 * np.sqrt(0.0005 * 0.9995)
NO_MORE = {"catastrophe": 0, "lapse": 0}


@pytest.fixture
def reference_scr(formula):
    """The sum of its SCRs over the years, at zero interest."""

    def call(given, **settings):
        result = formula(CURVE, market={"curve": "c.csv"}, standard_formula={"run_off": [1], "given": given} | settings)
        call.warnings = " ".join(result.json["warnings"])
        return result.json["balance_sheet"]["risk_margin"] / 0.06

    return call


def test_b_a_composite_has_two_undertakings_and_no_diversification_between_them(reference_scr):
    assert reference_scr({"life": 300, "non_life": 400}) == pytest.approx(700)
    assert reference_scr({"life": 300, "non_life": 400}, undertaking="reinsurer") == pytest.approx(500)
    assert reference_scr({"life": 300, "health": {"non_slt": 400, "catastrophe": 0}}) == pytest.approx(
        norm(300, 400, 0.25)
    )
    health = {"slt": 50, "non_slt": 30, "catastrophe": 20}
    apart = norm(300, 50, 0.25) + norm(400, norm(30, 20, 0.25))
    assert reference_scr({"life": 300, "non_life": 400, "health": health}) == pytest.approx(apart)
    assert reference_scr({"life": 300, "non_life": 400, "health": 300}) == pytest.approx(300 + 500)


def test_b_each_undertaking_has_its_own_reinsurers_volumes_and_bonuses(reference_scr):
    reinsurers = [
        {"kind": "reinsurance", "value": value, "rating": "A", "business": business}
        for business, value in (("life", 2000), ("non_life", 6000))
    ]
    given = {
        "life": {"gross": 300, "net": 200},
        "non_life": {"gross": 100, "net": 0},
        "future_discretionary_benefits": 999,
    }
    volumes = {"life_provisions": 2000, "non_life_provisions": 5000}
    found = reference_scr(given, counterparties=reinsurers, operational=volumes, other_receivables=400)
    # The debts go with the underwriting risk, three quarters to life.
    life = norm(200, norm(1000 * RATED_A, 0.15 * 300, 0.75), 0.25)
    non_life = norm(100, norm(3000 * RATED_A, 0.15 * 100, 0.75), 0.5)
    assert found == pytest.approx(life + 9 + non_life + 0.3 * non_life)


def test_b_charges_that_are_given_for_the_whole_insurer_are_shared_out(reference_scr):
    found = reference_scr({"life": 300, "non_life": 100, "default": 40, "operational": 20})
    assert found == pytest.approx(norm(300, 30, 0.25) + norm(100, 10, 0.5) + 20)
    assert "whole of the given default charge" in reference_scr.warnings


def test_c_and_i_only_reinsurers_and_debtors_count_as_credit_risk(reference_scr):
    unrelated = {
        "counterparties": [{"kind": "cash", "value": 1e4}, {"kind": "derivative", "value": 1e4}],
        "mortgages": [{"loan": 1e4, "property_value": 0}],
        "intangible_assets": 1e4,
    }
    assert reference_scr({"life": 100}, **unrelated) == pytest.approx(100)
    assert reference_scr({}, **unrelated) == 0
    related = {
        "counterparties": [{"kind": "reinsurance", "value": 2000, "rating": "A"}, *unrelated["counterparties"]],
        "overdue_receivables": 10,
        "other_receivables": 100,
    }
    default = norm(1000 * RATED_A, 9 + 15, 0.75)
    assert reference_scr({"life": 100}, **unrelated | related) == pytest.approx(norm(100, default, 0.25))
    assert reference_scr({"non_life": 100}, **related, mcr={}) == pytest.approx(norm(100, default, 0.5))


def test_e_it_writes_no_new_business(reference_scr):
    def scr(**volumes):
        motor = {"other_motor": {"premium": [600, 400], **volumes}}
        return reference_scr({"non_life": NO_MORE, "operational": 0}, non_life=motor)

    regions = 0.75 + 0.25 * (0.36 + 0.16)
    assert scr() == pytest.approx(240 * regions) and "future business too" in reference_scr.warnings
    assert scr(existing_premium=250) == pytest.approx(60 * regions) and reference_scr.warnings == ""


def test_h_it_has_no_market_risk_but_what_cannot_be_avoided(reference_scr):
    assert reference_scr({"life": 100, "market": 5000}) == pytest.approx(100)
    assert reference_scr({"life": 100, "market": 5000, "unavoidable_market_risk": 80}) == pytest.approx(
        norm(100, 80, 0.25)
    )


@pytest.mark.parametrize(
    ("given", "volumes", "operational"),
    [
        ({}, {"life_provisions": 2000}, 9),
        ({}, {"life_provisions": 1e6}, 30),
        ({}, {"life_provisions": 1e6, "unit_linked_expenses": 200}, 30 + 50),
        ({}, {"earned_life": 500, "prior_life": 250}, 0.04 * 700),
        ({"operational": 500}, {}, 30),
        ({"operational": 60}, {"unit_linked_expenses": 200}, 10 + 50),
    ],
)
def test_i_its_operational_risk_is_capped_by_its_own_basic_scr(reference_scr, given, volumes, operational):
    found = reference_scr({"life": 100, "market": 1e5} | given, operational=volumes, run_off=[4, 2])
    assert found == pytest.approx(1.5 * (100 + operational))


@pytest.mark.parametrize(
    ("limit", "absorbed"),
    [
        ({}, 0),
        ({"future_discretionary_benefits": 30}, 30),
        ({"future_discretionary_benefits": 500}, 80),
        ({"lac_tp": -50}, 50),
    ],
)
def test_j_and_k_bonuses_absorb_losses_as_far_as_they_exist_and_tax_does_not(reference_scr, limit, absorbed):
    tax = {"rate": 0.3, "net_liability": 1000}
    found = reference_scr({"life": {"gross": 100, "net": 20}} | limit, tax=tax, run_off=[1, 0.5])
    assert found == pytest.approx(1.5 * (100 - absorbed))


def test_each_life_risk_runs_off_with_its_own_cash_flows(formula):
    """Deaths are insured for one year, and the annuity is paid for two."""
    products = {"t": {"kind": "term"}, "a": {"kind": "annuity"}}
    result = on_a_small_book(formula, ["t,1,40,1,,0,1000", "a,1,70,2,,,1000"], products, given={"operational": 0})
    longevity = 1000 * (0.992 + 0.992**2 - 0.99 - 0.99**2)
    today = np.sqrt(1.5**2 + longevity**2 + 1.5**2 - 0.5 * 1.5 * longevity + 0.5 * 1.5 * 1.5)
    assert result["balance_sheet"]["risk_margin"] == pytest.approx(0.06 * (today + longevity * 0.99 / 1.99))


def test_other_risks_follow_the_given_pattern_or_else_the_book_with_a_warning(formula):
    def margin(**settings):
        book = {"mortality": 0.0}
        given = {"non_life": 100, "life": {"disability": 40}, "operational": 0}
        result = on_a_small_book(
            formula, ["a,1,70,2,,,1000"], {"a": {"kind": "annuity"}}, book=book, given=given, **settings
        )
        return result["balance_sheet"]["risk_margin"] / 0.06, "run off with the life book" in " ".join(
            result["warnings"]
        )

    assert margin() == (pytest.approx(1.5 * 140), True)
    assert margin(run_off=[1, 1, 1]) == (pytest.approx(300 + 1.5 * 40), False)


def test_it_is_neither_valued_nor_discounted_with_the_volatility_adjustment(formula):
    def sheet(adjustment):
        market = FLAT | {"curve": {"file": "c.csv", "volatility_adjustment": adjustment}}
        rest = {
            "files": {"c.csv": "maturity,rate\n1,0.02"},
            "sections": {"market": market},
            "given": {"operational": 0},
        }
        return on_a_small_book(formula, ["a,1,70,1,,,1000"], {"a": {"kind": "annuity"}}, **rest)["balance_sheet"]

    for adjustment in (0.0, 0.01):
        assert sheet(adjustment)["best_estimate"] == pytest.approx(990 / (1.02 + adjustment))
        assert sheet(adjustment)["risk_margin"] == pytest.approx(0.06 * 2 / 1.02**2)


def test_without_a_pattern_or_a_curve_there_is_none(formula):
    for sections in ({"market": {"curve": "c.csv"}, "standard_formula": {}}, {"standard_formula": {"run_off": [1]}}):
        sections["standard_formula"]["given"] = {"life": 1}
        result = formula(CURVE, **sections).json
        assert "scr_ratio" not in result and "no risk margin" in result["warnings"][0]


def test_from_2027_it_tapers_to_a_half():
    zero = Curve(np.array([1.0]), np.array([0.0]))
    assert cost_of_capital(np.full(20, 100.0), zero, LATER).sum() == pytest.approx(
        4.75 * ((1 - 0.96**17) / 0.04 + 3 * 0.5)
    )


def test_each_years_figures_add_up_to_its_scr(tmp_path):
    given = {"life": {"gross": 100, "net": 20}, "future_discretionary_benefits": 30, "operational": 6}
    settings = {"given": given, "run_off": [1, 0.5]}
    case = load_case(load_config(write_case(tmp_path, CURVE, market={"curve": "c.csv"}, standard_formula=settings)))
    years = standard_formula(case).tables["risk_margin"][["bscr", "operational", "lac_tp", "scr"]]
    assert years.to_numpy() == pytest.approx(np.array([[100, 6, -30, 76], [50, 3, -15, 38]]))


def test_one_product_with_a_treaty_is_enough_to_warn_of_a_second_recoverable(formula):
    products = {"t": {"kind": "term", "reinsurance": {"quota_share": 0.5}}, "a": {"kind": "annuity"}}
    reinsurer = [{"kind": "reinsurance", "value": 1}]
    result = on_a_small_book(formula, ["t,1,40,1,,9,100", "a,1,70,1,,,10"], products, counterparties=reinsurer)
    assert "both count" in " ".join(result["warnings"])
