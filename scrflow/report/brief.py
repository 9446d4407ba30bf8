"""The short table that ends a run in the terminal."""

from scrflow.report import (
    capital_parts,
    claims_parts,
    project_parts,
    proxy_parts,
    standard_formula_parts,
    uncertainty_parts,
)
from scrflow.report.parts import Sheet
from scrflow.store.folder import RunFolder


def brief(folder: RunFolder) -> list[Sheet]:
    if folder.manifest.flow == "project":
        return [project_parts.results(folder), project_parts.profit_totals(folder)]
    if folder.manifest.flow == "claims":
        return [claims_parts.results(folder), claims_parts.methods(folder)]
    if not folder.has("capital/results"):
        return proxy_parts.validation(folder)
    return [capital_parts.results(folder), *uncertainty_parts.sources(folder), *standard_formula_parts.solvency(folder)]
