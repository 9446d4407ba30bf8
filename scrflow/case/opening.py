"""The opening valuation as tables, and back."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from scrflow._records import Floats
from scrflow.case.tables import Tables
from scrflow.config.schema import Config
from scrflow.market.paths import batch_plan
from scrflow.valuation.model import FIGURES, OWN_ASSETS, Model
from scrflow.valuation.opening import FLOWS, Batch
from scrflow.valuation.opening_totals import by_component, default_pairs, mean_flows

PLAN_SETTINGS = ("simulation.opening_pairs", "simulation.fitting_scenarios", "simulation.inner_pairs")


def opening_pairs(config: Config) -> int:
    return config.simulation.opening_pairs or default_pairs(config.simulation.fitting_pairs)


def opening_plan(config: Config) -> tuple[int, int]:
    return batch_plan(opening_pairs(config))


def batches_table(model: Model, batches: Sequence[Batch], first: int = 0) -> pd.DataFrame:
    """``value`` is a component's part of the available capital."""
    return pd.DataFrame(
        {"batch": number, "component": name, **figures}
        for number, batch in enumerate(batches, first)
        for name, figures in by_component(model, batch).items()
    )


def batch_figures(table: pd.DataFrame, columns: Sequence[str]) -> tuple[list[str], Floats]:
    """The components of a table of batches, and its ``columns`` as (batches, components, columns)."""
    components = list(table["component"].unique())
    return components, table[list(columns)].to_numpy().reshape(-1, len(components), len(columns))


def cash_flows_table(model: Model, batches: Sequence[Batch]) -> pd.DataFrame:
    index = pd.MultiIndex.from_product(
        [[p.name for p in model.portfolios], FLOWS, range(1, model.years + 1)],
        names=["product", "flow", "year"],
    )
    columns = dict(zip(("amount", "standard_error", "present_value"), mean_flows(batches), strict=True))
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index).reset_index()


@dataclass(frozen=True)
class OpeningValues:
    """``figures`` is (batches, portfolios, FIGURES); the mean cash flows are (portfolios, FLOWS, years)."""

    figures: Floats
    amounts: Floats
    discounted: Floats

    @classmethod
    def of(cls, batches: Sequence[Batch]) -> "OpeningValues":
        amounts, _, discounted = mean_flows(batches)
        return cls(np.array([batch.figures for batch in batches]), amounts, discounted)

    @classmethod
    def stored(cls, run: Tables) -> "OpeningValues":
        batches = run.read("opening_value/batches")
        flows = run.read("opening_value/cash_flows")
        products = flows["product"].nunique()
        figures = np.ascontiguousarray(batches.loc[batches["component"] != OWN_ASSETS, list(FIGURES)].to_numpy())
        sides = (flows[side].to_numpy().reshape(products, len(FLOWS), -1) for side in ("amount", "present_value"))
        return cls(figures.reshape(-1, products, len(FIGURES)), *sides)
