"""Calibration, the curve and the risk-neutral scenarios."""

from typing import Any

from scrflow.case.tables import Tables, lookup
from scrflow.market.diagnostics import against_the_normal
from scrflow.report.parts import BLUE, GREY, ORANGE, Chart, Format, Part, Sheet, panels, rows_of


def _parameters(run: Tables, stage: str, title: str) -> list[Sheet]:
    if not run.has(f"{stage}/parameters"):
        return []
    note = ""
    if run.has(f"{stage}/fit"):
        fit = run.read(f"{stage}/fit").iloc[0]
        note = (
            f"Log-likelihood {fit['log_likelihood']:,.3f} on {fit['observations']:,} observations; "
            f"{'converged' if fit['converged'] else 'NOT converged'}."
        )
    rows = rows_of(run.read(f"{stage}/parameters"), "parameter", "value", "standard_error", "origin")
    return [
        Sheet(
            stage,
            title,
            rows,
            {"Parameter": "text", "Value": "number", "Standard error": "number", "Origin": "text"},
            note,
        )
    ]


def calibration_summary(run: Tables, stage: str) -> dict[str, Any]:
    table = run.read(f"{stage}/parameters")
    estimated = table[table["origin"] == "estimated"]
    summary = {
        "parameters": lookup(table, "parameter"),
        "standard_errors": dict(rows_of(estimated, "parameter", "standard_error")),
    }
    fit = run.read(f"{stage}/fit").to_dict("records")[0] if run.has(f"{stage}/fit") else {}
    return summary | {str(name): value for name, value in fit.items()}


def rate_parameters(run: Tables) -> list[Sheet]:
    return _parameters(run, "calibrate_rates", "Short rate (CIR)")


def equity_parameters(run: Tables) -> list[Sheet]:
    return _parameters(run, "calibrate_equity", "Equity (Heston-Nandi GARCH, daily)")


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


def calibration(run: Tables) -> list[Part]:
    return [
        *rate_parameters(run),
        *_fit_chart(run, "calibrate_rates", "rate", "Rate history"),
        *equity_parameters(run),
        *_fit_chart(run, "calibrate_equity", "volatility", "Filtered equity volatility"),
    ]


def martingales(run: Tables) -> list[Sheet]:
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
        (asset, year, *(f"{x:.6f}" for x in prices))
        for asset, year, *prices in rows_of(shown, "asset", "year", "simulated", "standard_error", "expected")
    ]
    note = "Discount factors against the curve, and discounted equity against 1."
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
        *martingales(run),
    ]
