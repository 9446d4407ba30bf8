"""The main flow on a real server: its contract, reuse, repair and audit."""

import datetime as dt
import errno
import io
import json
import re
import shutil
import tomllib

import numpy as np
import openpyxl
import pandas as pd
import pytest
import tomli_w
from prefect import get_client
from prefect.client.schemas.filters import ArtifactFilter
from scipy.stats import norm

import scrflow
from scrflow.flows.quarterly import last_quarter_end
from scrflow.store import stage as stages
from scrflow.store import writer
from scrflow.store.folder import RunFolder
from support import CASES, QUICK, flags, within

pytestmark = pytest.mark.usefixtures("server")
PUBLISHED = CASES / "published"


def manifest(path):
    return json.loads((path / "manifest.json").read_text())


def computed(result):
    return [name for name, outcome in result["stages"].items() if outcome == "computed"]


def test_a_run_folder_stands_alone(quick_run):
    summary, record = quick_run.summary, manifest(quick_run.path)
    assert summary["scr_interval"][0] < summary["scr"] < summary["scr_interval"][1] < summary["expected_shortfall"]
    assert {"ols", "gam", "delta_normal"} <= set(summary["scr_by_method"])
    assert sum(summary["allocation"].values()) == pytest.approx(summary["scr"])
    assert sum(summary["allocation_shapley"].values()) == pytest.approx(summary["scr"])
    assert (record["format_version"], record["seed"], record["status"]) == (1, 2015, "complete")
    assert (quick_run.path / "input_files/model_points.csv").read_bytes() == (
        PUBLISHED / "model_points.csv"
    ).read_bytes()
    for name, stage in record["stages"].items():
        assert name == "report" or any(file.endswith(".parquet") for file in stage["files"])
    suffixes = {path.suffix for path in quick_run.path.rglob("*") if path.is_file()}
    assert suffixes <= {"", ".parquet", ".json", ".toml", ".csv", ".html", ".xlsx"}


def test_a_run_reports_every_caveat_that_check_shows(quick_run, cli):
    caveats, summary = cli("check", PUBLISHED, "--json").json["doubts"], quick_run.summary
    assert "The book is exposed to mortality, expense, which [risks] leaves out of the SCR." in caveats
    assert set(caveats) <= {*summary["warnings"], *summary["notes"]}
    assert "leaves out of the SCR" in (quick_run.path / "report.html").read_text()


@pytest.mark.system
def test_threads_and_chunks_change_no_bit(quick_run, cli, tmp_path):
    other = flags(QUICK | {"simulation.chunk_size": 333})
    result = cli("run", PUBLISHED, "--out", tmp_path, "--threads", 1, "--json", *other).json
    assert set(result["stages"].values()) == {"computed"}
    again = scrflow.open_run(result["run_dir"])
    for table in quick_run.tables():
        pd.testing.assert_frame_equal(again.table(table), quick_run.table(table), check_exact=True)


@pytest.mark.system
def test_a_new_level_recomputes_no_paths(run_copy, cli):
    result = cli("run", PUBLISHED, "--out", run_copy.parent, "--json", *flags(QUICK | {"capital.level": 0.99})).json
    assert not [name for name in computed(result) if name.endswith("_valuation") or name.startswith(("fit", "opening"))]
    assert result["scr"] < scrflow.open_run(run_copy).summary["scr"]
    changes = cli("compare", run_copy, result["run_dir"], "--json").json
    assert changes["settings"] == {"capital.level": {"a": changes["settings"]["capital.level"]["a"], "b": 0.99}}
    assert changes["scr"]["change"] < 0 and not changes["inputs"]
    assert "capital.level" in cli("compare", run_copy, result["run_dir"]).out
    assert [run["status"] for run in cli("runs", "--out", run_copy.parent, "--json").json] == ["complete"] * 2


@pytest.mark.system
def test_an_edit_in_place_is_noticed_and_recalibrates_nothing(run_copy, case, cli):
    config = case()
    points = pd.read_csv(config.parent / "model_points.csv")
    points.assign(count=2 * points["count"]).to_csv(config.parent / "model_points.csv", index=False)
    result = cli("run", config, "--out", run_copy.parent, "--json", *flags(QUICK)).json
    assert result["stages"]["calibrate_rates"] == result["stages"]["calibrate_equity"] == "reused"
    assert result["scr"] == pytest.approx(2 * scrflow.open_run(run_copy).summary["scr"], rel=1e-3)
    assert "need a refit" in cli("what-if", run_copy, "--shock", "lapse=0.1", "--config", config).err


