"""Calibration, the curve and the risk-neutral scenarios."""

from typing import Any

import numpy as np

from scrflow.case.market import EQUITY_MODELS, RATE_MODELS, model_name
from scrflow.case.tables import Tables, lookup
from scrflow.market.diagnostics import against_the_normal
from scrflow.report.parts import BLUE, GREY, ORANGE, Chart, Format, Part, Sheet, panels, rows_of

CALIBRATIONS = ("calibrate_rates", "calibrate_swaptions", "calibrate_equity", "calibrate_options")


def _how_it_fits(run: Tables, stage: str) -> str:
    if not run.has(f"{stage}/fit"):
        return ""
    fit = run.read(f"{stage}/fit").iloc[0]
    ending = "converged" if fit["converged"] else "NOT converged"
    if "log_likelihood" in fit:
        return f"Log-likelihood {fit['log_likelihood']:,.3f} on {fit['observations']:,} observations; {ending}."
    return (
        f"Root mean square error {1e4 * fit['rms_error']:.2f} bp on {fit['observations']:,} swaptions; {ending}. "
        "Quotes are no sample, so the estimates have no standard errors."
    )


def _parameters(run: Tables, stage: str) -> list[Sheet]:
    if not run.has(f"{stage}/parameters"):
        return []
    if stage == "calibrate_options":
        fitted = run.read(f"{stage}/fitted")
        layout: dict[str, Format] = {"Expiry": "number", "Quote": "percent", "Model": "percent"}
        note = "At the money. The model's includes what moving rates add."
        return [Sheet(stage, "Equity's implied volatility", rows_of(fitted, "expiry", "quote", "model"), layout, note)]
    table = run.read(f"{stage}/parameters")
    if stage == "calibrate_equity":
        title = f"Equity ({EQUITY_MODELS[model_name(table, 'heston_nandi')].title})"
    else:
        title = f"Short rate ({RATE_MODELS[model_name(table, 'cir')].title})"
    rows = rows_of(table, "parameter", "value", "standard_error", "origin")
    columns: dict[str, Format] = {"Parameter": "text", "Value": "number", "Standard error": "number", "Origin": "text"}
    return [Sheet(stage, title, rows, columns, _how_it_fits(run, stage))]


def parameters(run: Tables) -> list[Sheet]:
    return [sheet for stage in CALIBRATIONS for sheet in _parameters(run, stage)]


def calibration_summary(run: Tables, stage: str) -> dict[str, Any]:
    table = run.read(f"{stage}/parameters")
    estimated = table[table["origin"] == "estimated"]
    summary = {
        "parameters": lookup(table, "parameter"),
        "standard_errors": dict(rows_of(estimated, "parameter", "standard_error")),
    }
    fit = run.read(f"{stage}/fit").to_dict("records")[0] if run.has(f"{stage}/fit") else {}
    return summary | {str(name): value for name, value in fit.items()}


def _surface(table: Any, key: str, title: str, note: str) -> Sheet:
    """``table`` has expiry, tenor and value, which is shown in basis points."""
    grid = (1e4 * table.pivot(index="expiry", columns="tenor", values="value")).round(1)
    columns: dict[str, Format] = {"Expiry": "number", **{f"{tenor:g}-year": "number" for tenor in grid.columns}}
    rows = [(expiry, *("" if np.isnan(x) else f"{x:z.1f}" for x in row)) for expiry, *row in grid.itertuples()]
    return Sheet(key, title, rows, columns, note)


def swaption_gaps(run: Tables) -> Sheet:
    fitted = run.read("calibrate_swaptions/fitted")
    gaps = fitted.assign(value=fitted["model"] - fitted["quote"])
    note = "The model's normal volatility less the quote, in basis points, by the swap's tenor."
    return _surface(gaps, "swaption_gaps", "Error of the swaption fit", note)


def _swaption_chart(run: Tables) -> Chart:
    fitted = run.read("calibrate_swaptions/fitted")
    tenors = np.unique(fitted["tenor"])
    shown = tenors[np.unique(np.linspace(0, len(tenors) - 1, 6).round().astype(int))]

    def draw(figure: Any) -> None:
        for axes, tenor in zip(panels(figure, len(shown), 6, sharey=True), shown, strict=True):
            rows = fitted[fitted["tenor"] == tenor]
            axes.plot(rows["expiry"], 1e4 * rows["quote"], "o", color=ORANGE, ms=4, label="quote")
            axes.plot(rows["expiry"], 1e4 * rows["model"], ".-", color=BLUE, ms=3, label="model")
            axes.set(title=f"{tenor:g}-year swap", xlabel="expiry in years", xlim=(0, None))
        figure.axes[0].set(ylabel="normal volatility, bp", ylim=(0, 1.15e4 * fitted[["quote", "model"]].max().max()))
        figure.axes[0].legend(loc="lower right")

    return Chart("swaption_fit", "Fit to the swaptions", draw, "At the money, with annual fixed legs.", 2.7)


def _fit_chart(run: Tables, stage: str, column: str, title: str) -> list[Chart]:
    if not run.has(f"{stage}/fitted"):
        return []
    fitted = run.read(f"{stage}/fitted")

    def draw(figure: Any) -> None:
        history, quantiles = figure.subplots(1, 2, width_ratios=[2.2, 1])
        history.plot(
            fitted["date"] if fitted["date"].notna().all() else fitted.index,
            100 * fitted[column],
            color=BLUE,
            lw=0.8,
        )
        history.set(title=title, ylabel="% a year")
        normal, residuals = against_the_normal(fitted["residual"].to_numpy())
        quantiles.axline((0, 0), slope=1, color=GREY, lw=0.8)
        quantiles.plot(normal, residuals, ".", color=BLUE, ms=3)
        quantiles.set(title="Residuals against the normal", xlabel="normal quantile", ylabel="standardised residual")

    note = "Points that leave the line at its ends are moves larger than the model expects."
    return [Chart(f"{stage}_fit", f"Fit to the {title.lower()}", draw, note, 2.7)]


