"""What the factors reach, what keeps the formula's charge, and how the two are joined."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from capital_models import Z, flat, model_of, polynomial
from formula_support import CURVE, NOW, norm, small_book, write_case
from scrflow.capital.measures import Estimate
from scrflow.case.formula_tables import exposures_of
from scrflow.case.preflight import load_case
from scrflow.case.standard_formula import section_of, standard_formula
from scrflow.config.loading import load_config
from scrflow.solvency.assumptions import of_the_partial_model
from scrflow.solvency.balance_sheet import balance_sheet
from scrflow.solvency.partial_model import (
    Compared,
    Coverage,
    Integration,
    PartialModel,
    Scope,
    absorbing_share,
    risk_by_risk,
)
from scrflow.solvency.totals import jackknife_error
from scrflow.standard_formula.book import BookTotals
from scrflow.standard_formula.settings import Settings
from scrflow.valuation.risk_factors import RISK_FACTORS

EVERY_FACTOR = tuple(RISK_FACTORS)


@pytest.fixture
def split(tmp_path):
    """For a case, a function from factors to each node's net charge on what they reach, and on the rest."""

    def call(files, sections):
        case = load_case(load_config(write_case(tmp_path, files, **sections)))
        case.frames |= {f"standard_formula/{name}": table for name, table in standard_formula(case).tables.items()}

        def under(*factors, premium=0.0):
            coverage = Coverage.of(exposures_of(case)[0], Scope(factors, premium), section_of(case.config), NOW)
            under.risks = coverage.risks()
            return {path: coverage.net(path, 1.0)[1:] for path in ("", *dict(coverage.whole.walk()))}

        return under

    return call


def own(rows, **settings):
    files = {"h.csv": "\n".join(["kind,issuer,rating,duration,value,currency", *rows]), **CURVE}
    return files, {"assets": {"holdings": "h.csv"}, "market": {"curve": "c.csv"}, "standard_formula": settings}


def test_a_factor_reaches_the_own_holdings_of_its_class_and_nothing_else(split):
    rows = ["corporate_bond,A,BBB,4,100,", "other_government_bond,B,BBB,5,100,USD", "property,C,,,40,"]
    under = split(*own([*rows, "equity_type2,D,,,100,", "cash,E,B,,7,"]))
    assert under("spread")["market.spread"] == pytest.approx((10, 7))
    assert under("sovereign_spread", "credit_loss")["market.spread"] == pytest.approx((7, 10))
    assert under("spread")["market.currency"] == pytest.approx((0, 25))
    found = under(*EVERY_FACTOR)
    assert found["market.currency"] == pytest.approx((25, 0))
    assert found["default"] == pytest.approx((0, 7))
    assert found["market.concentration"][0] == 0 < found["market.concentration"][1]
    rise = 200 - 100 / 1.01**4 - 100 / 1.01**5
    for factor, risk, charge in (
        ("property", "property", 10),
        ("equity", "equity", 49),
        ("short_rate", "interest", rise),
        ("long_rate", "interest", rise),
    ):
        assert under(factor)[f"market.{risk}"] == pytest.approx((charge, 0))
        assert under("equity_volatility", "equity_drift", "spread")[f"market.{risk}"] == pytest.approx((0, charge))


def test_a_fund_is_reached_only_as_far_as_its_product_describes_it(split):
    """Half of its equity and none of its credit or property; and its bonds are far longer than the product says."""
    fund = "kind,issuer,rating,duration,value\nequity_type1,A,,,20\ncorporate_bond,B,BBB,5,70\nproperty,C,,,10"
    product = {"a": {"kind": "annuity", "equity_share": 0.1, "bond_duration": 2}}
    files = {"f.csv": fund, "h.csv": "kind,issuer,rating,duration,value\nproperty,D,,,8\ncorporate_bond,E,BBB,0,40"}
    rest = {"book": {"mortality": 0.0}, "look_through": {"a": "f.csv"}, "sections": {"assets": {"holdings": "h.csv"}}}
    files, sections = small_book(["a,1,70,1,,,1000"], product, files, **rest)
    found = split(files, sections)(*EVERY_FACTOR)
    assert found["market.equity"] == pytest.approx((39, 39))
    assert found["market.spread"] == pytest.approx((1, 87.5))
    assert found["market.property"] == pytest.approx((2, 25))
    described, real, liability = 900 * (1 - 1.01**-2), 700 * (1 - 1.01**-5), 1000 * (1 - 1 / 1.01)
    assert found["market.interest"] == pytest.approx((described - liability, real - described))
    # The factor short_rate is relative, so at a rate of zero it moves nothing.
    assert split(files, sections)("short_rate")["market.interest"] == pytest.approx((0, real - liability))


