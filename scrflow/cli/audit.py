"""Commands about stored runs."""

import math
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from scrflow._errors import InputError
from scrflow.cli import options as o
from scrflow.cli.output import print_json, print_sheets, say, stop_on_failed_checks
from scrflow.report.parts import Format, Sheet, show

if TYPE_CHECKING:
    from scrflow.store.folder import RunFolder

# Another processor may round a sum differently; a figure still counts as reproduced within this.
_TOLERANCE = 1e-6


def verify(
    run_dir: o.RunDir,
    recompute: Annotated[
        bool,
        typer.Option("--recompute", help="Also rerun it from its own copies of the inputs, and compare."),
    ] = False,
    strict: o.Strict = False,
    trust: o.Trust = False,
    as_json: o.Json = False,
) -> None:
    """Check every hash of a run folder. Exit status 1 if anything has changed."""
    from scrflow.store.folder import MANIFEST, DamagedRunError, RunFolder

    result: dict[str, Any] = {}
    try:
        folder = RunFolder(run_dir)
    except DamagedRunError:
        problems, count = {MANIFEST: "missing, damaged or edited"}, 0
    else:
        problems, count = folder.problems(), len(folder.hashes())
        if folder.manifest.status != "complete":
            problems["the run"] = "not finished"
        result["repairs"] = [repair.model_dump(mode="json") for repair in folder.manifest.repairs]
        if recompute and not problems:
            result |= _recomputed(folder, trust)
    if as_json:
        print_json({"intact": not problems, "files": count, "problems": problems, **result})
    for file, problem in problems.items():
        say(f"{file}: {problem}", "red", stderr=as_json)
    if not problems:
        say(f"Intact: all {count} files match their hashes.", stderr=as_json)
    for repair in result.get("repairs", ()):
        say(
            f"Repaired on {repair['time'][:10]}: {', '.join(repair['files']) or repair['stage']} ({repair['reason']})",
            stderr=as_json,
        )
    if "reproduced" in result:
        for name, pair in result["differences"].items():
            say(f"{name}: stored {pair['a']}, recomputed {pair['b']}", "red", stderr=as_json)
        verdict = "Reproduced" if result["reproduced"] else "NOT reproduced"
        say(
            f"{verdict} by scrflow {result['recomputed_by']}; "
            f"{len(result['tables_that_differ'])} tables differ in some bit.",
            stderr=as_json,
        )
    if problems or not result.get("reproduced", True):
        raise typer.Exit(1)
    if strict:
        stop_on_failed_checks(folder.summary())


def _recomputed(folder: "RunFolder", trust: bool) -> dict[str, Any]:
    from scrflow.cli.progress import carry_out, quiet_prefect

    quiet_prefect()
    from scrflow.flows.resume import resume
    from scrflow.flows.trust import trust_in
    from scrflow.report.documents.comparison import figures_of
    from scrflow.store.folder import RunFolder
    from scrflow.store.writer import create_from

    # In a place of its own, where there is nothing to reuse.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        path = create_from(RunFolder(folder.path, folder.manifest, trust_in(folder, trust)), Path(scratch))
        try:
            again = RunFolder(carry_out(lambda: resume(str(path), trust=trust)))
        except Exception as error:
            # Its advice is to resume a folder that is about to go.
            error.__notes__ = []
            raise
        stored, fresh = figures_of(folder.summary()), figures_of(again.summary())
    slack = _TOLERANCE * 1e-3 * max(map(abs, stored.values()), default=0)
    differences = {
        name: {"a": x, "b": fresh.get(name)}
        for name, x in stored.items()
        if not math.isclose(x, fresh.get(name, math.nan), rel_tol=_TOLERANCE, abs_tol=min(slack, 1e-3))
    }
    old, new = (
        {k: v for stage in run.manifest.stages.values() for k, v in stage.digests.items()} for run in (folder, again)
    )
    tables = [name for name in old if old[name] != new.get(name)]
    return {
        "reproduced": not differences,
        "differences": differences,
        "tables_that_differ": tables,
        "recomputed_by": again.manifest.code_version,
    }


def runs(out: o.Out = Path("outputs"), as_json: o.Json = False) -> None:
    """List the runs in a folder, newest first."""
    from scrflow.store.folder import find_runs
    from scrflow.store.writer import is_in_use

    found, unreadable = find_runs(out)
    listed: list[dict[str, Any]] = []
    for folder in found:
        manifest, summary, status = folder.manifest, {}, str(folder.manifest.status)
        with suppress(InputError):
            summary = folder.summary()
        if status == "running" and not is_in_use(folder.path):
            status = "interrupted"
        entry = {
            "run_dir": str(folder.path),
            "flow": manifest.flow,
            "name": manifest.name,
            "valuation_date": str(manifest.valuation_date),
        }
        entry |= {
            "created": manifest.created.isoformat(timespec="seconds"),
            "status": "damaged" if status == "complete" and not summary else status,
        }
        failed = sum(not check["passed"] for check in summary["checks"]) if summary else None
        listed.append({**entry, "scr": summary.get("scr"), "failed_checks": failed})
    listed += [{"run_dir": str(path), "status": "unreadable"} for path in unreadable]
    if as_json:
        print_json(listed)
    elif listed:
        rows = [
            (Path(run["run_dir"]).name, *map(run.get, ("flow", "status", "scr", "failed_checks"))) for run in listed
        ]
        columns: dict[str, Format] = {
            "Run": "text",
            "Flow": "text",
            "Status": "text",
            "SCR": "money",
            "Failed checks": "count",
        }
        print_sheets([Sheet("runs", f"Runs in {out}", rows, columns)])
    else:
        say(f"There are no runs in {out}.", stderr=False)


def compare(
    first: Annotated[Path, typer.Argument(metavar="A", help="The earlier run folder.")],
    second: Annotated[Path, typer.Argument(metavar="B", help="The later run folder.")],
    as_json: o.Json = False,
) -> None:
    """Show what changed between two runs: inputs, parameters, the SCR and its parts."""
    from scrflow.report.documents.comparison import compare_runs, comparison_sheets
    from scrflow.store.folder import RunFolder

    changes = compare_runs(RunFolder(first), RunFolder(second))
    if as_json:
        print_json(changes)
        return
    say(f"A: {changes['a']}\nB: {changes['b']}", stderr=False)
    print_sheets(sheets := comparison_sheets(changes))
    if not sheets:
        say("Nothing differs.", stderr=False)
    elif scr := changes.get("scr"):
        change, error = (show(scr[name], "money") for name in ("change", "standard_error"))
        say(
            f"\nThe SCR changed by {change}. "
            f"Simulation error alone would move it by about {error}, or less on one seed.",
            stderr=False,
        )
