"""The SCR, its error and the loss distribution."""

from typing import Any

import numpy as np

from scrflow.capital.loss_curves import NormalLoss, SimulatedLoss, tail_chances
from scrflow.capital.measures import variance_shares
from scrflow.case.tables import Tables, lookup
from scrflow.report.parts import GREY, RED, Chart, Format, Part, Sheet, money_unit, rows_of, show, words
from scrflow.report.sections.proxy_parts import in_a_sentence, line_of
from scrflow.report.shocks import in_its_unit

_LABELS = {
    "available_capital": "Available capital",
    "scr": "The model's SCR",
    "expected_shortfall": "Expected shortfall",
    "mean_loss": "Mean loss",
    "scr_gam": "SCR by the GAM proxy alone",
    "scr_ols": "SCR by the OLS proxy alone",
    "scr_loss_function": "SCR by the loss function alone",
    "scr_network": "SCR by the network alone",
    "scr_blend": "SCR by the blend alone",
    "scr_delta_normal": "SCR by delta-normal",
}


def method(run: Tables) -> str:
    proxy = in_a_sentence(run.read("capital/results")["proxy"].iloc[0])
    if run.has("full_nested"):
        return "full nested simulation"
    if run.has("inputs/external_values") and lookup(run.read("capital/errors"), "source").get("proxy"):
        return f"the {proxy} proxy, corrected by the file's tail points"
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
    note += " All are before operational risk, risk margin and tax."
    return Sheet("scr", "The SCR and the figures beside it", rows, columns, note, [1])


def errors(run: Tables) -> Sheet:
    table = run.read("capital/errors")
    shares, together = variance_shares(table["standard_error"].to_numpy())
    rows = list(zip(map(words, table["source"]), table["standard_error"].tolist(), shares.tolist(), strict=True))
    note = "The interval is of the computation only. It leaves out the error of the risks' estimates, and of the model."
    if correction := lookup(table, "source").get("grouping"):
        note = f"Valuing every policy in place of the representatives moved it by {show(correction, 'money')}. {note}"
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
        [*rows, ("Together", together, 1.0)],
        columns,
        note,
        [-1],
    )


def stand_alone(run: Tables) -> Sheet:
    figures = ("factor", "scr", "standard_error", "mean_loss", "shock", "outside_range")
    rows = [
        (factor, *losses, *in_its_unit(run, factor, [shock]), outside)
        for factor, *losses, shock, outside in rows_of(run.read("capital/stand_alone"), *figures)
    ]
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
    losses = run.read("capital/losses")
    figures = lookup(run.read("capital/results"), "figure")
    level = run.config.capital.level
    scr = figures["scr"]
    normal = NormalLoss.through(figures["mean_loss_delta_normal"], figures["scr_delta_normal"], level)
    beyond = tail_chances(level, len(losses))

    def draw(figure: Any) -> None:
        curves = {str(name): SimulatedLoss(np.sort(losses[name].to_numpy())) for name in losses}
        low = min(curve.exceeded_with(np.array([0.9995]))[0] for curve in curves.values())
        high = max(scr + 0.4 * abs(scr - low), low + 1e-9 * abs(low) + 1e-9)
        unit, label = money_unit((low, high), run.config.currency)
        body, tail = figure.subplots(1, 2)
        edges = np.linspace(low, high, 90)

        def plot(curve: SimulatedLoss | NormalLoss, name: str, **style: Any) -> None:
            body.plot((edges[1:] + edges[:-1]) / 2 / unit, curve.density(edges) * unit, label=name, **style)
            tail.plot(curve.exceeded_with(beyond) / unit, 100 * beyond, **style)

        for name, curve in curves.items():
            plot(curve, words(name), **line_of(name))
        if normal.sd > 0:
            plot(normal, "Delta-normal", color=GREY, ls="--")
        body.axvline(scr / unit, color=RED, lw=1, label="SCR")
        tail.axvline(scr / unit, color=RED, lw=1)
        tail.axhline(100 * (1 - level), color=GREY, lw=0.6)
        body.set(title="Distribution", xlabel=f"loss, {label}", yticks=[], ylim=(0, None))
        tail.set(title="Tail: chance of a larger loss", xlabel=f"loss, {label}", yscale="log")
        tail.yaxis.set_major_formatter("{x:g}%")
        tail.yaxis.set_minor_formatter("")
        figure.legend(loc="outside lower center", ncols=7)

    return Chart("loss_distribution", "The loss under each method", draw, f"{len(losses):,} real-world scenarios.", 3.4)


def capital(run: Tables) -> list[Part]:
    return [results(run), errors(run), loss_chart(run), stand_alone(run)]


def real_world(run: Tables) -> list[Sheet]:
    rows = [
        (name, *in_its_unit(run, name, (x if abs(x) > 1e-3 * figures[1] else 0.0 for x in figures)))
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
