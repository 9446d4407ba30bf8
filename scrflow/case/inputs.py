"""Read every file that a configuration names, and check the files against each other."""

import datetime as dt
import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TypeVar

import pandas as pd

from scrflow._errors import Caveat, DataWarning, InputError
from scrflow.case.contracts import products_of
from scrflow.case.curve import build_curve
from scrflow.case.funds import check_funds
from scrflow.case.mortality import births_to_cover, mortality_settings, with_years_to_run
from scrflow.case.repeats import check_repeats
from scrflow.case.risk_files import reader_for, table_for
from scrflow.case.segments import check_segments
from scrflow.config.book import BySex, ContractFiles, basis_setting
from scrflow.config.external import PythonFunction
from scrflow.config.risks import files_of
from scrflow.config.schema import Config, required
from scrflow.inputs import limits
from scrflow.inputs.claims import read_claims
from scrflow.inputs.curve import read_curve
from scrflow.inputs.external_values import read_external_values
from scrflow.inputs.history import read_rates, read_returns
from scrflow.inputs.holding_list import paired
from scrflow.inputs.holdings import read_holdings
from scrflow.inputs.improvement import ImprovementScale, improved, read_improvement
from scrflow.inputs.look_up import read_look_up
from scrflow.inputs.model_points import read_model_points
from scrflow.inputs.mortality import MortalityTable, read_mortality
from scrflow.inputs.scenario_file import read_scenarios
from scrflow.inputs.scenarios import read_correlations, read_observations
from scrflow.inputs.source import Findings, Reading, Source
from scrflow.inputs.text import decode, read_bytes
from scrflow.inputs.volatilities import read_equity_options, read_swaptions
from scrflow.products.mortality import OLDEST_AGE
from scrflow.products.product import Product

S = TypeVar("S", bound=Source)
# History may end this many days, beyond its own step, before the valuation date.
_STALE_DAYS = 7


class StaleInputWarning(DataWarning):
    """A market input is not of the valuation date."""


@dataclass
class Inputs:
    """Clean tables by name, a line for each file read, and all that was dropped or inferred."""

    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    files: list[dict[str, object]] = field(default_factory=list)
    caveats: list[Caveat] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)

    def read(self, role: str, reader: Callable[[S], Reading], source: S) -> pd.DataFrame | None:
        """A file's errors wait until the others have been read, so that all come in one message."""
        try:
            reading = reader(source)
        except InputError as error:
            self.errors.append(str(error))
            return None
        for file, part in ((source.file, reading), *reading.parts):
            entry = {"input": role, "file": Path(file).name, "rows": len(part.table)}
            self.files.append(entry | {"understood": part.summary, "sha256": part.sha256})
        self.caveats += [caveat for caveat in reading.caveats if str(caveat) not in map(str, self.caveats)]
        return reading.table

    def keep(self, name: str, table: pd.DataFrame | None) -> None:
        """Add its rows to the table of that name."""
        if table is not None:
            self.tables[name] = pd.concat([self.tables.get(name), table], ignore_index=True)

    def stop_on_errors(self) -> None:
        if self.errors:
            raise InputError("\n".join(dict.fromkeys(self.errors)))


