"""The multi-year projection."""

from typing import Any

import numpy as np

from scrflow.case.tables import Tables
from scrflow.report.parts import (
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    RED,
    Cell,
    Chart,
    Format,
    Part,
    Sheet,
    money_unit,
    panels,
    printable,
    rows_of,
    show,
    words,
)
from scrflow.report.sections.market_parts import fan
from scrflow.risk_theory.sampling import percentile_bands

_FIGURES = {
    "opening_capital": "Opening capital",
    "ruin_probability": "Ruin in any year",
    "ruin_probability_at_horizon": "Ruin at the horizon",
    "required_capital": "Least capital for the target, any year",
    "required_capital_at_horizon": "Least capital for the target, at the horizon",
    "mean_at_horizon": "Mean net asset value at the horizon",
}
_MARGINS = {
    "solvency_1": ("Solvency I", "4% of reserves (1% without a guarantee) and 0.3% of the sum at risk"),
    "campagna": ("Campagna", "a share of the reserves"),
    "buol": ("Buol", "shares of the reserves and of the sum at risk"),
    "buol_strengthened": ("Buol, strengthened basis", "the rise in reserves at a lower technical rate"),
    "faculty": ("Faculty of Actuaries", "financial and demographic parts; faculty_reserve is an example"),
    "ammeter": ("Ammeter", "term insurance only; both coefficients are examples"),
    "naic": ("NAIC risk-based capital", "its three naic coefficients are examples"),
    "finnish": ("Finnish model", "normal approximation to three years' simulated profit"),
    "wilson_hilferty": ("Wilson-Hilferty", "three moments of one year's simulated profit, at the target"),
}


def results(run: Tables) -> Sheet:
    table = run.read("net_asset_value/results").set_index("figure").loc[list(_FIGURES)]
    rows = [
        (_FIGURES[name], *(Cell(x, "percent" if name.startswith("ruin") else "money") for x in values))
        for name, values in zip(table.index, table.to_numpy().tolist(), strict=True)
    ]
    years = run.read("net_asset_value/by_year")["year"].max()
    note = (
        f"Over {years} years. Ruin is a negative net asset value at a year's end; "
        f"the target is {run.config.project.target_ruin_probability:.2%}."
    )
    return Sheet(
        "ruin",
        "Ruin and capital",
        rows,
        {"Figure": "text", "Estimate": "money", "Standard error": "money", "At most, at 95%": "money"},
        note,
        [1, 3],
    )


def solvency(run: Tables) -> list[Part]:
    fans = run.read("net_asset_value/fans").pivot(index=["series", "percentile"], columns="year", values="value")
    by_year, final = run.read("net_asset_value/by_year"), run.read("net_asset_value/paths")["at_horizon"]

    def draw_fans(figure: Any) -> None:
        for axes, name, colour in zip(
            panels(figure, 3), ("fund", "reserve", "net_asset_value"), (GREEN, GREY, BLUE), strict=True
        ):
            unit, label = money_unit(fans.loc[name].to_numpy().ravel(), run.config.currency)
            fan(axes, fans.columns, fans.loc[name].to_numpy() / unit, colour)
            axes.axhline(0, color=RED, lw=0.7)
            axes.set(title=words(name), ylabel=label)

    def draw_ruin(figure: Any) -> None:
        histogram, chances = figure.subplots(1, 2)
        unit, label = money_unit(final, run.config.currency)
        histogram.hist(final / unit, _edges(final.to_numpy() / unit), color=BLUE)
        histogram.set(title="Net asset value at the horizon", xlabel=label, yticks=[])
        chances.plot(by_year["year"], 100 * by_year["ruined_so_far"], color=RED, label="in any year so far")
        chances.plot(by_year["year"], 100 * by_year["ruined"], color=GREY, label="in that year")
        chances.set(
            title="Probability of ruin",
            xlabel="year",
            ylabel="%",
            ylim=(0, max(105 * by_year["ruined_so_far"].max(), 0.1)),
        )
        chances.xaxis.get_major_locator().set_params(integer=True)
        chances.legend()

    shown = by_year[(by_year["year"] <= 3) | (by_year["year"] % 5 == 0) | (by_year["year"] == by_year["year"].max())]
    bands = fans.loc["net_asset_value"].T
    rows = [
        (year, mean, sd, *bands.loc[year, [0.5, 5, 50, 95]], ruined)
        for year, mean, sd, ruined in rows_of(shown, "year", "mean", "sd", "ruined_so_far")
    ]
    columns: dict[str, Format] = {
        "Year": "count",
        **dict.fromkeys(("Mean", "Standard deviation", "0.5%", "5%", "Median", "95%"), "money"),
        "Ruined so far": "percent",
    }
    return [
        results(run),
        Chart(
            "projection_fans",
            "Fund, reserve and net asset value",
            draw_fans,
            "The median, and the central 50%, 90% and 99% of the paths.",
            2.9,
        ),
        Chart("ruin_chart", "At the horizon, and on the way", draw_ruin, height=2.8),
        Sheet("net_asset_value", "Net asset value by year", rows, columns),
    ]


def _edges(values: Any) -> Any:
    low, high = np.quantile(values, [0.002, 0.998])
    return np.linspace(low, max(high, low + 1e-6 * abs(low) + 1e-9), 60)


def profit_totals(run: Tables) -> Sheet:
    rows = [
        (words(name), *rest)
        for name, *rest in rows_of(run.read("projection/profit_totals"), "source", "mean", "standard_error", "sd")
    ]
    columns: dict[str, Format] = {
        "Source": "text",
        "Mean": "money",
        "Standard error": "money",
        "Standard deviation": "money",
    }
    return Sheet(
        "profit_sources",
        "Where the profit comes from",
        rows,
        columns,
        "Over all the years, not discounted, before tax and before the return on the capital.",
        [-1],
    )


