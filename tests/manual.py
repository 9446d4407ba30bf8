"""The manual's pages, and what they leave out."""

import fnmatch
import re

from support import ROOT

PAGES = {path: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}


def quoted(text):
    return re.findall(r"`([^`\n]+)`", text)


def words_in(text):
    return set(re.findall(r"[\w-]+", " ".join(quoted(text))))


def undescribed(run):
    """Its summary's keys and its tables that the manual lacks, in whole or in part."""
    page = PAGES[ROOT / "docs/run-folder.md"]
    rows = [line.split(" | ") for line in page.splitlines() if line.startswith("| `")]
    missing = set(run.summary) - words_in(page)
    for name in run.tables():
        described = [quoted(row[1]) for row in rows if any(fnmatch.fnmatch(name, key) for key in quoted(row[0]))]
        columns = {column for column in run.table(name) if ":" not in column} - set(run.summary.get("allocation", ()))
        if not (described and columns <= set(described[0])):
            missing.add(name)
    return missing
