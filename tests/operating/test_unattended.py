"""What a run tells those who were not watching: its state, log, graph, artifacts and exit status."""

import csv
import io
import json
import os
import shutil
from uuid import UUID

import pytest
from prefect import flow, get_client, task
from prefect.client.schemas.filters import ArtifactFilter, LogFilter
from prefect.states import Running

import scrflow
from processes import finished, until
from scrflow.flows.resume import resume
from scrflow.flows.server import close_dead_runs
from scrflow.store import manifest as manifests
from support import CASES, ROOT, STORED_RUNS

pytestmark = [pytest.mark.system, pytest.mark.usefixtures("server")]


@pytest.fixture
def client():
    with get_client(sync_client=True) as client:
        yield client


def last_flow_run(client, path):
    return client.read_flow_run(UUID(json.loads((path / "manifest.json").read_text())["attempts"][-1]["flow_run_id"]))


def log_of(client, run, level):
    which = LogFilter(flow_run_id={"any_": [run.id]}, level={"ge_": level})
    return "\n".join(line.message for line in client.read_logs(which))


def test_failed_checks_end_in_a_state_of_their_own_and_are_logged(quick_run, toy_run, client):
    failed = [check for check in quick_run.summary["checks"] if not check["passed"]]
    run = last_flow_run(client, quick_run.path)
    assert run.state.name == "ChecksFailed" and run.state.is_completed() and len(failed) >= 2
    assert [check["name"] in run.state.message for check in quick_run.summary["checks"]] == [
        not check["passed"] for check in quick_run.summary["checks"]
    ]
    until(lambda: all(check["detail"] in log_of(client, run, 30) for check in failed), 30)
    assert last_flow_run(client, toy_run.path).state.name == "Completed"


def test_strict_exits_with_3_and_still_prints_the_json(quick_run, run_copy, toy_copy, cli, client):
    answer = cli("resume", run_copy, "--strict", "--json")
    assert answer.status == 3 and json.loads(answer.out)["scr"] == quick_run.summary["scr"]
    state = last_flow_run(client, run_copy).state
    assert state.name == "ChecksFailed" and state.is_failed()
    assert [cli("verify", run, "--strict").status for run in (run_copy, toy_copy)] == [3, 0]
    assert cli("verify", run_copy).status == 0


@pytest.mark.parametrize("command", ["run", "project", "claims", "resume", "verify", "serve"])
def test_every_command_that_runs_a_flow_can_be_strict(cli, command):
    assert "--strict" in cli(command, "--help").out


@pytest.mark.system
@pytest.mark.parametrize("command", [("run", "--date", "2025-12-31"), ("project",), ("claims",)], ids=lambda c: c[0])
def test_the_status_under_strict_follows_the_checks(cli, toy_case, tmp_path, monkeypatch, command):
    from scrflow.store.stage import Job

    config = {
        "run": toy_case,
        "project": ROOT / "tests/projection/three_products",
        "claims": ROOT / "tests/risk_theory/exponential",
    }[command[0]]
    finish = Job.finish

    def with_a_failed_check(job):
        if job.recipe.name in ("capital", "projection", "ruin"):
            job.check("planted", False, "For the test.")
        finish(job)

    monkeypatch.setattr(Job, "finish", with_a_failed_check)
    answer = cli(*command, config, "--out", tmp_path, "--strict")
    assert answer.status == 3 and "FAILED check planted" in answer.err and "Run folder" in answer.out


def test_a_parent_flow_gets_the_folder_of_a_run_with_failed_checks(tmp_path):
    old = shutil.copytree(next(path for path in STORED_RUNS if "published" in path.name), tmp_path / "old")

    @flow
    def parent():
        return resume(str(old))

    assert resume(str(old), return_state=True).name == "ChecksFailed"
    state = parent(return_state=True)
    assert state.name == "Completed" and state.result() == str(old)
    with pytest.raises(RuntimeError, match="checks failed: equity_martingale"):
        resume(str(old), strict=True)


def test_a_failed_run_says_that_it_has_no_retry_and_how_to_go_on(toy_copy, cli, client, monkeypatch):
    run = toy_copy.rename(toy_copy.with_name("third quarter"))
    monkeypatch.setattr("scrflow.tasks.report.render_page", lambda _: 1 / 0)
    answer = cli("resume", run, "--from", "report")
    state = last_flow_run(client, run).state
    assert answer.status == 1 and state.is_failed()
    for text in (answer.err, state.message):
        assert "ZeroDivisionError" in text and "no Retry" in text and text.count(f"scrflow resume '{run}'") == 1


