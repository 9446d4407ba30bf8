"""The report and summary of an analysis of change."""

from dataclasses import replace
from typing import Any

from scrflow.case.tables import Tables
from scrflow.report.parts import Headline, Report, Section
from scrflow.report.rounding import to_its_error
from scrflow.report.sections import explain_parts
from scrflow.report.sections.case_parts import report_frame, summary_frame
from scrflow.solvency.change import FIGURES


def summarise(run: Tables) -> dict[str, Any]:
    runs = run.read("inputs/files")["file"]
    figures: dict[str, Any] = {
        side: {"run": name} | {figure: explain_parts.reported(run, side).get(figure) for figure in FIGURES}
        for side, name in zip(("earlier", "later"), runs, strict=True)
    }
    figures["steps"] = [
        {"name": name, **rows.set_index("figure")["change"].to_dict()}
        | {"standard_errors": rows.set_index("figure")["standard_error"].to_dict()}
        for name, rows in run.read("change/steps").groupby("step", sort=False)
    ]
    figures["attribution"] = run.read("attribution/steps").to_dict("records")
    return summary_frame(run, figures)


def _headline(run: Tables, figure: str) -> Headline:
    before, after = (explain_parts.reported(run, side)[figure] for side in ("earlier", "later"))
    error = explain_parts.reported(run, "later", "standard_error")[figure]
    change = "+" * (after > before) + to_its_error(after - before, error)
    return Headline(
        explain_parts.TITLES[figure], change, f"from {to_its_error(before, error)} to {to_its_error(after, error)}"
    )


def compose(run: Tables) -> Report:
    figures = explain_parts.shown_figures(run)
    # The model's loss is a part of its total, where it has one.
    main = [figure for figure in figures if figure != "scr" or "total_scr" not in figures]
    sections = [
        Section(
            "Every step", [explain_parts.steps(run), *(explain_parts.chart(run, f) for f in figures if f not in main)]
        ),
        Section("Attribution", explain_parts.attribution(run)),
    ]
    report = report_frame(run, "analysis of change", [_headline(run, figure) for figure in main], sections)
    earlier, later = (f"{row.file}, {row.understood}" for row in run.read("inputs/files").itertuples())
    charts = [explain_parts.chart(run, figure) for figure in main]
    return replace(report, lead=f"From {earlier}, to {later}.", afterwards=charts)
