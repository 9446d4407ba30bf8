"""The standard formula on its own."""

from enum import StrEnum
from typing import Annotated

import typer

from scrflow._errors import DataNote
from scrflow.cli import options as o
from scrflow.cli.output import print_json, print_sheets, tell, tell_checks


class RegimeChoice(StrEnum):
    current = "2026"
    amended = "2027"
    both = "both"


def standard_formula(
    config: o.ConfigFile,
    regime: Annotated[
        RegimeChoice | None, typer.Option(help="Which rules. Default: those in force at the valuation date.")
    ] = None,
    settings: o.Settings = None,
    threads: o.Threads = None,
    as_json: o.Json = False,
) -> None:
    """The standard formula, MCR and balance sheet, with or without a book."""
    from scrflow.case import standard_formula as formula
    from scrflow.case.grouping import with_representatives
    from scrflow.case.model import model_of
    from scrflow.case.preflight import load_case, require_model
    from scrflow.case.scenario_file import examine_file, shocked_file_checks
    from scrflow.config.loading import load_config
    from scrflow.config.schema import required
    from scrflow.report.sections import standard_formula_parts as parts

    loaded = load_config(config, [*(settings or []), *([f"standard_formula.regime='{regime}'"] if regime else [])])
    required(loaded.book or loaded.assets or loaded.standard_formula, "standard_formula")
    if loaded.book or loaded.funds:
        require_model(loaded)
    case = load_case(loaded.model_copy(update={"external": None}))
    if loaded.book:
        case.caveats += with_representatives(case, model_of(case), threads)
    result = formula.standard_formula(case, threads=threads)
    case.frames |= {f"standard_formula/{name}": table for name, table in result.tables.items()}
    caveats = [*case.caveats, *result.caveats]
    if loaded.market.scenarios and (model := formula.prepare(case, formula.regimes_of(loaded)[0])[0].position.model):
        found, limits = examine_file(case, model)
        case.checks += [*found, *shocked_file_checks(model)]
        caveats += limits
    checks = tell_checks(case.checks)
    if as_json:
        print_json(
            parts.summary(case)
            | {
                "warnings": list(dict.fromkeys(str(d) for d in caveats if not isinstance(d, DataNote))),
                "checks": checks,
            }
        )
    else:
        print_sheets([*parts.modules(case), *parts.balance_sheet(case)])
    tell(caveats)
