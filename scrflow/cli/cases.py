"""Commands about a case before it is run."""

from pathlib import Path
from typing import Annotated

import typer

from scrflow._errors import InputError
from scrflow._platform import command_line
from scrflow.cli import options as o
from scrflow.cli.output import print_json, print_sheets, say, tell, tell_checks


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write it.")],
    case: Annotated[
        str,
        typer.Option(help="Which shipped case: sample, tutorial, published, own-product, external, lecture or claims."),
    ] = "sample",
) -> None:
    """Write a commented sample case to edit."""
    from scrflow.model_points import sample_case
    from scrflow.store.files import check_writable

    files = sorted(file for file in sample_case(case).parent.iterdir() if file.is_file())
    if taken := [file.name for file in files if (folder / file.name).exists()]:
        raise InputError(f"{folder} already has {', '.join(taken)}. Nothing was written; choose another folder.")
    check_writable(folder)
    for file in files:
        (folder / file.name).write_bytes(file.read_bytes())
    command = {"lecture": "project", "claims": "claims"}.get(case, "run")
    say(f"Wrote {', '.join(file.name for file in files)} to {folder}.", stderr=False)
    say(f"Next: {command_line('scrflow', command, folder / 'run.toml')}", stderr=False)


def check(config: o.ConfigOrSample = None, settings: o.Settings = None, as_json: o.Json = False) -> None:
    """Read every input and show what was understood, without running the case."""
    from scrflow.case.external import fits_only
    from scrflow.case.memory import estimate_memory
    from scrflow.case.preflight import check_claims_case, check_scr_case, load_case
    from scrflow.config.loading import load_config
    from scrflow.model_points import sample_case
    from scrflow.report.sections import case_parts, market_parts

    loaded = load_config(config or sample_case(), settings or [])
    if (loaded.risks or fits_only(loaded)) and not loaded.market.scenarios:
        case = check_scr_case(loaded)
    else:
        case = check_claims_case(loaded) if loaded.claims else load_case(loaded)
    memory = estimate_memory(case)
    tell(case.caveats)
    tell_checks(case.checks)
    if as_json:
        files = case.read("inputs/files").to_dict("records")
        print_json({"inputs": files, "doubts": list(dict.fromkeys(map(str, case.caveats))), "memory_bytes": memory})
        return
    print_sheets(
        [
            *case_parts.inputs(case),
            *case_parts.book_totals(case),
            *market_parts.parameters(case),
        ]
    )
    say(
        f"\n{loaded.name} at {loaded.valuation_date} can be read. "
        f"A run needs about {memory / 1024**3:.1f} GB of memory.",
        stderr=False,
    )
