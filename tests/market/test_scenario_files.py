"""Scenarios exported, and scenarios read from a file."""

import numpy as np
import pandas as pd
import pytest
from books import write_case
from pytest import approx
from scipy import stats

from support import flags, within

POINTS = """\
product,age,term,elapsed,premium,sum_assured,fund,guarantee
endowment,50,12,2,0,100000,,
linked,45,10,2,0,,50000,52000
"""
PRODUCTS = {
    "endowment": {
        "kind": "participating",
        "participation_rate": 0.8,
        "technical_rate": 0.02,
        "bond_duration": 6,
        "equity_share": 0.1,
        "dynamic_lapse": {"driver": "rate_gap", "sensitivity": 20, "maturity": 3},
    },
    "linked": {"kind": "unit_linked", "equity_share": 0.5, "bond_duration": 4, "management_fee": 0.01},
}
MARKET = {
    "curve": "curve.csv",
    "rates": {"model": "g2", "a": 0.5, "sigma": 0.01, "b": 0.04, "eta": 0.009, "rho": -0.7},
    "equity": {"model": "lognormal", "volatility": 0.18, "dividend_yield": 0.03},
    "property": {"volatility": 0.1, "rental_yield": 0.04},
}
TODAY = {"capital.horizon": "instant"}


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    (folder / "curve.csv").write_text("maturity,rate\n1,0.03\n60,0.03\n")
    (folder / "held.csv").write_text(
        "issuer,kind,rating,nominal,coupon,years_to_maturity,value\n"
        f"Firm,corporate_bond,BBB,1000,0,7,{1000 * 1.03**-7 * np.exp(-0.07)}\n"
    )
    book = {"mortality": 0.005, "lapse_rate": 0.04}
    return write_case(folder, POINTS, PRODUCTS, book=book, market=MARKET, assets={"holdings": "held.csv"})


def exported(cli, config, name, *options):
    answer = cli("scenarios", config, "--years", 10, "--out", config.parent / name, *options)
    assert answer.status == 0 and "FAILED" not in answer.err, answer.err
    return str(config.parent / name)


@pytest.fixture(scope="module")
def yearly(cli, config):
    return exported(cli, config, "yearly.parquet", "--pairs", 1100)


def value_on(cli, config, file, *options, **reading):
    settings = {"market.scenarios.file": str(file)} | {f"market.scenarios.{key}": x for key, x in reading.items()}
    return cli("value", config, *flags(settings), *options, "--json")


def failed(answer):
    return {check["name"] for check in answer.json["checks"] if not check["passed"]}


def test_what_is_exported(yearly):
    table = pd.read_parquet(yearly)
    last = table[table["year"] == 10]
    assert table["spot_10"][0] == approx(0.03) and len(last) == 2200
    assert (last["equity_price"] / last["equity_index"]).to_numpy() == approx(np.exp(-0.3))
    assert (last["property_price"] / last["property_index"]).to_numpy() == approx(np.exp(-0.4))
    assert last["survival_step_3"].to_numpy() == approx(np.exp(-0.1))
    put = (last["deflator"] * np.maximum(1 - last["equity_price"], 0)).to_numpy().reshape(-1, 2).mean(axis=1)
    # Black's formula, with the ten-year volatility that these rates make of 18%.
    half = 0.5 * np.sqrt(10 * 0.18**2 + 0.0143)
    forward = np.log(1.03**10 * np.exp(-0.3)) / (2 * half)
    black = 1.03**-10 * stats.norm.cdf(half - forward) - np.exp(-0.3) * stats.norm.cdf(-half - forward)
    assert within(put.mean(), put.std() / np.sqrt(1100), black)


@pytest.mark.parametrize(
    "shocks", [[], ["--shock", "equity=-0.3", "--shock", "mass_lapse=0.2"]], ids=["base", "shocked"]
)
def test_a_file_read_back_gives_the_same_value(cli, config, yearly, shocks):
    own = cli("value", config, *flags(TODAY), "--pairs", 1100, *shocks, "--json").json
    answer = value_on(cli, config, yearly, *shocks)
    assert answer.json["components"] == approx(own["components"], rel=1e-9)
    assert answer.json["standard_error"] == approx(own["standard_error"], rel=1e-6)
    assert not failed(answer) and len(answer.json["checks"]) == 5
    assert "no value in one year" in answer.err and "Warning" not in answer.err.replace("Warning: Assets of", "")


def test_so_does_a_monthly_one_as_text(cli, config):
    file = exported(cli, config, "monthly.csv", "--pairs", 130, "--monthly")
    monthly = flags({"book.steps_per_year": 12})
    own = cli("value", config, *flags(TODAY), *monthly, "--pairs", 130, "--json").json
    assert value_on(cli, config, file, *monthly).json["components"] == approx(own["components"], rel=1e-9)
    by_years = value_on(cli, config, file).json
    assert within(by_years["value"], by_years["standard_error"] + 300, own["value"])


