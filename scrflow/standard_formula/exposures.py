"""Who loses what in each of the formula's scenarios, and which risk factors of the internal model reach that loss."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

from scrflow.products.product import Product

# Ends the name of a scenario that is cut down to what the internal model's engine can feel.
MODELLED = ":modelled"

# By the start of a scenario's name. Any one of a scenario's factors reaches it.
_FACTORS = {
    "interest": ("short_rate", "long_rate", "curve_level"),
    "equity": ("equity",),
    "property": ("property",),
    "spread": ("spread",),
    "currency": ("currency",),
    "catastrophe": ("catastrophe",),
    "mortality": ("mortality",),
    "longevity": ("longevity",),
    "expense": ("expense",),
    "lapse_up": ("lapse",),
    "lapse_down": ("lapse",),
    "lapse_mass": ("mass_lapse",),
}
# What reaches the part of a scenario that those leave, where the holdings are known to the engine.
FOR_THE_REST = {"spread": ("sovereign_spread",)}


@dataclass(frozen=True)
class Loss:
    """Of own funds in one scenario; a gain is negative. Gross, the discretionary benefits keep their value."""

    gross: float
    net: float

    def __add__(self, other: "Loss") -> "Loss":
        return Loss(self.gross + other.gross, self.net + other.net)

    def __sub__(self, other: "Loss") -> "Loss":
        return Loss(self.gross - other.gross, self.net - other.net)


@dataclass(frozen=True)
class Exposure:
    """A part of one scenario's loss. ``holder`` is a product, or the shareholders' own assets."""

    scenario: str
    holder: str
    factors: tuple[str, ...]
    loss: Loss


def factors_of(scenario: str, product: Product | None = None) -> tuple[str, ...]:
    """The factor longevity moves annuitants' deaths either way, and the factor mortality everyone else's."""
    if product is not None and scenario in ("mortality", "longevity"):
        return _FACTORS["longevity" if product.is_annuity else "mortality"]
    return next((factors for start, factors in _FACTORS.items() if scenario.startswith(start)), ())


def by_scenario(exposures: Sequence[Exposure], chosen: Sequence[bool] | None = None) -> dict[str, Loss]:
    """Every scenario is there, if only with no loss."""
    losses = {exposure.scenario: Loss(0.0, 0.0) for exposure in exposures}
    for exposure in exposures if chosen is None else compress(exposures, chosen):
        losses[exposure.scenario] += exposure.loss
    return losses
