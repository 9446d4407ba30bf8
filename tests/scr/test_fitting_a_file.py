"""A file of another system's results: proxies without risks, tail points, and the insurers' own."""

import gzip

import numpy as np
import pandas as pd
import pytest
import tomli_w
from pytest import approx
from scipy.stats import norm

import scrflow
from insurers import BEST_KNOWN, case_of
from scrflow import InputError
from scrflow.inputs.external_values import read_external_values
from scrflow.inputs.records import RecordSource
from support import shared, within

Z = norm.ppf(0.995)
SMALL = {"simulation.real_world_scenarios": 64_000}


def write_case(folder, values, external=(), **config):
    values.to_csv(folder / "values.csv.gz", index=False)
    head = {"name": "f", "valuation_date": "2025-12-31", "external": {"values": "values.csv.gz", **dict(external)}}
    (folder / "run.toml").write_text(tomli_w.dumps(head | config))
    return folder


def noisy_rows(function, count, noise, factors="xy", validating=100):
    random = np.random.default_rng(0)
    rows = pd.DataFrame(random.uniform(-1, 1, (count + validating, len(factors))), columns=list(factors))
    is_fit = rows.index < count
    value = function(rows) + noise * is_fit * random.standard_normal(len(rows))
    return rows.assign(value=value, set=np.where(is_fit, "fit", "validate"))


def read(path, factors=None):
    return read_external_values(RecordSource(file=str(path)), factors)


def test_a_gzipped_file_reads_as_the_plain_one(tmp_path):
    rows = noisy_rows(lambda t: t["x"], 20, 0)
    for name in ("a.csv", "a.csv.gz"):
        rows.to_csv(tmp_path / name, index=False)
    pd.testing.assert_frame_equal(read(tmp_path / "a.csv.gz").table, read(tmp_path / "a.csv").table)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (gzip.compress(b"x,value\n1,2\n")[:-9], "damaged or cut short"),
        (gzip.compress(b"x,value\n1,2\n")[:10] + b"\xff" * 20, "damaged or cut short"),
        (gzip.compress(b"0" * 30 * 1024**2), "unpacks to more than 20 MB"),
    ],
    ids=["cut", "garbled", "bomb"],
)
def test_a_bad_gzipped_file_is_refused(tmp_path, data, words):
    (tmp_path / "a.csv.gz").write_bytes(data)
    with pytest.raises(InputError, match=words):
        read(tmp_path / "a.csv.gz")


def test_the_factors_are_the_columns_that_are_nothing_else(tmp_path):
    rows = noisy_rows(lambda t: t["x"], 20, 0).assign(step=np.resize([-1, 0, 1], 120), se=0.1, pairs=8)
    rows.rename_axis("run").to_csv(tmp_path / "a.csv")
    reading = read(tmp_path / "a.csv")
    assert list(reading.table)[:4] == ["x", "y", "step", "value"]
    assert any("took x, y, step as the factors" in str(caveat) for caveat in reading.caveats)
    rows[["value", "set"]].to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(InputError, match=r"Name them in external\.factors"):
        read(tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("external", "config", "words"),
    [
        ({"factors": ["x", "X"]}, {}, "names a column twice"),
        ({"factors": ["x", "set"]}, {}, "cannot have the name 'set'"),
        ({"factors": ["x", "w"]}, {}, "no column 'w'"),
        ({"factors": ["y"]}, {"risks": {"x": {"distribution": "normal", "sd": 0.2}}}, "differs from [risks]"),
        ({}, {"capital": {"proxy": "blend", "network": False}}, "cannot go with network = false"),
    ],
)
def test_settings_that_cannot_hold_are_refused(tmp_path, cli, external, config, words):
    assert cli("check", write_case(tmp_path, noisy_rows(lambda t: t["x"], 20, 0), external, **config)).refuses(words)


def test_without_risks_a_run_fits_validates_and_draws_the_error_against_the_rows(server, tmp_path, cli):
    rows = noisy_rows(lambda t: 5 + t["x"] - t["x"] * t["y"], 1600, 0.1)
    tail = rows.tail(20).assign(x=lambda t: t["x"] / 2, set="tail").eval("value = 5.25 + x - x * y")
    answer = cli("run", write_case(tmp_path, pd.concat([rows, tail])), "--out", tmp_path / "out")
    assert answer.status == 0 and "The choice" in answer.out and "gives no SCR" in answer.err
    run = scrflow.open_run(next((tmp_path / "out").glob("f_*")))
    errors = run.summary["proxy_error"]
    assert "scr" not in run.summary and errors["tail"]["bias"] == approx(-0.25, abs=0.01)
    assert (errors["out_of_sample"]["points"], errors["tail"]["points"]) == (100, 20)
    # With p terms, least squares is off by about σ√(p/n).
    curve = run.table("learning_curve/errors").query("proxy == 'loss_function'")
    assert curve["rows"].tolist() == [100, 400, 1600]
    assert curve["gap"].tolist() == approx(0.1 * np.sqrt(12 / curve["rows"].to_numpy()), rel=0.5)
    assert "Error against the number of fitting rows" in (run.path / "report.html").read_text()
    assert run.predict(pd.DataFrame({"x": [0.5], "y": [-0.5]})).item() == approx(5.75, abs=0.02)
    assert cli("what-if", run.path, "--shock", "x=0.1").refuses("no SCR")
    assert cli("verify", run.path).status == 0


