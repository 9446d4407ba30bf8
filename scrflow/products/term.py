"""Term insurance: the sum assured on death within the term, and nothing on surrender."""

from typing import Literal

import numpy as np

from scrflow._records import Floats
from scrflow.products.model_points import ModelPoints
from scrflow.products.traditional import Schedule, Traditional, UnitValues


class TermInsurance(Traditional):
    kind: Literal["term"] = "term"

    def _benefits(self, values: UnitValues) -> Floats:
        return values.insurance

    def _schedule(self, values: UnitValues, premium_rate: Floats, points: ModelPoints) -> Schedule:
        # The reserve is on the fair premium whatever is charged, and is never an asset.
        reserve = np.maximum(values.insurance - premium_rate * values.annuity_due, 0)
        return Schedule(reserve, np.zeros_like(reserve), np.zeros_like(reserve))
