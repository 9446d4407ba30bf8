"""The opening valuation as tables, and back."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from scrflow._records import Floats
from scrflow.capital.measures import Estimate
from scrflow.case.tables import Tables
from scrflow.config.schema import Config
from scrflow.valuation.model import OWN_ASSETS, Model
from scrflow.valuation.opening import FIGURES, FLOWS, Batch, batch_plan, mean_and_error

PLAN_SETTINGS = ("simulation.opening_pairs", "simulation.fitting_scenarios", "simulation.inner_pairs")


def opening_plan(config: Config) -> tuple[int, int]:
    simulation = config.simulation
    return batch_plan(simulation.opening_pairs or min(max(simulation.fitting_pairs // 2, 16_384), 262_144))


def batches_table(model: Model, batches: Sequence[Batch], first: int = 0) -> pd.DataFrame:
    """``value`` is a component's part of the available capital."""
    rows = []
    for number, batch in enumerate(batches, first):
        for portfolio, figures in zip(model.portfolios, batch.figures, strict=True):
            named = dict(zip(FIGURES, figures.tolist(), strict=True))
            rows.append({"batch": number, "component": portfolio.name, "value": named["future_profits"], **named})
        if model.holdings:
            held = float(model.holdings.value.sum())
            rows.append(
                {
                    "batch": number,
                    "component": OWN_ASSETS,
                    "value": held,
                    **dict.fromkeys(FIGURES, 0.0),
                    "assets": held,
                }
            )
    return pd.DataFrame(rows)


def cash_flows_table(model: Model, batches: Sequence[Batch]) -> pd.DataFrame:
    amount, error = mean_and_error(np.array([batch.flows for batch in batches]))
    index = pd.MultiIndex.from_product(
        [[p.name for p in model.portfolios], FLOWS, range(1, model.years + 1)],
        names=["product", "flow", "year"],
    )
    columns = {
        "amount": amount,
        "standard_error": error,
        "present_value": OpeningValues.of(batches).discounted,
    }
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index).reset_index()


def total_of(batches: pd.DataFrame, column: str = "value") -> Estimate:
    return Estimate.mean_of(batches.groupby("batch")[column].sum().to_numpy())


@dataclass(frozen=True)
class OpeningValues:
    """``figures`` is (batches, portfolios, FIGURES); the mean cash flows are (portfolios, FLOWS, years)."""

    figures: Floats
    amounts: Floats
    discounted: Floats

    @classmethod
    def of(cls, batches: Sequence[Batch]) -> "OpeningValues":
        flows = (np.array([getattr(batch, side) for batch in batches]).mean(axis=0) for side in ("flows", "discounted"))
        return cls(np.array([batch.figures for batch in batches]), *flows)

    @classmethod
    def stored(cls, run: Tables) -> "OpeningValues":
        batches, flows = run.read("opening_value/batches"), run.read("opening_value/cash_flows")
        products = flows["product"].nunique()
        figures = np.ascontiguousarray(batches.loc[batches["component"] != OWN_ASSETS, list(FIGURES)].to_numpy())
        sides = (flows[side].to_numpy().reshape(products, len(FLOWS), -1) for side in ("amount", "present_value"))
        return cls(figures.reshape(-1, products, len(FIGURES)), *sides)
