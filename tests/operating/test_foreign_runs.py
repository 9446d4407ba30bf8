"""A run folder that someone else could write to runs no code of theirs, and reaches nothing outside itself."""

import contextlib
import hashlib
import json
import os
import shutil

import pandas as pd
import pytest
from prefect import flow, get_client
from prefect.states import Running

import scrflow
from scrflow.store.manifest import checksum
from support import CASES, QUICK, flags

pytestmark = [pytest.mark.system, pytest.mark.usefixtures("server")]


def digest(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()


@contextlib.contextmanager
def forging(run):
    """Edit the manifest, and make its checksum and run.toml fit."""
    record = json.loads((run / "manifest.json").read_text())
    yield record
    (run / "run.toml").write_text(record["configuration"])
    (run / "manifest.json").write_text(json.dumps(record | {"checksum": checksum(record)}))


def marking(mark):
    return f"open({str(mark)!r}, 'w').close()\n" + (CASES / "external/model.py").read_text()


def plant_table(run, mark):
    file = run / "inputs/function.parquet"
    pd.DataFrame({"file": ["model.py"], "name": "value", "source": marking(mark)}).to_parquet(file)
    with forging(run) as record:
        stage = record["stages"]["inputs"]
        stage["files"]["inputs/function.parquet"] = stage["digests"]["inputs/function"] = digest(file)


def plant_file(run, mark):
    file = run / "input_files/model.py"
    file.write_text(marking(mark))
    with forging(run) as record:
        record["inputs"]["input_files/model.py"] = {"sha256": digest(file), "origin": str(file)}


def as_a_colleagues(run):
    with forging(run) as record:
        record["run_id"] = "a colleague's"


def contents(folder):
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.rglob("*") if path.is_file()}


def test_a_table_planted_in_a_shared_folder_is_neither_copied_nor_run(quick_run, run_copy, cli, tmp_path):
    plant_table(run_copy, tmp_path / "mark")
    answer = cli("run", CASES / "published", *flags(QUICK), "--out", run_copy.parent, "--json")
    assert not (tmp_path / "mark").exists()
    assert answer.json["scr"] == quick_run.summary["scr"] and answer.json["stages"]["inputs"] == "computed"
    assert scrflow.open_run(answer.json["run_dir"]).tables() == quick_run.tables()


def test_a_table_planted_in_ones_own_run_is_not_run(toy_run, toy_copy, toy_case, cli, tmp_path):
    plant_table(toy_copy, tmp_path / "mark")
    assert cli("resume", toy_copy, "--json").json["scr"] == toy_run.summary["scr"]
    assert not (tmp_path / "mark").exists() and (toy_case.parent / "ran").exists()


@pytest.mark.parametrize(
    "command", [("resume", "--from", "inner_valuation"), ("resume",), ("verify", "--recompute")], ids=" ".join
)
def test_changed_code_is_not_run_however_well_the_hashes_fit(toy_copy, cli, tmp_path, command):
    plant_file(toy_copy, tmp_path / "mark")
    assert cli("verify", toy_copy).status == 0
    assert cli(command[0], toy_copy, *command[1:]).refuses("model.py", "--trust")
    assert not (tmp_path / "mark").exists()


@pytest.mark.parametrize("how", ["lost manifest", "other version", "other function"])
def test_no_way_of_redoing_a_run_makes_its_code_ones_own(toy_copy, toy_case, tmp_path, how):
    if how == "other function":
        with forging(toy_copy) as record:
            record["configuration"] = record["configuration"].replace('name = "value"', 'name = "other"')
    else:
        plant_file(toy_copy, tmp_path / "mark")
    with forging(toy_copy) as record:
        record["code_version"] = "0.0.1" if how == "other version" else record["code_version"]
    (toy_copy / ("manifest.json" if how == "lost manifest" else "summary.json")).unlink()
    for _ in range(2):
        with pytest.raises(scrflow.InputError, match="--trust"):
            scrflow.resume(toy_copy)
    assert not (tmp_path / "mark").exists() and not (toy_case.parent / "ran").exists()
    assert list(toy_copy.parent.iterdir()) == [toy_copy]


def test_a_colleagues_run_is_read_freely_and_run_only_with_the_flag(toy_run, toy_copy, toy_case, cli):
    as_a_colleagues(toy_copy)
    before = contents(toy_copy)
    assert cli("resume", toy_copy, "--from", "tail_valuation").refuses("--trust") and contents(toy_copy) == before
    assert cli("resume", toy_copy).status == cli("what-if", toy_copy, "--shock", "lapse=0.1").status == 0
    assert not (toy_case.parent / "ran").exists()
    assert (
        cli("resume", toy_copy, "--from", "tail_valuation", "--trust", "--json").json["scr"] == toy_run.summary["scr"]
    )
    assert (toy_case.parent / "ran").exists()


