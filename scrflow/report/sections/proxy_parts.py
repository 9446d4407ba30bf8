"""The proxies: their ranges, their shape and their errors."""

from typing import Any

import numpy as np

from scrflow.case.tables import Tables
from scrflow.report.parts import (
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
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
from scrflow.report.shocks import in_its_unit
from scrflow.store.proxies import PROXY, headline_name, load_proxies, tested_accuracy

PROXY_COLOURS = {"gam": BLUE, "ols": ORANGE, "loss_function": GREEN, "network": PURPLE, "blend": COLOURS[6]}
_SCORES = ("points", "bias", "mean_absolute_gap", "gap", "noise", "error")
_MOST_SLICES = 16


def ranges(run: Tables) -> list[Sheet]:
    ends = rows_of(run.read("fitting_scenarios/ranges"), "factor", "low", "high")
    rows = [(factor, *in_its_unit(run, factor, shocks)) for factor, *shocks in ends]
    return [Sheet("ranges", "Fitting ranges", rows, {"Factor": "text", "Low": "number", "High": "number"})]


def line_of(name: str) -> dict[str, Any]:
    """The blend is dashed, as it can lie on top of another proxy."""
    return {"color": PROXY_COLOURS.get(name), "ls": "--" if name == "blend" else "-"}


def in_a_sentence(name: str) -> str:
    return words(f"a {name}")[2:]


def statistics(run: Tables, name: str) -> list[Sheet]:
    if not run.has(f"fit_{name}/terms"):
        return []
    rows = [(words(key), value) for key, value in rows_of(run.read(f"fit_{name}/statistics"), "statistic", "value")]
    return [Sheet(f"fit_{name}", f"The {in_a_sentence(name)} proxy", rows, {"Statistic": "text", "Value": "number"})]


def headline_errors(run: Tables) -> dict[str, dict[str, Any]]:
    """By region."""
    table = tested_accuracy(run)
    rows = table[table["proxy"] == headline_name(run)].to_dict("records")
    return {row["region"]: {name: row[name] for name in _SCORES} for row in rows}


def validation(run: Tables) -> list[Sheet]:
    table = run.read("validate/accuracy")
    rows = [
        (words(proxy), words(region), *rest) for proxy, region, *rest in rows_of(table, "proxy", "region", *_SCORES)
    ]
    choice = rows_of(run.read("validate/choice"), "region", *_SCORES)
    rows += [("The choice", words(region), *rest) for region, *rest in choice]
    columns: dict[str, Format] = {"Proxy": "text", "Region": "text", "Points": "count", "Mean gap": "money"}
    columns |= dict.fromkeys(("Mean absolute gap", "RMS gap", "Noise of the points", "Error net of noise"), "money")
    note = (
        "Proxy less true value, on points not used for fitting. "
        f"Validation chooses the {in_a_sentence(table['proxy'][table['best']].iloc[0])} proxy. "
        "Choosing flatters it, so in the last rows each point scores the proxy that the other points would choose."
    )
    return [Sheet("validation", "Validation", rows, columns, note, range(-len(choice), 0))]


def learning_curve(run: Tables) -> list[Chart]:
    if not run.has("learning_curve/errors") or (table := run.read("learning_curve/errors")).empty:
        return []
    best = table[table["proxy"] == headline_name(run)]
    (fewer, before), (most, after) = rows_of(best, "rows", "gap")[-2:]
    noise = float(best["noise"].iloc[0])

    def draw(figure: Any) -> None:
        from matplotlib.ticker import LogLocator

        unit, label = money_unit(table["gap"], run.config.currency)
        axes = figure.subplots()
        for name, rows in table.groupby("proxy", sort=False):
            axes.plot(rows["rows"], rows["gap"] / unit, marker="o", ms=4, label=words(str(name)), **line_of(str(name)))
        if noise > 0:
            axes.axhline(noise / unit, color=GREY, ls=":", label="Noise of the points")
        axes.set(xscale="log", yscale="log", xlabel="fitting rows", ylabel=f"RMS gap, {label}")
        axes.set_xticks(best["rows"], [f"{count:,}" for count in best["rows"]])
        axes.set_xticks([], minor=True)
        if table["gap"].max() < 300 * max(table["gap"].min(), 1e-300):
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter("")
        figure.legend(loc="outside lower center", ncols=6)

    note = (
        f"From {fewer:,} rows to {most:,}, the {in_a_sentence(headline_name(run))} proxy's gap out of sample "
        f"goes from {show(before, 'money')} to {show(after, 'money')}. Where a curve still falls, more rows would pay; "
        "four times as many would halve an error that is all noise. Each smaller fit is one random draw of the rows."
    )
    return [Chart("learning_curve", "Error against the number of fitting rows", draw, note, 3.4)]


def _slices(run: Tables) -> Chart:
    proxies = load_proxies(run)
    factors = proxies["gam"].factors
    spans = proxies["gam"].ranges
    lines = np.linspace(spans[:, 0], spans[:, 1], 120)
    marginals = run.read("real_world_scenarios/marginals") if run.has("capital/stand_alone") else None
    if marginals is None:
        sizes = np.array([np.ptp(proxies["gam"].proxy.along(k, line)) for k, line in enumerate(lines.T)])
    else:
        sizes = run.read("capital/stand_alone")["scr"].to_numpy()
    shown = np.sort(np.argsort(-sizes, kind="stable")[:_MOST_SLICES])
    values = {(name, k): named.proxy.along(k, lines[:, k]) for name, named in proxies.items() for k in shown}

    def draw(figure: Any) -> None:
        unit, label = money_unit((float(np.abs(v).max()) for v in values.values()), run.config.currency)
        for k, axes in zip(shown, panels(figure, len(shown)), strict=True):
            if marginals is not None:
                axes.axvspan(marginals["low"][k], marginals["high"][k], color=GREY, alpha=0.12, lw=0)
            for name in proxies:
                axes.plot(
                    lines[:, k],
                    values[name, k] / unit,
                    **line_of(name),
                    label=words(name) if k == shown[0] else None,
                )
            axes.set_title(printable(factors[k])[:30])
            axes.locator_params(nbins=4)
        figure.supylabel(label, size=9)
        figure.legend(loc="outside lower center", ncols=5)

    note = "The value as one factor moves and the others stay at zero."
    note += " The band holds 99% of the real-world shocks." * (marginals is not None)
    return Chart("slices", "Proxy slices", draw, note, 0.5 + 1.9 * -(-len(shown) // 4))


def _residuals(run: Tables) -> Chart:
    points = run.read("validate/points")
    names = [column.removeprefix(PROXY) for column in points.columns if column.startswith(PROXY)]

    def draw(figure: Any) -> None:
        unit, label = money_unit(points["value"], run.config.currency)
        # One wild proxy must not flatten the picture of the others.
        worst = [(points[PROXY + name] - points["value"]).abs().max() for name in names]
        is_alike = bool(max(worst) <= 5 * min(worst))
        for name, axes in zip(names, panels(figure, len(names), across=3, sharey=is_alike), strict=True):
            axes.axhline(0, color=GREY, lw=0.8)
            for near, rows in points.groupby(points["region"].isin(["quantile", "tail"])):
                gaps = (rows[PROXY + name] - rows["value"]) / unit
                errors = 2 * rows["standard_error"] / unit
                colour = "black" if near else PROXY_COLOURS.get(name)
                axes.errorbar(rows["value"] / unit, gaps, errors, fmt=".", ms=4, lw=0.6, color=colour)
            axes.set(title=words(name), xlabel=f"true value, {label}")
        figure.supylabel(f"proxy less true, {label}", size=9)

    note = "Bars are two standard errors of the true value."
    note += " Black points lie near the 99.5% loss." * bool((points["region"] == "quantile").any())
    note += " Black points are the file's tail points." * bool((points["region"] == "tail").any())
    return Chart("residuals", "Residuals on the validation points", draw, note, 0.6 + 2.4 * -(-len(names) // 3))


def proxies(run: Tables) -> list[Part]:
    rows = [
        (
            words(name),
            ", ".join(f"{in_a_sentence(key)} {show(value, 'number')}" for key, value in named.proxy.statistics.items()),
        )
        for name, named in load_proxies(run).items()
    ]
    return [
        _slices(run),
        _residuals(run),
        *validation(run),
        *learning_curve(run),
        Sheet("fits", "Fits", rows, {"Proxy": "text", "Statistics": "text"}),
    ]
