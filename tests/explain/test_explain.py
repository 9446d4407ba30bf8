"""`scrflow explain` on whole runs."""

import shutil

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import scrflow
from formula_support import FLAT, write_case
from manual import undescribed
from support import STORED_RUNS

pytestmark = [pytest.mark.system, pytest.mark.usefixtures("server")]
QUARTERS = pd.date_range("2023-03-31", "2025-12-31", freq="QE")
Z = stats.norm.ppf(0.995)


def shares_and_cash(folder, date, shares, cash, sd, seed=1):
    """At zero interest, an index that falls by a tenth in the last quarter, and a bank that cannot fail."""
    folder.mkdir()
    files = {
        "h.csv": f"kind,issuer,rating,value\nequity_type1,A,,{shares}\ncash,Bank,AAA,{cash}",
        "index.csv": "date,index\n" + "".join(f"{day:%F},{90 if day == QUARTERS[-1] else 100}\n" for day in QUARTERS),
    }
    sections = {
        "valuation_date": date,
        "seed": seed,
        "assets": {"holdings": "h.csv"},
        "market": FLAT,
        "risks": {"equity": {"distribution": "normal", "sd": sd, "backtest": "index.csv"}},
        "capital": {"horizon": "instant"},
        "standard_formula": {"given": {"risk_margin": 0}, "symmetric_adjustment": 0.0},
        "simulation": {"fitting_scenarios": 256, "real_world_scenarios": 64_000, "tail_scenarios": 64},
    }
    return write_case(folder, files, **sections)


@pytest.fixture(scope="module")
def september(tmp_path_factory, server):
    root = tmp_path_factory.mktemp("explain")
    return scrflow.run(shares_and_cash(root / "a", "2025-09-30", 1000, 500, 0.1), out=root / "out")


def by_name(summary, figure):
    return {step["name"]: step[figure] for step in summary["steps"]}


def test_with_one_input_changed_that_step_has_the_whole_change(september, cli, tmp_path):
    wider = scrflow.run(shares_and_cash(tmp_path / "b", "2025-09-30", 1000, 500, 0.15), out=tmp_path)
    summary = cli("explain", september.path, wider.path, "--out", tmp_path, "--json").json
    change = wider.summary["scr"] - september.summary["scr"]
    assert by_name(summary, "scr") == {"code": 0, "risks": change, "unexplained": 0}
    assert change == approx(Z * 50, rel=0.01) and set(by_name(summary, "own_funds").values()) == {0}


def test_with_everything_changed_each_step_has_its_closed_form(september, cli, tmp_path):
    december = scrflow.run(shares_and_cash(tmp_path / "b", "2025-12-31", 1200, 260, 0.15, seed=2), out=tmp_path)
    summary = cli("explain", september.path, december.path, "--out", tmp_path, "--json", "--strict").json
    nothing = dict.fromkeys(("code", "time", "equity", "assets", "risks", "unexplained"), 0)
    assert by_name(summary, "own_funds") == approx(nothing | {"equity": -100, "assets": 60})
    assert by_name(summary, "scr") == approx(nothing | {"equity": -Z * 10, "assets": Z * 30, "risks": Z * 60}, abs=2)
    for figure in ("own_funds", "scr"):
        assert sum(by_name(summary, figure).values()) == approx(december.summary[figure] - september.summary[figure])
    left = summary["steps"][-1]
    errors = [run.summary["standard_errors"]["scr"] for run in (september, december)]
    assert 0 < abs(left["scr"]) < 3 * np.hypot(*errors) and left["standard_errors"]["scr"] == approx(
        np.hypot(*errors), rel=0.4
    )
    (move,) = summary["attribution"]
    assert (move["step"], move["actual"], move["predicted"]) == ("equity", approx(-100), approx(-100))

    explanation = scrflow.open_run(summary["run_dir"])
    assert not undescribed(explanation)
    assert explanation.table("step_equity/holdings")["value"].tolist() == approx([900, 500])
    (explanation.path / "step_assets/valued.parquet").unlink()
    again = cli("resume", explanation.path, "--json").json
    assert again["steps"] == summary["steps"] and again["stages"]["step_assets"] == "computed"
    assert cli("verify", explanation.path, "--recompute", "--json").json["reproduced"]


