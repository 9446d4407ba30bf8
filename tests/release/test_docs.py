"""The manual names every command, setting, table and column, and its links lead somewhere."""

import re
import typing

import pytest
from pydantic import BaseModel

import scrflow
from manual import PAGES, undescribed, words_in
from scrflow.cli import app
from scrflow.config.schema import Config
from scrflow.products import PRODUCTS
from scrflow.standard_formula.rules import REGIMES
from support import ROOT, STORED_RUNS


def keys_of(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields = annotation.model_fields
        return {*fields, *(key for field in fields.values() for key in keys_of(field.annotation))}
    return {key for part in typing.get_args(annotation) for key in keys_of(part)}


def test_every_setting_and_command_is_in_the_manual():
    assert set().union(*map(keys_of, [Config, *PRODUCTS.values()])) - words_in("".join(PAGES.values())) == set()
    commands = {command.callback.__name__.replace("_", "-") for command in app.registered_commands}
    assert commands - words_in(PAGES[ROOT / "docs/commands.md"]) == set()


def test_every_rule_that_rests_on_one_source_is_named():
    doubted = {name for rules in REGIMES.values() for name, rule in rules.items() if rule.one_source}
    assert doubted - words_in(PAGES[ROOT / "docs/standard-formula.md"]) == set()


@pytest.mark.parametrize("path", [None, *STORED_RUNS], ids=lambda path: path.name if path else "new")
def test_every_table_and_column_is_described(path, request):
    assert undescribed(scrflow.open_run(path) if path else request.getfixturevalue("quick_run")) == set()


def test_links_lead_somewhere():
    for page, text in PAGES.items():
        for file, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", text):
            target = (page.parent / file).resolve() if file else page
            headings = re.findall(r"^#+ (.*)", PAGES.get(target, ""), re.MULTILINE)
            anchors = [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
            assert target.exists() and anchor in ["", *anchors], (page.name, file, anchor)
