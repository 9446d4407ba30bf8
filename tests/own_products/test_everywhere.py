"""The shipped contract, wherever a built-in product works."""

import shutil

import pytest

import scrflow
from support import CASES, flags

pytestmark = pytest.mark.system
SMALL = {
    "simulation.fitting_scenarios": 256,
    "simulation.inner_pairs": 2,
    "simulation.real_world_scenarios": 8000,
    "simulation.opening_pairs": 512,
    "simulation.validation_points": 16,
    "simulation.validation_pairs": 32,
    "simulation.tail_scenarios": 64,
    "simulation.tail_pairs": 8,
    "simulation.chunk_size": 64,
    "standard_formula.pairs": 64,
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return shutil.copytree(CASES / "own-product", tmp_path_factory.mktemp("own") / "case")


@pytest.fixture(scope="module")
def first_run(server, folder):
    return scrflow.run(folder, out=folder.parent / "runs", settings=SMALL)


def test_a_run_keeps_the_contract_and_its_tables(first_run, folder):
    assert first_run.table("inputs/contracts")["source"].item() == (folder / "contract.py").read_text()
    charges = first_run.table("inputs/look_ups").set_index(["row", "column"])["value"]
    assert charges[1, 15] == 0.05
    assert "contract.py" in (first_run.path / "report.html").read_text(encoding="utf-8")


def test_dask_gives_the_same_scr(cli, first_run, folder, tmp_path):
    summary = cli("run", folder, *flags(SMALL), "--out", tmp_path, "--executor", "dask", "--json").json
    assert summary["scr"] == first_run.summary["scr"]
