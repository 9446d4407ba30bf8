"""The tables that end a run in the terminal: its report's first screen."""

from scrflow.report.parts import Sheet
from scrflow.report.sections import claims_parts, explain_parts, first_screen, project_parts, proxy_parts
from scrflow.store.earlier import earlier_run
from scrflow.store.folder import RunFolder


def brief(folder: RunFolder) -> list[Sheet]:
    """Those that come before the warnings."""
    if folder.manifest.flow == "project":
        return [project_parts.results(folder), project_parts.profit_totals(folder)]
    if folder.manifest.flow == "claims":
        return [claims_parts.results(folder), claims_parts.methods(folder)]
    if folder.manifest.flow == "explain":
        return [explain_parts.steps(folder), *explain_parts.attribution(folder)]
    if not folder.has("capital/results"):
        return proxy_parts.validation(folder)
    return [first_screen.position(folder), first_screen.drivers(folder)]


def lead(folder: RunFolder) -> str:
    return first_screen.what_to_file(folder) if folder.has("capital/results") else ""


def what_moved(folder: RunFolder) -> list[Sheet]:
    earlier = earlier_run(folder) if folder.has("capital/results") else None
    return [first_screen.what_moved(folder, earlier, earlier.path.name)] if earlier else []
