"""The main flow's report and summary."""

from dataclasses import replace
from typing import Any

from scrflow.case.position import own_funds_of
from scrflow.case.tables import Tables, lookup
from scrflow.report.parts import Report, Section
from scrflow.report.sections import (
    allocation_parts,
    book_parts,
    capital_parts,
    claims_parts,
    first_screen,
    fund_parts,
    market_parts,
    proxy_parts,
    risk_parts,
    standard_formula_parts,
    uncertainty_parts,
)
from scrflow.report.sections.case_parts import report_frame, summary_frame
from scrflow.report.sections.templates import templates


def summarise(run: Tables) -> dict[str, Any]:
    results = run.read("capital/results").set_index("figure")
    value, error, factors = (
        results["value"].to_dict(),
        results["standard_error"].to_dict(),
        run.read("allocation/factors"),
    )
    shocks = run.read("allocation/reverse_stress_shocks")
    reverse = [
        row | {"shocks": lookup(shocks[shocks["ratio"] == row["ratio"]], "factor", "shock")}
        for row in run.read("allocation/reverse_stress").to_dict("records")
    ]
    figures = {
        "level": run.config.capital.level,
        "available_capital": value["available_capital"],
        "scr": value["scr"],
        "scr_interval": [results["low"]["scr"], results["high"]["scr"]],
        "expected_shortfall": value["expected_shortfall"],
        "own_funds": own_funds_of(run),
        "scr_by_method": {str(name)[4:]: x for name, x in value.items() if str(name).startswith("scr_")},
        "proxy": results["proxy"].iloc[0],
        "standard_errors": error,
        "scr_error_by_source": lookup(run.read("capital/errors"), "source", "standard_error"),
        "stand_alone": lookup(run.read("capital/stand_alone"), "factor", "scr"),
        "outside_range": run.read("capital/coverage").to_dict("records")[0],
        "allocation": lookup(factors, "factor", "euler"),
        "allocation_shapley": lookup(factors, "factor", "shapley"),
        "allocation_by_product": lookup(run.read("allocation/components"), "component", "euler"),
        "diversification": lookup(run.read("allocation/diversification"), "item"),
        "critical_scenario": lookup(factors, "factor", "critical_shock"),
        "reverse_stress": reverse,
        "risk_appetite": run.read("allocation/risk_appetite").to_dict("records")[0],
    }
    if run.has("inputs/external_values"):
        figures["proxy_error"] = proxy_parts.headline_errors(run)
    for model, stage in (("rates", "rates"), ("rates", "swaptions"), ("equity", "equity")):
        if run.has(f"calibrate_{stage}/parameters"):
            figures.setdefault("calibration", {})[model] = market_parts.calibration_summary(run, f"calibrate_{stage}")
    if run.has("opening_value/batches"):
        figures["products"] = book_parts.by_product(run)[0].iloc[:-1].to_dict("index")
    if run.has("segments/results"):
        figures["segments"] = run.read("segments/results").to_dict("records")
    if run.has("standard_formula/charges"):
        figures["standard_formula"] = standard_formula_parts.summary(run)
    return summary_frame(run, figures | risk_parts.summary(run) | uncertainty_parts.summary(run))


def compose(run: Tables) -> Report:
    sections = [
        Section(
            "The model's loss", [capital_parts.results(run), capital_parts.errors(run), *capital_parts.precision(run)]
        ),
        Section("Estimates and judgements", [*uncertainty_parts.parameter_error(run), *uncertainty_parts.replay(run)]),
        Section("Calibration", market_parts.calibration(run)),
        Section("Risks from history", risk_parts.risks(run)),
        Section("Scenarios", [*market_parts.scenarios(run), *capital_parts.real_world(run)]),
        Section("Book", book_parts.book(run)),
        Section("Funds", fund_parts.funds(run)),
        Section("Proxies", proxy_parts.proxies(run)),
        Section("Loss distribution", [capital_parts.loss_chart(run), capital_parts.stand_alone(run)]),
        Section("Claims", claims_parts.aggregate(run) if run.has("aggregate_claims/moments") else []),
        Section("Allocation", allocation_parts.with_chart(run)),
        Section("Standard formula", standard_formula_parts.section(run)),
    ]
    extra = [*book_parts.cash_flows(run), *templates(run), *standard_formula_parts.rules(run)]
    extra += [*risk_parts.every_correlation(run), *uncertainty_parts.every_judgement(run)]
    return replace(
        report_frame(run, "solvency capital requirement", first_screen.headlines(run), sections, extra),
        lead=first_screen.what_to_file(run),
        opening=[first_screen.position(run), first_screen.drivers(run)],
        afterwards=first_screen.to_the_filed_figure(run),
    )
