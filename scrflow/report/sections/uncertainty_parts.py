"""What past years would cost, the error of the estimates, and the weight of each judgement."""

from typing import Any

import numpy as np
import pandas as pd

from scrflow.capital.history.parameter_error import CONFIDENCE
from scrflow.case.tables import Tables, lookup
from scrflow.report.parts import (
    BLUE,
    GREY,
    ORANGE,
    RED,
    Chart,
    Format,
    Part,
    Sheet,
    money_unit,
    printable,
    rows_of,
    show,
)
from scrflow.report.shocks import unit_of

_WORST_YEARS = 8
_CRISES = (2008, 2011, 2022)
_JUDGEMENTS_SHOWN = 15


def _scr(run: Tables) -> float:
    return lookup(run.read("capital/results"), "figure")["scr"]


def replay(run: Tables) -> list[Part]:
    if not run.has("replay/years"):
        return []
    years = run.read("replay/years")
    shocks = run.read("replay/shocks")
    ever_known = set(shocks["factor"][shocks["known"]])
    worst = years.sort_values("loss", ascending=False, kind="stable")
    shown = worst[(np.arange(len(worst)) < _WORST_YEARS) | worst["year"].isin(_CRISES)]
    rows = []
    for year, loss, share, extrapolated in rows_of(shown, "year", "loss", "share_of_scr", "extrapolated"):
        own = shocks[shocks["year"] == year]
        causes = rows_of(own[own["known"] & (own["loss"] > 0)].nlargest(3, "loss"), "factor", "shock")
        lacking = [name for name in own["factor"][~own["known"]] if name in ever_known]
        caused_by = ", ".join(f"{name} {'+' * (shock > 0)}{show(shock, unit_of(run, name))}" for name, shock in causes)
        rows.append((f"{year}{' (extrapolated)' * extrapolated}", loss, share, caused_by, ", ".join(lacking)))
    columns: dict[str, Format] = {"Year": "text", "Loss": "money", "Share of the SCR": "percent"}
    columns |= {"Costliest shocks": "text", "No data for": "text"}
    never = [name for name in dict.fromkeys(shocks["factor"]) if name not in ever_known]
    note = "The worst calendar years and the known crises, by the proxy. A factor without data stays at its median"
    note += f", as {', '.join(never)} always do." if never else "."

    def draw(figure: Any) -> None:
        axes = figure.subplots()
        scr = _scr(run)
        unit, label = money_unit([scr, *years["loss"]], run.config.currency)
        is_whole = years["known"] >= 0.75 * years["known"].max()
        for part, colour, name in (
            (years[is_whole], BLUE, "most histories"),
            (years[~is_whole], "#b8c4d4", "few histories"),
        ):
            if len(part):
                axes.bar(part["year"], part["loss"] / unit, color=colour, label=f"a year with {name}")
        axes.axhline(scr / unit, color=RED, lw=1, label="SCR")
        axes.axhline(0, color=GREY, lw=0.6)
        axes.set(ylabel=f"loss, {label}")
        axes.locator_params("x", integer=True)
        figure.legend(loc="outside lower center", ncols=3)

    chart = Chart("replay_years", "Every past year", draw, height=2.6)
    return [Sheet("replay", "What past years would cost today's book", rows, columns, note), chart]


def sources(run: Tables) -> list[Sheet]:
    if not run.has("parameter_error/interval"):
        return []
    origins = run.read("parameter_error/origins")
    whole = run.read("parameter_error/interval").iloc[0]
    draws = run.read("parameter_error/draws")["scr"]
    figures = ("years", "standard_error", "low", "high")
    rows = [*rows_of(_by_size(run), "source", *figures), ("Together", *whole[list(figures)])]
    columns: dict[str, Format] = {"Estimated again": "text", "Years": "count", "Standard error": "money"}
    columns |= {f"{CONFIDENCE:.0%} from": "money", f"{CONFIDENCE:.0%} to": "money"}
    left_out = ", ".join(origins["factor"][~origins["resampled"]])
    note = f"From {len(draws)} resamples of the histories, in blocks of three years. It holds no error of the model"
    note += f", and none for {left_out}, which have no history to resample." if left_out else "."
    return [Sheet("parameter_error", "The error of the estimated risks", rows, columns, note, [-1])]


