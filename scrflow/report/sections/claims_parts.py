"""Aggregate claims, ruin and reinsurance."""

from typing import Any

import numpy as np

from scrflow.case.claims import stored_moments
from scrflow.case.tables import Tables, lookup
from scrflow.config.schema import required
from scrflow.report.parts import (
    BLUE,
    COLOURS,
    GREY,
    ORANGE,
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
from scrflow.risk_theory.frontier import treaties_in_force
from scrflow.risk_theory.severity import Parametric
from scrflow.risk_theory.year import variance_shares

_RUIN: dict[str, tuple[str, Format]] = {
    "opening_reserve": ("Opening reserve", "money"),
    "loading": ("Loading", "percent"),
    "adjustment_coefficient": ("Adjustment coefficient", "number"),
    "lundberg_bound": ("Lundberg's bound", "percent"),
    "cramer": ("Cramér's approximation", "percent"),
    "ruin_probability": ("Ruin ever, numerical", "percent"),
}


def fits(run: Tables) -> list[Part]:
    table = run.read("fit_claims/fits")
    if table.empty:
        return []
    rows = [
        (
            *key,
            ", ".join(
                f"{name} {show(x, 'number')} ± {show(e, 'number') or '?'}"
                for name, x, e in rows_of(fit, "parameter", "value", "standard_error")
            ),
            f"{fit['aic'].iloc[0]:,.1f}",
            "in use" * bool(fit["chosen"].iloc[0]) or "on a boundary" * (not fit["settled"].iloc[0]),
        )
        for key, fit in table.groupby(["line", "part", "distribution"], sort=False)
    ]
    columns: dict[str, Format] = {
        "Line": "text",
        "Part": "text",
        "Distribution": "text",
        "Parameters": "text",
        "AIC": "number",
        "Note": "text",
    }
    sizes = table[table["part"] == "severity"]

    def draw(figure: Any) -> None:
        for axes, (line, own) in zip(
            panels(figure, sizes["line"].nunique(), 2), sizes.groupby("line", sort=False), strict=True
        ):
            claims = run.read("inputs/claims").query("line == @line")
            seen = np.sort(claims["amount"].to_numpy())
            amounts = np.geomspace(np.quantile(seen, 0.01), 2 * seen[-1], 200)
            axes.loglog(seen, 1 - np.arange(len(seen)) / len(seen), ".", color="black", ms=3)
            for (family, fit), colour in zip(own.groupby("distribution"), COLOURS, strict=False):
                survival = Parametric(str(family), lookup(fit, "parameter"), claims["threshold"].iloc[0]).survival(
                    amounts
                )
                axes.plot(
                    amounts,
                    survival,
                    color=colour,
                    lw=2.4 if fit["chosen"].iloc[0] else 0.9,
                    label=words(str(family)),
                )
            axes.set(
                title=printable(line),
                xlabel="claim",
                ylabel="chance of a larger one",
                ylim=(0.2 / len(seen), 1.2),
                xlim=(amounts[0], None),
            )
            for axis in (axes.xaxis, axes.yaxis):
                axis.set_major_formatter("{x:g}")
                axis.set_minor_formatter("")
            axes.legend(loc="lower left")

    tails = (
        [
            Chart(
                "claim_tails",
                "The fitted tails against the claims",
                draw,
                "The thick line is in use.",
                3.2 * -(-sizes["line"].nunique() // 2),
            )
        ]
        if len(sizes)
        else []
    )
    return [Sheet("claim_fits", "Fits, best first", rows, columns), *tails]


def results(run: Tables) -> Sheet:
    table = run.read("aggregate_claims/moments").set_index("side")
    level = required(run.config.claims, "claims").level
    labels: dict[str, tuple[str, Format]] = {
        "mean": ("Mean", "money"),
        "variance": ("Variance", "number"),
        "skewness": ("Skewness", "number"),
        "quantile": (f"Quantile at {100 * level:g}%", "money"),
    }
    labels |= {name: (words(name), "money") for name in ("expected_shortfall", "premium", "capital_at_risk")} | {
        "mass_lost": ("Mass lost off the grid", "number")
    }
    rows = [(label, *(Cell(x, format) for x in table[name].tolist())) for name, (label, format) in labels.items()]
    columns: dict[str, Format] = {"Figure": "text", **dict.fromkeys(map(words, table.index), "money")}
    return Sheet(
        "aggregate_claims",
        "A year's claims",
        rows,
        columns,
        "Capital at risk is the quantile less the premium.",
        [3, 6],
    )


def methods(run: Tables) -> Sheet:
    rows = [
        (
            words(side),
            words(method).replace("n hilf", "n-Hilf"),
            *rest,
            "" if trusted else "too few years" if method == "simulation" else "outside its range",
        )
        for side, method, *rest, trusted in rows_of(
            run.read("aggregate_claims/methods"),
            "side",
            "method",
            "quantile",
            "error",
            "precision",
            "trusted",
        )
    ]
    columns: dict[str, Format] = {
        "Claims": "text",
        "Method": "text",
        "Quantile": "money",
        "Less FFT": "money",
        "Step, or standard error": "number",
        "Note": "text",
    }
    return Sheet("claims_methods", "The quantile by each method", rows, columns)


def aggregate(run: Tables) -> list[Part]:
    curves, lines = run.read("aggregate_claims/distribution"), run.read("aggregate_claims/lines")

    def draw(figure: Any) -> None:
        unit, label = money_unit(curves["amount"], run.config.currency)
        body, tail = figure.subplots(1, 2)
        for (side, curve), colour in zip(curves.groupby("side", sort=False), (ORANGE, BLUE), strict=False):
            body.plot(curve["amount"] / unit, 100 * (1 - curve["survival"]), color=colour, label=words(str(side)))
            tail.semilogy(curve["amount"] / unit, 100 * curve["survival"].clip(lower=1e-9), color=colour)
        beyond = 100 * (1 - required(run.config.claims, "claims").level)
        tail.axhline(beyond, color=GREY, lw=0.6)
        body.set(
            title="Distribution function",
            xlabel=label,
            ylabel="%",
            xlim=(None, curves["amount"][curves["survival"] > 0.01].max() / unit * 1.02 + 1e-9),
        )
        tail.set(title="Chance of more", xlabel=label, ylim=(beyond / 12, 120))
        tail.yaxis.set_major_formatter("{x:g}%")
        tail.yaxis.set_minor_formatter("")
        body.legend(loc="lower right")

    shares = variance_shares(lines[["severity_variance", "count_variance", "structure_variance"]].to_numpy())
    rows = [
        (*row, *share)
        for row, share in zip(
            rows_of(lines, "line", "claims", "mean_claim", "gross", "net"), shares.tolist(), strict=True
        )
    ]
    columns: dict[str, Format] = {
        "Line": "text",
        "Claims a year": "number",
        "Mean claim": "money",
        "Gross": "money",
        "Net": "money",
    }
    columns |= dict.fromkeys(("Variance from sizes", "From a Poisson count", "From mixing"), "percent")
    by_line = Sheet(
        "claims_lines",
        "Lines, and the split of their gross variance",
        rows,
        columns,
        "Net is before any stop-loss.",
    )
    return [
        results(run),
        Chart("claims_distribution", "The distribution of a year's claims", draw, height=2.9),
        methods(run),
        by_line,
    ]


def reserve(run: Tables) -> list[Part]:
    table = run.read("risk_reserve/by_year")
    bands = table.filter(regex=r"^p\d").to_numpy().T

    def draw(figure: Any) -> None:
        unit, label = money_unit(bands.ravel(), run.config.currency)
        axes = figure.subplots()
        fan(axes, table["year"], bands / unit)
        axes.axhline(0, color=RED, lw=0.7)
        axes.set_ylabel(label)

    columns: dict[str, Format] = {
        "Year": "count",
        **dict.fromkeys(("Mean", "0.5%", "5%", "95%", "99.5%"), "money"),
        "Ruined so far": "percent",
        "±": "percent",
    }
    rows = rows_of(table, "year", "mean", "p0.5", "p5", "p95", "p99.5", "ruined_so_far", "standard_error")
    return [
        Chart(
            "risk_reserve_chart",
            "The net risk reserve",
            draw,
            "The median, and the central 50%, 90% and 99% of the paths.",
            2.7,
        ),
        Sheet("risk_reserve", "The reserve by year", rows, columns, "Ruin is judged at year ends."),
    ]


def ruin(run: Tables) -> list[Part]:
    table = run.read("ruin/results")
    sides = [(lookup(rows, "figure"), lookup(rows, "figure", "error")) for _, rows in table.groupby("side", sort=False)]
    labels = dict(_RUIN)
    for name in table["figure"][table["figure"].str.startswith("within_")]:
        labels[name] = f"Ruin by year {name.removeprefix('within_')}", "percent"
    rows = [
        (
            label,
            *(Cell(x, format) for value, error in sides for x in (value.get(name, "none"), error.get(name) or None)),
        )
        for name, (label, format) in labels.items()
    ]
    headers = [name for side in table["side"].unique() for name in (words(side), f"± {side}")]
    columns: dict[str, Format] = {"Figure": "text", **dict.fromkeys(headers, "number")}
    note = (
        "At any moment, with no growth or interest. The numerical value lies within its ± for certain; "
        "the finite horizons are simulated."
    )
    return [Sheet("classical_ruin", "Ruin in the classical model", rows, columns, note)]


def retentions(run: Tables) -> list[Part]:
    frontier = run.read("retentions/frontier")
    moments = stored_moments(run)
    target = required(run.config.claims, "claims").target_ruin_probability

    def draw(figure: Any) -> None:
        unit, label = money_unit(frontier["capital_saved"], run.config.currency)
        axes = figure.subplots()
        for (form, rows), colour in zip(frontier.groupby("form", sort=False), COLOURS, strict=False):
            axes.plot(
                rows["profit_ceded"] / unit,
                rows["capital_saved"] / unit,
                color=colour,
                marker=".",
                label=words(str(form)),
            )
        if len(moments) > 1:
            own = treaties_in_force(*moments)
            axes.plot(
                own.profit_ceded / unit,
                own.capital_saved / unit,
                "*",
                color="black",
                ms=11,
                label="The treaties in force",
            )
        axes.set(xlabel=f"expected profit ceded, {label}", ylabel=f"capital saved, {label}")
        figure.legend(loc="outside right upper")

    rows = [
        (
            words(form),
            "out of reach" if np.isnan(kept) else Cell(kept, "percent" if form == "quota_share" else "money"),
            ceded,
        )
        for form, kept, ceded in rows_of(run.read("retentions/for_target"), "form", "retention", "profit_ceded")
    ]
    parts: list[Part] = [
        Chart(
            "frontier",
            "Capital saved against profit ceded",
            draw,
            "Each form is shown alone, at the reinsurer's loading that the case gives.",
            3.0,
        ),
        Sheet(
            "retention_for_target",
            f"The most that can be kept for a one-year ruin probability of {100 * target:g}%",
            rows,
            {"Form": "text", "Retention": "money", "Profit ceded": "money"},
            "On the full distribution.",
        ),
    ]
    if run.has("retentions/lines"):
        table = run.read("retentions/lines")
        columns: dict[str, Format] = {
            "Line": "text",
            **dict.fromkeys(("de Finetti", "Borch, cedant", "Borch, reinsurer"), "percent"),
        }
        columns |= dict.fromkeys(("Most the cedant pays", "Least the reinsurer takes", "Premium asked"), "money")
        note = (
            "Both take the claims as normal. de Finetti's shares are for the same target; "
            "the premiums are at the cedant's share by Borch."
        )
        parts.append(Sheet("retentions", "Shares to keep of each line", rows_of(table, *table.columns), columns, note))
    return parts
