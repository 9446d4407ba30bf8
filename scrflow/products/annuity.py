"""A life annuity in payment: the sum assured at the end of each year survived."""

from typing import ClassVar, Literal

import numpy as np

from scrflow._records import Floats
from scrflow.products.model_points import ModelPoints
from scrflow.products.traditional import Schedule, Traditional, UnitValues


class Annuity(Traditional):
    ignores: ClassVar[tuple[str, ...]] = ("fund", "guarantee", "premium")
    pays_on_survival: ClassVar[bool] = True
    pays_on_death: ClassVar[bool] = False

    kind: Literal["annuity"] = "annuity"

    def _benefits(self, values: UnitValues) -> Floats:
        # Paid at every date from now to the term's end inclusive.
        return values.annuity_due + values.pure_endowment

    def _schedule(self, values: UnitValues, premium_rate: Floats, points: ModelPoints) -> Schedule:
        benefits = self._benefits(values)
        due = np.arange(len(benefits))[:, None] <= points.years
        return Schedule(benefits, np.zeros_like(benefits), due.astype(np.float64))
