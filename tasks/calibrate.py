from collections.abc import Callable, Sequence

from scrflow.case.market_stages import MarketStage, market_stages
from scrflow.case.tables import Tables
from scrflow.config.schema import Config
from scrflow.report.parts import Part
from scrflow.report.sections import market_parts
from scrflow.store.stage import Job, Recipe
from scrflow.tasks.stage import Stage


def as_a_task(stage: MarketStage, shows: Callable[[Tables, str], Sequence[Part]]) -> Stage:
    def compute(job: Job) -> None:
        result = stage.calibrate(job)
        job.write_all(result.tables)
        job.add_caveats(result.caveats)
        for check in result.checks:
            job.check(*check)

    compute.__doc__ = stage.description
    recipe = Recipe(stage.name, stage.settings, stage.tables)
    return Stage(recipe, compute, lambda run: shows(run, stage.name))


def calibrations(config: Config) -> list[Stage]:
    return [as_a_task(stage, market_parts.calibration_of) for stage in market_stages(config.market)]
