"""Quoted volatilities: their files, the fits to them, and the checks that use them."""

import itertools

import numpy as np
import pandas as pd
import pytest
from books import write_case
from pytest import approx

import scrflow
from scrflow import InputError
from scrflow.inputs.volatilities import OptionQuotes, SwaptionQuotes, read_equity_options, read_swaptions
from scrflow.market.curve import Curve
from scrflow.market.rates.cir import Cir
from scrflow.market.rates.g2 import G2
from scrflow.market.rates.swaption_fit import fit_g2, fit_shifted_cir
from scrflow.market.rates.swaptions import Swaptions
from support import QUICK, shared

EXPIRIES, TENORS = np.array(list(itertools.product([1.0, 2, 5, 10, 20], repeat=2))).T
SWAPTIONS = Swaptions.on(Curve(np.array([1.0]), np.array([0.03])).discount, EXPIRIES, TENORS)
HUMPED = G2(0.6, 0.0165, 0.04, 0.0097, -0.97)


def volatilities(model):
    return SWAPTIONS.volatilities(model.swaption_prices(SWAPTIONS))


def case_with(folder, quotes, rates=None, **sections):
    """Endowments with a guarantee, on a flat curve of 3%."""
    rows = "age,term,elapsed,premium,sum_assured\n50,15,5,0,100000\n"
    product = {"kind": "participating", "participation_rate": 0.8, "technical_rate": 0.01, "bond_duration": 5}
    (folder / "curve.csv").write_text("maturity,rate\n1,0.03\n60,0.03\n")
    pd.DataFrame({"expiry": EXPIRIES, "tenor": TENORS, "volatility": quotes}).to_csv(folder / "q.csv", index=False)
    rates = rates or {"model": "g2", "swaptions": "q.csv"}
    market = {"curve": "curve.csv", "rates": rates, "equity": {"model": "lognormal", "volatility": 0.2}}
    return write_case(folder, rows, {"endowment": product}, market=market | sections.pop("market", {}), **sections)


def failed(answer):
    return [check["name"] for check in answer["checks"] if not check["passed"]]


@pytest.mark.parametrize(
    "model",
    [HUMPED, G2(0.03, 0.008, 1.5, 0.012, 0.3), G2(0.25, 0.03, 0.1, 0.025, -0.9), G2(0.0, 0.002, 0.2, 0.004, -0.5)],
    ids=["humped", "falling", "high", "low"],
)
def test_a_surface_of_the_models_own_is_found_again(model):
    fit = fit_g2(SWAPTIONS, volatilities(model), {})
    assert volatilities(G2(**fit.parameters)) == approx(volatilities(model), abs=2e-6)
    assert fit.converged and not fit.absurd


def test_shifted_cir_is_found_again():
    truth = Cir(0.06, 0.03, 0.03, 0.03, 0.0, 0.04)
    fit = fit_shifted_cir(SWAPTIONS, volatilities(truth), {"short_rate": 0.03, "risk_premium": 0.0})
    assert volatilities(Cir(**fit.parameters)) == approx(volatilities(truth), abs=2e-6)


def test_the_market_of_2025(cli):
    """An independent fit, priced with QuantLib, reached 1.9 bp, and 9.3 bp with Hull-White."""
    config = shared("cases/market-2025")
    fit = cli("calibrate", "swaptions", config, "--json").json
    assert fit["rms_error"] < 1.95e-4 and fit["observations"] == 36 and not failed(fit)
    assert fit["parameters"] == approx({"a": 0.598, "sigma": 0.01652, "b": 0.0404, "eta": 0.00973, "rho": -0.969}, 0.03)
    assert cli("calibrate", "swaptions", config, "--set", "seed=7", "--json").json == fit
    one_factor = cli("calibrate", "swaptions", config, "--set", "market.rates.eta=0", "--json").json
    assert one_factor["rms_error"] == approx(9.3e-4, abs=0.1e-4)
    assert "misses its swaption volatilities by 1" in one_factor["warnings"][-2]


