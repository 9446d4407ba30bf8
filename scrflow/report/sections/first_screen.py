"""What a chief risk officer asks first: the ratio, how sure it is, what drives it, and what has moved."""

from collections.abc import Mapping
from typing import Any

from scrflow.capital.history.parameter_error import CONFIDENCE
from scrflow.capital.measures import SOLVENCY_LEVEL, Estimate
from scrflow.case.position import result_of
from scrflow.case.tables import Tables
from scrflow.report.parts import Cell, Chart, Format, Headline, Sheet, rows_of
from scrflow.report.rounding import percent_to_its_error, to_its_error
from scrflow.report.sections.waterfall import Bar, waterfall
from scrflow.report.shocks import in_its_unit
from scrflow.solvency.partial_model import steps_to_the_total

_FORMULA = "Standard formula"
_MODEL = "Internal model"
_ITEMS = {"eligible_for_scr": "Eligible own funds", "scr": "SCR", "scr_ratio": "Solvency ratio"}
_DRIVERS = 5
_JUDGEMENTS = 2
_STEPS = {
    "kept": "Risks that it does not reach",
    "intangibles": "Intangible assets",
    "operational": "Operational risk",
    "lac_dt": "Absorbed by deferred taxes",
}

Figures = dict[str, Estimate]


def _estimates(run: Tables, table: str) -> Figures:
    return {item: Estimate(*rest) for item, *rest in rows_of(run.read(table), "item", "value", "standard_error")}


def _approaches(run: Tables) -> dict[str, Figures]:
    """Those that give a whole SCR, with operational risk and tax."""
    tables = {_FORMULA: "standard_formula/figures", _MODEL: "solvency/internal_model"}
    return {name: _estimates(run, table) for name, table in tables.items() if run.has(table)}


def _shown(item: str, value: float, error: float) -> str:
    return percent_to_its_error(value, error) if item.endswith("ratio") else to_its_error(value, error)


def _with_margin(item: str, estimate: Estimate | None) -> str:
    if estimate is None or estimate.value != estimate.value:
        return ""
    value = _shown(item, estimate.value, estimate.half_width)
    is_exact = estimate.standard_error <= 1e-9 * abs(estimate.value)
    return value if is_exact else f"{value} ± {_shown(item, estimate.half_width, estimate.half_width)}"


def _span(item: str, ends: list[float]) -> str:
    low, high = sorted(ends)
    return " to ".join(_shown(item, end, (high - low) / 2) for end in (low, high))


def what_to_file(run: Tables) -> str:
    approaches = _approaches(run)
    level = run.config.capital.level
    caution = f" The model's loss is at {100 * level:g}%, which is not the law's 99.5%." * (level != SOLVENCY_LEVEL)
    if _MODEL in approaches:
        return f"File the standard formula's figures, unless the supervisor has approved this internal model.{caution}"
    beside = " The standard formula stands beside it on its own inputs." * bool(approaches)
    return f"The model's SCR is before operational risk and tax, so it is not yet a figure to file.{beside}{caution}"


def headlines(run: Tables) -> list[Headline]:
    cards = []
    for name, figures in _approaches(run).items():
        scr = to_its_error(figures["scr"].value, figures["scr"].half_width)
        if "scr_ratio" in figures and figures["scr"].value > 0:
            cards.append(Headline(f"Solvency ratio, {name.lower()}", f"{figures['scr_ratio'].value:.0%}", f"SCR {scr}"))
        else:
            cards.append(Headline(f"SCR, {name.lower()}", scr, "with operational risk and tax"))
    if not run.has("solvency/internal_model"):
        loss = result_of(run, "scr")
        label = f"The model's loss at {100 * run.config.capital.level:g}%"
        cards.insert(0, Headline(label, to_its_error(loss.value, loss.half_width), "before operational risk and tax"))
    return cards


