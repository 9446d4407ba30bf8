"""Funds through the configuration, the nested valuation and the opening one."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

import scrflow
from fund_support import bond, fund_of, paid_up, random_holdings
from scrflow.case.fund_tables import fund_tables
from scrflow.market.streams import Stream
from scrflow.products.annuity import Annuity
from scrflow.products.portfolio import Portfolio
from scrflow.valuation.model import FIGURES, Model
from scrflow.valuation.nested import value_scenarios
from scrflow.valuation.opening import value_opening
from scrflow.valuation.opening_totals import leakage_check
from support import MAKEHAM, MARKET, QUICK, ROOT, basis, flags, model_from, points, within

CASE = ROOT / "tests/cases/segregated-fund/run.toml"


def reserves():
    """As the case states them."""
    reserve = [100_000.0]
    for _ in range(5):
        reserve.append(reserve[-1] + 0.8 * (4000 + 0.02 * (reserve[-1] - 100_000)))
    return reserve


def test_the_reference_case_gives_its_figures(cli):
    assert cli("value", CASE, "--pairs", 2, "--json").json["value"] == pytest.approx(3891, abs=0.5)
    trace = cli("value", CASE, "--trace-fund", "main", "--json").json
    assert [year["reserves"] for year in trace["years"][:5]] == pytest.approx(reserves()[:5])
    assert trace["years"][5]["benefits"] == pytest.approx(116_520, abs=0.5)
    assert trace["value"] == pytest.approx(3891, abs=0.5)
    policy = cli("value", CASE, "--trace", "row 2", "--json").json
    assert policy["years"][4]["survival_benefits"] == pytest.approx(116_520, abs=0.5)


def test_the_reference_case_at_the_opening():
    model = model_from(CASE)
    batches = value_opening(model, range(2), 2, Stream(0, "opening"))
    figures = dict(zip(FIGURES, batches[0].figures[0], strict=True))
    assert figures["assets"] == pytest.approx(109_426.92)
    assert figures["best_estimate"] == pytest.approx(105_536, abs=0.5)
    assert figures["future_discretionary_benefits"] == pytest.approx((reserves()[5] - 100_000) / 1.02**5)
    assert leakage_check(model, batches).passed
    tables = fund_tables(model, batches)
    (fund,) = tables["funds"].itertuples()
    assert (fund.unrealised_gains, fund.liability_duration, fund.paid_in) == pytest.approx((9426.92, 5, 0))
    assert fund.bond_duration == pytest.approx(sum(t * (4e3 + 1e5 * (t == 5)) / 1.02**t for t in range(6)) / 109_426.92)
    years = tables["fund_years"].set_index(["line", "year"])["amount"]
    assert years["asset_cash_flow"].tolist() == pytest.approx([0, 4000, 4000, 4000, 4000, 104_000])
    rates = tables["fund_rates"].query("product == 'endowment' and quantile == 0.5")["rate"]
    assert rates.tolist() == pytest.approx(np.diff(reserves()) / reserves()[:5])


def test_a_year_later_the_capital_has_earned_interest(cli):
    value = cli("value", CASE, "--set", "capital.horizon='one_year'", "--pairs", 2, "--json").json["value"]
    assert value == pytest.approx(3890.93 * 1.02, abs=0.05)


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("products.endowment.backed_by='mian'", "Did you mean"),
        ("products.endowment.equity_share=0.2", "replace equity_share"),
        ("funds.other.holdings='assets.csv'", "backs no model point"),
        ("funds.main.target_mix={bonds=0.5}", "add up to 0.5"),
        ("funds.main.reinvestment_ratings={BBBB=1}", "no class of bond"),
        ("funds.main.target_return=3", "as a decimal"),
        ("funds.main={holdings='assets.csv',fondo_utili=true}", 'needs accounting = "book"'),
        ("book.starts_in_one_year=true", "has no assets today"),
        ("market.equity.drift=0.05", "create money"),
    ],
)
def test_settings_that_make_no_sense_are_refused(cli, setting, words):
    assert cli("value", CASE, "--set", setting).refuses(words)


def test_what_is_assumed_is_said_with_its_amount(cli, tmp_path):
    folder = shutil.copytree(CASE.parent, tmp_path / "case")
    (folder / "assets.csv").write_text("kind,issuer,coupon,years_to_maturity,value\ngovernment_bond,R,0.04,5,50000")
    rows = "product,age,term,elapsed,premium,sum_assured\nendowment,50,10,5,0,100000\nbare,50,10,5,0,7000"
    (folder / "points.csv").write_text(rows)
    bare = "products.bare={kind='participating',participation_rate=0.5}"
    said = " ".join(cli("value", folder / "run.toml", "--set", bare, "--pairs", 2).err.split())
    for words in ("Assets of 7,000 are assumed", "without a book value", "without a nominal", "reserves of 100,000"):
        assert words in said


@pytest.mark.parametrize("horizon", ["instant", "one_year"])
@pytest.mark.parametrize("accounting", ["book", "market"])
def test_a_matched_annuity_has_no_interest_risk_at_any_technical_rate(accounting, horizon):
    payments = 1000 * np.cumprod(1 - MAKEHAM[0, 70:95])
    rows = [bond(MARKET, payment, 0.0, year + 1) for year, payment in enumerate(payments)]
    fund = fund_of(MARKET, [row | {"book_value": row["value"]} for row in rows], accounting)
    shocks = np.array([[0, 0], [0.9, 0.4], [-0.7, -0.4]])
    for technical_rate in (0.0, 0.025, 0.05):
        product = Annuity(technical_rate=technical_rate, backed_by="f")
        annuity = Portfolio("a", product, points(age=70, years=25, sum_assured=1000), basis())
        model = Model(MARKET, (annuity,), ("short_rate", "long_rate"), horizon=horizon, funds=(fund,))
        values = value_scenarios(model, shocks, 512, Stream(0, "matched"), threads=1)
        assert within(values.value, values.standard_error, 0.0)
        assert values.standard_error.max() < 2e-4 * fund.market_value


def test_products_share_out_their_fund_and_its_value():
    rows = random_holdings(MARKET, np.random.default_rng(3), 330.0)
    fund = fund_of(MARKET, rows, cost=0.002)
    portfolios = (paid_up([100, 50], [4, 9], 0.05), replace(paid_up(150, 15, 0.02, participation_rate=0.9), name="q"))
    model = Model(MARKET, portfolios, horizon="instant", funds=(fund,))
    batches = value_opening(model, range(16), 128, Stream(0, "opening"), threads=1)
    assets, best_estimate, _, profits, *_ = np.array([batch.figures for batch in batches]).T
    assert assets.sum(axis=0) == pytest.approx(330)
    assert leakage_check(model, batches).passed
    assert (assets - best_estimate).mean(axis=1) == pytest.approx(profits.mean(axis=1), abs=0.02)
    nested = value_scenarios(model, np.zeros((1, 0)), 2048, Stream(0, "nested"), threads=1)
    assert within(nested.value, 1.5 * nested.standard_error, profits.sum(axis=0).mean())


@pytest.mark.parametrize("horizon", ["instant", "one_year"])
def test_credit_and_currency_shocks_cost_a_fund_what_they_cost_the_shareholders_own_assets(horizon):
    # With nothing shared, the policyholders bear none of it.
    rows = [
        bond(MARKET, 50, 0.03, 6, 0.01),
        bond(MARKET, 40, 0.05, 3, 0.02, kind="corporate_bond", step=4, currency="USD"),
        {"kind": "equity_type1", "value": 10, "currency": "USD"},
        {"kind": "cash", "value": 5, "currency": "USD"},
    ]
    fund = fund_of(MARKET, rows)
    factors = ("spread", "sovereign_spread", "credit_loss", "currency", "equity", "short_rate")
    policies = (paid_up(100, 4, participation_rate=0.0),)
    model = Model(MARKET, policies, factors, fund.holdings, horizon=horizon, funds=(fund,))
    shocks = np.vstack([np.zeros(6), np.diag([0.01, 0.02, 0.03, -0.2, -0.4, 0.0])[:5]])
    values = value_scenarios(model, shocks, 256, Stream(0, "credit"), np.zeros(6, np.int64), threads=1)
    in_the_fund, own = (values.components[1:] - values.components[0]).T
    assert own.max() < -1
    assert in_the_fund == pytest.approx(own, abs=0.02)


@pytest.fixture
def large_case(tmp_path):
    """400 endowments in the reference case's fund, under random rates."""
    folder = shutil.copytree(CASE.parent, tmp_path / "case")
    random = np.random.default_rng(0)
    rows = [
        f"{random.integers(30, 70)},{random.integers(6, 15)},5,0,{random.uniform(100, 400):.0f},{'ab'[k % 2]}"
        for k in range(400)
    ]
    (folder / "points.csv").write_text("\n".join(["age,term,elapsed,premium,sum_assured,line", *rows]))
    settings = {"market.rates.volatility": 0.03, "book.lapse_rate": 0.05, "funds.main.cost": 0.001}
    return [folder / "run.toml", *flags(settings), "--shock", "mass_lapse=0.3", "--shock", "short_rate=0.4", "--json"]


