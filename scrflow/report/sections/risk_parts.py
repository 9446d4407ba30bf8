"""The risks as estimated from history, and their backtests."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from scrflow.capital.history.marginal import Marginal
from scrflow.case.risk_moves import credit_loss_of
from scrflow.case.tables import Tables, lookup
from scrflow.market.curve_shapes import CURVE_FACTORS
from scrflow.report.parts import (
    BLUE,
    COLOURS,
    GREY,
    ORANGE,
    RED,
    Chart,
    Format,
    Part,
    Sheet,
    panels,
    printable,
    rows_of,
    show,
    words,
)
from scrflow.report.shocks import in_its_unit, unit_of

_FITTED = ("estimate_curve", "estimate_markets", "estimate_mortality", "estimate_experience")
_MODELS = {"lee_carter": "Lee-Carter", "cairns_blake_dowd": "Cairns-Blake-Dowd"}
_SUBJECTS = {
    "estimate_curve": "The curve factors",
    "estimate_markets": "Prices, spreads and volatilities",
    "estimate_mortality": "Death rates",
    "estimate_experience": "Actual against expected",
}


def _in_percent(axis: Any) -> None:
    axis.set_major_formatter(lambda value, _: f"{100 * value:.6g}%".replace("-", "−"))


def _fits_of(run: Tables, stages: tuple[str, ...]) -> pd.DataFrame | None:
    tables = [run.read(f"{stage}/fit") for stage in stages if run.has(f"{stage}/fit")]
    return pd.concat(tables, ignore_index=True) if tables else None


def _fit_sheet(run: Tables, fits: pd.DataFrame, key: str) -> Sheet:
    rows = [
        (name, f"{first:%Y}–{last:%Y}", years, words(shape), *in_its_unit(run, name, [past, round(mean, 6), *rest]))
        for name, first, last, years, shape, past, mean, *rest in rows_of(
            fits, "factor", "first", "last", "years", "shape", "historical_mean", "mean", "sd", "low", "high"
        )
    ]
    columns: dict[str, Format] = {"Factor": "text", "Moves ending": "text", "Years": "count", "Shape": "text"}
    columns |= dict.fromkeys(("Mean in history", "Mean used", "Standard deviation", "0.5%", "99.5%"), "percent")
    note = (
        "Twelve-month moves overlap, so they count by their years. Equity and property keep their mean beyond cash; "
        "a past trend in a rate, a spread, a volatility or a currency is taken for chance."
    )
    return Sheet(key, "One-year distributions from history", rows, columns, note)


def _fit_chart(run: Tables, stage: str) -> list[Chart]:
    if not run.has(f"{stage}/fit"):
        return []
    fits = run.read(f"{stage}/fit")
    moves = run.read(f"{stage}/moves").query("use == 'history'")

    def draw(figure: Any) -> None:
        scores = np.linspace(-3, 3, 61)
        for axes, fit in zip(panels(figure, len(fits), 3), fits.to_dict("records"), strict=True):
            seen = np.sort(moves["shock"][moves["factor"] == fit["factor"]].to_numpy())
            marginal = Marginal(*(fit[name] for name in ("scale", "centre", "spread", "skew", "tail")))
            axes.plot(special.ndtri((np.arange(len(seen)) + 0.5) / len(seen)), seen, ".", ms=3, color=BLUE)
            axes.plot(scores, marginal.at(scores), color=ORANGE)
            axes.plot(special.ndtri([0.005, 0.995]), [fit["low"], fit["high"]], "o", ms=4, color=RED)
            axes.set(title=f"{printable(fit['factor'])}: {words(fit['shape']).lower()}", xlabel="normal score")
            _in_percent(axes.yaxis)

    note = "Dots are history's moves in order, the line is the distribution in use, and red its 1-in-200 shocks."
    return [Chart(f"{stage}_fit", f"{_SUBJECTS[stage]} and their fits", draw, note, 2.1 * -(-len(fits) // 3))]


def _curve(run: Tables) -> list[Part]:
    shapes = run.read("estimate_curve/shapes").query("maturity <= 60")
    known = run.has("estimate_curve/components")
    shares = lookup(run.read("estimate_curve/components"), "factor", "share") if known else {}

    def draw(figure: Any) -> None:
        axes = figure.subplots()
        for name, colour in zip(CURVE_FACTORS, COLOURS, strict=False):
            share = f", {shares[name]:.1%} of the variance" if shares else ""
            axes.plot(shapes["maturity"], 100 * shapes[name], color=colour, label=name + share)
        axes.axhline(0, color=GREY, lw=0.6)
        axes.axvline(shapes["last_liquid_point"].iloc[0], color=GREY, lw=0.8, ls=":", label="last liquid point")
        axes.set(xlabel="maturity, years", ylabel="basis points")
        figure.legend(loc="outside right center")

    return [Chart("curve_shapes", "What a shock of 0.01 to each curve factor does to zero rates", draw, height=2.4)]


def _mortality(run: Tables) -> list[Part]:
    models = run.read("estimate_mortality/models")
    rates = run.read("estimate_mortality/rates")
    rows = [
        (f"{name} ({use})", _MODELS[model], "used" * chosen, *rest)
        for name, use, model, chosen, *rest in rows_of(
            models, "factor", "use", "model", "chosen", "parameters", "log_likelihood", "aic", "age", "sd"
        )
    ]
    columns: dict[str, Format] = {"Factor": "text", "Model": "text", "Choice": "text", "Parameters": "count"}
    columns |= {"Log-likelihood": "count", "AIC": "count", "Cohort's age": "count", "Standard deviation": "percent"}
    note = "The shock to all death rates equals, for that cohort, one more year of data and its new trend."
    groups = list(rates.groupby(["factor", "use"], sort=False))

    def draw(figure: Any) -> None:
        for axes, ((name, use), own) in zip(panels(figure, len(groups), 2), groups, strict=True):
            ages = np.unique(own["age"])
            for age in ages[np.linspace(2, len(ages) - 3, 4).astype(int)]:
                for (model, line), colour in zip(own[own["age"] == age].groupby("model"), (ORANGE, BLUE), strict=False):
                    label = _MODELS[str(model)] if age == ages[2] and own is groups[0][1] else None
                    axes.plot(line["year"], line["fitted"], color=colour, lw=1, label=label)
                axes.plot(line["year"], line["observed"], ".", ms=2.5, color=GREY)
                axes.annotate(f" {age}", (line["year"].iloc[-1], line["fitted"].iloc[-1]), va="center")
            axes.set(title=f"{printable(name)} ({use})", yscale="log", ylabel="death rate")
            _in_percent(axes.yaxis)
            axes.yaxis.set_minor_formatter("")
        figure.legend(loc="outside lower center", ncols=2)

    height = 2.8 * -(-len(groups) // 2)
    chart = Chart("mortality_fit", "Death rates at four ages, observed and fitted", draw, height=height)
    return [Sheet("mortality_models", "Mortality models", rows, columns, note), chart]


def _credit(run: Tables) -> list[Part]:
    table = run.read("estimate_credit/parameters")
    states = run.read("estimate_credit/states")
    rows = rows_of(table, "factor", "asset_correlation", "recovery", "years_to_maturity", "median", "high")
    columns: dict[str, Format] = {"Factor": "text", "Asset correlation": "number", "Recovery": "percent"}
    columns |= {"Years to maturity": "count", "Median loss": "percent", "99.5% loss": "percent"}
    note = "Of a BBB bond, beyond its expected loss. The first three are judgement, and a matrix cannot be resampled."

    def draw(figure: Any) -> None:
        moves, tail = figure.subplots(1, 2)
        beyond = np.geomspace(0.5, 0.001, 60)
        for name, own in states.groupby("factor", sort=False):
            loss = credit_loss_of(run, str(name))
            assert loss is not None
            moves.bar(own["end"].map(printable), own["probability"], color=BLUE)
            tail.plot(loss.quantile(1 - beyond), beyond, color=BLUE)
        tail.axhline(0.005, color=RED, lw=0.8)
        moves.set(title="Where a BBB bond is a year on", yscale="log")
        tail.set(title="Chance of a larger loss", xlabel="loss", yscale="log")
        for axis in (moves.yaxis, tail.xaxis, tail.yaxis):
            _in_percent(axis)

    chart = Chart("credit_fit", "Defaults and migration under one systematic factor", draw, height=2.4)
    return [Sheet("credit_loss", "Credit losses from the transition matrix", rows, columns, note), chart]


def _dependence(run: Tables) -> list[Part]:
    pairs = run.read("estimate_dependence/correlations")
    used, estimate = run.read("estimate_dependence/degrees_of_freedom").iloc[0]
    names = list(dict.fromkeys([*pairs["first"], *pairs["second"]]))

    def draw(figure: Any) -> None:
        axes = figure.subplots()
        matrix = np.full((len(names) - 1, len(names) - 1), np.nan)
        for first, second, origin, value in rows_of(pairs, "first", "second", "origin", "used"):
            row, column = names.index(second) - 1, names.index(first)
            matrix[row, column] = value
            text = "·" if origin == "none" and abs(value) < 0.005 else f"{value:z.2f}".replace("-", "−")
            style = {
                "weight": "bold" if origin == "given" else "normal",
                "style": "italic" if origin == "none" else "normal",
            }
            axes.text(
                column,
                row,
                text,
                ha="center",
                va="center",
                size=7,
                color="white" if abs(value) > 0.6 else "black",
                **style,
            )
        axes.imshow(matrix, cmap="RdBu", vmin=-1, vmax=1, aspect="auto")
        axes.set_xticks(range(len(names) - 1), map(printable, names[:-1]), rotation=35, ha="right")
        axes.set_yticks(range(len(names) - 1), map(printable, names[1:]))

    copula = "Gaussian" if np.isnan(used) else f"Student's, with {used:g} degrees of freedom"
    suggested = "" if np.isnan(estimate) else f" The histories fit {estimate:g} degrees of freedom best, from 3 to 100."
    note = f"Bold is given. A dot or italics had no figure and no common history. The copula is {copula}.{suggested}"
    parts: list[Part] = [Chart("correlations", "The correlations in use", draw, note, 1.2 + 0.22 * len(names))]
    changed = pairs.assign(size=(pairs["used"] - pairs["found"]).abs()).query("size > 0")
    if len(changed):
        rows = rows_of(changed.nlargest(8, "size").round(3), "first", "second", "origin", "found", "used")
        columns: dict[str, Format] = {
            "Factor": "text",
            "With": "text",
            "Origin": "text",
            "Found": "number",
            "Used": "number",
        }
        note = f"The largest of {len(changed)} changes. Given correlations are never changed."
        parts.append(Sheet("correlation_repair", "What made the matrix valid", rows, columns, note))
    return parts


def every_correlation(run: Tables) -> list[Sheet]:
    if not run.has("estimate_dependence/correlations"):
        return []
    rows = rows_of(
        run.read("estimate_dependence/correlations"), "first", "second", "origin", "years", "estimate", "found", "used"
    )
    columns: dict[str, Format] = {"Factor": "text", "With": "text", "Origin": "text", "Common years": "count"}
    columns |= dict.fromkeys(("In history", "Found", "Used"), "number")
    return [Sheet("every_correlation", "Every correlation", rows, columns)]


def _span(low: float, high: float, unit: Format) -> str:
    return " to ".join(show(end, unit) for end in (low, high) if not np.isnan(end))


def _backtest(run: Tables) -> list[Part]:
    tests = run.read("backtest/ranges").to_dict("records")
    years = run.read("backtest/years")

    def years_of(test: Any) -> pd.DataFrame:
        return pd.DataFrame(years[(years["subject"] == test["subject"]) & (years["factor"] == test["factor"])])

    def unit(test: Any) -> Format:
        return unit_of(run, test["factor"]) if pd.isna(test["maturity"]) else "basis_points"

    def left(test: Any, column: str, among: int) -> str:
        own = years_of(test)
        named = ", ".join(map(str, own["year"][own[column]]))
        return (f"{test[column]} of {among}" + f" ({named})" * bool(named)) * bool(among)

    rows = [
        (
            test["subject"],
            _span(test["low"], test["high"], unit(test)),
            _span(test["formula_low"], test["formula_high"], unit(test)),
            *(f"{show(test[end], unit(test))} ({test[end + '_date']:%b %Y})" for end in ("least", "greatest")),
            left(test, "outside", test["years"]),
            left(test, "outside_forecast", test["years_forecast"]),
            "REJECTED" if test["rejected"] else "holds",
        )
        for test in tests
    ]
    headers = (
        "Move of",
        "1-in-200 range",
        "Standard formula",
        "Least",
        "Greatest",
        "Years outside",
        "Outside the forecast",
    )
    columns: dict[str, Format] = dict.fromkeys((*headers, "Result"), "text")
    note = (
        "Least and greatest are of any twelve months, with their end. One year in a hundred should be outside. "
        "The forecast is the range as estimated from the years before."
    )

    def draw(figure: Any) -> None:
        for axes, test in zip(panels(figure, len(tests)), tests, strict=True):
            own = years_of(test)
            axes.axhspan(test["low"], test["high"], color=BLUE, alpha=0.1, lw=0)
            axes.vlines(own["year"], 0, own["move"], [RED if outside else BLUE for outside in own["outside"]], lw=2)
            axes.plot(own["year"], own[["forecast_low", "forecast_high"]], color=GREY, lw=0.8, drawstyle="steps-mid")
            for shock in (test["formula_low"], test["formula_high"]):
                if not np.isnan(shock):
                    axes.axhline(shock, color=ORANGE, lw=0.9, ls="--")
            axes.set_title(printable(test["subject"]).replace(" in the backtest file", ", backtest"), size=9)
            axes.locator_params(nbins=4)
            axes.locator_params("x", integer=True)
            _in_percent(axes.yaxis)

    legend = "The band is today's range, grey steps the forecast, and orange dashes the standard formula's shock."
    chart = Chart(
        "backtest_years", "Each calendar year against its range", draw, legend, 1.7 * -(-len(tests) // 4) + 0.2
    )
    return [Sheet("backtest", "Each range against history", rows, columns, note), chart]


_OWN_PARTS: dict[str, Callable[[Tables], list[Part]]] = {
    "estimate_curve": _curve,
    "estimate_markets": lambda _: [],
    "estimate_credit": _credit,
    "estimate_mortality": _mortality,
    "estimate_experience": lambda _: [],
    "estimate_dependence": _dependence,
    "backtest": _backtest,
}


def of_a_stage(run: Tables, stage: str) -> list[Part]:
    fits = _fits_of(run, (stage,))
    sheets = [] if fits is None else [_fit_sheet(run, fits, f"{stage}_distributions")]
    return [*sheets, *_OWN_PARTS[stage](run), *_fit_chart(run, stage)]


def risks(run: Tables) -> list[Part]:
    fits = _fits_of(run, _FITTED)
    parts: list[Part] = [] if fits is None else [_fit_sheet(run, fits, "risk_distributions")]
    done = {name.split("/")[0] for name in run.tables()}
    for stage, own in _OWN_PARTS.items():
        parts += [*own(run), *_fit_chart(run, stage)] if stage in done else []
    return parts


def summary(run: Tables) -> dict[str, Any]:
    figures: dict[str, Any] = {}
    if (fits := _fits_of(run, _FITTED)) is not None:
        columns = ["shape", "years", "mean", "sd", "low", "high"]
        figures["risk_estimates"] = fits.set_index("factor")[columns].to_dict("index")
    if run.has("backtest/ranges"):
        columns = [
            "factor",
            "subject",
            "low",
            "high",
            "years",
            "outside",
            "years_forecast",
            "outside_forecast",
            "rejected",
        ]
        figures["backtest"] = run.read("backtest/ranges")[columns].to_dict("records")
    return figures
