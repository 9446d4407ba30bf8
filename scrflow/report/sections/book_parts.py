"""The book at the valuation date."""

from typing import Any

import numpy as np
import pandas as pd

from scrflow.case.grouping import stored_gaps
from scrflow.case.opening import batch_figures
from scrflow.case.tables import Tables
from scrflow.report.parts import COLOURS, Chart, Format, Part, Sheet, money_unit, rows_of, words
from scrflow.valuation.model import FIGURES
from scrflow.valuation.opening import FLOWS, mean_and_error
from scrflow.valuation.opening_totals import with_gaps, with_total

_SHOWN = [name for name in FIGURES if name != "leakage"]


def by_product(run: Tables) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each component's figures, then the total; and their standard errors."""
    batches = pd.concat([run.read(name) for name in ("opening_value/batches", "precision/batches") if run.has(name)])
    components, figures = batch_figures(batches, _SHOWN)
    mean, error = with_total(figures)
    if (gaps := stored_gaps(run)) is not None:
        error = with_gaps(error, gaps[:, :, [FIGURES.index(name) for name in _SHOWN]])
    rows = [*components, "Total"]
    return pd.DataFrame(mean, rows, _SHOWN), pd.DataFrame(error, rows, _SHOWN)


def opening(run: Tables) -> list[Sheet]:
    mean, error = by_product(run)
    rows: list[tuple[Any, ...]] = [
        (name, *values) for name, values in zip(mean.index, mean.to_numpy().tolist(), strict=True)
    ]
    rows.append(("± on the total", *error.iloc[-1].tolist()))
    columns: dict[str, Format] = {"Product": "text", **dict.fromkeys(map(words, _SHOWN), "money")}
    note = (
        "Assets less the best estimate plus the recoverable equal future profits, within the errors. "
        "The cost of guarantees and the discretionary benefits are parts of the best estimate. "
        "Available capital is future profits plus own assets."
    )
    return [Sheet("opening", "Values by product", rows, columns, note, [-2])]


def grouping(run: Tables) -> list[Sheet]:
    if not run.has("grouping/representatives"):
        return []
    products = run.read("grouping/products")
    gaps = stored_gaps(run)
    by_pair = np.zeros((2, len(products))) if gaps is None else gaps[:, :, FIGURES.index("future_profits")].T
    rows = [
        (name, before, after, "exact" if exact else "weighted", *gap)
        for (name, before, after, exact), *gap in zip(products.to_numpy(), *mean_and_error(by_pair), strict=True)
    ]
    columns: dict[str, Format] = {
        "Product": "text",
        "Model points": "count",
        "Representatives": "count",
        "Grouping": "text",
        "Gap in future profits": "money",
        "Standard error": "money",
    }
    note = "The gap is what every policy is worth beyond the representatives, on the same paths. The values include it."
    return [Sheet("grouping", "The model points that stand for the book", rows, columns, note)]


def segments(run: Tables) -> list[Sheet]:
    return segment_sheets(run.read("segments/results"), _SHOWN) if run.has("segments/results") else []


def segment_sheets(table: pd.DataFrame, figures: list[str]) -> list[Sheet]:
    columns: dict[str, Format] = {"Segment": "text", "Policies": "count", **dict.fromkeys(map(words, figures), "money")}
    columns["± on future profits"] = "money"
    sheets = []
    for k, (by, part) in enumerate(table.groupby("by", sort=False), 1):
        named = part.assign(segment=part["segment"].replace("", "(empty)"))
        rows = rows_of(named, "segment", "policies", *figures, "future_profits_error")
        total = ("Total", *part[["policies", *figures]].sum().tolist(), None)
        sheets.append(
            Sheet(f"segments_{k}", f"Values by {by}", [*rows, total], columns, "Own assets are not shared.", [-1])
        )
    return sheets


def cash_flows(run: Tables) -> list[Sheet]:
    if not run.has("opening_value/cash_flows"):
        return []
    table = run.read("opening_value/cash_flows").pivot_table("amount", ["product", "year"], "flow", sort=False)[
        list(FLOWS)
    ]
    rows = [(*key, *values) for key, values in zip(table.index, table.to_numpy().tolist(), strict=True) if any(values)]
    columns: dict[str, Format] = {
        "Product": "text",
        "Year": "count",
        **dict.fromkeys(map(words, FLOWS), "money"),
    }
    return [Sheet("cash_flows", "Expected cash flows", rows, columns, "Risk-neutral means, not discounted.")]


def book(run: Tables) -> list[Part]:
    if not run.has("opening_value/cash_flows"):
        return list(opening(run)) if run.has("opening_value/batches") else []
    flows = run.read("opening_value/cash_flows").pivot_table("amount", "year", "flow", aggfunc="sum")
    outgo = ["survival_benefits", "surrender_benefits", "death_benefits", "expenses"]

    def draw(figure: Any) -> None:
        unit, label = money_unit(flows[[*outgo, "premiums"]].sum(axis=1), run.config.currency)
        axes = figure.subplots()
        bottom = np.zeros(len(flows))
        for name, colour in zip(outgo, COLOURS, strict=False):
            axes.bar(flows.index, flows[name] / unit, bottom=bottom, color=colour, label=words(name))
            bottom += flows[name].to_numpy() / unit
        axes.plot(flows.index, flows["premiums"] / unit, color="black", marker=".", label="Premiums")
        axes.set(xlabel="year", ylabel=label)
        axes.xaxis.get_major_locator().set_params(integer=True)
        figure.legend(loc="outside right upper")

    return [
        *opening(run),
        *segments(run),
        *grouping(run),
        Chart("cash_flow_chart", "Expected cash flows", draw, "Risk-neutral means, not discounted.", 2.8),
    ]


def trace_sheet(lines: pd.DataFrame, title: str) -> list[Sheet]:
    """Five years or four months across, so that it fits a terminal. Months are headed year/month."""
    monthly = "month" in lines
    across = 4 if monthly else 5
    heads = lines["year"].astype(str) + ("/" + lines["month"].astype(str) if monthly else "")
    lines = lines.drop(columns=["year", "month"], errors="ignore")
    sheets = []
    for first in range(0, len(lines), across):
        block = lines.iloc[first : first + across]
        rows = [
            (words(name), *(f"{x:z,.2f}" if abs(x) >= 100 else f"{x:z.6g}" for x in block[name]))
            for name in block.columns
        ]
        columns: dict[str, Format] = {"Year/month" if monthly else "Year": "text"}
        columns |= dict.fromkeys(heads.iloc[first : first + across], "number")
        total = f"Present value of all profits: {lines['present_value'].sum():,.2f}" * (first + across >= len(lines))
        sheets.append(Sheet("trace", title, rows, columns, total))
    return sheets