def test_a_fit_that_ends_on_an_absurd_boundary_fails(cli, tmp_path):
    """So volatile a factor would have to forget at once."""
    config = case_with(tmp_path, 0.002)
    answer = cli("calibrate", "swaptions", config, "--set", "market.rates.eta=0", "--set", "market.rates.sigma=0.5")
    assert "FAILED check rates_fit_plausible: The fit ends at a = 10" in answer.err


def test_a_long_rate_that_history_never_came_near_fails(cli, tmp_path):
    rates = 0.01 * np.exp(np.cumsum(np.random.default_rng(0).normal(0.002, 0.004, 800)))
    pd.DataFrame({"date": pd.bdate_range("2020-01-01", periods=800), "rate": rates}).to_csv(
        tmp_path / "r.csv", index=False
    )
    fit = cli("calibrate", "rates", tmp_path / "r.csv", "--json").json
    assert fit["parameters"]["long_rate"] > 0.2 and "rates_fit_plausible" in failed(fit)
    assert not failed(cli("calibrate", "rates", tmp_path / "r.csv", "--set", "long_rate=0.06", "--json").json)


def test_so_does_the_fit_to_daily_euribor_since_2010(cli):
    fit = cli("calibrate", "rates", shared("data/rates/euribor_3m_2010_2026.csv"), "--unit", "percent", "--json").json
    assert fit["parameters"]["long_rate"] == approx(0.54, abs=0.001) and failed(fit) == ["rates_fit_plausible"]


@pytest.mark.parametrize(("sigma", "words"), [(0.0005, "too low"), (0.007, None), (0.03, "too high")])
def test_without_quotes_an_implausible_volatility_warns(cli, tmp_path, sigma, words):
    config = case_with(tmp_path, 0.0, {"model": "g2", "a": 0.01, "sigma": sigma, "eta": 0})
    said = cli("value", config, "--pairs", 2).err
    assert words in said if words else "swaption" not in said
    term = ["--set", 'products.endowment={ kind = "term" }']
    assert "swaption" not in cli("value", config, "--pairs", 2, *term).err


def test_a_shock_in_the_other_models_units_is_refused(cli, tmp_path):
    risks = {"long_rate": {"distribution": "lognormal", "sd": 0.1}}
    assert cli("check", case_with(tmp_path, volatilities(HUMPED), risks=risks)).refuses("change in the ten-year rate")


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("market.rates.speed=0.1", 'speed belongs to model = "cir"'),
        ("market.equity.beta=0.5", 'beta belongs to model = "heston_nandi"'),
        ("market.equity.risk_premium=2.0", "4% is 0.04"),
        ("market.rates.swaptions.expiries=[1, 3]", "no expiry of 3 years. The file has: 1, 2, 5, 10, 20"),
    ],
)
def test_settings_that_cannot_be_meant(cli, tmp_path, setting, words):
    assert cli("check", case_with(tmp_path, volatilities(HUMPED)), "--set", setting).refuses(words)


