"""Funds of real assets in the real world."""

from dataclasses import replace

import numpy as np
import pytest

from formula_support import FLAT, write_case
from scrflow.case.preflight import load_case
from scrflow.case.project import fund_caveats_of, study_of
from scrflow.config.loading import load_config
from scrflow.funds.accounts import Accounts
from scrflow.projection.sensitivities import usual_variants
from support import ROOT

HEAD = "kind,issuer,rating,nominal,coupon,years_to_maturity,floating,book_value,value\n"
HOLDINGS = """corporate_bond,A,BBB,40000,0.02,4.5,,40000,37000
corporate_bond,B,A,10000,0.005,3,true,10000,9900
government_bond,C,,30000,0.04,12,,29000,33000
equity_type1,D,,,,,,8000,10000
property,E,,,,,,5000,4000
cash,F,,,,,,,3000"""
POINTS = """product,count,age,term,fund,premium,sum_assured
e,60,50,{term},,30,1200
a,20,75,4,,,300
u,10,40,3,500,20,
t,50,40,5,,20,1000"""


@pytest.fixture
def case(tmp_path):
    def call(fund, term=6, **project):
        lapses = {"driver": "rate_gap", "sensitivity": 20}
        products = {
            "e": {"kind": "participating", "backed_by": "f", "participation_rate": 0.8, "dynamic_lapse": lapses},
            "a": {"kind": "annuity", "backed_by": "f", "admin_cost": 0.002},
            "u": {"kind": "unit_linked", "backed_by": "g", "management_fee": 0.01},
            "t": {"kind": "term"},
        }
        files = {
            "m.csv": POINTS.format(term=term),
            "new.csv": "product,count,age,term,premium,sum_assured\ne,5,40,3,400,1000",
            "f.csv": HEAD + HOLDINGS,
            "g.csv": HEAD + "equity_type1,D,,,,,,,5000",
        }
        market = {
            "rates": {"speed": 0.2, "long_rate": 0.03, "short_rate": 0.02, "volatility": 0.06},
            "equity": {"omega": 1e-4, "alpha": 0, "beta": 0, "gamma": 0},
        }
        sections = {
            "book": {"model_points": "m.csv", "mortality": 0.02, "lapse_rate": 0.08},
            "funds": {"f": {"holdings": "f.csv", "cost": 0.001, **fund}, "g": {"holdings": "g.csv"}},
        }
        config = write_case(tmp_path, files, products=products, market=market, project=project, **sections)
        return load_case(load_config(config))

    return call


INDEX = {"drift": 0.03, "volatility": 0.1}
BOOK = {"accounting": "book", "fondo_utili": True, "opening_fondo_utili": [500], "target_return": 0.03}


def test_the_segregated_case_pays_the_shareholders_a_fifth_of_its_income():
    study = study_of(load_case(load_config(ROOT / "tests/cases/segregated-fund/run.toml")))
    result = study.simulate(2)
    reserve, profits = 100_000, []
    for _ in range(5):
        income = 4000 + 0.02 * (reserve - 100_000)
        reserve += 0.8 * income
        profits.append(0.2 * income)
    assert result.profit[:, 0] == pytest.approx(profits, abs=0.05)


@pytest.mark.parametrize("share", [1.0, 0.25])
def test_bonds_keep_the_part_of_their_spread_that_defaults_do_not_take(tmp_path, share):
    files = {
        "m.csv": "product,count,age,term,sum_assured\na,1,70,1,900",
        "f.csv": HEAD + "corporate_bond,A,B,1000,0,1,,,900",
    }
    sections = {"book": {"model_points": "m.csv", "mortality": 0.0}, "funds": {"f": {"holdings": "f.csv"}}}
    products = {"a": {"kind": "annuity", "backed_by": "f"}}
    config = write_case(tmp_path, files, products=products, market=FLAT, project={"spread_lost": share}, **sections)
    result = study_of(load_case(load_config(config))).simulate(2)
    assert result.profit[0, 0] == pytest.approx(1000 * 0.9**share - 900, abs=1e-3)


@pytest.mark.parametrize(
    ("fund", "term", "project"),
    [
        (BOOK, 6, {"spread_lost": 0.4, "inflation": {}}),
        (BOOK | {"left_over": "policyholders"}, 5.5, {}),
        (BOOK, 6, {"years": 3, "random": ["mortality"]}),
        ({"hold_to_maturity": False}, 5.5, {"years": 8}),
        ({}, 6, {"new_business": {"model_points": "new.csv", "years": 2}}),
        (BOOK, 6, {"indices": {"cash_rate": 0.01, "bonds": INDEX, "equity": INDEX}}),
    ],
)
def test_the_sources_add_up_and_no_money_is_made(case, fund, term, project):
    loaded = case(fund, term, **project)
    study = study_of(loaded)
    for each in (study, usual_variants(study)["technical rate 0.5 points higher"]):
        result = each.simulate(100)
        assert result.sources_add_up().passed and result.leakage().passed, result.leakage()
    outside = "are projected outside their fund" in " ".join(map(str, fund_caveats_of(loaded, study)))
    assert outside == ("indices" in project or "new_business" in project)


def test_leakage_notices_a_fund_that_loses_money(case, monkeypatch):
    close = Accounts._close

    def lose_some(self, year, reserves):
        self._assets.cash = self._assets.cash - 5
        close(self, year, reserves)

    monkeypatch.setattr(Accounts, "_close", lose_some)
    assert not study_of(case(BOOK)).simulate(10).leakage().passed


def test_random_deaths_leave_the_funds_mean_profit_as_it_is(case):
    study = study_of(case(BOOK, random=["market", "mortality", "lapse"]))
    calm = replace(study, settings=study.settings.model_copy(update={"random": ["market"]}))
    gap = (study.simulate(500).profit - calm.simulate(500).profit).sum(axis=0)
    assert 0 < abs(gap.mean()) < 4 * gap.std() / np.sqrt(len(gap))
