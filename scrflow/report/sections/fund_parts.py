"""Each fund's assets against its liabilities."""

from typing import Any

import pandas as pd

from scrflow.case.tables import Tables
from scrflow.report.parts import BLUE, GREY, ORANGE, RED, Cell, Chart, Format, Part, Sheet, money_unit, printable, words
from scrflow.report.sections.market_parts import fan

_LINES: dict[str, tuple[str, Format]] = {
    "market_value": ("Market value", "money"),
    "book_value": ("Book value", "money"),
    "unrealised_gains": ("Unrealised gains", "money"),
    "reserves": ("Reserves", "money"),
    "running_yield": ("Running yield", "percent"),
    "bond_duration": ("Duration of the bonds", "number"),
    "asset_duration": ("Duration of all assets", "number"),
    "liability_duration": ("Duration of the liabilities", "number"),
    "forced_sales": ("Forced sales", "money"),
    "forced_sales_error": ("± on forced sales", "money"),
    "paid_in": ("Paid in by the shareholders", "money"),
    "paid_in_error": ("± on what is paid in", "money"),
}


def overview(run: Tables) -> list[Sheet]:
    if not run.has("opening_value/funds"):
        return []
    table = run.read("opening_value/funds")
    held = run.read("opening_value/fund_assets").pivot(index="kind", columns="fund", values="market_value")
    rows: list[tuple[Any, ...]] = [("Accounting", *(f"{basis} value" for basis in table["accounting"]))]
    for name, (label, format) in _LINES.items():
        rows.append((label, *(Cell(round(x, 1) if format == "number" else x, format) for x in table[name])))
        for kind in ("bonds", "equity", "property", "cash") if name == "market_value" else ():
            rows.append((f"of which {kind}", *held.loc[kind][table["fund"]]))
    columns: dict[str, Format] = {"Item": "text", **{f"Fund {name}": "money" for name in table["fund"]}}
    note = (
        "Durations are in years, of expected cash flows; the liabilities' are net of premiums. Forced sales are those "
        "that cash could not pay. They and what the shareholders pay in are present values over the fund's life."
    )
    return [Sheet("funds", "Assets and liabilities by fund", rows, columns, note, [1])]


def _chart(run: Tables, number: int, name: str) -> Chart:
    years = run.read("opening_value/fund_years")
    lines = years[years["fund"] == name].pivot(index="year", columns="line", values="amount").fillna(0.0)
    rates = run.read("opening_value/fund_rates")
    rates = rates[rates["fund"] == name]
    credited = [product for product in rates["product"].unique() if product]

    def draw(figure: Any) -> None:
        flows, returns, strain = figure.subplots(1, 3, width_ratios=[1.3, 1, 1])
        _bars(flows, lines, {"asset_cash_flow": BLUE, "liability_cash_flow": ORANGE}, run.config.currency)
        flows.set(title="Expected cash flows")
        flows.legend(flows.containers, ["Today's bonds and cash", "Benefits and costs, less premiums"], fontsize=8)
        shown = rates[rates["product"] == (credited[0] if credited else "")]
        bands = 100 * shown.pivot(index="quantile", columns="year", values="rate")
        fan(returns, bands.columns, bands.to_numpy())
        title = f"Rate credited to {printable(credited[0])[:24]}" if credited else "The fund's return"
        returns.set(title=title, ylabel="%")
        _bars(strain, lines, {"forced_sales": GREY, "paid_in": RED}, run.config.currency)
        strain.set(title="Need for cash")
        strain.legend(strain.containers, [words("forced_sales"), "Paid in by shareholders"], fontsize=8)

    note = "Risk-neutral and not discounted: means, and the median with the central 50%, 90% and 99% of the paths."
    return Chart(f"fund_{number}", f"Fund {name}", draw, note, 2.9)


def _bars(axes: Any, lines: pd.DataFrame, colours: dict[str, str], currency: str) -> None:
    unit, label = money_unit(lines[list(colours)].to_numpy().ravel(), currency)
    for offset, (line, colour) in zip((-0.2, 0.2), colours.items(), strict=True):
        axes.bar(lines.index + offset, lines[line] / unit, width=0.4, color=colour)
    axes.set(xlabel="year", ylabel=label)
    axes.margins(y=0.25)
    axes.xaxis.get_major_locator().set_params(integer=True)


def funds(run: Tables) -> list[Part]:
    names = run.read("opening_value/funds")["fund"] if run.has("opening_value/funds") else ()
    return [*overview(run), *(_chart(run, number, name) for number, name in enumerate(names, 1))]
