"""The standard formula on funds of real assets, worked by hand."""

import numpy as np
import pytest

from formula_support import FLAT, NOW, small_book, write_case
from scrflow.case.formula_tables import exposures_of
from scrflow.case.model import model_of
from scrflow.case.preflight import load_case
from scrflow.case.standard_formula import section_of, standard_formula
from scrflow.config.loading import load_config
from scrflow.market.streams import Stream
from scrflow.solvency.partial_model import Coverage, Scope
from scrflow.valuation.nested import own_assets, value_scenarios

HEAD = "kind,issuer,rating,nominal,coupon,years_to_maturity,book_value,value,currency\n"
MIXED = [
    "corporate_bond,A,BBB,300,0.02,4,300,290,",
    "other_government_bond,B,BBB,200,0,5,200,190,USD",
    "government_bond,C,,100,0,2,100,99,",
    "equity_type1,D,,,,,80,100,",
    "equity_type2,E,,,,,80,50,GBP",
    "property,F,,,,,100,120,",
    "cash,G,BB,,,,,151,USD",
]
SLOW = pytest.mark.system
ANNUITY = {"a": {"kind": "annuity", "backed_by": "f"}}
ENDOWMENT = {"e": {"kind": "participating", "backed_by": "f", "participation_rate": 0.8}}


def funded(rows, products, holdings, rate=0.0, fund=(), volatility=0.0, book=(), sections=(), **settings):
    files = {"f.csv": HEAD + "\n".join(holdings), "c.csv": f"maturity,rate\n1,{rate}\n2,{rate}"}
    rates = {"speed": 0.1, "long_rate": 0.03, "short_rate": 0.03, "volatility": volatility}
    market = FLAT | {"curve": {"file": "c.csv", "unit": "decimal"}, "rates": rates}
    more = {"market": market, "funds": {"f": {"holdings": "f.csv", **dict(fund)}}, **dict(sections)}
    return small_book(rows, products, files, {"mortality": 0.0, "lapse_rate": 0.0, **dict(book)}, more, **settings)


@pytest.fixture
def assess(tmp_path):
    def call(files, sections):
        case = load_case(load_config(write_case(tmp_path, files, **sections)))
        case.frames |= {f"standard_formula/{name}": table for name, table in standard_formula(case).tables.items()}
        return case

    return call


def coverage(case, *factors):
    return Coverage.of(exposures_of(case)[0], Scope(factors), section_of(case.config), NOW)


def charges(case):
    return {path: (charge.gross, charge.net) for path, charge in coverage(case).whole.walk()}


@pytest.mark.parametrize(("accounting", "volatility"), [("book", 0.0), pytest.param("market", 0.05, marks=SLOW)])
def test_an_annuity_matched_by_bonds_has_no_interest_charge_at_any_technical_rate(formula, accounting, volatility):
    bonds = [f"government_bond,R,,100,0,{t},,{100 / 1.03**t}," for t in range(1, 11)]
    for technical_rate in (0.0, 0.025):
        product = {"a": ANNUITY["a"] | {"technical_rate": technical_rate}}
        fund = {"accounting": accounting}
        files, sections = funded(
            ["a,1,70,10,,,100"], product, bonds, 0.03, fund, volatility, pairs=2048 if volatility else 32
        )
        result = formula(files, **sections).json
        # Unmatched, a fall in rates would cost about 60.
        assert result["market"]["interest"] == pytest.approx(0, abs=0.1 if volatility else 1e-3)
        if not volatility:
            assert result["balance_sheet"]["excess_of_assets"] == pytest.approx(0, abs=1e-3)


def test_bonuses_absorb_their_share_of_a_spread_shock(assess):
    """The bond's 5% earns a bonus of 40. With 2.5% of it lost the return is 2.375%, and the bonus 19."""
    bond = ["corporate_bond,A,BBB,1000,0.05,1,1000,1050,"]
    given = {"market": {"concentration": 0, "interest": 0}, "life": 0}
    case = assess(*funded(["e,1,40,1,,0,1000"], ENDOWMENT, bond, fund={"accounting": "book"}, given=given))
    assert charges(case)["market.spread"] == pytest.approx((26.25, 5.25), abs=1e-3)
    figures = case.read("standard_formula/figures").set_index("item")["value"]
    assert (figures["future_discretionary_benefits"], figures["lac_tp"]) == pytest.approx((40, -21), abs=1e-3)


def test_a_mass_lapse_realises_the_funds_loss_only_for_the_policies_that_cost_more(assess):
    """At 5%, 1,000 due in two years is worth 907. The other policies' technical rate makes their surrender a gain."""
    products = {
        "e": ENDOWMENT["e"] | {"participation_rate": 0.0},
        "g": ENDOWMENT["e"] | {"participation_rate": 0.0, "technical_rate": 0.1},
    }
    bond = [f"government_bond,R,,2210,0,2,2000,{2210 / 1.05**2},"]
    case = assess(*funded(["e,1,40,2,,0,1000", "g,1,40,2,,0,1210"], products, bond, 0.05, {"accounting": "book"}))
    assert charges(case)["life.lapse"] == pytest.approx([0.4 * (1000 - 1000 / 1.05**2)] * 2, abs=1e-3)


