"""Each step's inputs, valued by the main flow's own stages."""

import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from scrflow._errors import InputError, ModelWarning
from scrflow.case.preflight import check_scr_case
from scrflow.case.walk.waypoint import Waypoint
from scrflow.config.schema import Config
from scrflow.report.sections.findings import findings
from scrflow.solvency.change import Valued
from scrflow.store.folder import RunFolder
from scrflow.store.stage import Job, Recipe, run_stage
from scrflow.store.valued import valued_of, valued_table
from scrflow.store.writer import is_from_this_code, scratch_folder
from scrflow.tasks.artifacts import progress
from scrflow.tasks.explain.runs import Opener, Runs
from scrflow.tasks.runtime import Listener, runtime, using
from scrflow.tasks.stage import Stage

StagesOf = Callable[[Config], Sequence[Stage]]
STEP = "step_"
# These give none of the figures that are explained.
_NOT_NEEDED = (
    "inputs",
    "backtest",
    "scenario_checks",
    "segments",
    "learning_curve",
    "replay",
    "parameter_error",
    "allocation",
    "report",
)
_LISTS = ("model_points", "holdings", "fund_holdings")


def _failed(folder: RunFolder) -> set[str]:
    found = findings(folder)
    return set(found["name"][found["kind"] == "failed"])


def _revalue(job: Job, waypoint: Waypoint, runs: Runs, stages_of: StagesOf) -> Valued:
    """In a folder that is thrown away. Any stage that one of the two runs has already is copied."""
    check_scr_case(waypoint.config, tables=waypoint.tables)
    stages = [stage for stage in stages_of(waypoint.config) if stage.recipe.name not in _NOT_NEEDED]
    with (
        tempfile.TemporaryDirectory(prefix="scrflow-", ignore_cleanup_errors=True) as scratch,
        progress(job.folder, job.recipe.name, len(stages)) as advance,
        using(replace(runtime(), listener=Listener())),
    ):
        folder = scratch_folder(Path(scratch), job.folder.manifest.name, waypoint.config)
        run_stage(folder, Recipe("inputs"), lambda inputs: inputs.write_all(waypoint.tables))
        for stage in stages:
            run_stage(folder, stage.recipe, stage.compute, [runs.earlier, runs.later])
            advance(1)
        if failed := sorted(_failed(folder) - _failed(runs.earlier) - _failed(runs.later)):
            where = job.recipe.name.removeprefix(STEP)
            job.add_caveats(
                [ModelWarning(f"At '{where}' the revaluation fails {', '.join(failed)}, which neither run does.")]
            )
        return valued_of(folder, runtime().threads)


def _is_a_runs_own(name: str, table: pd.DataFrame, runs: Runs) -> bool:
    ends = runs.walk.earlier.tables, runs.walk.later.tables
    return any(table.equals(tables[name]) for tables in ends if name in tables)


def run_stage_of(side: str, opened: Opener, stages_of: StagesOf) -> Stage:
    """``side`` is earlier or later."""

    def compute(job: Job) -> None:
        """Take a run's figures, and compute them again if it was made by other code."""
        runs = opened()
        folder: RunFolder = getattr(runs, side)
        reported = valued_of(folder, runtime().threads)
        job.write("reported", valued_table(reported))
        redone = reported if is_from_this_code(folder) else _revalue(job, getattr(runs.walk, side), runs, stages_of)
        job.write("valued", valued_table(redone))

    return Stage(Recipe(f"{side}_run", ["explain.fingerprints"], ["inputs"]), compute)


def step_stage(name: str, after: str, is_last: bool, opened: Opener, stages_of: StagesOf) -> Stage:
    """``after`` is the stage before it."""

    def compute(job: Job) -> None:
        """Value the inputs as they are after this step, on the earlier run's random numbers."""
        runs = opened()
        waypoint = runs.walk.waypoints[name]
        valued = None
        try:
            if waypoint.problem:
                raise InputError(waypoint.problem)
            valued = _revalue(job, waypoint, runs, stages_of)
        except InputError as error:
            if is_last:
                raise
            job.add_caveats(
                [ModelWarning(f"The step '{name}' cannot be valued alone, so it is joined to the next: {error}")]
            )
        job.write("valued", valued_table(valued))
        for table, rows in waypoint.tables.items():
            if table in _LISTS and not _is_a_runs_own(table, rows, runs):
                job.write(table, rows)

    return Stage(Recipe(STEP + name, ["explain.fingerprints"], [after]), compute)