@pytest.mark.system
def test_recomputing_needs_the_flag_for_a_colleagues_run_only(toy_copy, cli):
    assert cli("verify", toy_copy, "--recompute", "--json").json["reproduced"]
    as_a_colleagues(toy_copy)
    assert cli("verify", toy_copy, "--recompute").refuses("--trust")
    assert cli("verify", toy_copy, "--recompute", "--trust", "--json").json["reproduced"]


def test_code_that_changes_after_it_was_trusted_is_not_run(toy_copy, tmp_path):
    from scrflow.case.engine import engine_of
    from scrflow.flows.trust import trust_in
    from scrflow.store import writer

    factors = ("rates", "equity", "lapse")
    with writer.held(toy_copy, trust_in) as folder:
        assert engine_of(folder, factors).components == ("assets", "technical_provisions")
        plant_file(toy_copy, tmp_path / "mark")
        with pytest.raises(scrflow.InputError, match="changed since"):
            engine_of(folder, factors)


@pytest.mark.system
def test_a_run_of_the_first_release_is_ones_own_if_ones_configuration_names_its_code(toy_copy, toy_case, cli, tmp_path):
    # All that the first release left outside the folder: a flow run with the folder's name and these parameters.
    with get_client(sync_client=True) as client:
        parameters = {"config": str(toy_case), "out": str(toy_copy.parent), "settings": []}
        client.create_flow_run(flow(name="scr")(lambda: None), name="early", parameters=parameters)
    with forging(toy_copy) as record:
        record["run_id"] = "early"
    (toy_copy / "input_files/model.py").unlink()
    assert cli("resume", toy_copy, "--from", "tail_valuation").status == 0 and (toy_case.parent / "ran").exists()
    plant_file(toy_copy, tmp_path / "mark")
    assert cli("resume", toy_copy, "--from", "tail_valuation").refuses("--trust") and not (tmp_path / "mark").exists()


@pytest.mark.system
def test_a_copied_stage_cannot_bring_files_from_outside_its_own_folder(toy_run, toy_copy, toy_case, cli, tmp_path):
    plant_file(toy_copy, tmp_path / "mark")
    with forging(toy_copy) as record:
        record["stages"]["fitting_scenarios"]["files"]["input_files/model.py"] = digest(
            toy_copy / "input_files/model.py"
        )
    again = scrflow.run(toy_case, out=toy_copy.parent)
    assert digest(again.path / "input_files/model.py") == digest(toy_case.parent / "model.py")
    assert not (tmp_path / "mark").exists()


@pytest.mark.system
def test_reuse_is_shown_and_can_be_turned_off(toy_run, toy_copy, toy_case, cli):
    command = ("run", toy_case, "--out", toy_copy.parent, "--json")
    (toy_copy / "report.html").write_text("<script>someone else's</script>")
    with forging(toy_copy) as record:
        record["stages"]["report"]["files"]["report.html"] = digest(toy_copy / "report.html")
    copied = cli(*command).json
    page = (scrflow.open_run(copied["run_dir"]).path / "report.html").read_text()
    stages = [name for name in copied["stages"] if name != "report"]
    assert "<script>" not in page and page.count(f"Copied from {toy_copy.name}") == len(stages)
    assert copied["copied_from"] == dict.fromkeys(stages, toy_copy.name)

    redone = cli("resume", copied["run_dir"], "--no-reuse", "--json").json
    assert set(redone["stages"].values()) == {"computed"} and redone["scr"] == toy_run.summary["scr"]
    assert "Copied from" not in (scrflow.open_run(redone["run_dir"]).path / "report.html").read_text()


@pytest.mark.system
def test_a_run_made_without_reuse_is_resumed_without_it(toy_copy, toy_case, cli):
    alone = cli("run", toy_case, "--out", toy_copy.parent, "--no-reuse", "--json").json
    assert set(alone["stages"].values()) == {"computed"}
    with forging(scrflow.open_run(alone["run_dir"]).path) as record:
        del record["stages"]["allocation"]
        record["status"] = "failed"
    assert cli("resume", alone["run_dir"], "--json").json["stages"]["allocation"] == "computed"


@pytest.fixture
def outside(tmp_path):
    folder = tmp_path / "outside"
    folder.mkdir()
    for name in ("thesis.txt", "results.parquet", ".draft.partial"):
        (folder / name).write_text("years of work")
    return folder


