import json
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from scrflow.case.tables import Tables
from scrflow.report.documents.brief import what_moved
from scrflow.report.formats.page import render_page
from scrflow.report.formats.workbook import render_workbook
from scrflow.report.parts import Report
from scrflow.report.sections import case_parts
from scrflow.report.sections.findings import checks_and_caveats, findings
from scrflow.store.folder import SUMMARY
from scrflow.store.stage import EVERYTHING, Job, Recipe
from scrflow.tasks.stage import Stage


def report_stage(compose: Callable[[Tables], Report], summarise: Callable[[Tables], dict[str, Any]]) -> Stage:
    def report(job: Job) -> None:
        """Write summary.json, report.html and results.xlsx."""
        content = case_parts.with_sources(compose(job), job.recipe.sources(job.folder))
        content = replace(content, afterwards=[*what_moved(job.folder), *content.afterwards])
        job.write("checks_and_doubts", findings(job))
        job.write_file("report.html", render_page(content).encode())
        job.write_file("results.xlsx", render_workbook(content))
        job.write_file(SUMMARY, json.dumps(summarise(job), indent=1, allow_nan=False).encode())

    # Never copied: it tells of this run, and a page from someone else's folder could hold anything.
    recipe = Recipe("report", [EVERYTHING], [EVERYTHING], accepts=lambda _config, _theirs: False)
    return Stage(recipe, report, checks_and_caveats)
