"""Commands about the market."""

import datetime as dt
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from scrflow._errors import InputError
from scrflow.cli import options as o
from scrflow.cli.output import print_json, print_sheets, tell, tell_checks, write_table
from scrflow.report.parts import Sheet


class Series(StrEnum):
    rates = "rates"
    equity = "equity"
    swaptions = "swaptions"
    risks = "risks"


class ShockedCurve(StrEnum):
    interest_up = "interest_up"
    interest_down = "interest_down"


_RISK_TABLES = {
    "curve_components": "estimate_curve/components",
    "mortality_models": "estimate_mortality/models",
    "credit": "estimate_credit/parameters",
    "correlations": "estimate_dependence/correlations",
}
_NOT_THE_MARKET = ("book", "external", "capital", "claims", "project", "simulation")


def calibrate(
    series: Annotated[Series, typer.Argument(metavar="rates|equity|swaptions|risks")],
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="The history, or for swaptions and risks the configuration.")
    ],
    column: Annotated[str | None, typer.Option(help="The column of values.")] = None,
    unit: Annotated[
        str | None,
        typer.Option(help="Rates: decimal, percent or basis_points. Equity: price, log_return or simple_return."),
    ] = None,
    start: Annotated[str | None, typer.Option(metavar="YYYY-MM-DD")] = None,
    end: Annotated[str | None, typer.Option(metavar="YYYY-MM-DD")] = None,
    shift: Annotated[
        float | None,
        typer.Option(help="Fit CIR to rate + shift. Default: none, unless the history needs one."),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Hold a parameter fixed (speed=0.2), or say how to read the file (history.sheet=Data).",
        ),
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Fit CIR or Heston-Nandi GARCH to a history, a rate model to swaptions, or the risks to their histories."""
    if series in (Series.swaptions, Series.risks):
        if any(flag is not None for flag in (column, unit, start, end, shift)):
            raise InputError(f"calibrate {series} takes its settings from the configuration, and from --set.")
        (_calibrate_risks if series is Series.risks else _calibrate_swaptions)(file, settings or [], as_json)
        return
    from scrflow.case.calibration import calibrate_equity, calibrate_rates
    from scrflow.case.tables import MemoryTables
    from scrflow.config.loading import apply_setting, checked
    from scrflow.config.market import Equity, Rates
    from scrflow.config.schema import Config, required
    from scrflow.inputs.history import read_rates, read_returns
    from scrflow.inputs.source import Findings
    from scrflow.report.sections import market_parts

    reading = {"file": str(file), "column": column, "unit": unit, "start": start, "end": end}
    section = {
        "history": {key: value for key, value in reading.items() if value is not None},
        **({} if shift is None else {"shift": shift}),
    }
    for setting in settings or ():
        apply_setting(section, setting)
    if series is Series.rates:
        rates = checked(Rates, section, Findings("calibrate rates"))
        history = read_rates(required(rates.history, "history"))
        result = calibrate_rates(rates, history.table)
    else:
        equity = checked(Equity, section, Findings("calibrate equity"))
        history = read_returns(required(equity.history, "history"))
        result = calibrate_equity(equity, history.table)
    stage, caveats = f"calibrate_{series}", [*history.caveats, *result.caveats]
    case = MemoryTables(
        Config(name=file.name[:200] or "history", valuation_date=dt.date.today()),
        {f"{stage}/{name}": table for name, table in result.tables.items()},
    )
    tell(caveats)
    checks = tell_checks(result.checks)
    if as_json:
        print_json(
            market_parts.calibration_summary(case, stage)
            | {"history": history.summary, "warnings": list(map(str, caveats)), "checks": checks}
        )
    else:
        print(history.summary)
        print_sheets(market_parts.parameters(case))


def _calibrate_swaptions(config: Path, settings: list[str], as_json: bool) -> None:
    from scrflow.case.preflight import load_case
    from scrflow.config.loading import load_config
    from scrflow.config.market import MarketSection
    from scrflow.config.schema import required
    from scrflow.report.sections import market_parts

    unused = (*_NOT_THE_MARKET, "risks", "products", "funds", "assets", "standard_formula")
    loaded = load_config(config, settings, unused)
    rates = required(loaded.market.rates, "market.rates")
    required(rates.swaptions, "market.rates.swaptions")
    case = load_case(loaded.model_copy(update={"market": MarketSection(curve=loaded.market.curve, rates=rates)}))
    tell(case.caveats)
    checks = tell_checks(case.checks)
    if as_json:
        summary = market_parts.calibration_summary(case, "calibrate_swaptions")
        quotes = case.read("calibrate_swaptions/fitted").to_dict("records")
        print_json(summary | {"swaptions": quotes, "warnings": list(map(str, case.caveats)), "checks": checks})
    else:
        print_sheets([*market_parts.parameters(case), market_parts.swaption_gaps(case)])


def _calibrate_risks(config: Path, settings: list[str], as_json: bool) -> None:
    from scrflow.case.preflight import check_risks
    from scrflow.config.loading import load_config
    from scrflow.report.sections import risk_parts
    from scrflow.report.sections.case_parts import plain_data

    case = check_risks(load_config(config, settings, ("book", "products", "assets", "project")))
    tell(case.caveats)
    checks = tell_checks(case.checks)
    if as_json:
        found = {key: case.read(name).to_dict("records") for key, name in _RISK_TABLES.items() if case.has(name)}
        print_json(
            plain_data(risk_parts.summary(case) | found) | {"warnings": list(map(str, case.caveats)), "checks": checks}
        )
    else:
        print_sheets([part for part in risk_parts.risks(case) if isinstance(part, Sheet)])


def curve(config: o.ConfigFile, settings: o.Settings = None, as_json: o.Json = False) -> None:
    """Print the risk-free curve in use: annually compounded spot rates."""
    from scrflow.case.calibration import calibrate_rates
    from scrflow.case.curve import curve_caveats, curve_of
    from scrflow.case.inputs import Inputs, read_curve_into, staleness
    from scrflow.case.market import rates_from
    from scrflow.case.tables import MemoryTables
    from scrflow.config.loading import load_config
    from scrflow.config.schema import required
    from scrflow.inputs.history import read_rates
    from scrflow.market.curve import yearly_maturities

    loaded, inputs, maturities = load_config(config, settings or [], ["risks"]), Inputs(), yearly_maturities()
    if loaded.market.curve or not loaded.market.rates:
        read_curve_into(loaded, inputs)
        inputs.stop_on_errors()
        table = inputs.tables["curve"]
        found = required(curve_of(MemoryTables(loaded, {"inputs/curve": table})), "market.curve")
        inputs.caveats += [*staleness(inputs.tables, loaded.valuation_date), *curve_caveats(found, maturities[-1])]
        # Quoted rates are printed as they were read, not after a round trip through discount factors.
        spot = dict(zip(maturities, found.spot(maturities), strict=True)) | dict(
            zip(found.maturities, found.rates, strict=True)
        )
        known = {name: table[name].iloc[0] for name in ("alpha", "ufr", "last_liquid_point") if name in table}
    else:
        section = loaded.market.rates
        result = calibrate_rates(
            section, read_rates(section.history, loaded.valuation_date).table if section.history else None
        )
        spot = dict(
            zip(
                maturities,
                rates_from(result.tables["parameters"]).bond_price(maturities) ** (-1 / maturities) - 1,
                strict=True,
            )
        )
        known, inputs.caveats = {}, list(result.caveats)
    tell(inputs.caveats)
    if as_json:
        print_json({"spot": {f"{maturity:g}": spot[maturity] for maturity in sorted(spot)}, **known})
        return
    rows = [
        (f"{maturity:g}", f"{spot[maturity]:.3%}") for maturity in sorted(spot) if maturity <= 20 or maturity % 10 == 0
    ]
    note = (
        ", ".join(f"{name} {value:g}" for name, value in known.items())
        if loaded.market.curve
        else "No curve is given, so this is CIR's own."
    )
    print_sheets(
        [
            Sheet(
                "curve",
                f"Risk-free curve at {loaded.valuation_date}",
                rows,
                {"Years": "number", "Spot rate": "number"},
                note,
            )
        ]
    )


def scenarios(
    config: o.ConfigFile,
    out: o.OutFile = None,
    pairs: Annotated[
        int, typer.Option(min=1, max=10_000_000, help="Antithetic pairs; there are twice as many paths.")
    ] = 500,
    years: Annotated[int, typer.Option(min=1, max=130)] = 50,
    maturities: Annotated[
        str | None,
        typer.Option(help="The spot rates to include, in years. Default: 1,5,10,20 and those that the book needs."),
    ] = None,
    monthly: Annotated[bool, typer.Option("--monthly", help="A row for each month, and not each year.")] = False,
    curve: Annotated[ShockedCurve | None, typer.Option(help="On one of the standard formula's curves.")] = None,
    settings: o.Settings = None,
) -> None:
    """Export risk-neutral scenarios: deflator, indices and spot rates by path and date."""
    from scrflow.case.export import export
    from scrflow.config.loading import OTHER_RISKS, load_config

    try:
        terms = [float(text) for text in maturities.split(",")] if maturities is not None else []
    except ValueError:
        terms = [0]
    if not all(0 < term <= 150 for term in terms):
        raise InputError(f"--maturities '{maturities}' must be years from above 0 to 150, such as 1,5,10.")
    # The equity model is fitted to returns over the short rate, which may come from the curve's history.
    loaded = load_config(config, settings or [], (*_NOT_THE_MARKET, OTHER_RISKS))
    result = export(loaded, pairs, years, 12 if monthly else 1, terms, curve and curve.value)
    tell(result.caveats)
    tell_checks(result.checks)
    write_table(result.rows, out)
