"""The life shocks, and premium and reserve risk."""

import pytest

from formula_support import LATER, NOW, norm, on_a_small_book, small_book, write_case
from scrflow.case.preflight import load_case
from scrflow.case.standard_formula import standard_formula
from scrflow.config.loading import load_config
from scrflow.standard_formula.book import BookTotals
from scrflow.standard_formula.non_life import premium_and_reserve
from scrflow.standard_formula.settings import Volumes


def test_life_shocks_apply_only_where_they_raise_provisions(formula):
    """A profitable and a loss-making two-year term policy, and a two-year annuity."""
    rows = ["t,100,40,2,,20,1000", "t,100,40,2,,4,1000", "a,10,70,2,,,500"]
    result = on_a_small_book(formula, rows, {"t": {"kind": "term", "expense_per_policy": 2}, "a": {"kind": "annuity"}})

    def term(premium, q1=0.01, q2=0.01, lapse=0.1, expenses=(2, 2)):
        return 100 * (1000 * q1 + expenses[0] - premium + (1 - q1) * (1 - lapse) * (1000 * q2 + expenses[1] - premium))

    def both(**shock):
        return sum(term(premium, **shock) - term(premium) for premium in (20, 4))

    expected = {
        "mortality": both(q1=0.0115, q2=0.0115),
        "longevity": 5000 * (0.992 + 0.992**2 - 0.99 - 0.99**2),
        "expense": both(expenses=(2.2, 2.2 * 1.01)),
        "catastrophe": both(q1=0.0115),
        "lapse_up": term(20, lapse=0.15) - term(20),
        "lapse_down": term(4, lapse=0.05) - term(4),
        "lapse_mass": -0.4 * term(20),
    }
    assert {name: result["scenarios"][name]["net"] for name in expected} == pytest.approx(expected)
    assert result["life"]["lapse"] == pytest.approx(expected["lapse_mass"])
    assert result["balance_sheet"]["best_estimate"] == pytest.approx(term(20) + term(4) + 5000 * (0.99 + 0.99**2))


def test_one_entry_of_a_table_of_parameters_can_be_overridden(formula):
    rows, product = ["t,100,40,1,,20,1000"], {"t": {"kind": "term"}}
    life = on_a_small_book(formula, rows, product, parameters={"life_shocks": {"mass_lapse": 0.7}})["life"]
    assert (life["lapse"], life["mortality"]) == pytest.approx((0.7 * 1000, 0.15 * 1000))
    assert formula(standard_formula={"parameters": {"life_shocks": {"mass_laps": 0.7}}}).refuses("'mass_lapse'")


def test_commissions_take_the_expense_shock_but_no_inflation(formula):
    terms = {"commission": 0.1, "initial_commission": 0.5, "expense_per_policy": 2}
    result = on_a_small_book(formula, ["t,100,40,2,,20,1000"], {"t": {"kind": "term", **terms}})
    stay = 0.99 * 0.9
    commissions = 100 * 20 * (0.5 + 0.1 + 0.1 * stay)
    assert result["life"]["expense"] == pytest.approx(0.1 * commissions + 200 * (0.1 + stay * (1.1 * 1.01 - 1)))


def test_group_pensions_lapse_at_70_percent(formula):
    rows, products = ["g,100,40,1,,20,1000", "t,100,40,1,,30,1000"], {"g": {"kind": "term"}, "t": {"kind": "term"}}
    result = on_a_small_book(formula, rows, products, mass_lapse={"group_pensions": ["g"]})
    assert result["life"]["lapse"] == pytest.approx(0.7 * 1000 + 0.4 * 2000)
    files, sections = small_book(rows, products, mass_lapse={"group_pensions": ["gg"]})
    assert formula(files, **sections).refuses("no product 'gg'")


@pytest.mark.parametrize("fixed", [0.0, 0.25, 1.0])
def test_fixed_expenses_stay_after_a_mass_lapse(formula, fixed):
    products = {
        "t": {"kind": "term", "expense_per_policy": 4, "commission": 0.1},
        "u": {"kind": "unit_linked", "management_fee": 0.02, "admin_cost": 0.01},
    }
    rows = ["t,100,40,1,,10,1000", "u,1,40,1,1000,0,"]
    book = {"mortality": 0.0, "lapse_rate": 0.0}
    result = on_a_small_book(formula, rows, products, book=book, mass_lapse={"fixed_expenses": fixed})
    expenses = 400 + 0.01 * 980
    assert result["life"]["lapse"] == pytest.approx(0.4 * (900 + 20 - (1 - fixed) * expenses))


def test_lapses_fall_by_at_most_twenty_points(formula):
    result = on_a_small_book(formula, ["t,100,40,2,,0,1000"], {"t": {"kind": "term"}}, book={"lapse_rate": 0.6})
    assert result["scenarios"]["lapse_down"]["net"] == pytest.approx(100 * 0.99 * 0.2 * 10)


GIVEN = {"non_life": {"catastrophe": 0, "lapse": 0}}


@pytest.mark.parametrize(("cover", "later"), [({}, 1.0), ({"non_proportional_cover": True}, 0.8)])
@pytest.mark.parametrize(
    ("segment", "sd", "eligible"),
    [("motor_liability", 10, 1), ("fire_and_property", 8, 1), ("general_liability", 14, 1), ("other_motor", 8, 0)],
)
def test_from_2027_the_non_proportional_factor_needs_such_cover(formula, cover, later, segment, sd, eligible):
    settings = {"non_life": {segment: {"premium": 100, **cover}}, "given": GIVEN}
    result = formula((), "--regime", "both", standard_formula=settings).json
    found = [side["non_life"]["premium_reserve"] for side in (result, result["other_regime"])]
    assert found == pytest.approx([3 * sd * 0.8**eligible, 3 * sd * later**eligible])
    assert ("to have no non-proportional" in " ".join(result["warnings"])) == (eligible and not cover)


def test_health_volumes_and_regions():
    health = {"medical_expense": Volumes(premium=100), "income_protection": Volumes(reserve=50)}
    assert premium_and_reserve(health, NOW, health=True) == pytest.approx((3 * norm(5, 7, 0.5), 150))
    two_regions = {"non_proportional_property": Volumes(premium=[50, 50])}
    assert [premium_and_reserve(two_regions, rules)[0] for rules in (NOW, LATER)] == pytest.approx([51, 51 * 0.875])


def test_the_best_estimate_is_gross_of_what_reinsurers_owe():
    """With the recoverable there are 130 in all, of which the shareholders are left 20."""
    assert BookTotals(assets=100, future_profits=20, recoverable=30).best_estimate == 110


def test_each_life_shock_counts_the_model_points_that_it_costs(tmp_path):
    rows = ["t,5,50,3,,10,1000", "t,5,60,3,,10,1000", "a,9,70,3,,,1000"]
    files, sections = small_book(rows, {"t": {"kind": "term"}, "a": {"kind": "annuity"}})
    tables = standard_formula(load_case(load_config(write_case(tmp_path, files, **sections)))).tables
    counts = tables["scenarios"].set_index("scenario")["model_points"]
    assert (counts["mortality"], counts["longevity"]) == (2, 1)