def profits_by_year(run: Tables) -> Sheet:
    means = run.read("projection/profit_sources")
    table = means.pivot(index="year", columns="source", values="mean")[means["source"].unique()]
    columns: dict[str, Format] = {"Year": "count", **dict.fromkeys(map(words, table.columns), "money")}
    return Sheet("profit_by_year", "Mean profit by year and source", list(table.itertuples(name=None)), columns)


def profits(run: Tables) -> list[Part]:
    sheet = profits_by_year(run)
    sources = list(sheet.columns)[1:-1]
    table = np.array(sheet.rows)

    def draw(figure: Any) -> None:
        unit, label = money_unit(np.abs(table[:, 1:-1]).sum(axis=1), run.config.currency)
        axes = figure.subplots()
        gains, losses = np.zeros((2, len(table)))
        for name, amounts, colour in zip(sources, table[:, 1:-1].T / unit, COLOURS, strict=False):
            axes.bar(
                table[:, 0],
                amounts,
                bottom=np.where(amounts > 0, gains, losses),
                color=colour,
                label=name,
            )
            gains, losses = gains + np.maximum(amounts, 0), losses + np.minimum(amounts, 0)
        axes.plot(table[:, 0], table[:, -1] / unit, color="black", marker=".", label="Profit")
        axes.set(xlabel="year", ylabel=label)
        axes.use_sticky_edges = False
        axes.xaxis.get_major_locator().set_params(integer=True)
        figure.legend(loc="outside right upper")

    return [profit_totals(run), Chart("profit_chart", "Mean profit by year", draw, height=2.9)]


def _cases(run: Tables, stage: str, title: str) -> list[Part]:
    cases, paths = run.read(f"{stage}/cases"), run.read(f"{stage}/paths")["at_horizon"].to_numpy()
    finals = paths.reshape(len(cases), -1)

    def draw(figure: Any) -> None:
        unit, label = money_unit(paths, run.config.currency)
        axes, places = figure.subplots(), -np.arange(len(cases))
        bands = percentile_bands(finals)
        for low, high, width in ((0.5, 99.5, 1.2), (5, 95, 5), (25, 75, 11)):
            axes.hlines(places, bands[low] / unit, bands[high] / unit, color=BLUE, lw=width, alpha=0.55)
        axes.plot(bands[50] / unit, places, "|", color="black", ms=13)
        if bands[0.5].min() < 0:
            axes.axvline(0, color=RED, lw=0.7)
        axes.set_yticks(places, [printable(name)[:46] for name in cases["case"]])
        axes.set(xlabel=f"net asset value at the horizon, {label}", ylim=(0.4 - len(cases), 0.6))

    columns: dict[str, Format] = {
        "Case": "text",
        "Mean at the horizon": "money",
        "Standard deviation": "money",
        "Change in the mean": "money",
        "± change": "money",
    }
    columns |= {"Ruin": "percent", "± ruin": "percent", "Least capital": "money", "± capital": "money"}
    return [
        Sheet(stage, title, rows_of(cases, *cases.columns), columns, f"On the same {finals.shape[1]:,} paths."),
        Chart(
            f"{stage}_chart",
            f"{title}: the distributions",
            draw,
            "The median, and the central 50%, 90% and 99% of the paths.",
            0.9 + 0.36 * len(cases),
        ),
    ]


def sources_of_risk(run: Tables) -> list[Part]:
    return _cases(run, "sources_of_risk", "One source of risk at a time")


def sensitivities(run: Tables) -> list[Part]:
    return _cases(run, "sensitivities", "Other contract terms")


def longevity(run: Tables) -> list[Part]:
    if not run.has("longevity/treaties"):
        return []
    table, terms = run.read("longevity/treaties"), run.config.project.treaties
    rows = [(words(name), *rest) for name, *rest in rows_of(table, *table.columns[:8])]
    columns: dict[str, Format] = {
        "Treaty": "text",
        "Premium": "money",
        "Mean deficit": "money",
        "Standard deviation": "money",
    }
    columns |= {
        "Chance of a deficit": "percent",
        "± chance": "percent",
        "Margin for the target": "money",
        "± margin": "money",
    }
    note = (
        f"Present values at the technical rate, against a reserve of {show(table['reserve'].iloc[0], 'money')}. "
        f"The surplus treaty keeps {show(table['retention'].iloc[0], 'money')} of each payment, "
        f"and excess of duration the first {terms.duration} years. "
        f"The stop-losses start {terms.excess:.1%} above the expected reserve in year {terms.reserve_date}, "
        "and above each year's expected payments."
    )
    if not run.config.project.mortality_scenarios:
        note += " Without mortality_scenarios this is process risk only, which understates longevity risk."
    return [Sheet("longevity", "Longevity of the annuities", rows, columns, note)]


def margins(run: Tables) -> list[Part]:
    rows = [
        (_MARGINS[name][0], margin, error or None, _MARGINS[name][1])
        for name, margin, error in rows_of(run.read("historical_margins/margins"), "method", "margin", "standard_error")
    ]
    columns: dict[str, Format] = {
        "Method": "text",
        "Margin": "money",
        "Standard error": "money",
        "Basis": "text",
    }
    return [
        Sheet(
            "margins",
            "Historical solvency margins",
            rows,
            columns,
            "For comparison only. A negative margin means that the expected profit covers the risk.",
        )
    ]
