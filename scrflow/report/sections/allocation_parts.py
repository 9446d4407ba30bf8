"""Who causes the SCR, and the scenarios behind it."""

import itertools
from typing import Any

import numpy as np

from scrflow.case.tables import Tables
from scrflow.report.parts import (
    BLUE,
    GREY,
    ORANGE,
    Cell,
    Chart,
    Format,
    Part,
    Sheet,
    money_unit,
    printable,
    rows_of,
)
from scrflow.report.shocks import in_its_unit

_STEPS = {
    "stand_alone_sum": "Sum of the factors alone",
    "diversification": "Diversification benefit",
    "cross_terms": "Cross terms",
    "unshocked_loss": "Loss without any shock",
    "correction": "Nested correction, and the window's width",
    "scr": "SCR",
}


def _with_total(table: Any, label: str, *columns: str) -> list[tuple[Any, ...]]:
    totals = (None if name.endswith("error") else table[name].sum() for name in columns)
    return [*rows_of(table, label, *columns), ("Total", *totals)]


def by_factor(run: Tables) -> Sheet:
    figures = ("stand_alone", "own_effect", "cross_terms", "euler", "euler_error", "shapley", "shapley_error")
    headers = ("Alone", "Own effect", "Share of cross terms", "Euler", "± Euler", "Shapley", "± Shapley")
    note = (
        "Own effect and cross terms are mean losses over the scenarios around the quantile; "
        "a cross term is split equally between its factors. "
        "Euler and Shapley add up to the SCR: the loss without any shock is shared in proportion to size. "
        "± is the sampling error, and leaves out the proxy's own."
    )
    columns: dict[str, Format] = {"Factor": "text", **dict.fromkeys(headers, "money")}
    return Sheet(
        "allocation",
        "Allocation to factors",
        _with_total(run.read("allocation/factors"), "factor", *figures),
        columns,
        note,
        [-1],
    )


def by_component(run: Tables) -> list[Sheet]:
    table = run.read("allocation/components")
    rows = _with_total(
        table,
        "component",
        "stand_alone",
        "stand_alone_error",
        "euler",
        "euler_error",
        "shapley",
        "shapley_error",
    )
    columns: dict[str, Format] = {
        "Part": "text",
        **dict.fromkeys(("Alone", "± alone", "Euler", "± Euler", "Shapley", "± Shapley"), "money"),
    }
    return (
        [Sheet("allocation_products", "Allocation to products", rows, columns, totals=[-1])] if len(table) > 1 else []
    )


def _chart(run: Tables) -> Chart:
    table = run.read("allocation/factors").sort_values("euler").tail(20)

    def draw(figure: Any) -> None:
        unit, label = money_unit(table["stand_alone"], run.config.currency)
        axes = figure.subplots()
        places = np.arange(len(table))
        for offset, (column, colour) in zip(
            (0.27, 0, -0.27), {"stand_alone": GREY, "euler": BLUE, "shapley": ORANGE}.items(), strict=True
        ):
            axes.barh(
                places + offset,
                table[column] / unit,
                0.26,
                color=colour,
                label=column.replace("stand_", "").title(),
            )
        axes.set_yticks(places, [printable(name)[:30] for name in table["factor"]])
        axes.axvline(0, color="black", lw=0.6)
        axes.set_xlabel(label)
        figure.legend(loc="outside right upper")

    return Chart("allocation_chart", "Factors before and after diversification", draw, height=1 + 0.34 * len(table))


def scenarios(run: Tables) -> Sheet:
    targets = run.read("allocation/reverse_stress")
    shocks = run.read("allocation/reverse_stress_shocks")
    names = [f"Ratio falls to {100 * ratio:g}%" if ratio else "Own funds exhausted" for ratio in targets["ratio"]]
    found = shocks["shock"].to_numpy().reshape(len(targets), -1).T.tolist()
    critical = rows_of(run.read("allocation/factors"), "factor", "critical_shock", "critical_spread")
    rows: list[tuple[Any, ...]] = [
        (factor, *in_its_unit(run, factor, [*own, *reverse]))
        for (factor, *own), reverse in zip(critical, found, strict=True)
    ]
    for label, column, format in (
        ("Loss", "loss", "money"),
        ("Chance of that loss or more", "probability", "percent"),
        ("± on the chance", "standard_error", "percent"),
    ):
        rows.append((label, None, None, *(Cell(value, format) for value in targets[column])))  # type: ignore[arg-type]
    note = (
        "The critical scenario is the mean shock around the quantile. "
        "A reverse stress is the most likely set of shocks with that loss, before tax and against today's SCR."
    )
    has_shocks = shocks["shock"].notna().groupby(shocks["ratio"], sort=False).all().to_numpy()
    if unsupported := list(itertools.compress(names, has_shocks & ~targets["within_range"].to_numpy())):
        note += f" No fitting point is near the shocks of: {', '.join(unsupported)}. The proxy only extrapolates there."
    if not has_shocks.all():
        note += " A column without shocks has no such loss within the fitted range."
    if (targets["probability"] == 0).any():
        note += " A chance of zero means that none of the scenarios had such a loss."
    if (targets["loss"] <= 0).any():
        note += " A negative loss means that the ratio is below that level already."
    columns: dict[str, Format] = {
        "Factor": "text",
        "Critical scenario": "number",
        "Its spread": "number",
        **dict.fromkeys(names, "number"),
    }
    return Sheet("reverse_stress", "Critical scenario and reverse stress tests", rows, columns, note)


def allocation(run: Tables) -> list[Part]:
    steps = [(_STEPS[item], value) for item, value in rows_of(run.read("allocation/diversification"), "item", "value")]
    cross = rows_of(run.read("allocation/cross_terms"), "factors", "value")
    appetite = run.read("allocation/risk_appetite").iloc[0]
    if len(cross) > 8:
        cross = [*cross[:7], (f"The other {len(cross) - 7}", sum(value for _, value in cross[7:]))]
    add_on = [
        (f"Loss at {100 * appetite['level']:g}%", appetite["loss"]),
        ("SCR after that loss", appetite["scr_after"]),
        ("Add-on to the SCR", Cell(appetite["add_on"], "percent")),
        ("± on the add-on", Cell(appetite["standard_error"], "percent")),
    ]
    amounts: dict[str, Format] = {"Item": "text", "Amount": "money"}
    return [
        by_factor(run),
        Sheet("diversification", "From the factors alone to the SCR", steps, amounts, totals=[-1]),
        *(
            [Sheet("cross_terms", "Cross terms at the quantile", cross, {"Factors": "text", "Loss": "money"})]
            if cross
            else []
        ),
        *by_component(run),
        scenarios(run),
        Sheet(
            "risk_appetite",
            "Risk appetite",
            add_on,
            amounts,
            "The margin over the SCR with which it is still covered after such a loss.",
        ),
    ]


def with_chart(run: Tables) -> list[Part]:
    return [_chart(run), *allocation(run)]