def test_a_fund_with_less_equity_than_its_product_says_is_covered_and_both_gaps_are_named(split, cli, tmp_path):
    fund = {"f.csv": "kind,issuer,duration,value\nequity_type1,A,,20\ngovernment_bond,B,5,80"}
    product = {"a": {"kind": "annuity", "equity_share": 0.5}}
    under = split(*small_book(["a,1,70,1,,,1000"], product, fund, {"mortality": 0.0}, look_through={"a": "f.csv"}))
    assert under("equity")["market.equity"] == pytest.approx((78, 0))
    warnings = cli("standard-formula", tmp_path).err
    assert "holds 20% equity, and its equity_share is 50%" in warnings
    assert "loses 3.9%, and one of its bond_duration 0.0%" in warnings


def test_life_factors_reach_their_own_products_and_scenarios(split):
    products = {
        "t": {"kind": "term", "expense_per_policy": 2, "commission": 0.1},
        "a": {"kind": "annuity"},
        # Its costs outlast its policyholders' deaths, so that it loses when they live longer.
        "u": {"kind": "unit_linked", "admin_cost": 0.5},
    }
    under = split(
        *small_book(["t,100,40,1,,20,1000", "a,1,70,1,,,500", "u,1,40,1,100,0,"], products, book={"lapse_rate": 0})
    )
    found = under(*EVERY_FACTOR)
    assert found["life.expense"] == pytest.approx((20 + 0.1 * 49.5, 20))
    assert found["life.catastrophe"] == pytest.approx((150, 0))
    assert under("mortality")["life.catastrophe"] == pytest.approx((0, 150))
    assert found["life.longevity"] == pytest.approx((1.1, 0))
    assert under("longevity")["life.longevity"] == pytest.approx((1, 0.1))
    assert under("mortality")["life.longevity"] == pytest.approx((0.1, 1))
    assert under("mortality")["life.mortality"] == pytest.approx((150, 0))
    assert under("longevity")["life.mortality"] == pytest.approx((0, 150))


def test_ordinary_and_mass_lapses_need_a_factor_each(split):
    under = split(*small_book(["t,100,40,2,,20,0.001"], {"t": {"kind": "term"}}, book={"mortality": 0.0}))
    rise, mass = 100 * 0.05 * 20, 0.4 * 100 * 20 * 1.9
    assert under("lapse")["life.lapse"] == pytest.approx((rise, mass))
    assert under("mass_lapse")["life.lapse"] == pytest.approx((mass, rise))
    assert under("lapse", "mass_lapse")["life.lapse"] == pytest.approx((mass, 0))


@pytest.mark.parametrize(
    ("charges", "node", "expected"),
    [
        ({"market": {"spread": 27}}, "market.spread", (10, 17)),
        ({"market": {"spread": 8.5}}, "market.spread", (5, 3.5)),
        ({"market": {"spread": {"gross": 34, "net": 17}}}, "market.spread", (10, 7 + 8.5)),
        ({"market": {"spread": 0}}, "market.spread", (0, 0)),
        ({"market": {"property": 30}}, "market.property", (0, 30)),
        ({"life": {"gross": 9, "net": 4}}, "life", (0, 4)),
    ],
)
def test_a_given_charge_is_covered_only_up_to_the_exposure_that_the_run_knows(split, charges, node, expected):
    under = split(*own(["corporate_bond,A,BBB,4,100,", "other_government_bond,B,BBB,5,100,"], given=charges))
    assert under("spread", "property", "mortality")[node] == pytest.approx(expected)
    assert ("life" in under.risks) == (node == "life") != ("life.lapse" in under.risks)


