"""A mistake in a contract, or in what is given to it, is told in the user's terms and by the user's line."""

import numpy as np
import pytest

from scrflow import InputError
from scrflow.products.accounts import Economy
from scrflow.products.decrements import Experience

PAID = "    paid = "
IN_PYTHON = {
    "syntax": (("step.due()", "step.due("), "line 20", "never closed"),
    "field": (("terms.fee", "terms.fees"), "line 21", "Did you mean 'fee'?"),
    "step's field": (("step.growth", "step.grow"), "line 21", "Did you mean 'growth'?"),
    "name": (("+ premium", "+ premum"), "line 21", "'premum' is not defined"),
    "payment": (("death=", "deaths="), "line 23", "Did you mean 'death'?"),
    "import": (("import math", "import maths"), "line 1", "No module named 'maths'"),
    "return": (("State(fund), paid", "paid"), "line 19", "must return a State and a Payments"),
    "annotation": (("state: State", "state"), "line 19", "a contract has this form"),
    "type": (("band: int", "band: str"), "line 7", "Policy.band must be one of float, int, bool"),
    "function": (("def contract", "def contrakt"), "no function 'contract'", "Did you mean 'contrakt'?"),
    "helper": (("min(year, 2)", "year"), "line 17", "no value at row 3", "rows 0 to 2"),
    "zero": (("* step.due()", "* step.due() / (policy.band - 1)"), "line 20", "division by zero"),
    "falling path": ((PAID, f"    math.log(step.growth - 0.9)\n{PAID}"), "line 23", "math domain error"),
    "every step": ((" * step.due()", ""), "premium = 100 for a step of no length", "step.due()"),
    "fee": (("fee * step.length", "fee"), "moves the fund from 1000 to 990"),
    "whole state": (("fund: float", "fund: int"), "which is no int"),
    "column": (("band: int", "bonus: int"), "'bonus'", "which 'mine' needs"),
}
SETTINGS = {
    "parameters={}": "parameters: 'fee' is missing",
    "parameters.fees=0.01": "Did you mean 'fee'?",
    "guarantees_off.floor=0": "guarantees_off: the contract's terms have no 'floor'",
    "tables={}": "tables: 'charges' is missing",
    "tables.charge=[1]": "Did you mean 'charges'?",
    'tables.charges="lost.csv"': "lost.csv",
    'contract="lost.py"': "lost.py",
    "surrender_penalty=0.1": "your contract sets these itself",
}
UNCOMPILED = {
    "list": ((PAID, f"    fund = sum([fund, 0.0])\n{PAID}"), "line 23", "cannot be compiled"),
    "dict": ((PAID, f"    fund *= {{1: 1.0, 3: 1.0}}[policy.band]\n{PAID}"), "line 23", "cannot be compiled"),
    "pandas": (("import math", "import pandas", PAID, f"    pandas.isna(fund)\n{PAID}"), "line 23", "cannot be"),
    "replace": (("State(fund), paid", "state._replace(fund=fund), paid"), "line 24", "cannot be compiled"),
    "helper": (("min(year, 2)", "sorted({year, 2})[0]"), "line 17", "cannot be compiled"),
    "two types": (
        (PAID, f"    if step.is_last:\n        return State(0), Payments()\n{PAID}"),
        "line 24: this returns other types than line 26.",
        "0.0",
    ),
    "swallowed": ((PAID, f"    surrender = max(0.0, terms.charges.at(policy.band))\n{PAID}"), "line 23", "row 3"),
}


@pytest.mark.parametrize("name", IN_PYTHON)
def test_a_mistake_that_python_finds(cli, own_case, name):
    edits, *words = IN_PYTHON[name]
    assert cli("check", own_case(*edits)).refuses(*words)


@pytest.mark.parametrize("setting", SETTINGS)
def test_a_mistake_in_the_products_section(cli, own_case, setting):
    assert cli("check", own_case(), "--set", f"products.mine.{setting}").refuses(SETTINGS[setting])


@pytest.mark.system
@pytest.mark.parametrize("name", UNCOMPILED)
def test_a_mistake_that_shows_only_when_compiled(cli, own_case, name):
    edits, *words = UNCOMPILED[name]
    answer = cli("check", own_case(*edits))
    assert answer.refuses("mine.py", *words)
    assert "numba" not in answer.err.lower()


@pytest.mark.system
def test_a_mistake_on_one_path_of_many(own_case, portfolios):
    rare = """\
    if step.growth > 5:
        raise ValueError("too good")
    if step.growth > 4:
        fund *= SCALE[int(step.growth)]
    fund += 0 * math.log(step.growth - 0.5) + 0 / (step.growth - 2)
"""
    edits = ("import math", "import math, numpy; SCALE = numpy.ones(3)", PAID, rare + PAID)
    (portfolio,) = portfolios(own_case(*edits, "reserve=fund", "reserve=fund, lapse_factor=3 - step.growth"))
    for growth, words in {
        0.4: "line 27.*math domain error",
        2.0: "line 27.*divide",
        3.5: "lapse_factor = -0.5",
        4.5: "line 26.*out of bounds",
        5.5: "line 24.*too good",
    }.items():
        paths = np.ones((4, 300))
        paths[2, 200] = growth
        with pytest.raises(InputError, match=words):
            portfolio.cash_flows(Economy(paths, np.ones_like(paths), np.ones(300), paths * 0), Experience())
