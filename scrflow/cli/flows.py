"""Commands that run flows or a server."""

import datetime as dt
import signal
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from scrflow._errors import InputError
from scrflow.cli import options as o
from scrflow.cli.output import print_json, print_sheets, say, stop_on_failed_checks, tell_summary

if TYPE_CHECKING:
    from scrflow.case.preflight import Case
    from scrflow.config.schema import Config


def _finish(path: Path, as_json: bool, strict: bool, untouched_since: dt.datetime | None = None) -> None:
    from scrflow.report.documents.brief import brief, lead, what_moved
    from scrflow.store.folder import RunFolder

    folder = RunFolder(path)
    summary = folder.summary()
    last = folder.manifest.attempts[-1]
    did_nothing = untouched_since is not None and last.started < untouched_since
    stages = dict.fromkeys(last.stages, "reused") if did_nothing else last.stages
    for repair in folder.manifest.repairs:
        if untouched_since and repair.time >= untouched_since and repair.files:
            say(f"Repaired {', '.join(repair.files)} ({repair.reason}).")
    if as_json:
        tell_summary(summary)
        print_json({"run_dir": str(folder.path), **summary, "stages": stages, "copied_from": folder.copied_stages()})
    else:
        # The notes go first, so that the figures and what is wrong with them stay on the screen.
        tell_summary({"notes": summary["notes"]})
        print_sheets(brief(folder), rounded=True)
        say(lead(folder), "bold", stderr=False)
        tell_summary(summary | {"notes": []})
        print_sheets(what_moved(folder))
        passed = sum(check["passed"] for check in summary["checks"])
        checks = f"{passed} of {len(summary['checks'])} checks passed. " * bool(summary["checks"])
        say(f"{checks}Amounts in {summary['currency']}.", stderr=False)
        say(f"Run folder: {folder.path}\nReport: {folder.path / 'report.html'}", stderr=False)
    if strict:
        stop_on_failed_checks(summary)


def start_flow(
    name: str,
    check: Callable[["Config"], "Case"],
    config: Path,
    settings: list[str],
    out: Path,
    as_json: bool,
    strict: bool,
    **parameters: Any,
) -> None:
    """Bad input stops here, before Prefect is so much as imported."""
    from scrflow.cli.progress import carry_out
    from scrflow.config.loading import load_config
    from scrflow.store.files import check_writable

    if (memory := check(load_config(config, settings)).memory) > 1024**3:
        say(f"This run needs about {memory / 1024**3:.1f} GB of memory.")
    check_writable(out)

    def call() -> str:
        flow = getattr(import_module(f"scrflow.flows.{name}"), name)
        return str(flow(str(config.resolve()), str(out.resolve()), settings=settings, strict=strict, **parameters))

    _finish(carry_out(call), as_json, strict)


def run(
    config: o.ConfigOrSample = None,
    out: o.Out = Path("outputs"),
    settings: o.Settings = None,
    date: Annotated[
        dt.datetime | None,
        typer.Option(
            formats=["%Y-%m-%d"],
            metavar="YYYY-MM-DD",
            help="Run this quarter-end as the schedule would: stale market data is an error.",
        ),
    ] = None,
    from_stage: o.FromStage = None,
    threads: o.Threads = None,
    executor: o.Executor = o.ExecutorChoice.local,
    dask_address: o.DaskAddress = None,
    strict: o.Strict = False,
    no_reuse: o.NoReuse = False,
    as_json: o.Json = False,
) -> None:
    """Compute the SCR. Stages that an earlier run in --out already has are reused."""
    from scrflow.case.preflight import check_scr_case
    from scrflow.model_points import sample_case

    check = partial(check_scr_case, fresh=date is not None)
    execution = {
        "executor": executor.value,
        "dask_address": dask_address,
        "from_stage": from_stage,
        "threads": threads,
        "reuse": not no_reuse,
    }
    changes = [*(settings or []), *([f"valuation_date={date.date()}"] if date else [])]
    name, dated = ("quarterly", {"date": date.date()}) if date else ("scr", {})
    start_flow(name, check, config or sample_case(), changes, out, as_json, strict, **execution, **dated)


def project(
    config: o.ConfigOrSample = None,
    out: o.Out = Path("outputs"),
    settings: o.Settings = None,
    from_stage: o.FromStage = None,
    threads: o.Threads = None,
    strict: o.Strict = False,
    no_reuse: o.NoReuse = False,
    as_json: o.Json = False,
) -> None:
    """Project the book over its life: ruin, capital and profit."""
    from scrflow.case.preflight import check_project_case
    from scrflow.model_points import sample_case

    start_flow(
        "project",
        check_project_case,
        config or sample_case(),
        settings or [],
        out,
        as_json,
        strict,
        reuse=not no_reuse,
        from_stage=from_stage,
        threads=threads,
    )


