import contextlib
import io
import json
import os
import shutil
import sys
import tempfile
from dataclasses import dataclass
from unittest import mock

import pytest
from hypothesis import settings
from hypothesis.internal.conjecture import providers

# Before anything imports Prefect: the tests get a home of their own, and never the user's server.
HOME = tempfile.mkdtemp(prefix="scrflow-prefect-")
for name in [name for name in os.environ if name.startswith("PREFECT_")]:
    del os.environ[name]
os.environ |= {"PREFECT_HOME": HOME, "SCRFLOW_HOME": HOME, "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL"}

import scrflow.flows  # noqa: E402
from support import CASES, QUICK, ROOT  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
# Hypothesis also draws the constants of whatever modules are loaded, so its examples would depend on the tests' order.
mock.patch.object(providers, "_get_local_constants", lambda: providers._local_constants).start()


def pytest_unconfigure():
    shutil.rmtree(HOME, ignore_errors=True)


@pytest.fixture(scope="session")
def server():
    """A real Prefect server on 127.0.0.1; flows called in this process report to it."""
    from scrflow.flows.server import local_server

    with local_server(temporary=False) as address:
        yield address


@dataclass
class Answer:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    def refuses(self, *words):
        assert self.status == 2, self.out + self.err
        for word in words:
            assert word in self.err
        return True


@pytest.fixture(scope="session")
def cli():
    """The command line, in this process."""
    from scrflow.cli import main

    def call(*arguments):
        out, err = io.StringIO(), io.StringIO()
        with (
            mock.patch.object(sys, "argv", ["scrflow", *map(str, arguments)]),
            contextlib.redirect_stdout(out),
            contextlib.redirect_stderr(err),
            pytest.raises(SystemExit) as stop,
        ):
            main()
        return Answer(stop.value.code or 0, out.getvalue(), err.getvalue())

    return call


@pytest.fixture
def case(tmp_path):
    """A copy of a shipped case to edit."""
    return lambda name="published": shutil.copytree(CASES / name, tmp_path / name) / "run.toml"


@pytest.fixture(scope="session")
def quick_run(server, tmp_path_factory):
    """The published case at small sizes. Tests that change it take a copy."""
    return scrflow.run(CASES / "published", out=tmp_path_factory.mktemp("runs"), settings=QUICK)


@pytest.fixture(scope="session")
def toy_case(tmp_path_factory):
    """The quickest case there is. Its Python function leaves the file `ran` beside it whenever it is loaded."""
    folder = shutil.copytree(CASES / "external", tmp_path_factory.mktemp("toy") / "case")
    config = folder / "run.toml"
    sizes = "[simulation]\nfitting_scenarios = 256\nreal_world_scenarios = 8000\ntail_scenarios = 64\n"
    config.write_text(config.read_text().replace('values = "results.csv"', 'function = "model.py:value"') + sizes)
    with (folder / "model.py").open("a") as model:
        model.write(f"\nopen({str(folder / 'ran')!r}, 'w').close()\n")
    return config


@pytest.fixture(scope="session")
def toy_run(server, toy_case, tmp_path_factory):
    return scrflow.run(toy_case, out=tmp_path_factory.mktemp("toy_runs"))


@pytest.fixture
def toy_copy(toy_run, toy_case, tmp_path):
    (toy_case.parent / "ran").unlink(missing_ok=True)
    return shutil.copytree(toy_run.path, tmp_path / "runs" / toy_run.path.name)


@pytest.fixture
def run_copy(quick_run, tmp_path):
    return shutil.copytree(quick_run.path, tmp_path / "runs" / quick_run.path.name)


@pytest.fixture(scope="session")
def project_summary(server, cli, tmp_path_factory):
    """What `scrflow project --json` prints for a book of three products."""
    config = ROOT / "tests/projection/three_products"
    return cli("project", config, "--out", tmp_path_factory.mktemp("runs"), "--json").json


@pytest.fixture(scope="session")
def claims_summary(server, cli, tmp_path_factory):
    """What `scrflow claims --json` prints for one line of exponential claims."""
    config = ROOT / "tests/risk_theory/exponential"
    return cli("claims", config, "--out", tmp_path_factory.mktemp("runs"), "--json").json
