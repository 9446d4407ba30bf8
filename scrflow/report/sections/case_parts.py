"""What every run reports: its inputs, its audit trail and the frame around its own figures."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from scrflow.case.tables import Tables
from scrflow.inputs.model_points import AMOUNTS
from scrflow.report.parts import Format, Headline, Report, Section, Sheet, rows_of, words
from scrflow.report.sections.advice import with_advice
from scrflow.report.sections.findings import checks_and_caveats, findings
from scrflow.store.manifest import FORMAT_VERSION, code_version, library_versions


def inputs(run: Tables) -> list[Sheet]:
    rows = rows_of(run.read("inputs/files"), "input", "file", "understood")
    return (
        [Sheet("inputs", "Input files", rows, {"Input": "text", "File": "text", "Understood as": "text"})]
        if rows
        else []
    )


def book_totals(run: Tables) -> list[Sheet]:
    if not run.has("inputs/model_points"):
        return []
    rows = [
        (
            name,
            len(points),
            points["count"].sum(),
            points["years"].max(),
            *((points["count"] * points[amount]).sum() for amount in AMOUNTS),
        )
        for name, points in run.read("inputs/model_points").groupby("product", sort=False)
    ]
    columns: dict[str, Format] = {
        "Product": "text",
        "Model points": "count",
        "Policies": "count",
        "Longest run in years": "count",
    }
    return [
        Sheet(
            "book_totals",
            "The book",
            rows,
            columns | dict.fromkeys(map(words, AMOUNTS), "count"),
            "Premiums that the product prices are not in these totals.",
        )
    ]


def plain_data(value: Any) -> Any:
    """For JSON, which has no NaN and knows no NumPy."""
    if isinstance(value, dict):
        return {str(key): plain_data(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [plain_data(part) for part in value]
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def summary_frame(run: Tables, figures: dict[str, Any]) -> dict[str, Any]:
    """``figures``, with what every summary.json holds."""
    config, found = run.config, findings(run)
    checks = rows_of(found[found["kind"].isin(["failed", "passed"])], "name", "kind", "detail")
    return {
        "format_version": FORMAT_VERSION,
        "name": config.name,
        "valuation_date": str(config.valuation_date),
        "currency": config.currency,
        "seed": config.seed,
        **plain_data(figures),
        "checks": [{"name": name, "passed": kind == "passed", "detail": detail} for name, kind, detail in checks],
        "warnings": found["detail"][found["kind"] == "warning"].tolist(),
        "notes": found["detail"][found["kind"] == "note"].tolist(),
    }


def with_sources(report: Report, sources: Mapping[str, str | None]) -> Report:
    """The report, saying where each stage was computed. ``sources`` has the run that it was copied from, if any."""
    rows = [(stage, f"Copied from {run}" if run else "Computed in this run") for stage, run in sources.items()]
    copied = sum(map(bool, sources.values()))
    note = "A copied stage is as trustworthy as the folder that it came from; --no-reuse computes every stage."
    sheet = Sheet(
        "stages", "Where each stage came from", rows, {"Stage": "text", "Source": "text"}, note * bool(copied)
    )
    warning = f" {copied} of {len(rows)} stages were copied from other runs: see Stages." * bool(copied)
    return replace(report, subtitle=report.subtitle + warning, sections=[*report.sections, Section("Stages", [sheet])])


def report_frame(
    run: Tables,
    subject: str,
    headlines: Sequence[Headline],
    sections: Sequence[Section],
    workbook_only: Sequence[Sheet] = (),
) -> Report:
    """``sections``, between the checks that come first and the audit trail that comes last."""
    config, summary = run.config, summary_frame(run, {})
    trail = [("Seed", str(config.seed)), ("scrflow", code_version())]
    trail.append(("Libraries", ", ".join(f"{name} {version}" for name, version in library_versions().items())))
    files = dict.fromkeys(rows_of(run.read("inputs/files"), "file", "sha256"))
    trail += [(f"SHA-256 of {file}", value) for file, value in files]
    audit = [
        *inputs(run),
        *book_totals(run),
        Sheet(
            "audit",
            "Audit trail",
            trail,
            {"Item": "text", "Value": "text"},
            "manifest.json has each stage's key, hashes and times.",
        ),
    ]
    every = [*sections, Section("Checks", checks_and_caveats(run)), Section("Inputs", audit)]
    return Report(
        f"{config.name}: {subject}",
        f"Valuation date {config.valuation_date}. Amounts in {config.currency}, rounded to what their error supports. "
        "± is one standard error unless it says otherwise.",
        headlines,
        len(summary["checks"]),
        [
            (name, with_advice(name, detail))
            for name, passed, detail in map(dict.values, summary["checks"])
            if not passed
        ],
        summary["warnings"],
        [section for section in every if section.parts],
        workbook_only,
    )
