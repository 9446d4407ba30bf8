"""The schedule: a worker with prefect.yaml, and `scrflow serve`."""

import contextlib
import datetime as dt
import json
import re
import shutil
import signal
import socketserver
import sqlite3
import subprocess
import sys
import threading
from email import message_from_bytes, policy

import pytest
from prefect.client.base import PrefectHttpxSyncClient

import scrflow
from processes import environment, finished, free_port, is_gone, manifest_in, running, until
from scrflow.flows.quarterly import last_quarter_end
from scrflow.store.writer import is_in_use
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


@contextlib.contextmanager
def serving(config, tmp_path, *options):
    """`scrflow serve` on a Prefect home that lasts from one call to the next."""
    port = free_port()
    command = ("scrflow", "serve", config, "--port", port, "--out", tmp_path / "outputs", "--timezone", "UTC", *options)
    env = environment(PREFECT_HOME=tmp_path / "home", PREFECT_RUNNER_POLL_FREQUENCY=1)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with running(*command, env=env, **pipes) as process, api(f"http://127.0.0.1:{port}") as client:
        assert "Serving" in process.stdout.readline()
        until(lambda: client.get("/deployments/name/scr/external-on-demand").is_success)
        yield process, client


def stop(process, how=signal.SIGINT):
    process.send_signal(how)
    said = process.stdout.read()
    assert process.wait() == 0 and "Traceback" not in said, said
    return said


def quarters_in(out, flow="scr"):
    records = [json.loads(path.read_text()) for path in out.glob("[!.]*/manifest.json")]
    return sorted(each["valuation_date"] for each in records if (each["flow"], each["status"]) == (flow, "complete"))


def set_back(home, days):
    """As if everything in Prefect's database had happened so many days earlier."""
    columns = {
        "deployment_schedule": ("created", "updated"),
        "flow_run": ("expected_start_time", "next_scheduled_start_time"),
    }
    with contextlib.closing(sqlite3.connect(home / "prefect.db")) as database, database:
        for table, names in columns.items():
            for name in names:
                database.execute(f"UPDATE {table} SET {name} = datetime({name}, '-{days} days') || '.000000'")


def test_quarters_that_fell_due_while_serve_was_stopped_run_late_and_once(toy_case, tmp_path):
    # Daily, so that the first quarter has many waiting runs and the later ones, beyond Prefect's horizon, have none.
    daily = ("--cron", f"0 {(dt.datetime.now(dt.UTC).hour + 12) % 24} * * *")
    with serving(toy_case, tmp_path, *daily) as (process, client):
        until(lambda: client.post("/flow_runs/filter").json())
        stop(process)
    set_back(tmp_path / "home", 120)
    times = [dt.datetime.now(dt.UTC) - dt.timedelta(days=days, hours=12) for days in range(120)]
    quarters = sorted({str(last_quarter_end(time, "UTC")) for time in times})

    def started(client):
        runs = client.post("/flow_runs/filter").json()
        own = [run for run in runs if run["deployment_id"] and run["state_type"] != "CANCELLED"]
        return [run["state_type"] for run in own if is_due(run)]

    def is_due(run):
        return dt.datetime.fromisoformat(run["expected_start_time"]) < dt.datetime.now(dt.UTC)

    with serving(toy_case, tmp_path, *daily, "--set", "seed=7") as (process, client):
        assert len(started(client)) == len(quarters) >= 2
        until(lambda: started(client) == ["COMPLETED"] * len(quarters), pause=1)
        assert re.findall(r"The run for (\S+) fell due", stop(process, signal.SIGTERM)) == quarters
    assert quarters_in(tmp_path / "outputs") == quarters and manifest_in(tmp_path / "outputs")["seed"] == 7
    assert quarters_in(tmp_path / "outputs", "explain") == quarters[1:]
    with serving(toy_case, tmp_path, *daily) as (process, client):
        assert started(client) == ["COMPLETED"] * len(quarters) and "fell due" not in stop(process)


def test_a_run_ends_with_serve_and_continues_with_it(toy_run, toy_case, tmp_path):
    config = shutil.copytree(toy_case.parent, tmp_path / "case") / "run.toml"
    out, hold, held = (tmp_path / name for name in ("outputs", "hold", "held"))
    with config.with_name("model.py").open("a") as model:
        model.write(f"import glob, os, time\nwhile os.path.exists({str(hold)!r}) and glob.glob('{out}/*/fit_gam'):\n")
        model.write(f"    open({str(held)!r}, 'w').close()\n    time.sleep(0.1)\n")
    hold.touch()
    flow_run = None
    for how in (signal.SIGKILL, signal.SIGTERM, signal.SIGINT):
        with serving(config, tmp_path) as (process, client):
            deployment = client.get("/deployments/name/quarterly-scr/external-quarterly").json()["id"]
            flow_run = flow_run or client.post(f"/deployments/{deployment}/create_flow_run", json={}).json()["id"]
            until(held.exists)
            children = process.children(recursive=True)
            try:
                if how == signal.SIGKILL:
                    second = finished(
                        "scrflow", "serve", config, "--port", 0, "--out", out, env=process.environ(), timeout=60
                    )
                    process.kill()
                else:
                    said = stop(process, how)
                    assert "It continues when scrflow serve starts again" in said
                    assert ("was cut short" in said) == (how == signal.SIGTERM), "Only kill -9 leaves it to the next."
                until(lambda children=children: all(map(is_gone, children)), 30)
            finally:
                for child in (child for child in children if not is_gone(child)):
                    child.kill()
        assert not is_in_use(next(out.iterdir()))
        held.unlink()
    hold.unlink()
    with serving(config, tmp_path) as (process, client):
        assert final_state(client, flow_run) == "COMPLETED"
        stop(process)
    (folder,) = out.iterdir()
    assert scrflow.open_run(folder).summary["scr"] == toy_run.summary["scr"]
    assert manifest_in(out)["attempts"][-1]["stages"]["fit_gam"] == "reused"
    assert second.returncode == 2 and "Another scrflow serve" in second.stderr


@pytest.fixture
def mail_server():
    """Enough of SMTP to take a message."""

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            self.wfile.write(b"220 ready\r\n")
            for line in self.rfile:
                if line.upper().startswith(b"DATA"):
                    self.wfile.write(b"354 go on\r\n")
                    text = b"".join(iter(self.rfile.readline, b".\r\n"))
                    server.mail.append(message_from_bytes(text, policy=policy.default))
                self.wfile.write(b"250 ok\r\n")

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        server.mail = []
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def test_the_manuals_automation_mails_the_failed_checks(quick_run, run_copy, server, mail_server, cli):
    manual = (ROOT / "docs/operating.md").read_text(encoding="utf-8")
    (script,) = re.findall(r"```python\n(.*?)```", manual, re.DOTALL)
    local = f"mailto://127.0.0.1:{mail_server.server_address[1]}"
    script, changed = re.subn(r"mailtos://[^?]*", local, script)
    assert changed == 1
    done = finished(sys.executable, "-c", script, env=environment(PREFECT_API_URL=f"{server}/api"))
    assert done.returncode == 0, done.stderr
    with api(server) as client:
        try:
            assert cli("resume", run_copy).status == 0
            (mail,) = until(lambda: mail_server.mail, 120)
        finally:
            for automation in client.post("/automations/filter").json():
                client.delete(f"/automations/{automation['id']}")
    body = mail.get_body(("plain",)).get_content()
    assert "published at 2006-12-29" in mail["Subject"] and str(run_copy) in body
    assert [check["name"] in body for check in quick_run.summary["checks"]] == [
        not check["passed"] for check in quick_run.summary["checks"]
    ]
