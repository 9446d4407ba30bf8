"""Commands that value scenarios, directly or by a stored proxy."""

import json
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from scrflow._errors import InputError
from scrflow.cli import options as o
from scrflow.cli.output import print_json, print_sheets, tell, tell_checks, write_table
from scrflow.report.parts import Sheet


def value(
    config: o.ConfigFile,
    shocks: o.Shocks = None,
    pairs: Annotated[
        int | None,
        typer.Option(
            min=2, max=100_000_000, help="Antithetic pairs. Default: 10,000, 256 for each of --points, or a file's."
        ),
    ] = None,
    trace: Annotated[
        str | None,
        typer.Option(metavar="ID", help="Print one policy of this model point along one path, line by line."),
    ] = None,
    fund: Annotated[
        str | None,
        typer.Option("--trace-fund", metavar="NAME", help="Print this fund's accounts along one path, year by year."),
    ] = None,
    path: Annotated[int, typer.Option(min=1, max=2**62, help="The path to trace.")] = 1,
    points: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Value every row of a file of shocks, and print it as CSV."),
    ] = None,
    by: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="Also give the value by this column of the model points. Repeatable."),
    ] = None,
    out: o.OutFile = None,
    settings: o.Settings = None,
    threads: o.Threads = None,
    as_json: o.Json = False,
) -> None:
    """One nested valuation, at the date when the shocks apply."""
    import numpy as np

    from scrflow.case.grouping import with_representatives
    from scrflow.case.model import model_caveats, model_of
    from scrflow.case.points import read_points
    from scrflow.case.preflight import load_case, require_model
    from scrflow.case.scenario_file import examine_file
    from scrflow.case.trace import trace_fund, trace_policy
    from scrflow.case.valuation import value_one
    from scrflow.case.world import check_shocks
    from scrflow.config.loading import load_config
    from scrflow.market.imported import ScenarioFile
    from scrflow.market.streams import Stream
    from scrflow.report.sections.book_parts import segment_sheets, trace_sheet
    from scrflow.valuation.nested import value_scenarios

    if fund is not None and trace is not None:
        raise InputError("--trace and --trace-fund each print a table of their own; give one of them.")
    trace = trace if fund is None else fund
    if by and (points or trace is not None):
        raise InputError("--by shares out one valuation; leave out --points and --trace.")
    loaded = load_config(config, [*(settings or []), *([f"book.results_by={json.dumps(by)}"] if by else [])])
    given = o.parse_shocks(shocks)
    if points and (given or trace or as_json):
        raise InputError(
            "--points takes its shocks from the file and prints CSV; leave out --shock, --trace and --json."
        )
    if out and (as_json or not (points or trace)):
        raise InputError("--out writes the table of --points or --trace; leave it out here, or leave out --json.")
    require_model(loaded)
    case = load_case(loaded.model_copy(update={"external": None}))
    moves = dict.fromkeys(loaded.factors, 0.0) | given
    stream = Stream(loaded.seed, "value")
    model = whole = model_of(case, list(moves))
    check_shocks(given, "--shock", model.market)
    if trace is None:
        case.caveats += with_representatives(case, whole, threads)
        model = model_of(case, list(moves))
    found, limits = examine_file(case, model)
    tell([*case.caveats, *model_caveats(model), *limits])
    checks = tell_checks([*case.checks, *found])
    if isinstance(model.market, ScenarioFile):
        pairs = min(pairs or model.market.pairs, model.market.pairs)
        if path > 2 * model.market.pairs:
            raise InputError(f"--path {path}: the scenario file has {2 * model.market.pairs:,} paths.")
    row = np.array([list(moves.values())])
    if points:
        table = read_points(points, model.factors)
        for extreme in (table.shocks.min(axis=0), table.shocks.max(axis=0)):
            check_shocks(dict(zip(model.factors, extreme, strict=True)), str(points), model.market)
        values = value_scenarios(model, table.shocks, pairs or 256, stream, threads=threads)
        result = table.with_columns(value=values.value, standard_error=values.standard_error)
        tell(table.caveats)
        write_table([result], out)
    elif trace is not None:
        if fund is None:
            lines = trace_policy(case, model, row, trace, path, stream)
        else:
            lines = trace_fund(model, row, fund, path, stream)
        if as_json:
            print_json(
                {
                    "id": trace,
                    "path": path,
                    "value": lines["present_value"].sum(),
                    "years": lines.to_dict("records"),
                }
            )
        elif out:
            write_table([lines], out)
        else:
            subject = "One policy of model point" if fund is None else "Fund"
            print_sheets(trace_sheet(lines, f"{subject} {trace}, path {path}"))
    else:
        values, segments = value_one(case, whole, model, row, pairs or 10_000, stream, threads)
        parts, error = (
            dict(zip(model.components, values.components[0], strict=True)),
            values.standard_error[0],
        )
        if as_json:
            print_json(
                {
                    "value": values.value[0],
                    "standard_error": error,
                    "pairs": values.pairs[0],
                    "shocks": moves,
                    "components": parts,
                    "checks": checks,
                    **({} if segments is None else {"segments": segments.to_dict("records")}),
                }
            )
            return
        title = (
            f"Available capital {'in one year' if model.shock_date else 'just after the shocks'}, in {loaded.currency}"
        )
        rows = [
            *(parts.items() if len(parts) > 1 else ()),
            ("Value", values.value[0]),
            ("Standard error", error),
        ]
        note = (
            f"{values.pairs[0]:,} antithetic pairs. "
            f"Shocks: {', '.join(f'{n} {x:g}' for n, x in given.items()) or 'none'}."
        )
        sheet = Sheet("value", title, rows, {"Item": "text", "Amount": "money"}, note, [-2])
        print_sheets([sheet, *([] if segments is None else segment_sheets(segments, ["future_profits"]))])