def _by_size(run: Tables) -> pd.DataFrame:
    return run.read("parameter_error/sources").sort_values("standard_error", ascending=False, kind="stable")


def _intervals(run: Tables) -> Chart:
    sources = _by_size(run)
    whole = run.read("parameter_error/interval").iloc[0]
    draws = run.read("parameter_error/draws")["scr"]
    numerical = run.read("capital/results").query("figure == 'scr'").iloc[0]

    def draw(figure: Any) -> None:
        spread, bars = figure.subplots(1, 2)
        unit, label = money_unit([*draws, whole["high"]], run.config.currency)
        spread.hist(draws / unit, 24, color=BLUE)
        spread.axvspan(
            whole["low"] / unit,
            whole["high"] / unit,
            color=ORANGE,
            alpha=0.18,
            lw=0,
            zorder=0,
            label=f"parameters, {CONFIDENCE:.0%}",
        )
        spread.axvspan(
            numerical["low"] / unit, numerical["high"] / unit, color=RED, alpha=0.8, label="computation, 95%"
        )
        spread.set(title="The SCR on resampled histories", xlabel=label, yticks=[])
        names = [*map(printable, sources["source"]), "computation"]
        errors = np.array([*sources["standard_error"], numerical["standard_error"]]) / unit
        bars.barh(range(len(names)), errors, color=[BLUE] * len(sources) + [RED], tick_label=names)
        bars.invert_yaxis()
        bars.set(title="Standard error by source", xlabel=label)
        figure.legend(loc="outside lower left", ncols=2)

    return Chart("parameter_draws", "The two intervals", draw, height=max(2.6, 1.2 + 0.16 * len(sources)))


def _judgements(run: Tables, key: str, most: int | None) -> Sheet:
    table = run.read("parameter_error/judgements")
    scr = _scr(run)
    rows = [
        (*rest, change, change / scr if scr else None)
        for *rest, change in rows_of(table[:most], "subject", "kind", "assumed", "trial", "change")
    ]
    columns: dict[str, Format] = {"Subject": "text", "Judgement": "text", "As it is": "text", "Changed to": "text"}
    columns |= {"Change in the SCR": "money", "As a share": "percent"}
    note = "History settles none of these, and neither interval includes them."
    note += f" The largest {len(rows)} of {len(table)}; the workbook has all." * (len(rows) < len(table))
    return Sheet(key, "How the SCR answers to each judgement" if most else "Every judgement", rows, columns, note)


def parameter_error(run: Tables) -> list[Part]:
    if not run.has("parameter_error/origins"):
        return []
    by_origin = run.read("parameter_error/origins").groupby("origin", sort=False)["factor"].agg(", ".join)
    note = "All but those from history alone are judgement, or rest on some."
    columns: dict[str, Format] = {"Distribution": "text", "Factors": "text"}
    origins = Sheet("origins", "Where each distribution comes from", list(by_origin.items()), columns, note)
    charts = [_intervals(run)] if run.has("parameter_error/interval") else []
    return [*sources(run), *charts, origins, _judgements(run, "judgements", _JUDGEMENTS_SHOWN)]


def every_judgement(run: Tables) -> list[Sheet]:
    return [_judgements(run, "every_judgement", None)] if run.has("parameter_error/judgements") else []


def summary(run: Tables) -> dict[str, Any]:
    figures: dict[str, Any] = {}
    if run.has("parameter_error/interval"):
        figures["scr_parameter_interval"] = run.read("parameter_error/interval")[["low", "high"]].iloc[0].tolist()
        figures["scr_parameter_error_by_source"] = lookup(
            run.read("parameter_error/sources"), "source", "standard_error"
        )
    if run.has("parameter_error/judgements"):
        figures["judgements"] = run.read("parameter_error/judgements").to_dict("records")
    if run.has("replay/years"):
        years = run.read("replay/years")
        figures["replay"] = lookup(years, "year", "loss")
        figures["worst_years"] = years.nlargest(3, "loss")["year"].tolist()
    return figures