@pytest.mark.system
def test_a_guess_at_the_configurations_encoding_is_in_the_manifest(run_copy, case):
    config = case()
    config.write_bytes(re.sub(r"(?m)^name = .*", 'name = "Società"', config.read_text()).encode("cp1252", "replace"))
    with pytest.warns(UserWarning, match="Windows-1252"):
        run = scrflow.run(config, out=run_copy.parent, settings=QUICK)
    assert run.summary["name"] == "Società" and "Windows-1252" in manifest(run.path)["configuration_notes"][0]


def test_resume_redoes_only_what_is_damaged(quick_run, run_copy, cli):
    first, second, *rest = sorted((run_copy / "inner_valuation").iterdir())
    untouched = [path.stat().st_mtime_ns for path in rest]
    first.unlink()
    second.write_bytes(b"someone's edit")
    (run_copy / "input_files/model_points.csv").write_text("x")
    verdict = cli("verify", run_copy, "--json")
    assert verdict.status == 1 and not json.loads(verdict.out)["intact"]
    assert json.loads(verdict.out)["problems"][f"inner_valuation/{first.name}"] == "missing"

    result = cli("resume", run_copy, "--json").json
    assert computed(result) == ["inner_valuation"] and result["scr"] == quick_run.summary["scr"]
    assert [path.stat().st_mtime_ns for path in rest] == untouched
    assert next(run_copy.glob(f"set_aside/*/inner_valuation/{second.name}")).read_bytes() == b"someone's edit"
    assert len(manifest(run_copy)["repairs"]) == 2 and cli("verify", run_copy, "--json").json["intact"]


@pytest.mark.system
def test_from_forces_a_stage_and_those_after_it(run_copy, cli):
    assert computed(cli("resume", run_copy, "--from", "allocation", "--json").json) == ["allocation", "report"]
    assert cli("resume", run_copy, "--from", "alocation").refuses("allocation")


@pytest.mark.system
def test_an_edited_manifest_is_caught_and_rebuilt(quick_run, run_copy, cli):
    path = run_copy / "manifest.json"
    path.write_text(path.read_text().replace('"seed": 2015', '"seed": 2016'))
    assert cli("verify", run_copy).status == 1
    assert cli("resume", run_copy, "--json").json["scr"] == quick_run.summary["scr"]


@pytest.mark.system
def test_a_moved_run_is_reproduced_from_its_own_copies(run_copy, cli):
    verdict = cli("verify", run_copy, "--recompute", "--json").json
    assert verdict["reproduced"] and verdict["tables_that_differ"] == []


@pytest.mark.parametrize(
    ("error", "tries"),
    [(OSError(errno.EIO, "I/O error"), 2), (OSError(errno.ENOSPC, "No space"), 1), (ValueError(), 1)],
)
@pytest.mark.system
def test_only_a_passing_fault_is_retried(run_copy, cli, monkeypatch, error, tries):
    calls, write = [], stages.write_atomically

    def failing_once(path, data):
        if path.name == "summary.json" and (calls.append(path) or len(calls) == 1):
            raise error
        return write(path, data)

    (run_copy / "summary.json").unlink()
    monkeypatch.setattr(stages, "write_atomically", failing_once)
    assert cli("resume", run_copy).status == 2 - tries and len(calls) == tries
    assert manifest(run_copy)["status"] == ("complete" if tries == 2 else "failed")


def test_runs_tells_a_dead_run_from_a_live_or_an_unreadable_one(run_copy, cli):
    folder = RunFolder(run_copy)
    folder.manifest.status = "running"
    writer.save(folder)
    (run_copy.parent / "other/input_files").mkdir(parents=True)

    def statuses():
        return [run["status"] for run in cli("runs", "--out", run_copy.parent, "--json").json]

    with writer.locked(run_copy):
        assert statuses() == ["running", "unreadable"]
    assert statuses() == ["interrupted", "unreadable"] and "interrupted" in cli("runs", "--out", run_copy.parent).out
    assert "not finished" in cli("verify", run_copy).out


