"""Rounding, units, advice, and what the report opens with."""

import math
import re

import pytest

from manual import PAGES
from scrflow.case.tables import MemoryTables
from scrflow.config.loading import load_config
from scrflow.report.parts import Sheet, show
from scrflow.report.rounding import percent_to_its_error, to_its_error
from scrflow.report.sections.advice import advice_for
from scrflow.report.shocks import unit_of
from scrflow.solvency.partial_model import steps_to_the_total
from support import CASES, ROOT


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (64_285_549.2, 181_051.0, "64,290,000"),
        (148_596_177.0, 25_218.0, "148,596,000"),
        (0.32149, 0.0123, "0.321"),
        (-412.0, 95_000.0, "0"),
        (90_695_298.4, 0.0, "90,695,298"),
        (90_695_298.4, 1e-9, "90,695,298"),
        (90_695_298.4, None, "90,700,000"),
        (0.012346, math.nan, "0.01235"),
        (3e-11, None, "0"),
        (math.inf, 1.0, "infinite"),
    ],
)
def test_a_figure_keeps_the_digits_that_its_error_supports(value, error, text):
    assert to_its_error(value, error) == text


def test_each_figure_of_a_row_takes_the_error_after_it():
    columns = {"Item": "text", "A": "money", "±": "money", "B": "money", "± ": "money", "Up to": "money"}
    sheet = Sheet("", "", [("x", 12_345.6, 432.1, 12_345.6, 4.321, 12_354.32)], columns)
    assert sheet.rounded() == [["x", "12,350", "430", "12,345.6", "4.3", "12,354.3"]]
    assert (percent_to_its_error(2.4052, 0.0021), percent_to_its_error(2.4052, 0.03)) == ("240.5%", "241%")


def test_shocks_are_in_their_own_units():
    built_in, external = (MemoryTables(load_config(CASES / name)) for name in ("sample", "external"))
    shown = [show(0.0125, unit_of(built_in, factor)) for factor in ("curve_level", "spread", "equity", "lapse")]
    assert shown == ["125 bp", "125 bp", "1.25%", "1.25%"] and show(0.0125, unit_of(external, "spread")) == "0.0125"


def test_every_check_says_what_to_do():
    source = "".join(file.read_text() for folder in ("scrflow", "tasks") for file in (ROOT / folder).rglob("*.py"))
    in_the_code = re.findall(r'(?:Check|\.check)\(\s*f?"([\w{}.]+)"', source)
    table = PAGES[ROOT / "docs/method.md"].split("## Checks")[1].split("\n## ")[0]
    in_the_manual = [
        name for row in re.findall(r"^\| (`.*?) \|", table, re.MULTILINE) for name in re.findall(r"\w+", row)
    ]
    assert len(in_the_code) > 15 and len(in_the_manual) > 15
    assert [name for name in (*in_the_code, *in_the_manual) if not advice_for(name)] == []


def test_the_steps_lead_from_the_loss_to_the_total():
    totals = {"internal_model": 100, "net_bscr": 112, "operational": 7, "lac_dt": -20, "scr": 99}
    assert steps_to_the_total(totals, 4) == {"kept": 8, "intangibles": 4, "operational": 7, "lac_dt": -20}


def test_the_terminal_has_the_pages_order_and_figures(cli, run_copy, quick_run):
    answer = cli("resume", run_copy)
    page = (run_copy / "report.html").read_text()
    totals = quick_run.summary["standard_formula"]
    for text in (answer.out, re.sub(r"<[^>]*>", " ", page)):
        assert text.index("Own funds, SCR and ratio") < text.index("What drives")
        shown = re.search(r"\sSCR +([\d,]+) ± [\d,]+ +([\d,]+) ± ", text).groups()
        wanted = [totals["scr"], totals["with_internal_model"]["scr"]]
        assert [float(each.replace(",", "")) for each in shown] == pytest.approx(wanted, rel=0.002)
        # The long rate loses in both tails, and lapses only when they rise.
        assert re.search(r"long_rate +\d+% +either way", text) and re.search(r"lapse +\d+% +\d\d\.\d+%", text)
    assert answer.err.count("What to do:") == page.count("What to do:") > 0
    assert page.count("<table>") > 10 and "&lt;table" not in page
    assert page.index("Failed checks") < page.index("figure that is filed") < page.index("<details")
