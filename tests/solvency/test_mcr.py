"""The minimum capital requirement and its absolute floor."""

import pytest

from formula_support import LATER, NOW, on_a_small_book
from scrflow.solvency.mcr import linear_mcr
from scrflow.standard_formula.settings import Volumes

LIFE = {"life": 10}
MOTOR = {"non_life": {"motor_liability": {"premium": 50}}}
FIRE = {"non_life": {"fire_and_property": {"premium": 50}, "general_liability": {"premium": 0}}}
HEALTH = {"health": {"medical_expense": {"premium": 50}}}


@pytest.mark.parametrize(
    ("settings", "given", "millions"),
    [
        ({}, {}, 4.0),
        ({}, LIFE, 4.0),
        ({}, {"health": {"slt": 5, "catastrophe": 0}}, 4.0),
        (FIRE, {"non_life": 1}, 2.7),
        (MOTOR, {"non_life": 1}, 4.0),
        (HEALTH, {"health": 1}, 2.7),
        ({}, {"health": {"non_slt": 5, "catastrophe": 0}}, 2.7),
        ({}, {"non_life": 1}, 4.0),
        ({"mcr": {"non_life": {"assistance": {"reserve": 5}}}}, {}, 2.7),
        (FIRE, LIFE | {"non_life": 1}, 6.7),
        (FIRE | {"mcr": {"other": 5}}, {"non_life": 1}, 6.7),
        (MOTOR, LIFE | {"non_life": 1}, 8.0),
        ({}, LIFE | {"non_life": 1}, 8.0),
        (HEALTH, LIFE | {"health": 1}, 6.7),
        # Article 253: accident and sickness, or life, of at most a tenth of the premiums.
        (HEALTH | {"operational": {"earned_life": 450}}, LIFE | {"health": 1}, 4.0),
        (HEALTH | {"operational": {"earned_life": 440}}, LIFE | {"health": 1}, 6.7),
        (FIRE | {"operational": {"earned_life": 900}}, LIFE | {"non_life": 1}, 6.7),
        (HEALTH | {"operational": {"earned_life": 5, "earned_non_life": 45}}, LIFE | {"health": 1}, 4.0),
        (HEALTH | {"operational": {"earned_life": 6}}, LIFE | {"health": 1}, 6.7),
        (MOTOR | {"undertaking": "reinsurer"}, LIFE | {"non_life": 1}, 3.9),
        ({"undertaking": "captive_reinsurer"}, LIFE, 1.3),
        (FIRE | {"undertaking": "composite"}, {"non_life": 1}, 6.7),
        ({"mcr": {"floor": 5e6}}, LIFE, 5.0),
    ],
)
def test_the_absolute_floor_by_kind_of_insurer(formula, settings, given, millions):
    answer = formula(standard_formula=settings | {"given": given})
    assert answer.json["mcr"] == answer.json["mcr_floor"] == pytest.approx(1e6 * millions)
    inferred = "undertaking" not in settings and "floor" not in settings.get("mcr", {})
    assert ("MCR is the absolute floor" in answer.err) == inferred


def test_another_currency_has_no_floor_and_says_so(formula):
    result = formula(currency="GBP", standard_formula={"given": {"life": 100, "risk_margin": 0}}).json
    assert (result["mcr"], result["mcr_floor"]) == (25, 0) and "no absolute floor" in result["warnings"][0]


def test_the_books_provisions_go_by_class(formula):
    products = {
        "p": {"kind": "participating", "participation_rate": 0.5, "smoothing_years": 2, "last_fund_return": 0.2},
        "u": {"kind": "unit_linked"},
        "t": {"kind": "term", "reinsurance": {"quota_share": 0.25}},
        "a": {"kind": "annuity"},
    }
    rows = ["p,1,40,1,,0,1000", "u,1,40,1,2000,0,", "t,2,40,1,,0,50000", "a,1,70,1,,,4000"]
    result = on_a_small_book(formula, rows, products, book={"mortality": 0.0, "lapse_rate": 0.0})
    assert result["mcr_linear"] == pytest.approx(
        0.037 * 1000 - 0.052 * 50 + 0.007 * 2000 + 0.021 * 4000 + 0.0007 * 75000
    )


def test_the_non_life_factors_of_annex_xix():
    before = [4.7, 4.7, 13.1, 8.5, 10.7, 7.5, 8.5, 9.4, 7.5, 7.5, 10.3, 14, 9.4, 7.5, 10.3, 13.1, 17.7, 11.3, 11.3, 6.6]
    before += [18.6, 8.5, 18.6, 12.2, *[18.6, 15.9] * 4]
    after = [5.4, 4.7, 13.1, 8, 10.3, 9, *before[6:16], 16, 17.7, 5.2, 7.8, 20.3, 6, *before[22:30], 15.9, 15.9]
    no_life = dict.fromkeys(NOW["mcr_life"], -1.0)
    for rules, expected in ((NOW, before), (LATER, after)):
        found = [
            linear_mcr(no_life, {segment: volumes}, rules)
            for segment in NOW["mcr_non_life"]
            for volumes in (Volumes(reserve=100), Volumes(premium=100))
        ]
        assert found == pytest.approx(expected)