@pytest.mark.system
def test_what_if_notices_the_runs_own_files_changing(case, tmp_path, cli, quick_run):
    config = case()
    run = scrflow.run(config, out=shutil.copytree(quick_run.path.parent, tmp_path / "out"), settings=QUICK)
    points = pd.read_csv(config.parent / "model_points.csv")
    for growth, words in ((1.01, "within 5%"), (1.2, "need a refit")):
        points.assign(count=growth * points["count"]).to_csv(config.parent / "model_points.csv", index=False)
        assert words in cli("what-if", run.path, "--shock", "lapse=0.1").err


def test_a_folder_in_use_is_left_alone(run_copy, cli):
    before = manifest(run_copy)
    with writer.locked(run_copy):
        answer = cli("resume", run_copy)
    assert answer.status == 1 and "in use" in answer.err and manifest(run_copy) == before


def test_predict_passes_other_columns_through(quick_run, cli, tmp_path):
    shocks = pd.DataFrame({"long_rate": [0, -0.5], "equity_drift": 0.1, "lapse": [0.2, 5], "short_rate": 0.0})
    shocks.assign(note=["007", "a, b"]).to_csv(tmp_path / "points.csv", index=False)
    answer = cli("predict", quick_run.path, tmp_path / "points.csv", "--proxy", "ols")
    table = pd.read_csv(io.StringIO(answer.out), dtype={"note": str})
    assert table["note"].tolist() == ["007", "a, b"] and "1 of 2 rows lie outside" in answer.err
    with pytest.warns(UserWarning, match="outside the fitted range of lapse"):
        np.testing.assert_allclose(table["value"], quick_run.predict(shocks, "ols"))
    near = quick_run.table("validate/points").query("region == 'quantile'")
    assert f"quantile {np.sqrt(((near['proxy:ols'] - near['value']) ** 2).mean()):,.0f}" in answer.err


@pytest.mark.parametrize("shock", [np.nan, np.inf, None, "high"])
def test_a_shock_that_is_no_number_is_refused(quick_run, shock):
    shocks = pd.DataFrame({"long_rate": 0.0, "equity_drift": 0.0, "lapse": [0.2, shock], "short_rate": 0.0})
    with pytest.raises(scrflow.InputError, match="lapse in row 1"):
        quick_run.predict(shocks)


@pytest.mark.system
def test_users_text_stays_text(case, cli, tmp_path):
    name, product = "<script>alert(1)</script> | [x](http://a.b)", '=HYPERLINK("x")<marquee>'
    config = case()
    config.write_text(config.read_text().replace("[products.savings]", f"[products.{json.dumps(product)}]"))
    points = pd.read_csv(config.parent / "model_points.csv")
    points.assign(product=product).to_csv(config.parent / "model_points.csv", index=False)
    run = scrflow.run(config, out=tmp_path / "out", settings=QUICK | {"name": name})
    page = (run.path / "report.html").read_text()
    assert "<script" not in page and "<marquee>" not in page and "&lt;script&gt;alert(1)" in page
    cells = [cell for sheet in openpyxl.load_workbook(run.path / "results.xlsx") for row in sheet for cell in row]
    assert product in [cell.value for cell in cells]
    assert not [cell for cell in cells if cell.data_type == "f" or cell.hyperlink]
    with get_client(sync_client=True) as client:
        artifacts = client.read_artifacts(artifact_filter=ArtifactFilter(key={"like_": "alert"}))
    texts = [str(a.data) + str(a.description) for a in artifacts]
    assert any("HYPERLINK" in text for text in texts)
    assert not [text for text in texts if "<script" in text or "<marquee>" in text or "[x](" in text]


