"""The balance sheet, deferred taxes and the tiers of own funds."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from formula_support import NOW, on_a_small_book
from scrflow.solvency import mcr
from scrflow.solvency.own_funds import Tiers
from scrflow.solvency.tax import absorbed_by_tax
from scrflow.standard_formula.settings import Operational, Tax


def test_tier_limits():
    assert Tiers(80, 30, 5, 40).eligible_for_scr(100, NOW) == pytest.approx(80 + 20 + (10 + 5) + 15)
    assert Tiers(80, 0, 45, 40).eligible_for_scr(100, NOW) == pytest.approx(80 + 50)
    assert Tiers(80, 30, 5, 40).eligible_for_mcr(40, NOW) == pytest.approx(100 + 8)


def test_the_balance_sheet_and_the_mcr_corridor(formula):
    own = {"other_assets": 500, "other_liabilities": 100, "tier2": 80, "foreseeable_dividends": 10}
    settings = {
        "given": {"market": 120, "risk_margin": 20},
        "own_funds": own,
        "tax": {"rate": 0.25, "net_liability": 20},
        "mcr": {"floor": 0, "other": 1500},
    }
    result = formula(standard_formula=settings).json
    assert (result["scr"], result["mcr"], result["balance_sheet"]["own_funds"]) == pytest.approx((100, 31.5, 350))
    assert result["scr_ratio"] == pytest.approx((270 + 50) / 100)
    assert [mcr.mcr(linear, 100, floor, NOW) for linear, floor in ((1, 0), (99, 0), (99, 70))] == [25, 45, 70]


@pytest.mark.parametrize(
    ("net_liability", "profits", "stressed", "relief"),
    [
        (40, 0, 0, 25),
        (10, 0, 0, 10),
        (10, 0, 20, 15),
        (-5, 100, 60, 10),
        (-5, 100, 10, 0),
        (-10, 20, 20, 0),
        (-16, 200, 200, 25),
    ],
)
def test_deferred_taxes_absorb_only_what_can_be_recovered(net_liability, profits, stressed, relief):
    tax = Tax(rate=0.25, future_profits=profits, stressed_future_profits=stressed)
    assert absorbed_by_tax(tax, net_liability, 100) == pytest.approx(relief)


@given(st.floats(-100, 100), st.floats(0, 500), st.floats(0, 500), st.floats(0, 500))
def test_the_tax_relief_has_no_cliff(net_liability, profits, stressed, loss):
    tax = Tax(rate=0.25, future_profits=profits, stressed_future_profits=stressed)
    nearby = [absorbed_by_tax(tax, net_liability + step, loss + step) for step in (0, 1)]
    assert 0 <= nearby[1] - nearby[0] + 1e-9 <= 1 + 2e-9


def test_a_tax_asset_stands_as_far_as_it_is_recoverable_and_is_tier_3(formula):
    tax = {"rate": 0.25, "net_liability": -50, "future_profits": 120}
    settings = {"given": {"market": 100, "risk_margin": 0}, "tax": tax, "own_funds": {"other_assets": 200, "tier3": 4}}
    result = formula(standard_formula=settings).json
    sheet = result["balance_sheet"]
    assert (sheet["deferred_tax_asset"], sheet["tier3"], sheet["unrestricted_tier1"]) == (30, 34, 196)
    assert (sheet["own_funds"], result["eligible_for_scr"], result["eligible_for_mcr"]) == (230, 211, 196)
    assert "rests on them" not in " ".join(result["warnings"])
    hopeful = settings | {"tax": tax | {"stressed_future_profits": 160}}
    result = formula(standard_formula=hopeful).json
    assert result["lac_dt"] == -10 and "rests on them" in " ".join(result["warnings"])


def test_everything_that_is_charged_stands_on_the_sheet_once(formula):
    parties = [
        {"kind": "cash", "value": 1, "collateral": 1000},
        {"kind": "cash", "value": -2},
        {"kind": "derivative", "value": 4},
        {"kind": "derivative", "value": -8},
        {"kind": "reinsurance", "value": 16, "business": "life"},
        {"kind": "reinsurance", "value": 32},
    ]
    settings = {
        "counterparties": parties,
        "mortgages": [{"loan": 64, "property_value": 1000}],
        "overdue_receivables": 128,
        "other_receivables": 256,
        "intangible_assets": 512,
        "non_life": {"assistance": {"reserve": [100, 200]}},
        "own_funds": {"other_assets": 2048, "other_liabilities": 7, "restricted_tier1": 11, "tier2": 13, "tier3": 17},
        "given": {"non_life": {"catastrophe": 0, "lapse": 0}, "risk_margin": 19},
    }
    files = {"h.csv": "kind,issuer,value\ncash,Bank,1024"}
    result = formula(files, assets={"holdings": "h.csv"}, standard_formula=settings).json
    sheet = result["balance_sheet"]
    assets = {"cash_at_bank": 1, "derivatives": 4, "reinsurance_recoverable": 48, "mortgages": 64, "receivables": 384}
    assert {name: sheet[name] for name in assets} == assets and sheet["total_assets"] == 4095 - 2 - 8
    # The reserves are net, so the non-life recoverable is owed to the policyholders too.
    assert (sheet["best_estimate"], sheet["owed_to_counterparties"]) == (332, 10)
    assert sheet["total_liabilities"] == 332 + 19 + 10 + 7 + 41
    assert sheet["own_funds"] == 4085 - 332 - 19 - 10 - 7
    assert result["intangibles"] == pytest.approx(0.8 * 512)
    assert result["operational"] == pytest.approx(0.03 * 332)
    warnings = " ".join(result["warnings"])
    assert "501 in all" in warnings and "other_assets of 2,048" in warnings and "Collateral of 1,000" in warnings
    undated = (
        "reserves of 300; subordinated liabilities of 41; other liabilities of 7; mortgages of 64; derivatives of 12; "
    )
    assert f"{undated}life recoverables under counterparties of 16." in warnings


def test_intangibles_count_in_the_cap_on_operational_risk(formula):
    settings = {"intangible_assets": 10, "operational": {"earned_life": 1e6, "prior_life": 1e6}}
    result = formula({}, standard_formula=settings).json
    assert result["operational"] == pytest.approx(0.3 * 0.8 * 10)


def test_what_may_be_counted_twice_is_named(formula):
    parties = [{"kind": "cash", "value": 5, "name": "the  BANK"}, {"kind": "cash", "value": 5, "name": "Other"}]
    treaty = {"t": {"kind": "term", "reinsurance": {"quota_share": 0.5}}}

    def warnings(*more, products=treaty, **settings):
        own = {"files": {"h.csv": "kind,issuer,value\ncash,The Bank,9"}, "sections": {"assets": {"holdings": "h.csv"}}}
        result = on_a_small_book(formula, ["t,1,40,1,,9,100"], products, counterparties=[*more], **own, **settings)
        return " ".join(result["warnings"])

    reinsurer = {"kind": "reinsurance", "value": 1}
    assert "Cash at the  BANK is both" in warnings(*parties)
    assert "both count" in warnings(reinsurer) and "both count" not in warnings(
        reinsurer, products={"t": {"kind": "term"}}
    )
    non_life = {"non_life": {"assistance": {"reserve": 1}}, "given": {"non_life": 1}}
    assert "taken to cover non-life" in warnings(reinsurer, **non_life)
    assert "taken to cover" not in warnings(reinsurer | {"business": "non_life"}, **non_life)
    assert warnings() == ""


@pytest.mark.parametrize(
    ("section", "volume"),
    [("operational", name) for name in Operational.model_fields]
    + [("mcr", name) for name in ("guaranteed", "discretionary", "unit_linked", "other", "capital_at_risk")],
)
def test_a_volume_given_for_one_charge_changes_nothing_else(formula, section, volume):
    settings = {
        "given": {"market": {"gross": 1e6, "net": 6e5}, "risk_margin": 0, "non_life": {"catastrophe": 0, "lapse": 0}},
        "non_life": {"assistance": {"premium": 1e5, "reserve": 2e5}},
        "own_funds": {"other_assets": 3e6},
    }
    before, after = (formula(standard_formula=settings | more).json for more in ({}, {section: {volume: 5e6}}))
    for figure in ("balance_sheet", "bscr", "lac_tp", "future_discretionary_benefits"):
        assert after[figure] == before[figure]
    assert (
        after["mcr_linear" if section == "operational" else "operational"]
        == before["mcr_linear" if section == "operational" else "operational"]
    )


def test_a_given_interest_charge_needs_no_warning_of_undated_liabilities(formula):
    given = {"market": {"interest": 1, "interest_direction": "down"}, "risk_margin": 0}
    result = formula(standard_formula={"own_funds": {"other_liabilities": 5}, "given": given}).json
    assert result["warnings"] == [] and result["interest_direction"] == "down"
