"""The command line. Each command imports what it needs when it runs, so that --help answers at once."""

import os
import sys
import warnings
from typing import Annotated

import typer

from scrflow._errors import InputError
from scrflow._version import __version__
from scrflow.cli import audit, cases, flows, market, standard_formula, valuation
from scrflow.cli.output import complain
from scrflow.report.parts import printable

app = typer.Typer(
    help="Solvency II capital of a life book, with its error. Start with `scrflow run`, which runs the sample.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for _command in (
    flows.run,
    flows.project,
    flows.claims,
    flows.explain,
    flows.resume,
    cases.init,
    cases.check,
    valuation.value,
    standard_formula.standard_formula,
    market.calibrate,
    market.curve,
    market.scenarios,
    valuation.design,
    valuation.predict,
    valuation.what_if,
    audit.verify,
    audit.runs,
    audit.compare,
    flows.ui,
    flows.serve,
):
    app.command()(_command)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"scrflow {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    """Exit status: 0 done, 2 bad input, 3 a failed check under --strict, 1 anything else."""
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="replace")
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {printable(message)}\n"
    try:
        app(prog_name="scrflow")
    except InputError as error:
        complain(str(error), *getattr(error, "__notes__", ()))
        sys.exit(2)
    except Exception as error:
        if os.environ.get("SCRFLOW_TRACEBACK"):
            raise
        complain(f"{type(error).__name__}: {error}", *getattr(error, "__notes__", ()))
        sys.exit(1)
