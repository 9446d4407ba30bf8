"""The checks and doubts of all a run's stages."""

import pandas as pd

from scrflow.case.tables import Tables
from scrflow.report.parts import Sheet, rows_of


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
