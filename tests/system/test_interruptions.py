"""Runs that end badly, and are resumed."""

import json
import resource
import signal
import subprocess
import sys

import pytest
from prefect import get_client
from prefect.client.schemas.filters import LogFilter

import scrflow
from processes import environment, finished, is_gone, json_of, manifest_in, running, until
from support import CASES, QUICK, flags

pytestmark = pytest.mark.system
RUN = ("run", CASES / "published", *flags(QUICK))

# The command line, killed when a stage has written a file and not yet recorded it.
KILLED_IN_STAGE = """
import os, signal, sys
from scrflow.cli import main
from scrflow.store.stage import Job

stage, write = sys.argv.pop(1), Job.write_file

def write_and_die(job, file, data):
    write(job, file, data)
    if job.recipe.name == stage and not file.startswith("inner_valuation/chunk-00000000"):
        os.kill(os.getpid(), signal.SIGKILL)

Job.write_file = write_and_die
main()
"""


def test_kill_9_in_each_stage_then_resume_gives_the_same_run(quick_run, server, tmp_path):
    env, stages = environment(PREFECT_API_URL=f"{server}/api"), list(manifest_in(quick_run.path.parent)["stages"])
    command = (*RUN, "--out", tmp_path)
    for number, stage in enumerate(stages):
        done = finished(sys.executable, "-c", KILLED_IN_STAGE, stage, *command, env=env)
        assert done.returncode == -signal.SIGKILL, done.stderr
        record = manifest_in(tmp_path)
        assert record["stages"][stage]["status"] == "running"
        assert list(record["attempts"][-1]["stages"].values()).count("computed") == min(number, 1)
        command = ("resume", tmp_path / record["run_id"])
    assert json_of("scrflow", "runs", "--out", tmp_path)[0]["status"] == "interrupted"
    assert json_of("scrflow", *command, env=env)["scr"] == quick_run.summary["scr"]
    assert all(scrflow.open_run(command[1]).table(name).equals(quick_run.table(name)) for name in quick_run.tables())
    assert json_of("scrflow", "verify", command[1])["intact"]
    with get_client(sync_client=True) as client:
        states = [client.read_flow_run(a["flow_run_id"]).state.name for a in manifest_in(tmp_path)["attempts"]]
    assert states == ["Crashed"] * len(stages) + ["ChecksFailed"]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_run_leaves_no_server_behind(quick_run, tmp_path, stop):
    def as_in_a_terminal():
        # A shell starts background jobs with Ctrl-C ignored, and their children inherit that.
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with running("scrflow", *RUN, "--out", tmp_path, stderr=subprocess.PIPE, preexec_fn=as_in_a_terminal) as process:
        until(lambda: "opening_value" in (manifest_in(tmp_path) or {"stages": ()})["stages"], pause=0.02)
        servers = process.children(recursive=True)
        process.send_signal(stop)
        said = process.communicate(timeout=120)[1]
        assert servers and until(lambda: all(map(is_gone, servers)), 30)
    assert "Traceback" not in said and (stop == signal.SIGKILL or ("scrflow resume" in said and "no Retry" in said))
    result = json_of("scrflow", "resume", tmp_path / manifest_in(tmp_path)["run_id"])
    assert result["scr"] == quick_run.summary["scr"] and result["stages"]["inputs"] == "reused"


IN_A_NOTEBOOK = """
import asyncio, sys
import scrflow

async def cell():
    print(scrflow.run(sys.argv[1], out=sys.argv[2]).summary["scr"])

asyncio.run(cell())
"""


def test_a_run_within_an_event_loop_is_recorded_whole(toy_run, toy_case, tmp_path):
    # With so long an interval, only the flush can send the log.
    env = environment(PREFECT_LOGGING_TO_API_BATCH_INTERVAL=3600)
    done = finished(sys.executable, "-c", IN_A_NOTEBOOK, toy_case, tmp_path, env=env)
    assert float(done.stdout) == toy_run.summary["scr"] and not done.stderr
    with get_client(sync_client=True) as client:
        which = LogFilter(flow_run_id={"any_": [manifest_in(tmp_path)["attempts"][0]["flow_run_id"]]})
        assert "Finished in state Completed" in client.read_logs(which)[-1].message


def test_a_full_disk_loses_nothing(quick_run, server, tmp_path):
    def no_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (500_000, 500_000))

    env = environment(PREFECT_API_URL=f"{server}/api")
    done = finished("scrflow", *RUN, "--out", tmp_path, env=env, preexec_fn=no_room)
    assert done.returncode == 1 and "scrflow resume" in done.stderr and "Traceback" not in done.stderr
    result = json_of("scrflow", "resume", tmp_path / manifest_in(tmp_path)["run_id"], env=env)
    assert result["scr"] == quick_run.summary["scr"] and result["stages"]["inner_valuation"] == "reused"


def test_two_runs_at_once_do_not_touch_each_other(quick_run, tmp_path):
    command, pipes = ("scrflow", *RUN, "--out", tmp_path, "--json"), {"stdout": subprocess.PIPE}
    with running(*command, **pipes) as first, running(*command, **pipes) as second:
        results = [json.loads(process.communicate(timeout=600)[0]) for process in (first, second)]
    assert results[0]["run_dir"] != results[1]["run_dir"]
    for result in results:
        assert result["scr"] == quick_run.summary["scr"] and json_of("scrflow", "verify", result["run_dir"])["intact"]