def position(run: Tables) -> Sheet:
    """Each approach on one basis, or the model's own figures where it has no total."""
    approaches = _approaches(run)
    items = dict(_ITEMS)
    ranges: Mapping[str, Any] = {}
    if _MODEL in approaches:
        if run.has("solvency/parameter_interval"):
            ends = rows_of(run.read("solvency/parameter_interval"), "item", "low", "high")
            ranges = {item: [low, high] for item, low, high in ends}
        basis = "Both are after operational risk and tax."
    else:
        items = {"available_capital": "Available capital", "loss": "The model's SCR"} | items
        own = {"available_capital": result_of(run, "available_capital"), "loss": result_of(run, "scr")}
        approaches = {_MODEL: own} | approaches
        if run.has("parameter_error/interval"):
            ranges = {"loss": run.read("parameter_error/interval")[["low", "high"]].iloc[0].tolist()}
        basis = "The model's figures are before operational risk, risk margin and tax."

    rows: list[list[str]] = []
    for item, label in (items | {"mcr": "MCR", "mcr_ratio": "MCR ratio"}).items():
        cells = [_with_margin(item, figures.get(item)) for figures in approaches.values()]
        if any(cells):
            rows.append([label, *cells])
        if item in ranges and item != "eligible_for_scr":
            spans = [_span(item, ranges[item]) * (name == _MODEL) for name in approaches]
            rows.append([f"\u2003{CONFIDENCE:.0%} interval from history", *spans])
    sureness = (
        "The interval from history is what another sample of the past could have given."
        if ranges
        else "The risks are typed in, so their own error is not known, and it may be far larger."
    )
    note = f"{basis} ± is the 95% interval of the computation. {sureness}"
    columns: dict[str, Format] = {"Figure": "text", **dict.fromkeys(approaches, "money")}
    bold = [k for k, row in enumerate(rows) if row[0] in ("Solvency ratio", "The model's SCR")]
    return Sheet("position", "Own funds, SCR and ratio", rows, columns, note, bold)


def drivers(run: Tables) -> Sheet:
    table = run.read("allocation/factors").sort_values("euler", ascending=False, kind="stable")
    whole = table["euler"].sum() or float("nan")
    rows: list[tuple[Any, ...]] = []
    for factor, part, shock, spread in rows_of(
        table[:_DRIVERS], "factor", "euler", "critical_shock", "critical_spread"
    ):
        # The mean move of a factor that loses on both sides is near zero, and would read as a tiny shock.
        moves = in_its_unit(run, factor, [shock]) if abs(shock) >= spread / 4 else [Cell("either way", "text")]
        rows.append((factor, f"{part / whole:z.0%}", *moves))
    if len(others := table["euler"][_DRIVERS:]):
        rows.append((f"The other {len(others)}", f"{others.sum() / whole:z.0%}", None))
    columns: dict[str, Format] = {"Factor": "text", "Share": "percent", "Its move in such a year": "number"}
    note = "Shares of the model's loss, by Euler's method."
    if run.has("parameter_error/judgements"):
        trials = rows_of(run.read("parameter_error/judgements")[:_JUDGEMENTS], "subject", "assumed", "trial", "change")
        said = [
            f"{subject} ({assumed}; if {trial}: {change / whole:+z.0%})" for subject, assumed, trial, change in trials
        ]
        note += f" It rests most on these judgements: {', and '.join(said)}." * bool(said)
    return Sheet("drivers", "What drives the model's loss", rows if whole == whole else [], columns, note)


def what_moved(run: Tables, earlier: Tables, name: str) -> Sheet:
    """``name`` is that of the ``earlier`` run's folder."""

    def figures(each: Tables) -> dict[tuple[str, str], Estimate]:
        found = {
            (item, f"{label}, {approach.lower()}"): own[item]
            for approach, own in _approaches(each).items()
            for item, label in _ITEMS.items()
            if item in own and (item, approach) != ("eligible_for_scr", _MODEL)
        }
        if not each.has("solvency/internal_model"):
            found["capital", "Available capital"] = result_of(each, "available_capital")
            found["loss", "The model's SCR"] = result_of(each, "scr")
        return found

    before = figures(earlier)
    rows = []
    for (item, label), now in figures(run).items():
        if then := before.get((item, label)):
            change = now - then
            sign = "+" * (change.value > 0)
            shown = [_shown(item, each.value, each.half_width) for each in (then, now, change)]
            rows.append((label, *shown[:2], Cell(sign + shown[2].replace("%", " points"), "text")))
    columns: dict[str, Format] = {"Figure": "text", "Then": "money", "Now": "money", "Change": "money"}
    title = f"What moved since {earlier.config.valuation_date}"
    return Sheet("what_moved", title, rows, columns, f"Against {name}. `scrflow explain` gives the reasons.")


def to_the_filed_figure(run: Tables) -> list[Chart]:
    approaches = _approaches(run)
    if _MODEL not in approaches:
        return []
    model = approaches[_MODEL]
    formula = approaches[_FORMULA]
    values = {item: each.value for item, each in model.items()}
    steps = steps_to_the_total(values, formula["intangibles"].value)
    bars = [Bar(_STEPS[name], amount) for name, amount in steps.items() if amount]
    bars.append(Bar("SCR with the internal model", values["scr"], model["scr"].half_width, "total"))
    bars.append(Bar("The formula's charges in its place", (formula["scr"] - model["scr"]).value, kind="remainder"))
    loss = Bar("The model's one-year loss", values["internal_model"], model["internal_model"].half_width)
    filed = Bar("SCR by the standard formula", formula["scr"].value, formula["scr"].half_width)
    title = "From the model's loss to the figure that is filed"
    return [waterfall("to_the_filed_figure", title, loss, bars, filed, run.config.currency)]
