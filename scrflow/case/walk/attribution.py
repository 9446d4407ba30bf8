"""The shocks of each move of the market, as the earlier run's proxy takes them."""

from collections.abc import Iterable, Sequence

from scrflow.case.market import has_market_model, market_of
from scrflow.case.tables import Tables
from scrflow.case.walk.moves import observed_shocks
from scrflow.case.walk.steps import STEPS, Walk
from scrflow.solvency.change import JOINED


def shocks_by_step(
    walk: Walk, earlier: Tables, steps: Iterable[str], factors: Sequence[str]
) -> dict[str, dict[str, float]]:
    """For those of the ``steps`` that move the market. One that none of the ``factors`` knows has no shocks."""
    observed = observed_shocks(walk.earlier, walk.later, market_of(earlier) if has_market_model(earlier) else None)
    moved = {step.name: step.factors for step in STEPS}
    if earlier.config.market.curve is None:
        # The model's own curve then stands for it.
        moved["rate_model"] += moved.pop("curve")
    found = {}
    for step in steps:
        if own := {name for part in step.split(JOINED) for name in moved.get(part, ())}:
            found[step] = {name: observed[name] for name in factors if name in own and name in observed}
    return found
