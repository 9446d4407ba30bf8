"""[standard_formula]"""

from pydantic import StrictBool

from scrflow.inputs.holdings import HoldingsSource
from scrflow.standard_formula.settings import Settings


class StandardFormula(Settings):
    """``look_through`` gives, by product, a holdings file of what its fund is invested in."""

    enabled: StrictBool = True
    look_through: dict[str, HoldingsSource] = {}