def read_inputs(config: Config) -> Inputs:
    inputs = Inputs()
    date = config.valuation_date
    if config.book:
        _read_book(config, inputs)
    if config.book or config.funds:
        _read_funds(config, inputs)
    holdings_reader = partial(read_holdings, currency=config.currency, date=date)
    own_files = paired(config.assets.holdings) if config.assets else []
    for holdings in _read_list("holdings", holdings_reader, own_files, inputs):
        inputs.keep("holdings", holdings)
    fund_reader = partial(holdings_reader, owner="look_through")
    for name, source in config.standard_formula.look_through.items() if config.standard_formula else ():
        if (fund := inputs.read(f"fund of {name}", fund_reader, source)) is not None:
            inputs.keep("look_through", fund.assign(product=name))
    _read_market(config, inputs)
    for name, risk in config.risks.items():
        if (
            risk.observations
            and (seen := inputs.read(f"{name} shocks", read_observations, risk.observations)) is not None
        ):
            inputs.keep("observations", seen.assign(factor=name))
    for name, use, kind, history in files_of(config.risks):
        past = inputs.read(f"{name} {use}", reader_for(name, config.risks[name], kind, date), history)
        if past is not None:
            inputs.keep(table_for(kind), past.assign(factor=name, use=use))
    if matrix := config.capital.correlation_matrix:
        inputs.keep(
            "correlations",
            inputs.read("correlations", lambda s: read_correlations(s, list(config.factors)), matrix),
        )
    if config.external and config.external.values:
        factors = list(config.factors) or config.external.factors
        values = inputs.read(
            "external values", lambda s: read_external_values(s, factors, config.currency), config.external.values
        )
        inputs.keep("external_values", values)
    if config.external and config.external.function:
        inputs.keep("function", inputs.read("function", _read_function, config.external.function))
    for name, line in config.claims.lines.items() if config.claims else ():
        if (
            line.data
            and (claims := inputs.read(f"claims of {name}", lambda s: read_claims(s, date, config.currency), line.data))
            is not None
        ):
            inputs.keep("claims", claims.assign(line=name, threshold=line.data.threshold))
    inputs.stop_on_errors()
    inputs.caveats += staleness(inputs.tables, date)
    inputs.tables["files"] = pd.DataFrame(inputs.files, columns=["input", "file", "rows", "understood", "sha256"])
    return inputs


def _read_list(role: str, reader: Callable[[S], Reading], sources: Sequence[S], inputs: Inputs) -> list[pd.DataFrame]:
    files = [(s.file, table) for s in sources if (table := inputs.read(role, reader, s)) is not None]
    _compare(files, inputs)
    return [table for _, table in files]


def _compare(files: Sequence[tuple[str, pd.DataFrame]], inputs: Inputs) -> None:
    try:
        inputs.caveats += check_repeats(files)
    except InputError as error:
        inputs.errors.append(str(error))


def _read_market(config: Config, inputs: Inputs) -> None:
    market = config.market
    date = config.valuation_date
    if market.rates and market.rates.history:
        inputs.keep("rate_history", inputs.read("rate history", lambda s: read_rates(s, date), market.rates.history))
    if market.rates and market.rates.swaptions:
        inputs.keep("swaptions", inputs.read("swaptions", partial(read_swaptions, date=date), market.rates.swaptions))
    if market.equity and market.equity.history:
        returns = inputs.read("equity history", lambda s: read_returns(s, date), market.equity.history)
        inputs.keep("equity_history", returns)
    if market.equity and market.equity.options:
        inputs.keep(
            "equity_options",
            inputs.read("equity options", partial(read_equity_options, date=date), market.equity.options),
        )
    if market.curve:
        read_curve_into(config, inputs)
    files = {"scenarios": market.scenarios, **market.scenarios.shocked()} if market.scenarios else {}
    for name, source in files.items():
        inputs.keep(name, inputs.read(name.replace("_", " "), read_scenarios, source))


def _read_function(function: PythonFunction) -> Reading:
    findings = Findings(function.file)
    data = read_bytes(function.path, findings, limits.XML_BYTES)
    table = pd.DataFrame(
        {
            "file": [function.path.name],
            "name": function.name,
            "source": decode(data, function.encoding, findings),
        }
    )
    return Reading(table, f"Python function {function.name}", tuple(findings.caveats), hashlib.sha256(data).hexdigest())


def read_curve_into(config: Config, inputs: Inputs) -> None:
    section = required(config.market.curve, "market.curve")
    reader = partial(read_curve, currency=config.currency, date=config.valuation_date)
    if (quoted := inputs.read("curve", reader, section)) is not None:
        inputs.tables["curve"], caveats = build_curve(config, quoted)
        inputs.caveats += caveats


def _read_mortality(setting: MortalityTable, date: dt.date, inputs: Inputs) -> pd.DataFrame | None:
    table = inputs.read("mortality", read_mortality, setting)
    base_year = setting.base_year
    if base_year is None:
        return table
    scale: pd.DataFrame | float | None
    if isinstance(setting.improvement, ImprovementScale):
        scale = inputs.read("improvement", lambda s: read_improvement(s, base_year), setting.improvement)
    else:
        scale = setting.improvement
    return None if table is None or scale is None else improved(table, scale, base_year, births_to_cover(date))


