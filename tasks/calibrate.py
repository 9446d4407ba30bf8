from scrflow.case.market_stages import MarketStage, market_stages
from scrflow.config.schema import Config
from scrflow.report import market_parts
from scrflow.store.stage import Job, Recipe
from scrflow.tasks.stage import Stage


def _as_a_task(stage: MarketStage) -> Stage:
    def compute(job: Job) -> None:
        result = stage.calibrate(job)
        job.write_all(result.tables)
        job.doubt(result.doubts)
        for check in result.checks:
            job.check(*check)

    compute.__doc__ = stage.description
    recipe = Recipe(stage.name, stage.settings, stage.tables)
    return Stage(recipe, compute, lambda run: market_parts.calibration_of(run, stage.name))


def calibrations(config: Config) -> list[Stage]:
    return [_as_a_task(stage) for stage in market_stages(config.market)]
