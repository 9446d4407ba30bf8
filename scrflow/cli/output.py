"""Results go to standard output; progress, warnings and errors to standard error. Text is never markup."""

import json
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from scrflow._errors import Caveat, DataNote, InputError
from scrflow.report.parts import Sheet, printable
from scrflow.report.sections.advice import with_advice

if TYPE_CHECKING:
    import pandas as pd
    from rich.console import Console


def console(stderr: bool = False) -> "Console":
    from rich.console import Console

    # In a file or a pipe no figure should be wrapped or cut to a terminal's width.
    width = None if (sys.stderr if stderr else sys.stdout).isatty() else 200
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=width)


def say(message: str, style: str | None = None, stderr: bool = True) -> None:
    console(stderr).print(printable(message), style=style, soft_wrap=True)


def complain(message: str, *notes: str) -> None:
    say(f"Error: {message}", "red")
    for note in notes:
        say(note)


def tell(caveats: Iterable[Caveat]) -> None:
    found = {str(caveat): isinstance(caveat, DataNote) for caveat in caveats}
    tell_summary(
        {
            "notes": [text for text in found if found[text]],
            "warnings": [text for text in found if not found[text]],
        }
    )


def tell_checks(checks: Iterable[tuple[str, bool, str]]) -> list[dict[str, Any]]:
    """Those that failed. It returns them all, as a summary lists them."""
    listed = [{"name": name, "passed": passed, "detail": detail} for name, passed, detail in checks]
    tell_summary({"checks": listed})
    return listed


def tell_summary(summary: Mapping[str, Any]) -> None:
    for check in summary.get("checks", ()):
        if not check["passed"]:
            say(f"FAILED check {check['name']}: {with_advice(check['name'], check['detail'])}", "bold red")
    for warning in summary.get("warnings", ()):
        say(f"Warning: {warning}", "yellow")
    for note in summary.get("notes", ()):
        say(f"Note: {note}", "dim")


def stop_on_failed_checks(summary: Mapping[str, Any]) -> None:
    """For --strict."""
    if not all(check["passed"] for check in summary["checks"]):
        raise typer.Exit(3)


def print_json(data: Any) -> None:
    from scrflow.report.sections.case_parts import plain_data

    print(json.dumps(plain_data(data), indent=1, allow_nan=False))


def print_sheets(sheets: Iterable[Sheet], rounded: bool = False) -> None:
    from rich import box
    from rich.table import Table
    from rich.text import Text

    out = console()
    for sheet in sheets:
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for name, format in sheet.columns.items():
            table.add_column(Text(printable(name)), justify="left" if format == "text" else "right", overflow="fold")
        for number, row in enumerate(sheet.rounded() if rounded else sheet.texts()):
            table.add_row(*map(Text, row), style="bold" if sheet.is_bold(number) else None)
        say(f"\n{sheet.title}", "bold", stderr=False)
        out.print(table)
        if sheet.note:
            say(sheet.note, "dim", stderr=False)


def write_table(parts: Iterable["pd.DataFrame"], file: Path | None) -> None:
    """CSV on standard output, or CSV or Parquet in a file that appears only once it is whole."""
    from scrflow.case.spreadsheet import to_csv

    if file is None:
        for number, part in enumerate(parts):
            sys.stdout.write(to_csv(part, header=number == 0))
        return
    if file.suffix.lower() not in (".csv", ".parquet") or not file.parent.is_dir() or file.is_dir():
        raise InputError(f"{file} must be a .csv or .parquet file in a folder that exists.")
    from scrflow.store.files import check_writable, write_table_atomically

    check_writable(file.parent)
    rows = write_table_atomically(file, parts)
    say(f"Wrote {rows:,} rows to {file}")