def claims(
    config: o.ConfigOrSample = None,
    out: o.Out = Path("outputs"),
    settings: o.Settings = None,
    from_stage: o.FromStage = None,
    strict: o.Strict = False,
    no_reuse: o.NoReuse = False,
    as_json: o.Json = False,
) -> None:
    """Aggregate claims, ruin and reinsurance of non-life lines."""
    from scrflow.case.preflight import check_claims_case
    from scrflow.model_points import sample_case

    start_flow(
        "claims",
        check_claims_case,
        config or sample_case("claims"),
        settings or [],
        out,
        as_json,
        strict,
        reuse=not no_reuse,
        from_stage=from_stage,
    )


def explain(
    earlier: Annotated[Path, typer.Argument(metavar="A", help="The earlier run folder.")],
    later: Annotated[Path, typer.Argument(metavar="B", help="The later run folder.")],
    out: o.Out = Path("outputs"),
    threads: o.Threads = None,
    executor: o.Executor = o.ExecutorChoice.local,
    dask_address: o.DaskAddress = None,
    strict: o.Strict = False,
    no_reuse: o.NoReuse = False,
    trust: o.Trust = False,
    as_json: o.Json = False,
) -> None:
    """Walk own funds and the SCR from one run to the next, revaluing at each step."""
    from scrflow.cli.progress import carry_out
    from scrflow.store.files import check_writable
    from scrflow.tasks.explain.runs import open_pair

    open_pair(earlier, later)
    check_writable(out)

    def call() -> str:
        from scrflow.flows.explain import explain

        paths = str(earlier.resolve()), str(later.resolve()), str(out.resolve())
        return explain(*paths, executor.value, dask_address, threads, strict, not no_reuse, trust)

    _finish(carry_out(call), as_json, strict)


def resume(
    run_dir: o.RunDir,
    from_stage: o.FromStage = None,
    threads: o.Threads = None,
    executor: o.Executor = o.ExecutorChoice.local,
    dask_address: o.DaskAddress = None,
    strict: o.Strict = False,
    no_reuse: o.NoReuse = False,
    trust: o.Trust = False,
    as_json: o.Json = False,
) -> None:
    """Finish or repair a run, redoing only what is missing."""
    from scrflow.cli.progress import carry_out
    from scrflow.store.files import check_writable
    from scrflow.store.manifest import now
    from scrflow.store.writer import flow_of

    flow_of(run_dir)
    check_writable(run_dir)

    def call() -> str:
        from scrflow.flows.resume import resume

        return resume(
            str(run_dir.resolve()), executor.value, dask_address, from_stage, threads, strict, not no_reuse, trust
        )

    began = now()
    _finish(carry_out(call), as_json, strict, began)


def _stop_on_sigterm() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    signal.signal(signal.SIGINT, signal.default_int_handler)


def ui(port: o.Port = 4200) -> None:
    """Show past runs and their artifacts in the Prefect UI."""
    from scrflow.cli.progress import quiet_prefect

    quiet_prefect()
    _stop_on_sigterm()
    with suppress(KeyboardInterrupt):
        from scrflow.flows.server import local_server, ui_page

        with local_server(port, temporary=False) as address:
            say(f"The Prefect UI is at {ui_page(address, 'runs')}  (Ctrl-C stops it)", stderr=False)
            while True:
                time.sleep(3600)


def serve(
    config: o.ConfigFile,
    out: o.Out = Path("outputs"),
    settings: o.Settings = None,
    port: o.Port = 4200,
    cron: Annotated[str, typer.Option(help="When the quarterly run starts.")] = "0 6 10 1,4,7,10 *",
    timezone: Annotated[str, typer.Option(help="The schedule's time zone.")] = "Europe/Rome",
    strict: Annotated[bool, typer.Option("--strict", help="End a run with a failed check as failed.")] = False,
    no_reuse: o.NoReuse = False,
) -> None:
    """Start the server, the UI and the quarterly schedule on 127.0.0.1."""
    import zoneinfo

    from scrflow.cli.progress import quiet_prefect
    from scrflow.config.loading import load_config
    from scrflow.store.files import check_writable

    name = load_config(config, settings or []).name
    if timezone not in zoneinfo.available_timezones():
        raise InputError(f"--timezone: '{timezone}' is no time zone. Write it as Europe/Rome or UTC.")
    check_writable(out)
    quiet_prefect()
    _stop_on_sigterm()

    def ready(address: str) -> None:
        from scrflow.flows.server import ui_page

        say(f"Serving {name} on the schedule '{cron}' ({timezone}).", stderr=False)
        say(f"The Prefect UI is at {ui_page(address, 'deployments')}  (Ctrl-C stops it)", stderr=False)

    with suppress(KeyboardInterrupt):
        from scrflow.flows.serve import serve_schedule

        parameters = {
            "config": str(config.resolve()),
            "out": str(out.resolve()),
            "settings": settings or [],
            "strict": strict,
            "reuse": not no_reuse,
        }
        serve_schedule(name, parameters, port, cron, timezone, ready, partial(say, stderr=False))