def test_a_step_that_cannot_stand_alone_is_joined_to_the_next(september, cli, tmp_path):
    """The earlier correlation names a factor that the later risks lack."""
    config = shares_and_cash(tmp_path / "b", "2025-09-30", 1000, 500, 0.1)
    more = {
        "risks.property": {"distribution": "normal", "sd": 0.1},
        "capital.correlations": [["equity", "property", 0.5]],
    }
    earlier = scrflow.run(config, out=tmp_path, settings=more)
    summary = cli("explain", earlier.path, september.path, "--out", tmp_path, "--json").json
    assert list(by_name(summary, "scr")) == ["code", "risks + correlations", "unexplained"]
    assert "'risks' cannot be valued alone" in " ".join(summary["warnings"])


def test_a_run_of_format_1_is_explained_and_left_as_it_was(cli, tmp_path):
    stored = next(path for path in STORED_RUNS if path.match("format_1/published_*"))
    old = shutil.copytree(stored, tmp_path / stored.name)
    new = scrflow.run(old / "run.toml", out=tmp_path, settings={"book.lapse_rate": 0.1})
    summary = cli("explain", old, new.path, "--out", tmp_path, "--json").json
    before = scrflow.open_run(old).summary
    steps = by_name(summary, "scr")
    assert list(steps) == ["code", "lapse", "unexplained"] and steps["unexplained"] == 0
    assert sum(steps.values()) == approx(new.summary["scr"] - before["scr"])
    redone = scrflow.run(old / "run.toml", out=tmp_path).summary
    assert steps["code"] == redone["scr"] - before["scr"] and steps["lapse"] == new.summary["scr"] - redone["scr"] != 0
    assert (old / "manifest.json").read_bytes() == (stored / "manifest.json").read_bytes()
    assert cli("verify", old, "--json").json["intact"]


def test_a_colleagues_code_and_a_colleagues_explanation_need_the_flag(toy_copy, toy_case, cli, tmp_path, monkeypatch):
    other = scrflow.run(toy_case, out=tmp_path / "runs", settings={"capital.level": 0.99})
    made = cli("explain", toy_copy, other.path, "--out", tmp_path / "mine", "--json").json["run_dir"]
    (toy_case.parent / "ran").unlink(missing_ok=True)
    monkeypatch.setenv("SCRFLOW_HOME", str(tmp_path / "another account"))
    monkeypatch.setattr("scrflow.store.ownership._made_by_this_process", {})
    assert cli("explain", toy_copy, other.path, "--out", tmp_path / "theirs").refuses("would run as code", "--trust")
    assert cli("resume", made, "--from", "change").refuses("would read", "--trust")
    assert not (toy_case.parent / "ran").exists() and not list((tmp_path / "theirs").iterdir())
    assert cli("explain", toy_copy, other.path, "--out", tmp_path / "theirs", "--trust").status == 0


def test_what_is_no_pair_of_whole_runs_is_refused(september, cli, tmp_path):
    claims = next(path for path in STORED_RUNS if path.match("motor_*"))
    assert cli("explain", claims, september.path, "--out", tmp_path).refuses("has no SCR to explain")
    assert cli("explain", tmp_path, september.path, "--out", tmp_path).refuses("is not a run folder")
    damaged = shutil.copytree(september.path, tmp_path / "damaged")
    (damaged / "input_files/h.csv").write_text("kind,value\ncash,1")
    assert cli("explain", damaged, september.path, "--out", tmp_path).refuses("h.csv", "is changed")
