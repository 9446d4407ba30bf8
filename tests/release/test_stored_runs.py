"""Run folders of every released format open whole. The fixtures are never regenerated."""

import shutil

import numpy as np
import pytest

import scrflow
from support import STORED_RUNS

SCR_RUN = next(path for path in STORED_RUNS if path.match("format_1/published_*"))


@pytest.mark.parametrize("path", STORED_RUNS, ids=lambda path: path.name)
def test_every_file_is_intact_and_every_table_opens(path, cli):
    run = scrflow.open_run(path)
    assert cli("verify", path, "--json").json["intact"] and run.summary["checks"]
    assert len(run.tables()) > 10 and all(len(run.table(name).columns) for name in run.tables())
    assert "Nothing differs" in cli("compare", path, path).out


@pytest.mark.parametrize("path", STORED_RUNS, ids=lambda path: path.name)
def test_resuming_a_whole_old_run_prints_it_and_changes_nothing(server, cli, tmp_path, path):
    old = shutil.copytree(path, tmp_path / path.name)
    answer = cli("resume", old)
    assert answer.status == 0 and "checks passed" in answer.out and f"Run folder: {old}" in answer.out
    assert (old / "manifest.json").read_bytes() == (path / "manifest.json").read_bytes()


def test_runs_lists_each_flow(cli):
    listed = cli("runs", "--out", SCR_RUN.parent, "--json").json
    assert {run["flow"]: run["status"] for run in listed} == dict.fromkeys(("scr", "project", "claims"), "complete")


def test_the_stored_proxies_give_the_values_stored_beside_them(cli):
    run = scrflow.open_run(SCR_RUN)
    points = run.table("validate/points")
    for proxy in ("ols", "gam"):
        np.testing.assert_allclose(run.predict(points, proxy), points[f"proxy:{proxy}"], rtol=1e-9)
    moved = cli("what-if", SCR_RUN, "--shock", "lapse=0.1", "--json").json
    assert moved["before"]["scr"] == run.summary["scr"] != moved["scr"]


def test_a_proxy_can_be_evaluated_from_its_tables_as_the_manual_says():
    run = scrflow.open_run(SCR_RUN)
    terms, functions, point = (run.table(name) for name in ("fit_gam/terms", "fit_gam/functions", "validate/points"))
    values = terms["value:savings"]
    for factor, rows in functions.groupby("factor"):
        x = point[factor][0]
        rows = rows[rows["start"] == rows["start"][rows["start"] <= x].max()]
        at_x = (rows["coefficient"] * (x - rows["origin"]) ** rows["power"]).groupby(rows["function"]).sum()
        values = values * terms[factor].map({0: 1.0, **at_x.to_dict()})
    assert values.sum() == pytest.approx(point["proxy:gam"][0])


@pytest.mark.system
def test_a_damaged_old_run_is_redone_beside_it_and_left_as_it_was(server, tmp_path, monkeypatch):
    monkeypatch.setattr("scrflow.store.writer.code_version", lambda: "a later release")
    old = shutil.copytree(SCR_RUN, tmp_path / SCR_RUN.name)
    (old / "capital/results.parquet").unlink()
    redone, stored = scrflow.resume(old), scrflow.open_run(SCR_RUN).summary
    assert redone.path != old and (old / "manifest.json").read_bytes() == (SCR_RUN / "manifest.json").read_bytes()
    error = np.hypot(*(summary["standard_errors"]["available_capital"] for summary in (stored, redone.summary)))
    assert abs(redone.summary["available_capital"] - stored["available_capital"]) <= 4 * error
