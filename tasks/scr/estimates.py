from scrflow.case.risk_stages import risk_stages
from scrflow.case.risk_tests import history_tests
from scrflow.config.schema import Config
from scrflow.report.sections import risk_parts
from scrflow.tasks.calibrate import as_a_task
from scrflow.tasks.stage import Stage


def estimates(config: Config) -> list[Stage]:
    return [as_a_task(stage, risk_parts.of_a_stage) for stage in (*risk_stages(config), *history_tests(config))]
