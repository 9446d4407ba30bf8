"""Shocks in their own units."""

from collections.abc import Iterable

from scrflow.case.market import rates_of
from scrflow.case.tables import Tables
from scrflow.market.curve_shapes import CURVE_FACTORS
from scrflow.report.parts import Cell, Format
from scrflow.valuation.model import CLAIMS

_CHANGES_IN_A_RATE = (*CURVE_FACTORS, "spread", "sovereign_spread")
_MODEL_RATES = ("short_rate", "long_rate")


def unit_of(run: Tables, factor: str) -> Format:
    """Nothing is known of an external model's factors."""
    if run.config.external:
        return "number"
    if factor in _MODEL_RATES and (rates := rates_of(run)):
        return "basis_points" if rates.shocks_are_changes else "percent"
    return "money" if factor == CLAIMS else "basis_points" if factor in _CHANGES_IN_A_RATE else "percent"


def in_its_unit(run: Tables, factor: str, shocks: Iterable[float]) -> list[Cell]:
    unit = unit_of(run, factor)
    return [Cell(shock, unit) for shock in shocks]
