"""Arguments that several commands share."""

import math
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from scrflow._errors import InputError


class ExecutorChoice(StrEnum):
    local = "local"
    dask = "dask"


ConfigFile = Annotated[Path, typer.Argument(metavar="CONFIG", help="A run.toml, or its folder.")]
ConfigOrSample = Annotated[
    Path | None,
    typer.Argument(metavar="[CONFIG]", help="A run.toml, or its folder. Without it, the sample.", show_default=False),
]
RunDir = Annotated[Path, typer.Argument(metavar="RUN_DIR", help="A run folder.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a setting: dotted key, TOML value. Repeatable."),
]
Shocks = Annotated[list[str] | None, typer.Option("--shock", metavar="NAME=X", help="Shock a risk factor. Repeatable.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else, on standard output.")]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="Where run folders go.")]
OutFile = Annotated[
    Path | None,
    typer.Option(
        "--out",
        "--output",
        "-o",
        metavar="FILE",
        help="A .csv or .parquet file to write, in place of standard output.",
    ),
]
Threads = Annotated[
    int | None, typer.Option(min=1, max=1024, help="Threads, or local Dask workers. Default: every core.")
]
Executor = Annotated[ExecutorChoice, typer.Option(help="Where the inner valuation runs.")]
DaskAddress = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="An existing Dask scheduler, such as tcp://127.0.0.1:8786."),
]
FromStage = Annotated[
    str | None, typer.Option("--from", metavar="STAGE", help="Recompute this stage and those after it.")
]
Strict = Annotated[bool, typer.Option("--strict", help="Exit with status 3 if a check has failed.")]
NoReuse = Annotated[bool, typer.Option("--no-reuse", help="Take no stage from another run folder.")]
Trust = Annotated[
    bool, typer.Option("--trust", help="Trust a run that you did not make: run its Python, and fetch its lost inputs.")
]
Port = Annotated[int, typer.Option(min=0, max=65535, help="The port on 127.0.0.1.")]


def parse_shocks(texts: list[str] | None) -> dict[str, float]:
    shocks: dict[str, float] = {}
    for text in texts or ():
        name, _, number = (part.strip() for part in text.rpartition("="))
        try:
            shock = float(number.removesuffix("%")) / (100 if number.endswith("%") else 1)
        except ValueError:
            shock = math.nan
        if not name or not math.isfinite(shock):
            raise InputError(f"--shock '{text}' is not NAME=NUMBER, as in --shock lapse=0.5.")
        if shocks.setdefault(name, shock) != shock:
            raise InputError(f"--shock {name} is given twice.")
    return shocks