def test_the_kept_interest_charge_sets_its_own_correlations(split):
    given = {"market": {"interest": 30, "interest_direction": "down", "property": 40, "concentration": 0}}
    assert split(*own(["equity_type1,A,,,100,"], given=given))("equity")["market"] == pytest.approx(
        (39, norm(30, 40, 0.5))
    )


def test_simulated_claims_reach_their_share_of_the_premiums_and_no_reserve(split):
    settings = {
        "non_life": {"other_motor": {"premium": 100, "reserve": 50}},
        "given": {"non_life": {"catastrophe": 9, "lapse": 0}},
    }
    under = split({}, {"standard_formula": settings})
    path = "non_life.premium_reserve"
    assert under("claims", premium=75)[path] == pytest.approx((18, norm(6, 12, 0.5)))
    assert under("claims", premium=500)[path] == pytest.approx((24, 12))
    assert under("equity", premium=75)[path] == pytest.approx((0, norm(24, 12, 0.5)))
    assert under("claims", premium=500)["non_life"] == pytest.approx((24, norm(12, 9, 0.25)))


def test_the_correlation_is_the_one_that_the_formula_implies():
    assert Integration.of(norm(30, 40, 0.25), 30, 40).correlation == pytest.approx(0.25)
    assert Integration.of(norm(30, 40, 0.25), 30, 40).basic_scr(90) == pytest.approx(norm(90, 40, 0.25))
    assert Integration.of(35, 30, 40).basic_scr(30) == pytest.approx(50)
    assert Integration.of(99, 30, 40).basic_scr(30) == Integration.of(40, 0, 40).basic_scr(30) == 70
    assert Integration.of(0.5, 0.3, 0.4).correlation == pytest.approx(0)
    assert Integration.of(50, 30, 40).basic_scr(-10) == 40


@given(st.floats(1, 1e6), st.floats(0, 1e6), st.floats(0, 1), st.floats(-1e6, 1e6))
def test_the_total_is_between_the_kept_charge_and_the_sum_and_repeats_the_formula(covered, kept, correlation, loss):
    whole = norm(covered, kept, correlation)
    joined = Integration.of(whole, covered, kept)
    assert joined.basic_scr(covered) == pytest.approx(whole)
    underflow = 1e-100
    assert joined.basic_scr(loss) >= max(kept, loss) * (1 - 1e-12) - underflow
    assert joined.basic_scr(loss) <= (kept + max(loss, 0)) * (1 + 1e-12) + underflow


@pytest.mark.parametrize(
    ("net", "lac_tp", "share"), [(60, -40, 1), (60, -10, 0.25), (60, -70, 1), (100, 0, 0), (99.5, -0.5, 1)]
)
def test_kept_charges_are_absorbed_no_further_than_the_formulas(split, net, lac_tp, share):
    assert absorbing_share({"bscr": 100, "net_bscr": net, "lac_tp": lac_tp}) == share
    coverage = Coverage.of([], Scope(()), Settings(given={"life": {"gross": 100, "net": 60}}), NOW)
    assert coverage.net("", share) == pytest.approx((100 - 40 * share, 0, 100 - 40 * share))


def partial_model(integrations, **settings):
    settings = Settings(**settings)
    sheet = balance_sheet(500, BookTotals(), 0, settings)
    return PartialModel(integrations, {"intangibles": 8, "operational": 12}, sheet, settings, NOW)


def test_the_total_has_intangibles_operational_risk_tax_and_the_tier_limits():
    tax = {"rate": 0.25, "net_liability": 10, "future_profits": 400, "stressed_future_profits": 80}
    model = partial_model([Integration(70, 80, 0.0)], tax=tax, own_funds={"tier2": 200})
    expected = {"internal_model": 60, "formula_covered": 70, "formula_kept": 80, "correlation": 0, "net_bscr": 108}
    expected |= {"operational": 12, "lac_dt": -30, "scr": 90, "eligible_for_scr": 290 + 45, "scr_ratio": 335 / 90}
    assert model.totals(60) == pytest.approx(expected)
    # A loss of 100 turns the tax liability of 10 into an asset of 15, which leaves 5 to recover.
    after = model.totals(60, gain=-100)
    assert (after["scr"], after["eligible_for_scr"]) == pytest.approx((115, 200 + 57.5))
    assert partial_model([Integration(70, 80, 0.0)], tax=tax).totals(60, -100)["eligible_for_scr"] == pytest.approx(415)
    assert model.totals(60, gain=100)["eligible_for_scr"] == pytest.approx(365 + 45)