def _read_contracts(sections: Mapping[str, Product], inputs: Inputs) -> None:
    for name, section in sections.items():
        if not isinstance(section, ContractFiles):
            continue
        if (code := inputs.read(f"contract of {name}", _read_function, section.contract)) is not None:
            inputs.keep("contracts", code.assign(product=name))
        for key, setting in section.tables.items():
            cells: pd.DataFrame | None
            if isinstance(setting, list):
                cells = pd.DataFrame({"row": range(len(setting)), "column": 0, "value": setting})
            else:
                cells = inputs.read(f"{key} of {name}", read_look_up, setting)
            if cells is not None:
                inputs.keep("look_ups", cells.assign(product=name, table=key))


def _read_book(config: Config, inputs: Inputs) -> None:
    book, products = required(config.book, "book"), required(config.products, "products")
    date = config.valuation_date
    _read_contracts(products, inputs)
    defined = products_of(config)
    tables: dict[str, pd.DataFrame | None] = {}
    for name, section in products.items():
        for sex, setting in mortality_settings(book, section).items():
            if isinstance(setting, float):
                table: pd.DataFrame | None = pd.DataFrame({"age": range(OLDEST_AGE + 1), "qx": setting})
            else:
                key = setting.model_dump_json()
                table = tables[key] if key in tables else _read_mortality(setting, date, inputs)
                tables[key] = table
            if table is not None:
                inputs.keep("mortality", table.assign(product=name, sex=sex))

    by_sex = any(isinstance(basis_setting(book, section, "mortality"), BySex) for section in products.values())
    sales = config.project.new_business
    files = [
        *(("model_points", s) for s in book.model_points),
        *(("new_business", s) for s in (sales.model_points if sales else ())),
    ]
    in_force = []
    for role, source in files:
        labels = book.results_by if role == "model_points" else []
        reader = partial(
            read_model_points, products=defined, date=date, needs_sex=by_sex, labels=labels, currency=config.currency
        )
        points = inputs.read(role.replace("_", " "), reader, source)
        if points is None or any(table is None for table in tables.values()):
            continue
        if role == "model_points":
            in_force.append((source.file, points))
        try:
            points, caveats = with_years_to_run(points, inputs.tables["mortality"], source.file, date)
        except InputError as error:
            inputs.errors.append(str(error))
            continue
        inputs.caveats += caveats
        inputs.keep(role, points.assign(file=Path(source.file).name))
    _compare(in_force, inputs)
    if not inputs.errors:
        check_segments(inputs.tables["model_points"])
        used = {name for role, _ in files for name in inputs.tables[role]["product"]}
        inputs.caveats += [
            DataWarning(f"Product '{name}' has no model points.") for name in products if name not in used
        ]


def _read_funds(config: Config, inputs: Inputs) -> None:
    check_funds(config)
    reader = partial(read_holdings, currency=config.currency, date=config.valuation_date, owner="fund")
    for name, section in config.funds.items():
        for holdings in _read_list(f"holdings of {name}", reader, paired(section.holdings), inputs):
            inputs.keep("fund_holdings", holdings.assign(fund=name))


def staleness(tables: dict[str, pd.DataFrame], date: dt.date) -> list[Caveat]:
    caveats: list[Caveat] = []
    for name in ("rate_history", "equity_history"):
        if name in tables and (dates := tables[name]["date"].dropna()).size > 1:
            age = (pd.Timestamp(date) - dates.max()).days
            if age > dates.diff().dt.days.median() + _STALE_DAYS:
                message = (
                    f"The {name.replace('_', ' ')} is stale: it ends on {dates.max():%Y-%m-%d}, "
                    f"{age} days before {date}."
                )
                caveats.append(StaleInputWarning(message))
    if "curve" in tables and "reference_date" in tables["curve"]:
        day = tables["curve"]["reference_date"].iloc[0]
        if abs((pd.Timestamp(date) - day).days) > _STALE_DAYS:
            caveats.append(StaleInputWarning(f"The curve is that of {day:%Y-%m-%d}, and the valuation date is {date}."))
    return caveats