def test_the_graph_has_only_direct_edges(quick_run, client):
    stages = json.loads((quick_run.path / "manifest.json").read_text())["stages"]
    which = {"id": {"any_": [str(last_flow_run(client, quick_run.path).id)]}}

    def task_runs():
        found = client.request("POST", "/task_runs/filter", json={"flow_runs": which}).json()
        return len(found) == len(stages) and {run["id"]: run for run in found}

    runs = until(task_runs, 30)
    parents = {
        run["name"]: {runs[source["id"]]["name"] for source in run["task_inputs"]["after"]} for run in runs.values()
    }

    def ancestors(name):
        return parents[name].union(*map(ancestors, parents[name]))

    assert all(not parents[name] & ancestors(parent) for name in parents for parent in parents[name])
    assert ancestors("report") == set(stages) - {"report"}
    assert {"inner_valuation", "calibrate_rates"} <= ancestors("fit_gam")


def test_a_table_artifact_keeps_its_note(quick_run, client):
    (table, *_) = client.read_artifacts(artifact_filter=ArtifactFilter(key={"any_": ["published-scr"]}))
    assert table.type == "table" and "quantile of the loss" in table.description


@pytest.mark.parametrize(
    ("library", "is_kept"), [("prefect", True), pytest.param("numpy", False, marks=pytest.mark.system)]
)
def test_only_a_library_that_computes_is_in_the_keys(toy_copy, cli, monkeypatch, library, is_kept):
    monkeypatch.setitem(manifests.library_versions(), library, "99")
    (toy_copy / "summary.json").unlink()
    result = cli("resume", toy_copy, "--json").json
    computed = [name for name, outcome in result["stages"].items() if outcome == "computed"]
    assert computed == (["report"] if is_kept else list(result["stages"]))
    assert (result["run_dir"] == str(toy_copy)) == is_kept


@pytest.mark.system
def test_every_task_run_of_a_dead_run_is_closed_however_many(client):
    dead = client.create_flow_run(flow(name="wide")(lambda: None), name="dead", state=Running())
    step = task(name="step")(lambda: None)
    for number in range(205):
        client.create_task_run(step, dead.id, str(number), state=Running())
    close_dead_runs([str(dead.id)], "dead")
    crashed = {"flow_runs": {"id": {"any_": [str(dead.id)]}}, "task_runs": {"state": {"type": {"any_": ["CRASHED"]}}}}
    assert client.request("POST", "/task_runs/count", json=crashed).json() == 205


def test_no_cell_of_a_csv_is_a_formula(toy_run, cli, tmp_path):
    formulas = ["+1+1", "-E1+E2", "=1", "@SUM(A1)", "-1-1", "+E1", "-2^3", "+1*2", "-1e5+1"]
    harmless = ["-1", "+2.5", "-1e-05", "-1,5", "-3%", "-", "a=b", "2+2"]
    with (tmp_path / "points.csv").open("w", newline="") as file:
        rows = [[0, 0, -0.1, text] for text in formulas + harmless]
        csv.writer(file, quoting=csv.QUOTE_NONNUMERIC).writerows([["rates", "equity", "lapse", "-A1"], *rows])
    printed = cli("predict", toy_run.path, tmp_path / "points.csv").out
    assert cli("predict", toy_run.path, tmp_path / "points.csv", "--out", tmp_path / "out.csv").status == 0
    header, *rows = csv.reader(io.StringIO(printed))
    assert [row[3] for row in rows] == [f"'{text}" for text in formulas] + harmless
    assert header[3] == "'-A1" and rows[0][2] == "-0.1" and (tmp_path / "out.csv").read_text() == printed


def test_a_factors_name_is_no_formula_in_a_design(cli):
    risks = ["--set", "risks={'=1+1'={distribution='normal', sd=0.1}}", "--set", "capital.correlations=[]"]
    assert cli("design", CASES / "external", *risks).out.splitlines()[0] == "scenario,set,test,'=1+1"


@pytest.mark.system
@pytest.mark.parametrize("command", ["run", "serve", "resume", "predict", "init"])
def test_a_read_only_folder_is_refused_before_anything_starts(toy_case, toy_copy, tmp_path, command):
    (tmp_path / "points.csv").write_text("rates,equity,lapse\n0,0,0\n")
    arguments = {
        "run": [toy_case, "--out", toy_copy],
        "serve": [toy_case, "--out", toy_copy, "--port", 0],
        "resume": [toy_copy],
        "predict": [toy_copy, tmp_path / "points.csv", "--out", toy_copy / "values.csv"],
        "init": [toy_copy / "capital"],
    }[command]
    for folder in (toy_copy, toy_copy / "capital"):
        folder.chmod(0o555)
    # root writes anywhere, unless it gives that power up.
    as_a_user = [shutil.which("setpriv"), "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    done = finished(*as_a_user, "scrflow", command, *arguments, timeout=120)
    assert done.returncode == 2 and f"Nothing can be written in {toy_copy}" in done.stderr


def test_python_callers_get_the_same_refusal(toy_case, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(scrflow.InputError, match="Nothing can be written"):
        scrflow.run(toy_case, out=tmp_path / "file/out")
