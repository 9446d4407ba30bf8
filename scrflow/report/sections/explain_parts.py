"""The walk from one run to the next, and the market's part in it."""

from typing import Any

import pandas as pd

from scrflow.case.tables import Tables, lookup
from scrflow.report.parts import Chart, Format, Part, Sheet, rows_of, show, words
from scrflow.report.sections.waterfall import Bar, waterfall
from scrflow.solvency.change import JOINED, UNEXPLAINED

_LABELS = {
    "time": "Passage of time",
    "curve": "Risk-free curve",
    "rate_model": "Rate model and volatility",
    "equity": "Equity prices",
    "equity_model": "Equity model and volatility",
    "spread": "Corporate spreads",
    "sovereign_spread": "Sovereign spreads",
    "currency": "Exchange rates",
    "book": "The book",
    "assets": "The assets",
    "lapse": "Lapses",
    "risks": "The risks' distributions",
}
TITLES = {
    "own_funds": "Own funds",
    "formula_scr": "SCR by the standard formula",
    "total_scr": "SCR with the internal model",
    "scr": "The model's one-year loss",
}
# A whisker is 95%.
_REACH = 1.96


def _label(step: str) -> str:
    return JOINED.join(_LABELS.get(part) or words(part) for part in step.split(JOINED))


def reported(run: Tables, side: str, column: str = "value") -> dict[str, float]:
    return lookup(run.read(f"{side}_run/reported"), "figure", column)


def shown_figures(run: Tables) -> list[str]:
    """Those that both runs have."""
    return [name for name in TITLES if name in reported(run, "earlier") and name in reported(run, "later")]


def _steps(run: Tables, figure: str) -> pd.DataFrame:
    table = run.read("change/steps")
    moving = table["step"][table["change"].fillna(0) != 0]
    return pd.DataFrame(table[(table["figure"] == figure) & table["step"].isin([*moving, UNEXPLAINED])])


def steps(run: Tables) -> Sheet:
    figures = shown_figures(run)

    def level(label: str, side: str) -> tuple[Any, ...]:
        sides = reported(run, side), reported(run, side, "standard_error")
        return (label, *(each[figure] for figure in figures for each in sides))

    by_figure = [rows_of(_steps(run, figure), "change", "standard_error") for figure in figures]
    names = _steps(run, figures[0])["step"]
    changes = [
        (_label(name), *(x for pair in pairs for x in pair)) for name, *pairs in zip(names, *by_figure, strict=True)
    ]
    columns: dict[str, Format] = {"Step": "text"}
    for number, figure in enumerate(figures):
        columns |= {TITLES[figure]: "money", "±" + " " * number: "money"}
    note = (
        "Each step revalues the whole balance sheet with more of the later run's inputs, on the earlier run's random "
        "numbers, so its size depends on the steps before it. Those that changed nothing are left out. "
        "Time takes the period's profit out of future profits, and the assets bring it in as cash."
    )
    rows = [level("The earlier run", "earlier"), *changes, level("The later run", "later")]
    return Sheet("change", "What each step did", rows, columns, note, [0, -1])


def chart(run: Tables, figure: str) -> Chart:
    def total(label: str, side: str) -> Bar:
        return Bar(label, reported(run, side)[figure], _REACH * reported(run, side, "standard_error")[figure])

    bars = [
        Bar(_label(step), change, _REACH * error, "remainder" if step == UNEXPLAINED else "change")
        for step, change, error in rows_of(_steps(run, figure).fillna(0), "step", "change", "standard_error")
    ]
    ends = total("The earlier run", "earlier"), total("The later run", "later")
    return waterfall(f"change_in_{figure}", TITLES[figure], ends[0], bars, ends[1], run.config.currency)


def change(run: Tables) -> list[Part]:
    return [steps(run), *(chart(run, figure) for figure in shown_figures(run))]


def attribution(run: Tables) -> list[Sheet]:
    table = run.read("attribution/steps")
    if table.empty:
        return []
    shocks = run.read("attribution/shocks")

    def moves(step: str) -> str:
        own = rows_of(shocks[shocks["step"] == step], "factor", "shock", "unit")
        return ", ".join(f"{factor} {'+' * (shock > 0)}{show(shock, unit)}" for factor, shock, unit in own)

    rows: list[tuple[Any, ...]] = [
        (_label(step), moves(step) or "none that it knows", actual, predicted, actual - predicted)
        for step, actual, predicted in rows_of(table, "step", "actual", "predicted")
    ]
    rows.append(("Together", "", *(sum(row[k] for row in rows) for k in (2, 3, 4))))
    columns: dict[str, Format] = {"Move": "text", "Shocks to the proxy": "text"}
    columns |= dict.fromkeys(("Revalued", "Predicted", "Difference"), "money")
    note = (
        "The change in available capital, before risk margin and tax, against the earlier run's proxy (article 123 of "
        f"the Directive). That proxy's own error is {show(table['proxy_error'].iloc[0], 'money')}."
    )
    return [Sheet("attribution", "The market's result against the prediction", rows, columns, note, [-1])]
