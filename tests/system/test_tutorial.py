"""The tutorial's commands, as they are written."""

import re
import shlex

import pytest
from pytest import approx

import scrflow
from manual import PAGES
from processes import environment, finished
from support import ROOT

pytestmark = pytest.mark.system
TUTORIAL = PAGES[ROOT / "docs/tutorial.md"]


def test_it_leads_to_a_second_quarter_explained(server, tmp_path):
    said = ""
    for block in re.findall(r"```sh\n(.*?)```", TUTORIAL, re.DOTALL):
        for line in block.splitlines():
            words = shlex.split(line, comments=True)
            words = [str(next(tmp_path.glob(word))) if "*" in word else word for word in words]
            done = finished(*words, cwd=tmp_path, env=environment(PREFECT_API_URL=f"{server}/api"))
            assert done.returncode == 0, done.stderr
            said += done.stdout + done.stderr
    first, second, explained = (
        scrflow.open_run(next(tmp_path.glob(f"outputs/{name}*"))).summary
        for name in ("vita_2025-09", "vita_2025-12", "vita-explained")
    )
    assert all(check["passed"] for summary in (first, second, explained) for check in summary["checks"])
    assert not explained["warnings"] and "What moved since 2025-09-30" in said
    for figure in ("own_funds", "scr"):
        assert sum(step[figure] for step in explained["steps"]) == approx(second[figure] - first[figure])
    for move in explained["attribution"]:
        assert move["predicted"] == approx(move["actual"], rel=0.2, abs=move["proxy_error"])

    # The page's own figures, in millions and percent.
    table = dict(re.findall(r"^\| `(\w+)` \| ([-+−][\d.]+) \|", TUTORIAL, re.MULTILINE))
    steps = {step["name"]: step["own_funds"] / 1e6 for step in explained["steps"] if step["own_funds"]}
    assert {name: float(text.replace("−", "-")) for name, text in table.items()} == approx(steps, abs=0.02)
    ratios = [int(text) / 100 for text in re.findall(r"ratio (?:is|falls to) (\d+)%", TUTORIAL)]
    assert ratios == approx([each["standard_formula"]["scr_ratio"] for each in (first, second)], abs=0.04)
