import json
import subprocess

import pytest

from processes import environment, free_port, json_of, manifest_in, running, until
from support import CASES, QUICK, flags

pytestmark = pytest.mark.system
RUN = ("scrflow", "run", CASES / "published")


def test_a_local_cluster_gives_the_same_scr(quick_run, tmp_path):
    assert json_of(*RUN, *flags(QUICK), "--out", tmp_path, "--executor", "dask")["scr"] == quick_run.summary["scr"]


def test_losing_one_of_two_workers_mid_run_changes_nothing(server, cli, tmp_path):
    from distributed import Client

    sizes = flags(QUICK | {"simulation.inner_pairs": 256, "simulation.chunk_size": 16, "simulation.tail_pairs": 128})
    expected = cli(*RUN[1:], *sizes, "--out", tmp_path / "local", "--json").json["scr"]
    port, out = free_port(), tmp_path / "cluster"
    address, local = f"tcp://127.0.0.1:{port}", ("--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0")
    worker = ("dask", "worker", address, *local, "--no-dashboard", "--no-nanny", "--nthreads", 1)
    command = (*RUN, *sizes, "--out", out, "--dask-address", address, "--json")

    def chunks():
        return len(((manifest_in(out) or {}).get("stages", {}).get("inner_valuation") or {"files": ()})["files"])

    with (
        running("dask", "scheduler", "--port", port, *local, "--no-dashboard"),
        running(*worker, "--name", "doomed", cwd=tmp_path) as doomed,
        running(*worker, "--name", "survivor", cwd=tmp_path),
        Client(address, timeout=120) as client,
    ):
        client.wait_for_workers(2, timeout=120)
        with running(*command, env=environment(PREFECT_API_URL=f"{server}/api"), stdout=subprocess.PIPE) as process:
            until(lambda: chunks() >= 4 and all(client.processing().values()), pause=0.01)
            doomed.kill()
            assert chunks() < 64
            assert json.loads(process.communicate(timeout=600)[0])["scr"] == expected
        assert len(client.nthreads()) == 1
