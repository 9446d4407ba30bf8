"""The claims flow's report and summary."""

from typing import Any

from scrflow.case.tables import Tables, lookup
from scrflow.config.schema import required
from scrflow.report.parts import Headline, Report, Section, show
from scrflow.report.sections import claims_parts
from scrflow.report.sections.case_parts import report_frame, summary_frame


def summarise(run: Tables) -> dict[str, Any]:
    """The gross figures at the top, and the net ones under ``net``. A moment that does not exist is null."""
    methods, ruin = run.read("aggregate_claims/methods"), run.read("ruin/results")
    sides = [
        figures
        | {
            "quantile_by_method": lookup(methods[methods["side"] == side], "method", "quantile"),
            "ruin": lookup(ruin[ruin["side"] == side], "figure"),
        }
        for side, figures in run.read("aggregate_claims/moments").set_index("side").to_dict("index").items()
    ]
    figures = {
        "level": required(run.config.claims, "claims").level,
        **{str(name): value for name, value in sides[0].items()},
        "net": sides[-1],
        "retention_for_target": lookup(run.read("retentions/for_target"), "form", "retention"),
    }
    if run.has("retentions/lines"):
        figures["retentions"] = run.read("retentions/lines").set_index("line").to_dict("index")
    return summary_frame(run, figures)


def compose(run: Tables) -> Report:
    moments, level = run.read("aggregate_claims/moments"), required(run.config.claims, "claims").level
    gross, net, step = (
        moments.iloc[0],
        moments.iloc[-1],
        run.read("aggregate_claims/methods")["precision"].iloc[0],
    )
    headlines = [
        Headline(
            f"Gross claims at {100 * level:g}%",
            show(gross["quantile"], "money"),
            f"on a grid of step {step:.3g}",
        ),
        Headline("Expected gross claims", show(gross["mean"], "money")),
        Headline(
            "Net capital at risk",
            show(net["capital_at_risk"], "money"),
            f"gross {show(gross['capital_at_risk'], 'money')}",
        ),
    ]
    sections = [
        Section("Aggregate claims", claims_parts.aggregate(run)),
        Section("Fits", claims_parts.fits(run)),
        Section("Reserve and ruin", [*claims_parts.reserve(run), *claims_parts.ruin(run)]),
        Section("Reinsurance", claims_parts.retentions(run)),
    ]
    return report_frame(run, "aggregate claims and ruin", headlines, sections)
