"""The multi-year flow's report and summary."""

from typing import Any

from scrflow.case.tables import Tables, lookup
from scrflow.report.parts import Headline, Report, Section, show
from scrflow.report.sections import market_parts, project_parts
from scrflow.report.sections.case_parts import report_frame, summary_frame


def summarise(run: Tables) -> dict[str, Any]:
    results, sources = (
        run.read("net_asset_value/results"),
        lookup(run.read("projection/profit_totals"), "source", "mean"),
    )
    figures = {
        "years": run.read("net_asset_value/by_year")["year"].max(),
        "paths": run.config.project.paths,
        "target_ruin_probability": run.config.project.target_ruin_probability,
        **lookup(results, "figure"),
        "standard_errors": lookup(results, "figure", "standard_error"),
        "profit": sources.pop("profit"),
        "profit_sources": sources,
        **{stage: run.read(f"{stage}/cases").to_dict("records") for stage in ("sources_of_risk", "sensitivities")},
        "margins": lookup(run.read("historical_margins/margins"), "method", "margin"),
    }
    if run.has("longevity/treaties"):
        figures["longevity_margin"] = lookup(run.read("longevity/treaties"), "treaty", "margin")
    return summary_frame(run, figures)


def compose(run: Tables) -> Report:
    value, error, upper = (
        lookup(run.read("net_asset_value/results"), "figure", column)
        for column in ("value", "standard_error", "upper_bound")
    )
    target = run.config.project.target_ruin_probability
    headlines = [
        Headline(
            "Probability of ruin in any year",
            f"{value['ruin_probability']:.2%}",
            f"± {error['ruin_probability']:.2%}; at most {upper['ruin_probability']:.2%}",
        ),
        Headline(
            f"Least opening capital for {target:.2%}",
            show(value["required_capital"], "money"),
            f"± {show(error['required_capital'], 'money')}",
        ),
        Headline("Opening capital", show(value["opening_capital"], "money")),
    ]
    sections = [
        Section("Solvency", project_parts.solvency(run)),
        Section("Profit", project_parts.profits(run)),
        Section("What drives it", [*project_parts.sources_of_risk(run), *project_parts.sensitivities(run)]),
        Section("Longevity", project_parts.longevity(run)),
        Section("Earlier regimes", project_parts.margins(run)),
        Section("Calibration", market_parts.calibration(run)),
    ]
    return report_frame(run, "multi-year solvency", headlines, sections, [project_parts.profits_by_year(run)])