def calibration_of(run: Tables, stage: str) -> list[Part]:
    """What one stage shows in the UI."""
    fit: list[Part] = [swaption_gaps(run), _swaption_chart(run)] if stage == "calibrate_swaptions" else []
    return [*_parameters(run, stage), *fit]


def calibration(run: Tables) -> list[Part]:
    return [
        *_parameters(run, "calibrate_rates"),
        *_fit_chart(run, "calibrate_rates", "rate", "Rate history"),
        *(calibration_of(run, "calibrate_swaptions") if run.has("calibrate_swaptions/fitted") else ()),
        *_parameters(run, "calibrate_equity"),
        *_fit_chart(run, "calibrate_equity", "volatility", "Filtered equity volatility"),
        *_parameters(run, "calibrate_options"),
    ]


def tests(run: Tables) -> list[Sheet]:
    return [*_martingales(run), *_option_prices(run)]


def _option_prices(run: Tables) -> list[Sheet]:
    if not run.has("scenario_checks/options"):
        return []
    table = run.read("scenario_checks/options")
    quoted = table.dropna(subset="quote")
    sheets = []
    if not (unquoted := table[table["quote"].isna()]).empty:
        note = "Normal, at the money, in basis points, by the swap's tenor. No quotes were given to test them against."
        surface = unquoted.assign(value=unquoted["model"])
        sheets.append(_surface(surface, "swaption_volatilities", "The model's swaption volatilities", note))
    if not quoted.empty:
        is_swaption = quoted["instrument"] == "swaption"
        gap = (quoted["simulated"] - quoted["quote"]).abs().where(is_swaption)
        diagonal = (quoted["expiry"] == quoted["tenor"]) & quoted["expiry"].isin([1, 5, 10, 20])
        shown = quoted[~is_swaption | diagonal | (gap == gap.max())]
        rows = [
            (f"Swaption {expiry:g} × {tenor:g}", *(f"{1e4 * x:.1f} bp" for x in values))
            if instrument == "swaption"
            else (f"Equity option {expiry:g}", *(f"{x:.2%}" for x in values))
            for instrument, expiry, tenor, *values in shown.itertuples(index=False)
        ]
        columns: dict[str, Format] = dict.fromkeys(("Quote", "Formula", "On the paths", "Standard error"), "number")
        note = "Volatilities, by expiry and tenor in years. Of the swaptions, a few and the one that is missed most."
        sheets.append(Sheet("market_consistency", "Market consistency", rows, {"Option": "text", **columns}, note))
    return sheets


def _martingales(run: Tables) -> list[Sheet]:
    table = run.read("scenario_checks/martingales")
    shown = table[table["year"].isin([1, 10, 20, 30, 50, table["year"].max()])]
    columns: dict[str, Format] = {
        "Asset": "text",
        "Year": "count",
        "Simulated": "number",
        "Standard error": "number",
        "Expected": "number",
    }
    rows = [
        (asset.replace("_", " "), year, *(f"{x:.6f}" for x in prices))
        for asset, year, *prices in rows_of(shown, "asset", "year", "simulated", "standard_error", "expected")
    ]
    note = "Discount factors against the curve, and each discounted index or fund of bonds against 1."
    return [Sheet("martingales", "Martingale tests", rows, columns, note)]


def fan(axes: Any, years: Any, bands: Any, colour: str = BLUE) -> None:
    """``bands`` (2k + 1, years) are rising percentiles around the median."""
    for k in range(len(bands) // 2):
        axes.fill_between(years, bands[k], bands[-1 - k], color=colour, alpha=0.16, lw=0)
    axes.plot(years, bands[len(bands) // 2], color=colour)
    axes.set_xlabel("year")
    axes.xaxis.get_major_locator().set_params(integer=True)


def scenarios(run: Tables) -> list[Part]:
    if not run.has("scenario_checks/fans"):
        return []
    fans = run.read("scenario_checks/fans").pivot(index=["series", "percentile"], columns="year", values="value")
    curve = run.read("inputs/curve") if run.has("inputs/curve") else None

    def draw(figure: Any) -> None:
        rates, equity, *spot = panels(figure, 2 + (curve is not None))
        fan(rates, fans.columns, 100 * fans.loc["one_year_rate"].to_numpy())
        rates.set(title="One-year rate", ylabel="%")
        fan(equity, fans.columns, fans.loc["equity_index"].to_numpy(), ORANGE)
        equity.set(title="Equity index", yscale="log")
        equity.yaxis.set_major_formatter("{x:g}")
        equity.yaxis.set_minor_formatter("")
        if curve is not None:
            spot[0].plot(curve["maturity"], 100 * curve["rate"], color=BLUE, marker="." if len(curve) < 30 else None)
            spot[0].set(title="Risk-free spot curve", xlabel="maturity in years", ylabel="%")

    return [
        Chart(
            "fans",
            "Risk-neutral scenarios",
            draw,
            "The median, and the central 50%, 90% and 99% of the paths.",
            2.8,
        ),
        *tests(run),
    ]
