"""Histories as users have them, and what is made of the publishers' own."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from scrflow._errors import InputError
from scrflow.capital.history.mortality import Deaths, fit_mortality
from scrflow.case.preflight import check_risks, load_case
from scrflow.case.world import world_of
from scrflow.config.loading import load_config
from scrflow.inputs.deaths import read_deaths
from scrflow.inputs.risk_history import RiskHistory, read_curves, read_experience, read_index, read_levels
from scrflow.inputs.transitions import read_transitions
from support import CASES, shared

TODAY = dt.date(2025, 12, 31)
SAMPLE = CASES / "sample"
CIR = "market.rates = { speed = 0.2, long_rate = 0.03, volatility = 0.02, short_rate = 0.02 }"
LOGNORMAL = "market.equity = { model = 'lognormal', volatility = 0.2 }"


@pytest.fixture
def file(tmp_path):
    def written(text, name="file.csv", **keys):
        (tmp_path / name).write_text(text)
        return RiskHistory(file=str(tmp_path / name), **keys)

    return written


def market(*settings):
    """The sample without its book and its fits."""
    return load_config(SAMPLE, [CIR, LOGNORMAL, "capital = {}", *settings], ["book", "products", "assets"])


def test_a_daily_series_keeps_its_month_ends_up_to_the_valuation_date(file):
    days = pd.bdate_range("2025-09-01", "2026-01-20")
    text = pd.DataFrame({"Date": days, "it": 3 + days.day / 100, "de": 2.0}).to_csv(index=False)
    levels = read_levels(file(text, column="it", minus="de", unit="percent"), dt.date(2025, 12, 12)).table
    assert levels["value"].tolist() == approx([0.0130, 0.0131, 0.0128])
    assert levels["date"].dt.strftime("%m-%d").tolist() == ["09-30", "10-31", "11-30"]
    assert read_index(file(text, column="de", inverse=True), TODAY).table["value"].tolist() == [0.5] * 4
    with pytest.raises(InputError, match='unit = "percent"'):
        read_levels(file(text, column="it"), TODAY)


def test_maturities_are_read_from_the_headers(file):
    text = "date;SR_6M;10y Yield;2;note\n" + "".join(f"2020-0{m}-28;0,5;2,5;1,5;x\n" for m in (1, 2, 3))
    rates = read_curves(file(text, unit="percent"), TODAY).table
    assert rates.groupby("maturity")["rate"].mean().to_dict() == approx({0.5: 0.005, 2: 0.015, 10: 0.025})


def test_the_ecb_portals_long_layout_is_read(file):
    rows = (
        f"YC,SR_{term},2020-0{month}-28,{rate}\n" for term, rate in (("3M", 0.5), ("10Y", 2.5)) for month in (1, 2, 3)
    )
    rates = read_curves(file("KEY,DATA_TYPE_FM,TIME_PERIOD,OBS_VALUE\n" + "".join(rows), unit="percent"), TODAY).table
    assert rates.groupby("maturity")["rate"].sum().to_dict() == approx({0.25: 0.015, 10: 0.075})


def test_a_years_experience_is_added_up(file):
    text = "year,product,actual,expected\n2020,a,30,20\n2020,b,30,30\n2021,a,40,50\n"
    assert read_experience(file(text), TODAY).table["value"].tolist() == approx([0.2, -0.2])
    with pytest.raises(InputError, match="in 2021 actual is 800 times"):
        read_experience(file(text.replace("40,", "40000,")), TODAY)


def test_deaths_and_exposures_may_come_in_two_files(file):
    def text(value):
        rows = (f"{year} {age}{'+' * (age == 70)} 1 {value}\n" for year in (2000, 2001) for age in range(58, 71))
        return "A country, period 1x1\n\nYear Age Female Male\n" + "".join(rows)

    exposures = file(text(900.5), "exposures.txt").file
    cells = read_deaths(file(text(12), column="Male", exposures=exposures), TODAY, (60, 89)).table
    assert (len(cells), cells["age"].max(), set(cells["deaths"]), set(cells["exposure"])) == (22, 70, {12}, {900.5})
    with pytest.raises(InputError, match="at age 61 in 2001 are missing"):
        read_deaths(file(text(12).replace("2001 61 1 12\n", ""), column="Male", exposures=exposures), TODAY, (60, 89))


def test_withdrawn_ratings_are_shared_out(file):
    text = "One-year rates\nfrom,A,Baa,NR,Default\nA,85,5,10,0\nBaa,4,72,20,4\n"
    rows = read_transitions(file(text)).table
    assert rows["probability"][rows["is_bbb"]].tolist() == approx([0.05, 0.9, 0.05])
    with pytest.raises(InputError, match=r"row 4.*adds up to 91"):
        read_transitions(file(text.replace("72", "63")))


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("risks.lapse = { distribution = 'history' }", "needs history"),
        ("risks.curve.sd = 0.01", "under curve_level"),
        ("risks.spread.history.inverse = true", "kind 'index', and this one is 'levels'"),
        ("risks.lapse.ages = [50, 80]", "kind 'deaths'"),
        ("risks.credit_loss.sd = 0.01", "takes no mean, sd or shape"),
        ("risks.curve.history.start = 2020-01-01", "5.0 years of moves, and 8 are needed"),
        ("risks.curve.history.maturities = [1, 10]", "2 liquid maturities"),
        (
            "risks.short_rate = { distribution = 'history', history = { file = 'curve_history.csv', "
            "column = '1Y', unit = 'percent' } }",
            "under CIR",
        ),
    ],
)
def test_what_cannot_be_estimated_is_refused(setting, message):
    with pytest.raises(InputError, match=message):
        world_of(load_case(market(setting)))


def test_one_curve_factor_can_be_given_beside_the_others():
    curve = "curve = { distribution = 'history', history = { file = 'curve_history.csv', unit = 'percent' } }"
    own = "curve_level = { distribution = 'history', sd = 0.02, shape = 'normal' }, "
    own += "curve_slope = { distribution = 'normal', sd = 0.001 }"
    world = world_of(load_case(market(f"risks = {{ {curve}, {own} }}")))
    assert world.names == ("curve_level", "curve_slope", "curve_curvature")
    assert [risk.quantile(np.array(0.995)) for risk in world.risks[:2]] == approx([0.051517, 0.0025758], rel=1e-3)


def test_a_history_rejects_a_typed_range_that_is_too_narrow():
    history = "backtest = { file = 'curve_history.csv', column = '10Y', unit = 'percent' }"
    case = check_risks(market(f"risks = {{ long_rate = {{ distribution = 'normal', sd = 0.1, {history} }} }}"))
    test = case.read("backtest/ranges").iloc[0]
    # With so little volatility, the ten-year rate takes 1 − (1 − e⁻²)/2 of a change in the long level.
    assert test["high"] == approx(2.5758 * 0.1 * 0.03 * 0.5677, rel=0.02)
    assert test["formula_high"] == approx(0.42 * case.read("inputs/curve").set_index("maturity")["rate"][10])
    assert [check.passed for check in case.checks if check.name == "backtest_long_rate"] == [False]


def test_a_risk_premium_is_that_of_total_returns_beyond_cash(tmp_path):
    """Cash earned 6% and earns 2% today. Prices rose by 7% a year, and paid 3%."""
    days = pd.bdate_range("2010-12-31", "2025-12-31")
    noise = np.random.default_rng(0).normal(0, 0.01, len(days))
    prices = 100 * np.exp(np.cumsum(0.07 / 252 + noise - noise.mean()))
    pd.DataFrame({"date": days, "price": prices, "1Y": 6.0}).to_csv(tmp_path / "h.csv", index=False)
    history = f"{{ file = '{tmp_path / 'h.csv'}', column = 'price' }}"
    settings = [
        f"market = {{ equity = {{ history = {history}, dividend_yield = 0.03 }} }}",
        *(f"market.equity.{name} = 0.0" for name in ("alpha", "beta", "gamma")),
        "market.rates = { model = 'g2', a = 0.1, sigma = 0.01, eta = 0.0 }",
        f"market.rates.history = {{ file = '{tmp_path / 'h.csv'}', column = '1Y', unit = 'percent' }}",
        f"market.curve = {{ file = '{tmp_path / 'curve.csv'}' }}",
        f"risks = {{ equity = {{ distribution = 'history', history = {history} }} }}",
    ]
    (tmp_path / "curve.csv").write_text("maturity,rate\n1,0.02\n10,0.02\n")
    case = load_case(market(*settings))
    fitted = case.read("calibrate_equity/parameters").set_index("parameter")["value"]
    assert 252 * fitted["risk_premium"] * fitted["omega"] == approx(0.04, abs=0.001)
    month_ends = pd.Series(np.log(prices), days).resample("ME").last()
    wanted = month_ends.diff(12).mean() + 0.03 - 0.06 + np.log(1.02)
    assert case.read("estimate_markets/fit")["centre"].item() == approx(wanted)


def test_the_mortality_fits_are_those_of_the_stmomo_vignette():
    """Villegas, Kaishev and Millossovich, table 2: England and Wales males."""
    cells = read_deaths(RiskHistory(file=str(shared("data/mortality/ew_male_1961_2011.csv"))), TODAY, (55, 89)).table
    counts = (cells[name].to_numpy().reshape(35, 51) for name in ("deaths", "exposure"))
    fits = fit_mortality(Deaths.of_central_exposure(np.arange(55, 90), np.arange(1961, 2012), *counts), "")
    assert [(round(fit.aic), fit.parameters) for fit in fits.values()] == [(29_866, 119), (34_698, 102)]


def test_the_range_from_the_ecbs_curves_holds_the_bunds_years(cli):
    bund = shared("data/curves/bund_yields_daily_1988_2024.csv")
    settings = [CIR, LOGNORMAL, f"risks.curve.backtest = {{ file = '{bund}', unit = 'percent' }}"]
    found = cli(
        "calibrate", "risks", shared("cases/market-2025"), "--json", *(f"--set={each}" for each in settings)
    ).json
    assert [row["share"] for row in found["curve_components"]] == approx([0.817, 0.161, 0.018], abs=0.002)
    test = next(row for row in found["backtest"] if row["subject"] == "the 10-year rate in the backtest file")
    assert (test["years"], test["rejected"]) == (35, False)
    assert test["outside"] <= 2
    assert -0.035 < test["low"] < test["high"] < 0.035


@pytest.mark.parametrize(("name", "default"), [("JLT", 0.0045 / 0.9999), ("sp_1981-2016", 0.18 / 93.78)])
def test_published_transition_matrices_are_read(name, default):
    rows = read_transitions(RiskHistory(file=str(shared(f"data/credit/transition_{name}.csv")))).table
    assert (len(rows), rows["probability"][rows["is_bbb"]].iloc[-1]) == (56, approx(default))
