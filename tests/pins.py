"""Hold every figure of a summary to a value that was found apart from the code under test."""

import re

from support import ROOT

NOT_FIGURES = {"run_dir", "stages", "checks", "warnings", "notes"}


def figures_in(value, path=""):
    """By dotted key. The entries of a list are named for their case."""
    if isinstance(value, list):
        value = {entry["case"]: {key: x for key, x in entry.items() if key != "case"} for entry in value}
    if not isinstance(value, dict):
        return {path: value}
    parts = {name: part for name, part in value.items() if path or name not in NOT_FIGURES}
    return {k: x for name, part in parts.items() for k, x in figures_in(part, f"{path}.{name}".lstrip(".")).items()}


def misses(summary, pins):
    figures = figures_in(summary)
    return {key: (figures.get(key), pin) for key, pin in pins.items() if figures.get(key) != pin}


def unpinned(summary, pins, flow):
    """The summary's figures, and the keys that the manual lists for the flow, that have no pin."""
    manual = (ROOT / "docs/run-folder.md").read_text(encoding="utf-8")
    row = re.search(rf"^\| `{flow}` \| (.*)", manual, re.MULTILINE)[1]
    listed = set(re.findall(r"`(\w+)`", row)) - {key.split(".")[0] for key in pins}
    return listed | (set(figures_in(summary)) - set(pins))
