"""How much memory a run will need."""

import os

from scrflow._errors import InputError
from scrflow._threads import available_cores
from scrflow.case.tables import Tables
from scrflow.valuation.sampling import BATCH

_LIBRARIES = 600 * 1024**2


def estimate_memory(case: Tables) -> int:
    """In bytes, at the peak. The factors come from measured runs; paths are never kept, so they do not count."""
    simulation, factors = case.config.simulation, len(case.config.risks)
    points = case.read("inputs/model_points") if case.has("inputs/model_points") else None
    book = paths = 0
    if points is not None:
        years = int(points["years"].max())
        book = 900 * len(points) + 150 * years * len(
            points.drop_duplicates(["product", "sex", "age", "elapsed", "years"])
        )
        paths = (simulation.threads or available_cores()) * 2 * BATCH * years * 8 * 60 * points["product"].nunique()
    scenarios = simulation.real_world_scenarios * 8 * (4 * factors + 12)
    return int(_LIBRARIES + book + max(paths, scenarios) + simulation.fitting_scenarios * 8 * (30 * factors + 40))


def check_memory(case: Tables) -> int:
    estimate = estimate_memory(case)
    installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") if hasattr(os, "sysconf") else None
    if installed and estimate > installed:
        raise InputError(
            f"This run needs about {estimate / 1024**3:.0f} GB of memory, "
            f"and the machine has {installed / 1024**3:.0f} GB. "
            "Lower simulation.real_world_scenarios or simulation.threads."
        )
    return estimate