def test_a_vendors_columns_are_mapped(cli, config, yearly, tmp_path):
    ours = pd.read_parquet(yearly)
    theirs = {"Trial": ours["path"], "Month": 12 * ours["year"], "Cash": 100 / ours["deflator"]}
    theirs["Shares"] = 4000 * ours["equity_index"]
    columns = {"path": "Trial", "year": {"column": "Month", "unit": "months"}, "cash_index": "Cash"}
    columns["equity_index"] = "Shares"
    for name in ours.filter(like="spot_"):
        years = float(name[5:])
        theirs[f"Z{years:g}"] = 100 * np.log1p(ours[name]) if years < 6 else (1 + ours[name]) ** -years
        columns[name if years < 6 else f"price_{years:g}"] = {"column": f"Z{years:g}"} | (
            {"unit": "percent"} if years < 6 else {}
        )
    pd.DataFrame(theirs).sort_values(["Month", "Trial"]).to_parquet(tmp_path / "theirs.parquet")
    settings = {}
    for name, spec in columns.items():
        parts = spec.items() if isinstance(spec, dict) else [("column", spec)]
        settings |= {f"columns.{name}.{key}": x for key, x in parts}
    answer = value_on(cli, config, tmp_path / "theirs.parquet", compounding="continuous", **settings)
    assert answer.json["value"] == approx(value_on(cli, config, yearly).json["value"], rel=1e-9)
    assert "opening_curve" in failed(value_on(cli, config, tmp_path / "theirs.parquet", **settings))


def test_missing_maturities_are_interpolated_and_said_to_be(cli, config, yearly, tmp_path):
    table = pd.read_parquet(yearly)
    table.drop(columns=["spot_3", "spot_4", "spot_6", "spot_9"]).to_parquet(tmp_path / "few.parquet")
    plain = flags({"simulation.control_variates": False})
    answer = value_on(cli, config, tmp_path / "few.parquet")
    assert "no bonds of 3, 4, 6 years, so these are interpolated" in answer.err and not failed(answer)
    assert answer.json["value"] == approx(value_on(cli, config, yearly, *plain).json["value"], abs=100)


SPOILT = {
    "equity_martingale": lambda t: t.assign(equity_index=t["equity_price"]),
    "property_martingale": lambda t: t.assign(property_index=t["property_index"] * 1.01 ** t["year"]),
    "bond_martingale": lambda t: t.assign(deflator=t["deflator"] * 0.998 ** t["year"]),
    "bond_fund_martingale": lambda t: t.assign(spot_6=t["spot_6"] + 0.001 * (t["year"] > 0)),
}
REFUSED = {
    "lacks some of the dates": lambda t: t.drop(index=15),
    "has this date twice": lambda t: pd.concat([t, t.iloc[[3]]]),
    "must run from year 0": lambda t: t[t["year"] > 0],
    "covers 8 years, and 10 are needed": lambda t: t[t["year"] <= 8],
    "no decimal rates": lambda t: t.assign(spot_5=100 * t["spot_5"]),
    "differ at year 0": lambda t: t.assign(spot_5=t["spot_5"] + 1e-4 * t["path"]),
    "may be a cash_index": lambda t: t.assign(deflator=1 / t["deflator"]),
    "an error can be measured from 64": lambda t: t[t["path"] <= 10],
    "no column 'deflator'": lambda t: t.drop(columns="deflator"),
    "the value is missing": lambda t: t.assign(equity_index=t["equity_index"].mask(t.index == 7)),
}


@pytest.mark.parametrize("check", SPOILT)
def test_a_file_that_creates_money_fails(cli, config, yearly, tmp_path, check):
    SPOILT[check](pd.read_parquet(yearly)).to_parquet(tmp_path / "spoilt.parquet")
    assert check in failed(value_on(cli, config, tmp_path / "spoilt.parquet"))


@pytest.mark.parametrize("words", REFUSED)
def test_a_file_that_cannot_be_used(cli, config, yearly, tmp_path, words):
    REFUSED[words](pd.read_parquet(yearly).query("path <= 80")).to_parquet(tmp_path / "bad.parquet", index=False)
    assert value_on(cli, config, tmp_path / "bad.parquet").refuses(words)


def test_what_a_file_cannot_support(cli, config, yearly):
    assert value_on(cli, config, yearly, "--shock", "long_rate=0.01").refuses("cannot follow a shock to long_rate")
    assert value_on(cli, config, yearly, "--set", "book.steps_per_year=12").refuses("the file is yearly")
    for command in ("run", "project"):
        assert cli(command, config, *flags({"market.scenarios": yearly})).refuses("serves `value` and")


def test_a_file_is_tested_against_the_quotes(cli, config, yearly, tmp_path):
    """QuantLib gave 67.54 bp for this model's 5 × 5."""
    for quote, expected in ((0.006754, set()), (0.0085, {"market_consistency"})):
        (tmp_path / "q.csv").write_text(f"expiry,tenor,volatility\n5,5,{quote}\n30,5,0.005\n")
        answer = value_on(cli, config, yearly, *flags({"market.rates.swaptions": str(tmp_path / "q.csv")}))
        assert failed(answer) == expected and "1 of 2 quotes are beyond the file's reach" in answer.err


def test_the_standard_formula_takes_a_file_for_each_curve(cli, config, yearly):
    def interest(files):
        answer = cli("standard-formula", config, *flags({"standard_formula.pairs": 8192} | files), "--json")
        return answer, answer.json["market"]["interest"]

    up, down = (
        exported(cli, config, f"{x}.parquet", "--pairs", 1100, "--curve", f"interest_{x}") for x in ("up", "down")
    )
    base = {"market.scenarios.file": yearly}
    given, charge = interest(base | {"market.scenarios.interest_up": up, "market.scenarios.interest_down": down})
    moved, by_moving = interest(base)
    assert not failed(given) and len(given.json["checks"]) == 15
    assert charge == approx(by_moving, rel=1e-8) and charge == approx(interest({})[1], rel=0.05)
    assert "moved onto that curve" in moved.err and "moved onto" not in given.err
    swapped, _ = interest(base | {"market.scenarios.interest_up": down, "market.scenarios.interest_down": down})
    assert {"interest_up_opening_curve", "interest_up_bond_martingale"} <= failed(swapped)
    assert swapped.json["scenarios"] != given.json["scenarios"]
