"""Policies that are not yet sold bring no assets, and no money is made or lost on the way."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import scrflow
from scrflow.case.model import model_caveats
from scrflow.case.preflight import check_project_case
from scrflow.case.project import study_of
from scrflow.config.loading import load_config
from scrflow.market.streams import Stream
from scrflow.products import PRODUCTS
from scrflow.products.portfolio import Portfolio
from scrflow.projection.ruin import NetAssets
from scrflow.projection.sensitivities import under, usual_variants
from scrflow.projection.settings import Settings, Variant
from scrflow.projection.simulation import Study
from scrflow.projection.vintages import Vintage, sale_caveats
from support import CASES, MARKET, ROOT, assignments, basis, flags, model_from, points

LOSS = ROOT / "tests/cases/wrong-figures/new-business-loss"


def study_from(config, changes=None):
    return study_of(check_project_case(load_config(config, assignments(changes or {}))))


def profit_of(study):
    result = study.simulate(100)
    assert result.leakage().passed and result.sources_add_up().passed
    return result.profit[:, 0]


def warnings_of(study):
    return " ".join(map(str, sale_caveats(study.vintages, study.years)))


def test_underpriced_new_endowments_lose_two_million(server, cli, tmp_path):
    summary = cli("project", LOSS, "--out", tmp_path, "--json", *flags({"project.paths": 100})).json
    assert summary["profit"] == pytest.approx(-2e6) and summary["profit_sources"]["strain"] == pytest.approx(-2e6)
    assert summary["mean_at_horizon"] == pytest.approx(-2e6) and summary["required_capital"] == pytest.approx(2e6)
    assert summary["ruin_probability"] == 1
    assert "2,000,000 of reserves from the capital: the premiums are too low" in " ".join(summary["warnings"])
    assert {check["name"]: check["passed"] for check in summary["checks"]}["leakage"]
    # Another technical rate moves the reserve, and changes nothing that is paid in or out.
    means = {case["case"]: case["mean"] for case in summary["sensitivities"]}
    assert means["technical rate 0.5 points higher"] == pytest.approx(-2e6)
    fans = scrflow.open_run(summary["run_dir"]).table("net_asset_value/fans")
    assert fans.query("series == 'fund' and year == 1")["value"].to_numpy() == pytest.approx(800_000.1)


def test_the_leakage_check_fails_when_a_reserve_comes_from_nothing(monkeypatch):
    monkeypatch.setattr(Vintage, "strain", 0.0)
    check = study_from(LOSS).simulate(100).leakage()
    assert not check.passed and "2,000,000" in check.detail and "25.000%" in check.detail


def test_the_leakage_check_fails_on_fees_that_are_booked_but_never_taken():
    assert not study_from(CASES / "published").simulate(100).leakage().passed
    deducted = {"products.savings.fee_accounting": "deducted"}
    assert study_from(CASES / "published", deducted).simulate(100).leakage().passed


def test_each_years_sales_lose_in_their_own_year():
    study = study_from(LOSS, {"project.new_business.years": 3, "project.new_business.growth": 0.5, "project.years": 11})
    assert profit_of(study) == pytest.approx([-2e6, -3e6, -4.5e6] + [0] * 8, abs=1e-6)
    assert "run to year 12" in warnings_of(study)


def test_a_book_that_starts_in_a_year_is_unsold_too():
    study = study_from(LOSS, {"book.model_points": "new.csv", "book.starts_in_one_year": True})
    assert profit_of(study) == pytest.approx([-2e6, -2e6] + [0] * 10, abs=1e-6)
    assert study.opening_assets == 0
    # At a technical rate of 3% the reserve is smaller, and the loss only comes later.
    later = profit_of(under(study, Variant(technical_rate=0.03)))
    assert later.sum() == pytest.approx(-4e6) and later[0] > -1e6


def test_the_loss_costs_its_interest_too():
    """The fund and the capital both earn 5%, so what is left is the premiums with interest less the benefits."""
    changes = {"project.indices.bonds.drift": np.log(1.05), "products.endowment.technical_rate": 0.01}
    study = study_from(LOSS, changes)
    study = replace(study, vintages=study.vintages[1:])
    result = study.simulate(100)
    premiums_grown = 100 * 8000 * sum(1.05**year for year in range(1, 11))
    final = NetAssets(result.profit, result.growth).net_asset_value(0)[10]
    assert final == pytest.approx(premiums_grown - 100 * 100_000)


@pytest.mark.parametrize(
    ("terms", "row", "total", "words"),
    [
        ("kind='participating', participation_rate=0", "0,,10000,100000", 0, ""),
        ("kind='participating', participation_rate=0", "0,,11000,100000", 1e6, ""),
        ("kind='participating', participation_rate=0", "4,,10000,100000", -4e6, "years elapsed"),
        ("kind='unit_linked', maturity_guarantee=false", "0,5000,0,", 0, "opening funds, 500,000"),
        ("kind='unit_linked', guaranteed_rate=0.01", "0,5000,0,", 5e5 * (1 - 1.01**10), "opening funds, 500,000"),
        ("kind='annuity', expense_per_policy=10", "0,,,1000", -1e4, "their technical reserve, 1,000,000"),
        ("kind='term', mortality=0.01", "0,,600,100000", -100 * 400 * (1 - 0.99**10) / 0.01, "382,472 of reserves"),
    ],
)
def test_the_profit_on_a_sale_is_what_is_paid_in_less_what_is_paid_out(tmp_path, terms, row, total, words):
    case = shutil.copytree(LOSS, tmp_path / "case")
    (case / "points.csv").write_text("product,age,term,sum_assured,premium\nendowment,40,10,1,0.1\n")
    columns = "product,count,age,term,elapsed,fund,premium,sum_assured"
    (case / "new.csv").write_text(f"{columns}\nnew,100,40,10,{row}\n")
    study = study_of(check_project_case(load_config(case, [f"products.new={{{terms}}}"])))
    assert profit_of(study).sum() == pytest.approx(total, abs=1e-3)
    assert words in warnings_of(study) and bool(words) == bool(warnings_of(study))


@settings(max_examples=20)
@given(
    kind=st.sampled_from(["unit_linked", "participating", "term", "annuity"]),
    start=st.integers(0, 2),
    is_new=st.booleans(),
    elapsed=st.integers(0, 3),
    premium=st.floats(0, 4000),
)
def test_money_is_conserved_in_a_random_market_under_any_terms(kind, start, is_new, elapsed, premium):
    terms = {"equity_share": 0.3, "bond_duration": 4, "expense_per_policy": 50, "admin_cost": 0.001, "commission": 0.03}
    terms |= {"surrender_penalty": 0.05, "reinsurance": {"quota_share": 0.3, "loading": 0.1}}
    terms |= {"participation_rate": 0.8, "initial_commission": 0.3} if kind == "participating" else {}
    terms |= {"management_fee": 0.01, "premium_loading": 0.03} if kind == "unit_linked" else {"technical_rate": 0.02}
    product = PRODUCTS[kind](kind=kind, **terms)
    fund = 9000 * (kind == "unit_linked")
    book = points(count=40, age=60, elapsed=elapsed, years=5, fund=fund, premium=premium, sum_assured=2e4)
    vintage = Vintage(Portfolio(kind, product, book, basis(lapse=0.05)), start, is_new)
    capital = PRODUCTS["unit_linked"](equity_share=0.8)
    study = Study((vintage,), MARKET, capital, Settings(), 6, Stream(1))
    for case in (study, *usual_variants(study).values()):
        profit_of(case)


def test_a_valuation_warns_of_a_reserve_that_nobody_has_paid_in():
    def warnings(config, **changes):
        return " ".join(map(str, model_caveats(model_from(config, *assignments(changes)))))

    certain = {"rates": {"speed": 1, "long_rate": 0.02, "short_rate": 0.02, "volatility": 0}}
    certain["equity"] = {"omega": 0, "alpha": 0, "beta": 0, "gamma": 0}
    market = {f"market.{part}.{key}": x for part, keys in certain.items() for key, x in keys.items()}
    underpriced = market | {"book.model_points": "new.csv"}
    assert "2,000,000 of reserves" in warnings(LOSS, **underpriced, **{"book.starts_in_one_year": True})
    assert "nobody has paid in" not in warnings(LOSS, **underpriced) + warnings(CASES / "published")
