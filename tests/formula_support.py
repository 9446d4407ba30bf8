"""What the tests of the standard formula and of solvency share."""

import json

import numpy as np
import pytest
import tomli_w

from scrflow.standard_formula.rules import Rules
from scrflow.standard_formula.tree import Given
from support import ROOT

NOW, LATER = Rules("2026"), Rules("2027")
NOTHING = Given.parse({})
CURVE = {"c.csv": "maturity,rate\n1,0\n2,0"}
FLAT = {
    "rates": {"speed": 1, "long_rate": 0.0, "volatility": 0, "short_rate": 0.0},
    "equity": {"omega": 0, "alpha": 0, "beta": 0, "gamma": 0},
}


def reference(name):
    cases = json.loads((ROOT / "tests/cases/standard-formula.json").read_text())
    return next(case for case in cases if case["name"] == name)


def norm(first, second, correlation=0.0):
    return np.sqrt(first**2 + 2 * correlation * first * second + second**2)


def write_case(folder, files=(), **sections):
    for name, text in dict(files).items():
        (folder / name).write_text(text)
    (folder / "run.toml").write_text(tomli_w.dumps({"name": "t", "valuation_date": "2025-12-31"} | sections))
    return folder / "run.toml"


@pytest.fixture
def formula(cli, tmp_path):
    """The command, on a configuration made of these sections and files."""

    def call(files=(), *arguments, **sections):
        return cli("standard-formula", write_case(tmp_path, files, **sections), "--json", *arguments)

    return call


def small_book(rows, products, files=(), book=(), sections=(), **settings):
    """At zero interest and with no randomness, so that every charge can be worked out by hand."""
    files = {"m.csv": "product,count,age,term,fund,premium,sum_assured\n" + "\n".join(rows), **dict(files)}
    book = {"model_points": "m.csv", "mortality": 0.01, "lapse_rate": 0.1, **dict(book)}
    case = {"book": book, "products": products, "market": FLAT, "simulation": {"opening_pairs": 32}}
    return files, case | {"standard_formula": {"pairs": 32, **settings}} | dict(sections)


def on_a_small_book(formula, rows, products, *arguments, **rest):
    files, sections = small_book(rows, products, **rest)
    return formula(files, *arguments, **sections).json