def test_a_life_shock_splits_a_product_in_its_fund(assess):
    """A death pays 1,000 a year early, which costs something only where the policy has two years left."""
    product = {"e": ENDOWMENT["e"] | {"participation_rate": 0.0}}
    rows = ["e,100,40,2,,0,1000", "e,50,40,1,,0,1000"]
    case = assess(*funded(rows, product, ["cash,B,AAA,,,,,150000,"], 0.05, book={"mortality": 0.01}))
    early = 100 * 1000 * (1 / 1.05 - 1 / 1.05**2)
    assert charges(case)["life.mortality"] == pytest.approx([0.0015 * early] * 2, rel=1e-3)


@pytest.mark.parametrize("accounting", [pytest.param("market", marks=SLOW), "book"])
def test_a_fund_with_no_bonuses_is_charged_as_its_holdings_would_be(assess, accounting):
    files, sections = funded(["a,1,70,10,,,100"], ANNUITY, MIXED, fund={"accounting": accounting})
    case = assess(files, sections)
    direct = charges(assess(files, {"market": sections["market"], "assets": {"holdings": "f.csv"}}))
    modules = ["market.equity", "market.property", "market.spread", "market.concentration", "market.currency"]
    for module in (*modules, "default"):
        assert charges(case)[module] == pytest.approx(direct[module], rel=1e-4) and direct[module][0] > 10, module

    factors = ("equity", "property", "spread", "sovereign_spread", "currency", "short_rate")
    for module in ("market.equity", "market.property", "market.spread", "market.currency", "market.interest"):
        assert coverage(case, *factors).net(module, 1.0)[2] == pytest.approx(0, abs=1e-9)
    assert coverage(case, "spread").net("market.spread", 1.0)[2] == pytest.approx(0.07 * 190, rel=1e-4)


def test_a_fund_of_foreign_government_bonds_keeps_its_whole_spread_charge_beside_the_factor_spread(assess):
    bonds = ["other_government_bond,B,BBB,200,0,5,200,190,"]
    files, sections = funded(["a,1,70,1,,,100"], ANNUITY, bonds, sections={"assets": {"holdings": "h.csv"}})
    case = assess(files | {"h.csv": HEAD + MIXED[0]}, sections)
    assert coverage(case, "spread").net("market.spread", 1.0)[2] == pytest.approx(0.07 * 190, rel=1e-4)


@pytest.mark.parametrize("horizon", ["instant", "one_year"])
def test_every_factor_moves_a_fund_with_no_bonuses_as_it_moves_the_same_holdings(tmp_path, horizon):
    more = {"assets": {"holdings": "f.csv"}, "capital": {"horizon": horizon}}
    files, sections = funded(["a,1,70,10,,,100"], ANNUITY, MIXED, 0.01, {"accounting": "book"}, sections=more)
    shocks = {"equity": -0.3, "property": -0.2, "spread": 0.01, "sovereign_spread": 0.02, "credit_loss": 0.03}
    shocks["currency"] = -0.2
    model = model_of(load_case(load_config(write_case(tmp_path, files, **sections))), list(shocks))
    rows = np.vstack([np.zeros(len(shocks)), np.diag(list(shocks.values()))])
    fund = value_scenarios(model, rows, 2, Stream(1)).components[:, 0]
    own = own_assets(model, rows)
    assert fund[1:] - fund[0] == pytest.approx(own[1:] - own[0], rel=0.01)


@SLOW
def test_unit_linked_policyholders_bear_their_funds_losses(assess):
    product = {
        "u": {
            "kind": "unit_linked",
            "backed_by": "f",
            "management_fee": 0.01,
            "death_guarantee": False,
            "maturity_guarantee": False,
        }
    }
    found = charges(assess(*funded(["u,1,40,1,1000,0,"], product, ["equity_type1,A,,,,,,1000,"])))
    assert found["market.equity"] == pytest.approx((3.9, 3.9), abs=1e-3)
    assert found["market.concentration"] == (0, 0)


def test_the_balance_sheet_has_the_market_value_and_taxes_only_what_the_accounts_do_not_show(formula):
    bond = ["government_bond,R,,1150,0,1,1100,1150,"]
    settings = {"tax": {"rate": 0.2}, "given": {"risk_margin": 0}}
    files, sections = funded(["a,1,70,1,,,1000"], ANNUITY, bond, fund={"accounting": "book"}, **settings)
    sheet = formula(files, **sections).json["balance_sheet"]
    lines = ("assets_backing_the_book", "best_estimate", "deferred_tax_liability")
    assert [sheet[line] for line in lines] == pytest.approx([1150, 1000, 10], abs=1e-3)


def test_a_product_in_a_fund_has_no_look_through(formula):
    files, sections = funded(["a,1,70,1,,,1000"], ANNUITY, MIXED, look_through={"a": "f.csv"})
    assert "its assets are those of funds.f" in formula(files, **sections).err


@SLOW
def test_a_volatility_adjustment_moves_neither_a_funds_value_nor_the_risk_margin(formula):
    bond = ["government_bond,R,,1000,0.03,5,1000,950,"]
    files, sections = funded(["e,1,40,5,,0,1000"], ENDOWMENT, bond, 0.03, {"accounting": "book"})
    basic = formula(files, **sections).json["balance_sheet"]
    sections["market"]["curve"]["volatility_adjustment"] = 0.005
    adjusted = formula(files, **sections).json["balance_sheet"]
    assert adjusted["assets_backing_the_book"] == pytest.approx(950, abs=1e-3)
    assert adjusted["best_estimate"] < basic["best_estimate"] - 1
    # The run-off comes from the adjusted valuation, which lengthens it by 0.5% a year.
    assert adjusted["risk_margin"] == pytest.approx(basic["risk_margin"], rel=0.015) and basic["risk_margin"] > 1