def test_representatives_and_segments_give_the_funds_value(cli, large_case):
    whole = cli("value", *large_case, "--pairs", 2000, "--by", "line").json
    grouped = cli("value", *large_case, "--pairs", 2000, "--set", "simulation.representatives=20")
    assert "representatives" in grouped.err
    assert within(grouped.json["value"], grouped.json["standard_error"], whole["value"])
    assert grouped.json["standard_error"] < 20
    halves = [segment["future_profits"] for segment in whole["segments"]]
    assert sum(halves) == pytest.approx(whole["value"])
    assert halves[0] == pytest.approx(halves[1], rel=0.2)


CONTRACT = """
from typing import NamedTuple
from scrflow import Payments

class Policy(NamedTuple):
    pass

class Terms(NamedTuple):
    highest: float = 1.0

class State(NamedTuple):
    sum_assured: float

def contract(policy: Policy, terms: Terms, state: State, step):
    if step.fund_return > terms.highest:
        raise ValueError("too good to be true")
    owed = state.sum_assured * (1 + 0.8 * step.fund_return * step.length)
    return State(owed), Payments(reserve=owed, survival=owed * step.is_last)
"""


@pytest.mark.system
def test_a_users_contract_shares_a_fund_with_ours(cli, tmp_path):
    folder = shutil.copytree(CASE.parent, tmp_path / "case")
    (folder / "own.py").write_text(CONTRACT)
    rows = "product,age,term,elapsed,premium,sum_assured\nendowment,50,10,5,0,25000\nown,50,10,5,,75000"
    (folder / "points.csv").write_text(rows)
    run = [
        folder / "run.toml",
        "--pairs",
        2,
        "--set",
        "products.own={kind='python',contract='own.py',backed_by='main'}",
    ]
    values = cli("value", *run, "--json").json["components"]
    assert values == pytest.approx({"endowment": 3890.93 / 4, "own": 3890.93 * 3 / 4}, abs=0.01)
    (folder / "assets.csv").write_text("kind,value,book_value\nequity_type1,400000,100000")
    raised = ["--set", "funds.main.target_return=0.9", "--set", "products.own.parameters.highest=0.8"]
    assert cli("value", *run, *raised).refuses("own.py", "too good to be true")


@pytest.mark.system
def test_a_run_stores_its_funds_as_the_manual_says(server, tmp_path):
    risks = {"risks.sovereign_spread.sd": 0.005, "risks.mass_lapse.sd": 0.1}
    risks |= {key.replace(".sd", ".distribution"): "normal" for key in risks}
    run = scrflow.run(CASE, out=tmp_path, settings=QUICK | risks)
    assert run.table("opening_value/batches")["value"].mean() == pytest.approx(3891, abs=0.5)
    assert run.table("opening_value/funds")["unrealised_gains"].item() == pytest.approx(9426.92)
    manual = (ROOT / "docs/run-folder.md").read_text(encoding="utf-8").splitlines()
    stored = [name for name in run.tables() if "/fund" in name]
    assert len(stored) == 5
    for name in stored:
        (row,) = (line for line in manual if line.startswith(f"| `{name}`"))
        assert all(f"`{column}`" in row for column in run.table(name))