@pytest.mark.system
def test_a_tolerance_narrows_the_interval_and_nested_simulation_agrees(quick_run, run_copy):
    low, high = quick_run.summary["scr_interval"]
    tolerance = 0.6 * (high - low) / 2 / quick_run.summary["scr"]
    narrow = scrflow.run(PUBLISHED, out=run_copy.parent, settings=QUICK | {"simulation.tolerance": tolerance}).summary
    assert np.ptp(narrow["scr_interval"]) / 2 <= tolerance * narrow["scr"]
    sizes = {"capital.method": "nested", "simulation.nested_scenarios": 4096, "simulation.nested_pairs": 32}
    nested = scrflow.run(PUBLISHED, out=run_copy.parent, settings=QUICK | sizes).summary
    assert abs(nested["scr"] - narrow["scr"]) < 4 * np.hypot(*(s["standard_errors"]["scr"] for s in (nested, narrow)))


@pytest.mark.system
@pytest.mark.parametrize(
    ("source", "starved"),
    [("proxy", {"simulation.tail_pairs": 2}), ("opening_value", {"simulation.opening_pairs": 32})],
)
def test_a_tolerance_goes_to_the_largest_source_of_error(quick_run, run_copy, source, starved):
    settings = QUICK | starved | {"simulation.tolerance": 0.02}
    run = scrflow.run(PUBLISHED, out=run_copy.parent, settings=settings)
    rounds, summary = run.table("precision/rounds"), run.summary
    assert rounds["doubled"][1] == source and rounds["scr"].iloc[-1] == pytest.approx(summary["scr"])
    assert np.ptp(summary["scr_interval"]) / 2 <= 0.02 * summary["scr"] < rounds["half_width"][0]
    assert within(summary["scr"], summary["standard_errors"]["scr"], 7_870_000)


@pytest.mark.system
def test_a_single_pair_for_each_scenario_is_enough(run_copy):
    settings = QUICK | {"simulation.inner_pairs": 1, "simulation.fitting_scenarios": 4096}
    summary = scrflow.run(PUBLISHED, out=run_copy.parent, settings=settings).summary
    assert within(summary["scr"], summary["standard_errors"]["scr"], 7_870_000)


@pytest.mark.system
def test_holdings_alone_have_the_quantile_of_their_factor(case, tmp_path):
    config = case()
    config.with_name("held.csv").write_text("kind,issuer,value\nproperty,Tower,1000\n")
    document = {key: part for key, part in tomllib.loads(config.read_text()).items() if key not in ("book", "products")}
    document |= {"assets": {"holdings": "held.csv"}, "capital": {"horizon": "instant"}}
    config.write_text(tomli_w.dumps(document | {"risks": {"property": {"distribution": "normal", "sd": 0.1}}}))
    summary = scrflow.run(config, out=tmp_path / "out", settings=QUICK).summary
    assert summary["available_capital"] == 1000 and summary["standard_formula"]["market"]["property"] == 250
    assert within(summary["scr"], summary["standard_errors"]["scr"], 100 * norm.ppf(0.995))


@pytest.mark.system
def test_a_spent_budget_is_a_failed_check(run_copy):
    settings = QUICK | {"simulation.tolerance": 1e-4, "simulation.budget": 20_000}
    checks = scrflow.run(PUBLISHED, out=run_copy.parent, settings=settings).summary["checks"]
    assert [check["passed"] for check in checks if check["detail"].endswith("The budget is spent.")] == [False]


@pytest.mark.parametrize(
    ("moment", "zone", "day"),
    [
        ("2025-12-31T23:30Z", "Europe/Rome", "2025-12-31"),
        ("2025-12-31T23:30Z", "UTC", "2025-09-30"),
        ("2024-04-10T04:00Z", "Europe/Rome", "2024-03-31"),
    ],
)
def test_the_quarter_end_follows_the_local_time(moment, zone, day):
    assert str(last_quarter_end(dt.datetime.fromisoformat(moment), zone)) == day


def test_a_quarter_needs_its_own_files_and_fresh_history(case, cli, tmp_path):
    config = case("sample")
    shutil.move(config.parent / "model_points.csv", config.parent / "book_2026-03-31.csv")
    dated = ["--out", tmp_path / "out", "--set", 'book.model_points="book_{date}.csv"']
    assert cli("run", config, "--date", "2026-06-30", *dated).refuses("book_2026-06-30.csv")
    assert cli("run", config, "--date", "2026-03-31", *dated).refuses("stale", "2025-12-31")
    assert not (tmp_path / "out").exists()
