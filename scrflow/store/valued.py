"""What the analysis of change needs of a run, as tables and back."""

import numpy as np
import pandas as pd

from scrflow.capital.measures import Estimate, quantile_by_replicate
from scrflow.case.position import discount_of, result_of
from scrflow.case.tables import Tables, lookup
from scrflow.solvency.change import Valued
from scrflow.store.proxies import headline_proxy

_TOTALS = {
    "own_funds": ("standard_formula/balance_sheet", "own_funds"),
    "formula_scr": ("standard_formula/figures", "scr"),
    "total_scr": ("solvency/internal_model", "scr"),
}


def figures_of(run: Tables) -> dict[str, Estimate]:
    figures = {name: result_of(run, name) for name in ("available_capital", "scr")}
    for name, (table, item) in _TOTALS.items():
        if run.has(table):
            figures[name] = Estimate(
                *(lookup(run.read(table), "item", key)[item] for key in ("value", "standard_error"))
            )
    if run.config.external or "own_funds" not in figures:
        figures["own_funds"] = figures["available_capital"]
    return figures


def valued_of(run: Tables, threads: int | None) -> Valued:
    _, named = headline_proxy(run)
    scenarios = run.read("real_world_scenarios/scenarios")
    values = named.proxy.predict(scenarios[list(named.factors)].to_numpy(), threads=threads)
    losses = -discount_of(run) * values.reshape(scenarios["replicate"].nunique(), -1)
    openings = np.zeros(0)
    if run.has("opening_value/batches"):
        openings = run.read("opening_value/batches").groupby("batch")["value"].sum().to_numpy()
    errors = lookup(run.read("capital/errors"), "source", "standard_error")
    nested = float(np.hypot(errors.get("proxy", 0.0), errors.get("grouping", 0.0)))
    return Valued(figures_of(run), openings, quantile_by_replicate(losses, run.config.capital.level), nested)


def valued_table(valued: Valued | None) -> pd.DataFrame:
    """Empty for a step that could not be valued."""
    rows = []
    if valued is not None:
        rows += [(name, each.value, each.standard_error) for name, each in valued.figures.items()]
        rows += [("batch", value, np.nan) for value in valued.openings]
        rows += [("replicate", value, np.nan) for value in valued.quantiles]
        rows.append(("nested", 0.0, valued.nested_error))
    types = {"figure": str, "value": float, "standard_error": float}
    return pd.DataFrame(rows, columns=list(types)).astype(types)


def valued_from(table: pd.DataFrame) -> Valued | None:
    if table.empty:
        return None
    is_a_sample = table["figure"].isin(["batch", "replicate"])
    figures = {name: Estimate(*rest) for name, *rest in table[~is_a_sample].itertuples(index=False, name=None)}
    openings, quantiles = (table["value"][table["figure"] == name].to_numpy() for name in ("batch", "replicate"))
    nested = figures.pop("nested")
    return Valued(figures, openings, quantiles, nested.standard_error)
