"""What every run reports: its inputs, its checks and its doubts."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from scrflow.case.tables import Tables
from scrflow.inputs.model_points import AMOUNTS
from scrflow.report.parts import Format, Headline, Report, Section, Sheet, rows_of, words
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


def findings(run: Tables) -> pd.DataFrame:
    """Every stage's checks and doubts. ``kind`` is passed, failed, warning or note."""
    rows: list[tuple[str, str, str, str]] = []
    for table in run.tables():
        stage, _, name = table.partition("/")
        if name == "checks":
            rows += [
                (stage, "passed" if ok else "failed", check, text)
                for check, ok, text in rows_of(run.read(table), "name", "passed", "detail")
            ]
        elif name == "doubts":
            rows += [
                (stage, "note" if kind == "DataNote" else "warning", kind, text)
                for kind, text in rows_of(run.read(table), "kind", "message")
            ]
    return pd.DataFrame(rows, columns=["stage", "kind", "name", "detail"], dtype=str).drop_duplicates(
        ["name", "detail"]
    )


def checks_and_doubts(run: Tables) -> list[Sheet]:
    found = findings(run)
    checks = found[found["kind"].isin(["failed", "passed"])].sort_values("kind", kind="stable")
    doubts = found[found["kind"].isin(["warning", "note"])].sort_values("kind", ascending=False, kind="stable")
    sheets = [
        Sheet(
            "checks",
            "Checks",
            rows_of(checks.replace({"kind": {"failed": "FAILED"}}), "name", "kind", "detail"),
            {"Check": "text", "Result": "text", "Detail": "text"},
        ),
        Sheet(
            "doubts",
            "Warnings, and what was dropped or inferred",
            rows_of(doubts, "kind", "detail"),
            {"Kind": "text", "Detail": "text"},
        ),
    ]
    return [sheet for sheet in sheets if sheet.rows]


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
    every = [*sections, Section("Checks", checks_and_doubts(run)), Section("Inputs", audit)]
    return Report(
        f"{config.name}: {subject}",
        f"Valuation date {config.valuation_date}. Amounts in {config.currency}. A loss is positive; "
        "± is one standard error unless it says otherwise.",
        headlines,
        len(summary["checks"]),
        [(check["name"], check["detail"]) for check in summary["checks"] if not check["passed"]],
        summary["warnings"],
        [section for section in every if section.parts],
        workbook_only,
    )
