"""The SCR, its error and the loss distribution."""

from typing import Any

import numpy as np
from scipy import special

from scrflow.case.tables import Tables, lookup
from scrflow.report.parts import GREY, RED, Chart, Format, Part, Sheet, money_unit, rows_of, show, words
from scrflow.report.proxy_parts import PROXY_COLOURS

_LABELS = {
    "available_capital": "Available capital",
    "scr": "SCR",
    "expected_shortfall": "Expected shortfall",
    "mean_loss": "Mean loss",
    "scr_gam": "SCR by the GAM proxy alone",
    "scr_ols": "SCR by the OLS proxy alone",
    "scr_loss_function": "SCR by the loss function alone",
    "scr_delta_normal": "SCR by delta-normal",
}


def method(run: Tables) -> str:
    proxy = words(run.read("capital/results")["proxy"].iloc[0]).replace("Loss", "loss")
    if run.has("full_nested"):
        return "full nested simulation"
    return f"the {proxy} proxy" + ", corrected by nested valuation" * run.has("tail_valuation/scenarios")


def results(run: Tables) -> Sheet:
    table = run.read("capital/results").set_index("figure")
    labels = _LABELS | ({"scr_proxy": "SCR by the corrected proxy"} if run.has("full_nested") else {})
    rows = [
        (label, *table.loc[[name], ["value", "standard_error", "low", "high"]].iloc[0])
        for name, label in labels.items()
        if name in table.index
    ]
    columns: dict[str, Format] = {
        "Figure": "text",
        "Estimate": "money",
        "Standard error": "money",
        "95% from": "money",
        "95% to": "money",
    }
    note = f"The SCR is the {100 * run.config.capital.level:g}% quantile of the loss, by {method(run)}."
    return Sheet("scr", "The SCR and the figures beside it", rows, columns, note, [1])


def errors(run: Tables) -> Sheet:
    table = run.read("capital/errors")
    variance = float((table["standard_error"] ** 2).sum())
    rows = [
        (words(source), error, error**2 / (variance or 1))
        for source, error in rows_of(table, "source", "standard_error")
    ]
    note = (
        "The interval is of the computation only. It leaves out the error of the calibration, and of the model itself."
    )
    if correction := lookup(table, "source").get("proxy"):
        note = f"Nested valuation moved the proxy's quantile by {show(correction, 'money')}. {note}"
    columns: dict[str, Format] = {
        "Source": "text",
        "Standard error": "money",
        "Share of the variance": "percent",
    }
    return Sheet(
        "errors",
        "Where the SCR's error comes from",
        [*rows, ("Together", variance**0.5, 1.0)],
        columns,
        note,
        [-1],
    )


def stand_alone(run: Tables) -> Sheet:
    rows = rows_of(
        run.read("capital/stand_alone"),
        "factor",
        "scr",
        "standard_error",
        "mean_loss",
        "shock",
        "outside_range",
    )
    columns: dict[str, Format] = {
        "Factor": "text",
        "Loss quantile": "money",
        "Standard error": "money",
        "Mean loss": "money",
    }
    columns |= {"Shock at the quantile": "number", "Scenarios outside the range": "count"}
    unshocked = lookup(run.read("capital/results"), "figure")["unshocked_loss"]
    return Sheet(
        "stand_alone",
        "Each factor alone",
        rows,
        columns,
        f"Each figure includes the loss without any shock, {show(unshocked, 'money')}.",
    )


def loss_chart(run: Tables) -> Chart:
    losses, figures, level = (
        run.read("capital/losses"),
        lookup(run.read("capital/results"), "figure"),
        run.config.capital.level,
    )
    mean, scr = figures["mean_loss_delta_normal"], figures["scr"]
    sd = (figures["scr_delta_normal"] - mean) / max(float(special.ndtri(level)), 1e-9)
    beyond = np.geomspace(0.2, max(min((1 - level) / 20, 1e-4), 5 / len(losses)), 80)

    def draw(figure: Any) -> None:
        ordered = {str(name): np.sort(losses[name].to_numpy()) for name in losses}
        tails = {name: values[((1 - beyond) * (len(values) - 1)).astype(int)] for name, values in ordered.items()}
        low = min(values[len(values) // 2000] for values in ordered.values())
        high = max(scr + 0.4 * abs(scr - low), low + 1e-9 * abs(low) + 1e-9)
        unit, label = money_unit((low, high), run.config.currency)
        body, tail = figure.subplots(1, 2)
        edges = np.linspace(low, high, 90)
        for name, values in ordered.items():
            density = np.diff(np.searchsorted(values, edges)) / len(values) / (edges[1] - edges[0]) * unit
            body.plot((edges[1:] + edges[:-1]) / 2 / unit, density, color=PROXY_COLOURS.get(name), label=words(name))
            tail.plot(tails[name] / unit, 100 * beyond, color=PROXY_COLOURS.get(name))
        if sd > 0:
            normal = np.exp(-0.5 * ((edges - mean) / sd) ** 2) / (sd * np.sqrt(2 * np.pi)) * unit
            body.plot(edges / unit, normal, color=GREY, ls="--", label="Delta-normal")
            tail.plot((mean - sd * special.ndtri(beyond)) / unit, 100 * beyond, color=GREY, ls="--")
        body.axvline(scr / unit, color=RED, lw=1, label="SCR")
        tail.axvline(scr / unit, color=RED, lw=1)
        tail.axhline(100 * (1 - level), color=GREY, lw=0.6)
        body.set(title="Distribution", xlabel=f"loss, {label}", yticks=[], ylim=(0, None))
        tail.set(title="Tail: chance of a larger loss", xlabel=f"loss, {label}", yscale="log")
        tail.yaxis.set_major_formatter("{x:g}%")
        tail.yaxis.set_minor_formatter("")
        figure.legend(loc="outside lower center", ncols=5)

    return Chart("loss_distribution", "The loss under each method", draw, f"{len(losses):,} real-world scenarios.", 3.4)


def capital(run: Tables) -> list[Part]:
    return [results(run), errors(run), loss_chart(run), stand_alone(run)]


def real_world(run: Tables) -> list[Sheet]:
    rows = [
        (name, *(x if abs(x) > 1e-3 * figures[1] else 0.0 for x in figures))
        for name, *figures in rows_of(
            run.read("real_world_scenarios/marginals"), "factor", "mean", "sd", "low", "median", "high"
        )
    ]
    columns: dict[str, Format] = {
        "Factor": "text",
        **dict.fromkeys(("Mean", "Standard deviation", "0.5%", "Median", "99.5%"), "number"),
    }
    return [Sheet("real_world", "Real-world shocks", rows, columns)]


def precision(run: Tables) -> list[Sheet]:
    if not run.has("precision/rounds"):
        return []
    rows = [
        (words(source or "start"), *rest)
        for source, *rest in rows_of(run.read("precision/rounds"), "doubled", "pairs_spent", "scr", "half_width")
    ]
    columns: dict[str, Format] = {
        "Doubled": "text",
        "Further pairs so far": "count",
        "SCR": "money",
        "Half of the 95% interval": "money",
    }
    return [Sheet("precision", "Rounds towards the tolerance", rows, columns)]