def test_without_a_balance_sheet_the_given_tax_liability_still_absorbs():
    for tax, scr in (({"rate": 0.25, "net_liability": 10}, 110), ({"rate": 0.25}, 120)):
        model = PartialModel(
            [Integration(0, 40, 1)], {"intangibles": 8, "operational": 12}, None, Settings(tax=tax), NOW
        )
        assert model.totals(60)["scr"] == scr and "scr_ratio" not in model.estimates(Estimate(60), {"operational": 0})


def test_the_errors_of_the_loss_of_the_kept_charges_and_of_own_funds_all_reach_the_ratio():
    # Two groups, whose jackknife gives the kept charge an error of 0.04.
    model = partial_model([Integration(0, kept, 1.0) for kept in (40, 39.96, 40.04)])
    found = model.estimates(Estimate(40, 0.03), {"operational": 0.12, "eligible_for_scr": 2.0})
    errors = {name: estimate.standard_error for name, estimate in found.items()}
    expected = {"internal_model": 0.03, "formula_covered": 0, "formula_kept": 0.04, "correlation": 0, "net_bscr": 0.05}
    expected |= {"operational": 0.12, "lac_dt": 0, "scr": 0.13, "eligible_for_scr": 2}
    assert errors == pytest.approx(expected | {"scr_ratio": norm(2, 5 * 0.13) / 100}, rel=1e-3)


def test_the_jackknife_of_a_mean_is_its_standard_error():
    values = np.random.default_rng(1).normal(size=16)
    samples = np.array([values.mean(), *(np.delete(values, k).mean() for k in range(16))])
    assert jackknife_error(samples) == pytest.approx(values.std(ddof=1) / 4)


def test_claims_without_a_charge_and_a_given_tax_relief_are_named():
    def warnings(charges, **settings):
        risks = [Compared(risk, [], charge, 0, 0, Estimate(0)) for risk, charge in charges.items()]
        return " ".join(map(str, of_the_partial_model(risks, Settings(**settings))))

    assert "no charge for the claims" in warnings({"non_life": 0})
    assert warnings({"non_life": 1}) == warnings({"non_life": 0, "health": 1}) == warnings({}) == ""
    assert "given.lac_dt" in warnings({}, given={"lac_dt": 1})


def test_each_risk_is_set_beside_the_loss_of_its_own_factors(tmp_path):
    """The loss is 3 + 4 × equity − 2 × spread + lapse, and the 3 is no risk. Nothing has a lapse charge."""
    files, sections = own(["equity_type2,D,,,100,", "property,C,,,40,", "corporate_bond,A,BBB,4,100,"])
    case = load_case(load_config(write_case(tmp_path, files, **sections)))
    case.frames |= {f"standard_formula/{name}": table for name, table in standard_formula(case).tables.items()}
    factors = ("equity", "spread", "lapse")
    coverage = Coverage.of(exposures_of(case)[0], Scope(factors), section_of(case.config), NOW)
    model = replace(model_of(polynomial(3, {(): 7, (0,): -4, (1,): 2, (2,): -1}), (10.0,)), factors=factors)
    rows = {row.risk: row for row in risk_by_risk(coverage, 1.0, model, Estimate(20, 0.5), 0.995)}
    found = {
        risk: (row.standard_formula, row.covered, row.kept, row.internal_model.value) for risk, row in rows.items()
    }
    assert found["market.equity"] == pytest.approx((49, 49, 0, 4 * Z), rel=0.005)
    assert found["market.spread"] == pytest.approx((10, 10, 0, 2 * Z), rel=0.005)
    assert found["market.property"] == pytest.approx((10, 0, 10, np.nan), nan_ok=True)
    assert found["life.lapse"] == pytest.approx((0, 0, 0, Z), rel=0.005)
    assert rows["market.spread"].factors == ["spread"] and "life.expense" not in rows
    assert flat(rows["together"].internal_model) == pytest.approx((17, 0.5))
