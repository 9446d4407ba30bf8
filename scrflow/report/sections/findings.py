"""The checks and caveats of all a run's stages."""

import pandas as pd

from scrflow.case.tables import Tables
from scrflow.report.parts import Sheet, rows_of


def findings(run: Tables) -> pd.DataFrame:
    """Every stage's checks and caveats. ``kind`` is passed, failed, warning or note."""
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


def checks_and_caveats(run: Tables) -> list[Sheet]:
    found = findings(run)
    checks = found[found["kind"].isin(["failed", "passed"])].sort_values("kind", kind="stable")
    caveats = found[found["kind"].isin(["warning", "note"])].sort_values("kind", ascending=False, kind="stable")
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
            rows_of(caveats, "kind", "detail"),
            {"Kind": "text", "Detail": "text"},
        ),
    ]
    return [sheet for sheet in sheets if sheet.rows]