class DesignKind(StrEnum):
    sobol = "sobol"
    stress = "stress"


def design(
    config: o.ConfigFile,
    kind: Annotated[
        DesignKind, typer.Option(help="Sobol points for noisy values, or stress tests for a few exact ones.")
    ] = DesignKind.sobol,
    out: o.OutFile = None,
    settings: o.Settings = None,
) -> None:
    """Export fitting and validation scenarios, to value in your own projection system."""
    from scrflow.case.points import design_table
    from scrflow.case.preflight import load_case
    from scrflow.config.loading import load_config

    case = load_case(load_config(config, settings or [], ("external", "book", "assets", "funds")))
    tell(case.caveats)
    write_table([design_table(case, stress=kind is DesignKind.stress)], out)


def predict(
    run_dir: o.RunDir,
    points: Annotated[Path, typer.Argument(metavar="POINTS.csv", help="A column of shocks for each risk factor.")],
    proxy: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="ols, gam, network, blend or loss_function. Default: the headline's."),
    ] = None,
    out: o.OutFile = None,
) -> None:
    """Add the stored proxy's value to each row of a file. Other columns pass through."""
    from scrflow.case.points import read_points
    from scrflow.store.folder import RunFolder
    from scrflow.store.proxies import accuracy_note, choose_proxy

    run = RunFolder(run_dir)
    name, named = choose_proxy(run, proxy)
    table = read_points(points, named.factors)
    result = table.with_columns(value=named.proxy.predict(table.shocks))
    tell([*table.caveats, accuracy_note(run, name), *named.range_caveats(table.shocks)])
    write_table([result], out)


def what_if(
    run_dir: o.RunDir,
    shocks: o.Shocks = None,
    config: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Today's configuration, to test whether the book still fits the proxy. "
            "Default: the run's own files, where they are now.",
        ),
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Own funds, SCR and ratio after a market move, from the stored proxy."""
    from scrflow.config.loading import load_config
    from scrflow.report.documents.what_if import roll_forward
    from scrflow.store.folder import RunFolder

    answer = roll_forward(RunFolder(run_dir), o.parse_shocks(shocks), load_config(config) if config else None)
    tell(answer.caveats)
    print_json(answer.summary()) if as_json else print_sheets([answer.sheet()])
