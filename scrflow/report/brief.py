"""The short table that ends a run in the terminal."""

from scrflow.report import capital_parts, standard_formula_parts
from scrflow.report.parts import Sheet
from scrflow.store.folder import RunFolder


def brief(folder: RunFolder) -> list[Sheet]:
    return [capital_parts.results(folder), *standard_formula_parts.solvency(folder)]
