"""The figures that histories add to a run's summary, for a linear value under normal risks."""

import numpy as np
import pandas as pd
import pytest
import tomli_w
from pytest import approx
from scipy import stats

import scrflow

Z = stats.norm.ppf(0.995)
YEARS = np.arange(1966, 2026)
SLOPES = np.array([100.0, 60, 40])


@pytest.fixture(scope="module")
def past():
    normal = stats.norm.ppf((np.arange(len(YEARS)) + 0.5) / len(YEARS))
    random = np.random.default_rng(0)
    return pd.DataFrame({"year": YEARS, "x": 0.1 * random.permutation(normal), "y": 0.2 * random.permutation(normal)})


@pytest.fixture(scope="module")
def run(server, past, tmp_path_factory):
    """x is estimated, y is typed in too narrow and tested, and z is judgement alone."""
    folder = tmp_path_factory.mktemp("history")
    past.to_csv(folder / "past.csv", index=False)
    shocks = np.random.default_rng(1).uniform(-0.7, 0.7, (300, 3))
    pd.DataFrame(shocks, columns=list("xyz")).assign(value=100 - shocks @ SLOPES).to_csv(folder / "v.csv", index=False)
    risks = {
        "x": {"distribution": "history", "shape": "normal", "history": {"file": "past.csv", "column": "x"}},
        "y": {"distribution": "normal", "sd": 0.1, "backtest": {"file": "past.csv", "column": "y"}},
        "z": {"distribution": "normal", "sd": 0.1},
    }
    config = {"name": "past", "valuation_date": "2025-12-31", "external": {"values": "v.csv"}, "risks": risks}
    config |= {"capital": {"correlations": [["x", "y", 0.3]]}, "simulation": {"real_world_scenarios": 65_536}}
    (folder / "run.toml").write_text(tomli_w.dumps(config))
    return scrflow.run(folder, out=folder / "out")


def scr_of(sd, xy=0.3, xz=0.0, yz=0.0):
    each = SLOPES * sd
    return Z * np.sqrt(each @ [[1, xy, xz], [xy, 1, yz], [xz, yz, 1]] @ each)


def test_the_estimates_and_their_backtests(run, past):
    sd = past["x"].std()
    estimate = {"shape": "normal", "years": 60, "mean": approx(0, abs=1e-9), "sd": approx(sd, rel=1e-3)}
    assert run.summary["risk_estimates"] == {"x": estimate | {"low": approx(-Z * sd), "high": approx(Z * sd)}}
    before = past["x"].expanding(8).agg(["mean", "std"]).shift()
    missed = ((past["x"] - before["mean"]).abs() > Z * before["std"]).sum()
    keys = ("factor", "subject", "low", "high", "years", "outside", "years_forecast", "outside_forecast", "rejected")
    rows = [
        ("x", "x", approx(-Z * sd), approx(Z * sd), 60, 0, 52, missed, False),
        (
            "y",
            "y in the backtest file",
            approx(-Z / 10),
            approx(Z / 10),
            60,
            (past["y"].abs() > Z / 10).sum(),
            0,
            0,
            True,
        ),
    ]
    assert run.summary["backtest"] == [dict(zip(keys, row, strict=True)) for row in rows]
    assert [check["name"] for check in run.summary["checks"] if not check["passed"]] == ["backtest_y"]
    assert "2 of the 3 pairs" in " ".join(run.summary["warnings"])


def test_each_past_year_costs_its_shocks(run, past):
    losses = past.set_index("year") @ SLOPES[:2]
    assert run.summary["replay"] == approx(losses.rename(str).to_dict(), abs=0.02)
    assert run.summary["worst_years"] == losses.nlargest(3).index.tolist()


def test_the_parameter_interval_is_that_of_a_normal_samples_mean_and_deviation(run, past):
    sd = np.array([past["x"].std(), 0.1, 0.1])
    slope = (scr_of(sd * [1.001, 1, 1]) - scr_of(sd)) / 0.001
    error = np.hypot(slope / np.sqrt(2 * 60), SLOPES[0] * sd[0] / np.sqrt(60))
    summary = run.summary
    assert summary["scr"] == approx(scr_of(sd), rel=0.01)
    assert summary["scr_parameter_error_by_source"] == {"x": approx(error, rel=0.25)}
    assert np.subtract(summary["scr_parameter_interval"], summary["scr"]) == approx(
        [-1.7 * error, 1.7 * error], rel=0.3
    )
    assert np.ptp(summary["scr_interval"]) < error


def test_the_scr_answers_to_each_judgement_as_the_closed_form_does(run, past):
    sd = np.array([past["x"].std(), 0.1, 0.1])
    trials = {
        "y": scr_of(sd * [1, 1.25, 1]),
        "z": scr_of(sd * [1, 1, 1.25]),
        "x with y": scr_of(sd, xy=0.55),
        "x with z": scr_of(sd, xz=0.25),
        "y with z": scr_of(sd, yz=0.25),
    }
    normal = stats.norm.ppf(
        stats.t.cdf(stats.multivariate_t(shape=[[1, 0.3, 0], [0.3, 1, 0], [0, 0, 1]], df=5).rvs(200_000, 0), 5)
    )
    trials["copula"] = np.quantile(normal @ (SLOPES * sd), 0.995)
    found = {row["subject"]: row["change"] for row in run.summary["judgements"]}
    assert found == approx({name: scr - scr_of(sd) for name, scr in trials.items()}, abs=0.015 * scr_of(sd))