def test_resume_follows_no_link(toy_run, toy_copy, outside, cli):
    for name in ("capital", "input_files", "allocation"):
        shutil.rmtree(toy_copy / name)
    for name in ("capital", "input_files", "allocation", "set_aside", "fit_ols/more", "notes"):
        (toy_copy / name).symlink_to(outside)
    for name in (".lock", "run.toml", "summary.json", "validate/points.parquet"):
        (toy_copy / name).unlink(missing_ok=True)
        (toy_copy / name).symlink_to(outside / "thesis.txt")
    (toy_copy / "validate/accuracy.parquet").unlink()
    (toy_copy / "validate/accuracy.parquet").hardlink_to(outside / "thesis.txt")
    record = json.loads((toy_copy / "manifest.json").read_text())
    del record["stages"]["allocation"]
    (toy_copy / "manifest.json").write_text(json.dumps(record | {"checksum": checksum(record)}))
    before = contents(outside)
    verdict = json.loads(cli("verify", toy_copy, "--json").out)

    answer = cli("resume", toy_copy, "--json")
    assert contents(outside) == before
    assert answer.json["scr"] == toy_run.summary["scr"] and f"a link to {outside}" in answer.err
    assert verdict["problems"]["capital/results.parquet"] == "a link" and cli("verify", toy_copy).status == 0
    assert [path.name for path in toy_copy.rglob("*") if path.is_symlink()] == ["notes"]


@pytest.mark.system
def test_a_linked_stage_alone_is_recomputed_and_its_target_kept(toy_copy, outside, cli):
    shutil.rmtree(toy_copy / "capital")
    (toy_copy / "capital").symlink_to(outside)
    before = contents(outside)
    assert cli("resume", toy_copy, "--json").json["stages"]["capital"] == "computed" and contents(outside) == before


@pytest.mark.parametrize("link", ["symlink_to", "hardlink_to"])
def test_a_linked_lock_is_not_taken(toy_copy, outside, link):
    from scrflow.store import writer

    (toy_copy / ".lock").unlink(missing_ok=True)
    getattr(toy_copy / ".lock", link)(outside / "thesis.txt")
    with writer.locked(toy_copy):
        assert not (toy_copy / ".lock").samefile(outside / "thesis.txt")
    assert (outside / "thesis.txt").read_text() == "years of work"


@pytest.mark.parametrize(
    "name", ["{outside}/thesis.txt", "capital/../../../outside/thesis.txt", "run.toml", "capital/.. /x"]
)
@pytest.mark.parametrize("where", ["inputs", "files", "stages"])
def test_a_manifest_that_names_a_file_elsewhere_is_damaged(toy_copy, outside, cli, name, where):
    name = name.format(outside=outside)
    with forging(toy_copy) as record:
        stage = record["stages"]["capital"]
        entry = {"inputs": {"sha256": "0", "origin": "x"}, "files": "0", "stages": stage | {"files": {}, "digests": {}}}
        (stage if where == "files" else record)[where][name] = entry[where]
    assert json.loads(cli("verify", toy_copy, "--json").out)["problems"] == {
        "manifest.json": "missing, damaged or edited"
    }


@pytest.mark.parametrize("manifest_is_lost", [False, True])
def test_a_configuration_that_names_a_file_elsewhere_is_refused(toy_copy, outside, cli, tmp_path, manifest_is_lost):
    (outside / "model.py").write_text(marking(tmp_path / "mark"))
    with forging(toy_copy) as record:
        record["configuration"] = record["configuration"].replace("input_files/model.py", str(outside / "model.py"))
    if manifest_is_lost:
        (toy_copy / "manifest.json").unlink()
    assert cli("resume", toy_copy, "--trust").refuses("outside") and not (tmp_path / "mark").exists()


def test_an_origin_brings_no_private_file_into_a_shared_folder(toy_copy, outside, cli):
    with forging(toy_copy) as record:
        private = outside / "thesis.txt"
        record["inputs"]["input_files/wanted.txt"] = {"sha256": digest(private), "origin": str(private)}
    answer = cli("resume", toy_copy)
    assert not (toy_copy / "input_files/wanted.txt").exists() and answer.refuses("wanted.txt", "--trust")


@pytest.mark.system
def test_a_manifest_cannot_end_another_flow_run(toy_copy, cli):
    with get_client(sync_client=True) as client:
        live = client.create_flow_run(flow(name="payroll")(lambda: None), state=Running()).id
        with forging(toy_copy) as record:
            record["attempts"] += [{"flow_run_id": str(live)}, {"flow_run_id": "nonsense"}]
        assert cli("resume", toy_copy).status == 0 and client.read_flow_run(live).state.is_running()


def test_a_broken_neighbour_stops_nothing(toy_copy, cli):
    undated = shutil.copytree(toy_copy, toy_copy.with_name("undated"))
    with forging(undated) as record:
        record["created"] = "2025-01-01T00:00:00"
    toy_copy.with_name("pipe").mkdir()
    listed = cli("runs", "--out", toy_copy.parent, "--json").json
    assert [run["status"] for run in listed] == ["complete", "unreadable"]
    os.mkfifo(toy_copy.with_name("pipe") / "manifest.json")
    assert len(cli("runs", "--out", toy_copy.parent, "--json").json) == 3
