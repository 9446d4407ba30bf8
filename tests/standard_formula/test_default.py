"""Counterparty default risk."""

import numpy as np
import pytest

from formula_support import NOW, on_a_small_book
from scrflow.standard_formula import counterparty
from scrflow.standard_formula.settings import Counterparty


def test_reinsurance_lowers_the_life_module_and_adds_a_counterparty(formula):
    kept, ceded = (
        on_a_small_book(
            formula,
            ["t,100,40,1,,10,1000"],
            {"t": {"kind": "term", "reinsurance": {"quota_share": share}}},
            reinsurer_rating="A",
        )
        for share in (0.0, 0.5)
    )
    assert ceded["life"]["total"] == pytest.approx(kept["life"]["total"] / 2)
    assert ceded["default"]["type1"] == pytest.approx(3 * np.sqrt(0.0005 * 0.9995) * kept["life"]["total"] / 8)


@pytest.mark.parametrize(
    ("terms", "loss"),
    [
        ({"kind": "cash"}, 100),
        ({"kind": "cash", "value": -5}, 0),
        ({"kind": "reinsurance", "collateral": 0}, 0.5 * 120),
        ({"kind": "reinsurance"}, 60 - 0.5 * 17),
        ({"kind": "reinsurance", "collateral_market_risk": 0}, 60 - 0.5 * 20),
        ({"kind": "reinsurance", "collateral_market_risk": 0.25, "collateral_is_bankruptcy_remote": True}, 60 - 15),
        ({"kind": "reinsurance", "assets_pledged": True}, 0.9 * 120 - 0.9 * 17),
        ({"kind": "reinsurance", "collateral": 1000}, 0),
        ({"kind": "derivative"}, 0.9 * 140 - 0.9 * 17),
        ({"kind": "derivative", "clearing": "margined"}, 0.9 * 120 - 0.45 * 17),
        ({"kind": "derivative", "clearing": "cleared"}, 0.18 * 120 - 0.09 * 17),
        ({"kind": "derivative", "clearing": "cleared_client"}, 0.16 * 120 - 0.08 * 17),
    ],
)
def test_losses_given_default(terms, loss):
    """Articles 192 and 197. Collateral of 20 counts as 17 by article 112."""
    party = Counterparty(**{"value": 100, "risk_mitigation": 40, "collateral": 20} | terms)
    assert counterparty.loss_given_default(party, NOW) == pytest.approx(loss)


@pytest.mark.parametrize(
    ("terms", "percent"),
    [
        *(({"kind": "cash", "rating": step}, p) for step, p in enumerate([0.002, 0.01, 0.05, 0.24, 1.2, 4.2, 4.2])),
        ({"kind": "cash"}, 0.5),
        ({"kind": "cash", "is_bank": False}, 4.2),
        ({"kind": "derivative"}, 4.2),
        ({"kind": "derivative", "is_bank": True}, 0.5),
        ({"kind": "derivative", "clearing": "cleared", "rating": "B"}, 0.002),
        ({"kind": "derivative", "clearing": "cleared_client", "rating": "AAA"}, 0.01),
        ({"kind": "derivative", "clearing": "margined", "rating": "BBB"}, 0.24),
        ({"kind": "reinsurance", "clearing": "cleared"}, 4.2),
        *(
            ({"kind": "reinsurance", "solvency_ratio": ratio}, p)
            for ratio, p in [
                (0.5, 4.2),
                (0.85, 2.7),
                (0.975, 0.85),
                (1.11, 0.37),
                (1.235, 0.22),
                (1.625, 0.075),
                (3, 0.01),
            ]
        ),
        ({"kind": "reinsurance", "solvency_ratio": 1.855}, 0.03),
    ],
)
def test_probabilities_of_default_are_those_of_article_199(terms, percent):
    assert counterparty.probability_of_default(Counterparty(value=1, **terms), NOW) == pytest.approx(percent / 100)


@pytest.mark.parametrize(
    ("rating", "charge"),
    [("A", 300 * np.sqrt(0.0005 * 0.9995)), ("BB", 500 * np.sqrt(0.012 * 0.988)), ("B", 100)],
)
def test_one_name_takes_three_or_five_standard_deviations_or_all(rating, charge):
    halves = [Counterparty(name=name, kind="cash", value=50, rating=rating) for name in ("A  Bank", "a bank")]
    assert counterparty.type1(halves, NOW) == pytest.approx(charge)


def test_a_names_probability_is_weighted_by_its_losses():
    parts = [Counterparty(name="X", kind="cash", value=v, rating=r) for v, r in ((75, "A"), (25, "BBB"))]
    p = 0.75 * 0.0005 + 0.25 * 0.0024
    assert counterparty.type1(parts, NOW) == pytest.approx(300 * np.sqrt(p * (1 - p)))


def test_a_mortgage_is_free_of_charge_up_to_60_percent_of_the_property_until_2027(formula):
    """Recital 35 of Regulation 2026/269 gives the 60%."""
    loans = [{"loan": 100, "property_value": 100, "guarantee": 5}, {"loan": 60, "property_value": 100}]
    loans.append({"loan": 10, "property_value": 0, "guarantee": 12})
    result = formula((), "--regime", "both", standard_formula={"mortgages": loans}).json
    found = [side["default"]["type2"] for side in (result, result["other_regime"])]
    assert found == pytest.approx([0.15 * 35, 0.15 * (35 + 3)])


def test_a_name_that_can_lose_nothing_changes_nothing():
    bank = Counterparty(kind="cash", value=100, rating="A")
    owed = Counterparty(kind="derivative", value=-5, rating="B")
    assert counterparty.type1([bank, owed], NOW) == pytest.approx(300 * np.sqrt(0.0005 * 0.9995))
