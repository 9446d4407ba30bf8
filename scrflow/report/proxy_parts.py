"""The proxies: their ranges, their shape and their errors."""

from typing import Any

import numpy as np

from scrflow.case.tables import Tables
from scrflow.report.parts import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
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
from scrflow.store.proxies import PROXY, load_proxies

PROXY_COLOURS = {"gam": BLUE, "ols": ORANGE, "loss_function": GREEN}
_MOST_SLICES = 16


def ranges(run: Tables) -> list[Sheet]:
    rows = rows_of(run.read("fitting_scenarios/ranges"), "factor", "low", "high")
    return [Sheet("ranges", "Fitting ranges", rows, {"Factor": "text", "Low": "number", "High": "number"})]


def statistics(run: Tables, name: str) -> list[Sheet]:
    rows = [(words(key), value) for key, value in rows_of(run.read(f"fit_{name}/statistics"), "statistic", "value")]
    return [Sheet(f"fit_{name}", f"The {words(name)} proxy", rows, {"Statistic": "text", "Value": "number"})]


def validation(run: Tables) -> list[Sheet]:
    table = run.read("validate/accuracy")
    rows = [
        (words(proxy), words(region), *rest)
        for proxy, region, *rest in rows_of(table, "proxy", "region", "points", "bias", "gap", "noise", "error")
    ]
    columns: dict[str, Format] = {"Proxy": "text", "Region": "text", "Points": "count", "Mean gap": "money"}
    columns |= {"RMS gap": "money", "Noise of the points": "money", "Error net of noise": "money"}
    note = (
        "Proxy less true value, on points not used for fitting. "
        f"{words(table['proxy'][table['best']].iloc[0])} validates best."
    )
    return [Sheet("validation", "Validation", rows, columns, note)]


def _slices(run: Tables) -> Chart:
    proxies = load_proxies(run)
    marginals = run.read("real_world_scenarios/marginals")
    factors = proxies["gam"].factors
    spans = proxies["gam"].ranges
    shown = np.sort(np.argsort(-run.read("capital/stand_alone")["scr"].to_numpy(), kind="stable")[:_MOST_SLICES])
    lines = np.linspace(spans[:, 0], spans[:, 1], 120)
    values = {(name, k): named.proxy.along(k, lines[:, k]) for name, named in proxies.items() for k in shown}

    def draw(figure: Any) -> None:
        unit, label = money_unit((float(np.abs(v).max()) for v in values.values()), run.config.currency)
        for k, axes in zip(shown, panels(figure, len(shown)), strict=True):
            axes.axvspan(marginals["low"][k], marginals["high"][k], color=GREY, alpha=0.12, lw=0)
            for name in proxies:
                axes.plot(
                    lines[:, k],
                    values[name, k] / unit,
                    color=PROXY_COLOURS.get(name),
                    label=words(name) if k == shown[0] else None,
                )
            axes.set_title(printable(factors[k])[:30])
            axes.locator_params(nbins=4)
        figure.supylabel(label, size=9)
        figure.legend(loc="outside lower center", ncols=3)

    note = "The value as one factor moves and the others stay at zero. The band holds 99% of the real-world shocks."
    return Chart("slices", "Proxy slices", draw, note, 0.5 + 1.9 * -(-len(shown) // 4))


def _residuals(run: Tables) -> Chart:
    points = run.read("validate/points")
    names = [column.removeprefix(PROXY) for column in points.columns if column.startswith(PROXY)]

    def draw(figure: Any) -> None:
        unit, label = money_unit(points["value"], run.config.currency)
        for name, axes in zip(names, panels(figure, len(names), sharey=True), strict=True):
            axes.axhline(0, color=GREY, lw=0.8)
            for near, rows in points.groupby(points["region"] == "quantile"):
                gaps = (rows[PROXY + name] - rows["value"]) / unit
                errors = 2 * rows["standard_error"] / unit
                colour = "black" if near else PROXY_COLOURS.get(name)
                axes.errorbar(rows["value"] / unit, gaps, errors, fmt=".", ms=4, lw=0.6, color=colour)
            axes.set(title=words(name), xlabel=f"true value, {label}")
        figure.supylabel(f"proxy less true, {label}", size=9)

    note = "Bars are two standard errors of the true value." + " Black points lie near the 99.5% loss." * bool(
        (points["region"] == "quantile").any()
    )
    return Chart("residuals", "Residuals on the validation points", draw, note, 3.0)


def proxies(run: Tables) -> list[Part]:
    rows = [
        (
            words(name),
            ", ".join(
                f"{key.replace('_', ' ')} {show(value, 'number')}" for key, value in named.proxy.statistics.items()
            ),
        )
        for name, named in load_proxies(run).items()
    ]
    return [
        _slices(run),
        _residuals(run),
        *validation(run),
        Sheet("fits", "Fits", rows, {"Proxy": "text", "Statistics": "text"}),
    ]
