"""How much memory a run will need."""

import os

from scrflow._errors import InputError
from scrflow._threads import available_cores
from scrflow.case.book import portfolios_of
from scrflow.case.tables import Tables
from scrflow.market.paths import BATCH
from scrflow.projection.simulation import Study

_LIBRARIES = 600 * 1024**2


def estimate_memory(case: Tables) -> int:
    """In bytes, at the peak. The factors come from measured runs; paths are never kept, so they do not count."""
    simulation, factors = case.config.simulation, len(case.config.factors)
    portfolios = portfolios_of(case)
    book = 900 * sum(len(portfolio.points) for portfolio in portfolios)
    # A fund keeps every policy's reserve factors for all its steps, and its state on 128 paths or more.
    book += sum(16 * int(p.policy_steps.sum()) + 4096 * len(p.points) for p in portfolios if p.product.backed_by)
    one_line = 8 * 2 * BATCH * sum(portfolio.steps for portfolio in portfolios)
    paths = (simulation.threads or available_cores()) * 45 * one_line
    scenarios = simulation.real_world_scenarios * 8 * (4 * factors + 12)
    return int(_LIBRARIES + book + max(paths, scenarios) + simulation.fitting_scenarios * 8 * (30 * factors + 40))


def check_scr_memory(case: Tables) -> int:
    return _within_the_machine(estimate_memory(case), "simulation.real_world_scenarios or simulation.threads")


def check_project_memory(study: Study) -> int:
    """Unlike the main flow, it keeps every path's yearly totals."""
    settings, points = study.settings, sum(len(vintage.portfolio.points) for vintage in study.vintages)
    paths = settings.paths + min(settings.comparison_paths, settings.paths)
    return _within_the_machine(_LIBRARIES + 900 * points + 190 * paths * study.years, "project.paths or project.years")


def installed_memory() -> int | None:
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") if hasattr(os, "sysconf") else None


def _within_the_machine(estimate: int, settings: str) -> int:
    if (installed := installed_memory()) and estimate > installed:
        raise InputError(
            f"This run needs about {estimate / 1024**3:.1f} GB of memory, "
            f"and the machine has {installed / 1024**3:.1f} GB. Lower {settings}."
        )
    return estimate
