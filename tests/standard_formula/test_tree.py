"""Aggregation, the choice of regime, and what must be given."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from formula_support import LATER, NOTHING, NOW, on_a_small_book
from scrflow.standard_formula.exposures import Loss
from scrflow.standard_formula.modules import scenario_charges, tree_of
from scrflow.standard_formula.rules import REGIMES
from scrflow.standard_formula.tree import Charge, allocate


def test_one_switch_shows_both_regimes_and_names_what_rests_on_one_source(formula):
    result = on_a_small_book(formula, ["a,10,70,3,,,500"], {"a": {"kind": "annuity"}}, "--regime", "both")
    assert (result["regime"], result["other_regime"]["regime"]) == ("2026", "2027")
    assert result["market"]["interest"] == 0 < result["other_regime"]["market"]["interest"]
    assert any("risk_margin_taper" in warning and "0.96" in warning for warning in result["warnings"])


def test_the_regime_follows_the_date_and_parameters_can_be_overridden(formula):
    sections = {"assets": {"holdings": "h.csv"}, "standard_formula": {"parameters": {"property_shock": 0.3}}}
    for date, regime in (("2027-01-29", "2026"), ("2027-01-30", "2027")):
        result = formula({"h.csv": "kind,issuer,value\nproperty,P,100"}, valuation_date=date, **sections).json
        assert (result["regime"], result["market"]["property"]) == (regime, 30)
    assert all(rule.article for rules in REGIMES.values() for rule in rules.values())


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"non_life": {"assistance": {"premium": 10}}}, "non_life.catastrophe"),
        ({"health": {"medical_expense": {"premium": 10}}}, "health.catastrophe"),
        ({"exposures": ["revision"]}, "life.revision"),
        ({"given": {"market": {"interest": 1}}}, "interest_direction"),
        ({"given": {"life": {"laps": 1}}}, "Did you mean 'lapse'"),
        ({"given": {"default": -1}}, "not negative"),
        ({"parameters": {"property_shock": 25}}, "decimals"),
        ({"symmetric_adjustment": 0.12}, "within ±0.1"),
    ],
)
def test_nothing_is_silently_zero(formula, settings, cause):
    assert formula(standard_formula=settings).refuses(cause)


def test_the_direction_is_chosen_net_and_sets_the_correlation():
    leaves, binding = scenario_charges({"interest_up": Loss(50, 3), "interest_down": Loss(10, 4), "spread": Loss(0, 3)})
    assert (binding["market.interest"], leaves["market.interest"].gross) == ("interest_down", 10)
    totals = [tree_of(leaves, NOTHING, rise, rules).net for rise, rules in ((True, NOW), (False, NOW), (False, LATER))]
    assert totals == pytest.approx(np.sqrt([25, 25 + 12, 25 + 6]))


LEAVES = [path for path, charge in tree_of({}, NOTHING, True, NOW).walk() if not charge.parts]


@given(
    st.lists(st.floats(0, 1e6).map(round), min_size=len(LEAVES), max_size=len(LEAVES)),
    st.floats(0.01, 100),
    st.booleans(),
)
def test_aggregation_is_subadditive_and_homogeneous_and_allocations_add_up(amounts, scale, rise):
    tree, scaled = (
        tree_of({p: Charge.flat(k * x) for p, x in zip(LEAVES, amounts, strict=True)}, NOTHING, rise, NOW)
        for k in (1, scale)
    )
    assert scaled.gross == pytest.approx(scale * tree.gross)
    for method in ("euler", "shapley"):
        shares = allocate(tree, tree.gross, method)
        assert sum(shares[path] for path in LEAVES) == pytest.approx(tree.gross)
    for _, node in [("", tree), *tree.walk()]:
        assert not node.parts or node.gross <= sum(part.gross for part in node.parts.values()) * (1 + 1e-12)