@pytest.mark.system
def test_tail_points_from_the_runs_own_proposal_correct_a_biased_fit(server, tmp_path):
    """The fitting rows have four fifths of the true slope, so the proxy's SCR is a fifth too low."""
    rows = noisy_rows(lambda t: 10 + 8 * (0.6 * t["x"] + 0.8 * t["y"]), 200, 0)
    risks = {name: {"distribution": "normal", "sd": 0.2} for name in "xy"}

    def run_on(values, **external):
        return scrflow.run(write_case(tmp_path, values, external, risks=risks), out=tmp_path / "out", settings=SMALL)

    plain = run_on(rows, base_value=10)
    assert plain.summary["scr"] == approx(1.6 * Z, rel=0.01)
    tail = plain.table("capital/tail_points").eval("value = 10 + 10 * (0.6 * x + 0.8 * y)")
    run = run_on(pd.concat([rows, tail]), base_value=10)
    assert within(run.summary["scr"], run.summary["standard_errors"]["scr"] * 1.25, 2 * Z)
    assert sum(run.summary["allocation"].values()) == approx(run.summary["scr"])
    (accuracy,) = (check for check in run.summary["checks"] if check["name"] == "proxy_accuracy")
    assert not accuracy["passed"] and float(accuracy["detail"].split("quantile is ")[1][:5]) == approx(20, abs=0.3)
    assert "corrected by the file" in (run.path / "report.html").read_text()

    # Too few to correct it still widen the interval.
    few = run_on(pd.concat([rows, tail[::10]]), base_value=10).summary
    assert few["scr"] == plain.summary["scr"] and few["scr_error_by_source"]["proxy"] == approx(0.4 * Z, rel=0.05)
    assert any("do not correct the SCR" in warning for warning in few["warnings"])


@pytest.mark.system
def test_a_network_headline_gives_the_closed_forms_of_a_kinked_loss(server, tmp_path, cli):
    """The value bends along s = slopes·shocks, which is normal with standard deviation 0.2."""
    slopes = np.array([0.7, 0.5, 0.4, 0.3, 0.1])

    def value(s):
        return 1 + s + 2 * np.minimum(s + 0.2, 0)

    rows = noisy_rows(lambda t: value(t.to_numpy() @ slopes), 4000, 0.01, "abcde", validating=0)
    risks = {name: {"distribution": "normal", "sd": 0.2} for name in "abcde"}
    run = scrflow.run(write_case(tmp_path, rows, risks=risks), out=tmp_path / "out", settings=SMALL)
    summary = run.summary
    assert summary["proxy"] == "blend" and run.table("fit_blend/shares")["share"].iloc[-1] > 0.9
    assert any("on a fifth of the rows" in note for note in summary["notes"])
    assert run.table("learning_curve/errors")["rows"].unique().tolist() == [200, 800, 3200]
    assert summary["scr"] == approx(1 - value(-0.2 * Z), rel=0.02)
    assert list(summary["stand_alone"].values()) == approx(1 - value(-0.2 * Z * slopes), abs=0.02)
    assert list(summary["allocation"].values()) == approx(summary["scr"] * slopes**2, abs=0.05)
    assert "three or more factors" in run.table("allocation/cross_terms")["factors"].tolist()
    assert list(summary["reverse_stress"][-1]["shocks"].values()) == approx(-1.4 / 3 * slopes, abs=0.01)
    moved = cli("what-if", run.path, "--shock", "a=-0.1", "--json").json
    assert moved["scr"] == approx(value(-0.07) - value(-0.07 - 0.2 * Z), rel=0.02)


@pytest.mark.system
def test_an_insurers_noisy_results_are_met_and_its_faulty_tail_point_is_found(server, tmp_path):
    shared("data/proxy")
    summary = scrflow.run(case_of(3, tmp_path), out=tmp_path / "out").summary
    errors = summary["proxy_error"]
    assert errors["out_of_sample"]["mean_absolute_gap"] < BEST_KNOWN[3][0]
    # Fifty points, one of them faulty, settle the mean to no better than this.
    assert errors["tail"]["mean_absolute_gap"] < BEST_KNOWN[3][1] + 0.002
    assert ["look for the value 0.42" in warning for warning in summary["warnings"]] == [True]
