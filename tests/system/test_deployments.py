"""The schedule: a worker with prefect.yaml, and `scrflow serve`."""

import json
import shutil
import signal
import subprocess

import pytest
from prefect.client.base import PrefectHttpxSyncClient

import scrflow
from processes import environment, finished, free_port, is_gone, manifest_in, running, until
from support import CASES, QUICK, ROOT, assignments, flags

pytestmark = pytest.mark.system
SETTINGS = assignments(QUICK)


def api(address):
    # Prefect's own client, which asks again when SQLite is busy.
    options = {"trust_env": False, "timeout": 60, "follow_redirects": True, "raise_on_all_errors": False}
    return PrefectHttpxSyncClient(base_url=f"{address}/api", **options)


def final_state(client, flow_run):
    def state():
        kind = client.get(f"/flow_runs/{flow_run}").json()["state_type"]
        return kind in ("COMPLETED", "FAILED", "CRASHED") and kind

    return until(state, pause=0.5)


def test_a_worker_runs_the_deployment_and_retry_redoes_only_the_failed_stage_and_later(server, case, tmp_path):
    config, flag, out = case("external"), tmp_path / "the projection system is down", tmp_path / "outputs"
    config.write_text(config.read_text().replace('values = "results.csv"', 'function = "model.py:flaky"'))
    with (config.parent / "model.py").open("a") as model:
        model.write(f"\n\ndef flaky(shocks):\n    import os\n    down = os.path.exists({str(flag)!r})\n")
        model.write(f"    import glob\n    if down and glob.glob({str(out / '*' / 'fit_gam')!r}):\n")
        model.write("        raise RuntimeError('down')\n    return value(shocks)\n")
    flag.touch()
    shutil.copy(ROOT / "prefect.yaml", tmp_path)
    env = environment(PREFECT_API_URL=f"{server}/api", PREFECT_WORKER_QUERY_SECONDS=1)
    worker = ("prefect", "worker", "start", "--pool", "scrflow", "--type", "process")
    with api(server) as client, running(*worker, env=env, cwd=tmp_path):
        until(lambda: client.get("/work_pools/scrflow").is_success)
        deployed = finished("prefect", "--no-prompt", "deploy", "--all", env=env, cwd=tmp_path)
        assert deployed.returncode == 0, deployed.stdout + deployed.stderr
        quarterly = client.get("/deployments/name/quarterly-scr/quarterly").json()
        assert quarterly["schedules"][0]["schedule"]["timezone"] == "Europe/Rome"
        assert client.get("/deployments/name/scr/on-demand").is_success

        # As the scheduler would have made it, in the first hour of a quarter in Rome.
        scheduled = {"type": "SCHEDULED", "state_details": {"scheduled_time": "2024-03-31T22:30:00Z"}}
        request = {"parameters": {"config": str(config), "settings": SETTINGS}, "state": scheduled}
        created = client.post(f"/deployments/{quarterly['id']}/create_flow_run", json=request)
        assert created.is_success, created.text
        flow_run = created.json()["id"]
        assert final_state(client, flow_run) == "FAILED"
        assert manifest_in(out)["stages"]["validate"]["status"] == "failed"

        flag.unlink()
        # What the UI's Retry button sends.
        retry = {"state": {"type": "SCHEDULED", "name": "AwaitingRetry"}, "force": True}
        client.post(f"/flow_runs/{flow_run}/set_state", json=retry).raise_for_status()
        assert final_state(client, flow_run) == "COMPLETED"
    record = manifest_in(out)
    stages = record["attempts"][-1]["stages"]
    failed = list(stages).index("validate")
    assert list(stages.values()) == ["reused"] * failed + ["computed"] * (len(stages) - failed)
    assert record["valuation_date"] == "2024-03-31" and len(list(out.iterdir())) == 1


def test_serve_runs_a_deployment_and_stops_cleanly(quick_run, tmp_path):
    port, out = free_port(), tmp_path / "outputs"
    command = ("scrflow", "serve", CASES / "published", "--port", port, "--out", out, *flags(QUICK))
    env = environment(PREFECT_HOME=tmp_path / "home", PREFECT_RUNNER_POLL_FREQUENCY=1)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with running(*command, env=env, **pipes) as process, api(f"http://127.0.0.1:{port}") as client:
        assert "Serving published" in process.stdout.readline()
        path = "/deployments/name/scr/published-on-demand"
        until(lambda: client.get(path).is_success)
        assert until(lambda: client.post("/flow_runs/filter").json())[0]["state_type"] == "SCHEDULED"
        flow_run = client.post(f"/deployments/{client.get(path).json()['id']}/create_flow_run", json={}).json()["id"]
        assert final_state(client, flow_run) == "COMPLETED"
        children = process.children(recursive=True)
        listening = {c.laddr.ip for child in children for c in child.net_connections() if c.status == "LISTEN"}
        process.send_signal(signal.SIGINT)
        said = process.communicate(timeout=120)[0]
        assert process.returncode == 0 and "Traceback" not in said and listening == {"127.0.0.1"}
        assert until(lambda: all(map(is_gone, children)), 30)
    assert scrflow.open_run(next(out.iterdir())).summary["scr"] == quick_run.summary["scr"]
    assert json.dumps(manifest_in(out)).count(flow_run) == 1