@pytest.mark.system
@pytest.mark.parametrize(("held", "expected"), [({}, []), ({"eta": 0.0}, ["market_consistency"])])
def test_a_run_prices_the_quotes_on_its_own_paths(server, tmp_path, held, expected):
    (tmp_path / "options.csv").write_text("expiry,volatility (%)\n6M,24\n2Y,21\n10Y,20\n")
    market = {"equity": {"model": "lognormal", "options": "options.csv"}, "property": {"volatility": 0.1}}
    risks = {name: {"distribution": "model"} for name in ("short_rate", "long_rate")}
    rates = {"model": "g2", "swaptions": "q.csv", **held}
    run = scrflow.run(
        case_with(tmp_path, volatilities(HUMPED), rates, market=market, risks=risks), out=tmp_path, settings=QUICK
    )
    assert [name for name in failed(run.summary) if name not in ("proxy_accuracy", "scr_precision")] == expected
    options = run.table("scenario_checks/options")
    assert (
        len(options) == 28 and (np.abs(options["simulated"] - options["model"]) < 4.5 * options["standard_error"]).all()
    )
    if not held:
        assert run.summary["calibration"]["rates"]["rms_error"] < 1e-6
        assert run.summary["calibration"]["rates"]["parameters"] == approx(vars(HUMPED), rel=0.01)
        # Brigo and Mercurio's variance of the ten-year rate after a year.
        a, sigma, b, eta, rho = vars(HUMPED).values()
        x, y = sigma * -np.expm1(-10 * a) / (10 * a), eta * -np.expm1(-10 * b) / (10 * b)
        parts = [(x * x, 2 * a), (y * y, 2 * b), (2 * rho * x * y, a + b)]
        sd = run.table("real_world_scenarios/marginals").set_index("factor")["sd"]["long_rate"]
        assert sd == approx(np.sqrt(sum(size * -np.expm1(-speed) / speed for size, speed in parts)), rel=0.025)


MATRIX = {(0.5, 1): 0.0031, (0.5, 10): 0.0056, (5, 1): 0.0062, (5, 10): 0.0066}
LAYOUTS = {
    "matrix": (",1y,10y\n6m,0.0031,0.0056\n5y,0.0062,0.0066\n", {}),
    "numbers": ("expiry;1;10\n0,5;31;56\n5;62;66\n", {"unit": "basis_points"}),
    "whole numbers": (",1y,10y\n6m,31,56\n5y,62,66\n", {"unit": "basis_points"}),
    "bare tenors": (",1,10\n6m,31,56\n5y,62,66\n", {"unit": "basis_points"}),
    "turned": ("Tenor \\ expiry,6M,5Y\n1Y,0.31%,0.62%\n10Y,0.56%,0.66%\n", {}),
    "columns": ("Tenor,Expiry (months),Vol (bp)\n1,6,31\n10,6,56\n1,60,62\n10,60,66\n", {}),
    "chosen": (",3m,1y,2y,10y\n1w,1,1,1,1\n6m,9,31,40,56\n5y,9,62,,66\n", {"unit": "basis_points", "tenors": [1, 10]}),
}
REFUSED = {
    "basis points": (",1y,10y\n1y,31,56\n", 'Set unit to "basis_points"'),
    "Black": (",1y,10y\n1y,0.31,0.25\n", "Lognormal"),
    "a smile": ("expiry,tenor,volatility\n1,1,0.006\n1,1,0.007\n", "second quote"),
    "months": ("expiry,tenor,volatility\n120,1,0.006\n", "write 120M"),
    "no terms": ("date,rate\n2025-01-01,0.006\n", "expiry, tenor and volatility"),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts_of_swaption_quotes(tmp_path, name):
    text, settings = LAYOUTS[name]
    (tmp_path / "q.csv").write_text(text)
    table = read_swaptions(SwaptionQuotes(file=str(tmp_path / "q.csv"), **settings)).table
    assert table.set_index(["expiry", "tenor"])["volatility"].to_dict() == approx(MATRIX)


@pytest.mark.parametrize("name", REFUSED)
def test_quotes_that_cannot_be_used(tmp_path, name):
    text, words = REFUSED[name]
    (tmp_path / "q.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        read_swaptions(SwaptionQuotes(file=str(tmp_path / "q.csv")))


def test_equity_quotes_in_percent_need_their_unit(tmp_path):
    (tmp_path / "q.csv").write_text("expiry,volatility\n1,18.5\n")
    with pytest.raises(InputError, match="percent"):
        read_equity_options(OptionQuotes(file=str(tmp_path / "q.csv")))
    assert (
        read_equity_options(OptionQuotes(file=str(tmp_path / "q.csv"), unit="percent")).table["volatility"][0] == 0.185
    )
