import math
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from scrflow.capital.measures import Estimate
from scrflow.case.model import (
    MODEL_SETTINGS,
    MODEL_TABLES,
    WORLD_SETTINGS,
    WORLD_TABLES,
    model_doubts,
    model_of,
    world_of,
)
from scrflow.case.scenario_set import LARGEST_DISTANCE
from scrflow.config.schema import Config
from scrflow.market.streams import Stream
from scrflow.report import book_parts
from scrflow.store.stage import Job
from scrflow.tasks.artifacts import progress
from scrflow.tasks.runtime import runtime
from scrflow.tasks.stage import stage
from scrflow.valuation.model import OWN_ASSETS, Model
from scrflow.valuation.opening import FIGURES, FLOWS, Batch, batch_plan, mean_and_error, value_opening

SETTINGS = (
    *MODEL_SETTINGS,
    *WORLD_SETTINGS,
    "capital.shock_opening_value",
    "simulation.opening_pairs",
    "simulation.fitting_scenarios",
    "simulation.inner_pairs",
)
NEEDS = (*MODEL_TABLES, *WORLD_TABLES)


def plan(config: Config) -> tuple[int, int]:
    simulation = config.simulation
    return batch_plan(simulation.opening_pairs or min(max(simulation.fitting_pairs // 2, 16_384), 262_144))


def value_batches(
    job: Job, numbers: Iterable[int], advance: Callable[[int], None] | None = None
) -> tuple[Model, list[Batch]]:
    config = job.config
    model = model_of(job, list(config.risks))
    draws = world_of(job).draw if config.capital.shock_opening_value else None
    stream = Stream(config.seed, "opening_value")
    return model, value_opening(model, numbers, plan(config)[1], stream, draws, runtime().threads, advance)


def batches_table(model: Model, batches: list[Batch], first: int = 0) -> pd.DataFrame:
    """``value`` is a component's part of the available capital."""
    rows = []
    for number, batch in enumerate(batches, first):
        for portfolio, figures in zip(model.portfolios, batch.figures, strict=True):
            named = dict(zip(FIGURES, figures.tolist(), strict=True))
            rows.append(
                {"batch": number, "component": portfolio.name, "value": named["future_profits"], **named}
            )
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


def total_of(batches: pd.DataFrame, column: str = "value") -> Estimate:
    return Estimate.mean_of(batches.groupby("batch")[column].sum().to_numpy())


@stage(SETTINGS, NEEDS, book_parts.opening)
def opening_value(job: Job) -> None:
    """Value the book at the valuation date, and test that no money leaks."""
    count, size = plan(job.config)
    with progress(job.folder, "opening_value", count * size) as advance:
        model, batches = value_batches(job, range(count), advance)
    table = batches_table(model, batches)
    job.write("batches", table)
    job.doubt(model_doubts(model))
    if not model.portfolios:
        return

    (amount, error), (discounted, _) = (
        mean_and_error(np.array([getattr(b, side) for b in batches])) for side in ("flows", "discounted")
    )
    index = pd.MultiIndex.from_product(
        [[p.name for p in model.portfolios], FLOWS, range(1, model.years + 1)],
        names=["product", "flow", "year"],
    )
    flows = pd.DataFrame(
        {"amount": amount.ravel(), "standard_error": error.ravel(), "present_value": discounted.ravel()},
        index,
    )
    job.write("cash_flows", flows.reset_index())

    leakage = total_of(table, "leakage")
    money_in = total_of(table, "assets").value + float(discounted[:, FLOWS.index("premiums")].sum())
    # Daily steps in single precision are allowed a hundredth of a percent.
    passed = abs(leakage.value) <= LARGEST_DISTANCE * math.hypot(
        leakage.standard_error, 1e-4 * money_in / LARGEST_DISTANCE
    )
    detail = (
        f"Benefits, costs and profits less assets and premiums are worth {leakage.value:,.0f} "
        f"± {leakage.standard_error:,.0f}, or {leakage.value / (money_in or 1):.3%} of the money in."
    )
    job.check("leakage", passed, detail)
