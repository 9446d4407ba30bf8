"""How a flow run ends, as the UI and automations see it."""

from pathlib import Path
from typing import cast

from prefect import get_run_logger
from prefect.context import FlowRunContext
from prefect.events import emit_event
from prefect.runtime import flow_run
from prefect.states import Completed, Failed

from scrflow._errors import ChecksFailedError, InputError
from scrflow._platform import command_line
from scrflow.report.parts import printable
from scrflow.store.folder import RunFolder

CHECKS_FAILED = "ChecksFailed"
CHECKS_FAILED_EVENT = "scrflow.checks.failed"


def conclude(folder: RunFolder, strict: bool) -> str:
    """The folder's path. With failed checks it is wrapped in a state, which Prefect unwraps for the caller."""
    summary = folder.summary()
    logger = get_run_logger()
    failed = [check for check in summary["checks"] if not check["passed"]]
    for warning in summary["warnings"]:
        logger.warning("%s", printable(warning))
    for check in failed:
        logger.warning("Check %s failed: %s", printable(check["name"]), printable(check["detail"]))
    if not failed:
        return str(folder.path)

    names = ", ".join(check["name"] for check in failed)
    message = printable(f"{len(failed)} of {len(summary['checks'])} checks failed: {names}.")
    emit_event(
        CHECKS_FAILED_EVENT,
        {"prefect.resource.id": f"prefect.flow-run.{flow_run.get_id()}", "prefect.resource.name": folder.path.name},
        payload={
            "name": summary["name"],
            "valuation_date": summary["valuation_date"],
            "run_dir": str(folder.path),
            "message": message,
            "checks": [{"name": check["name"], "detail": check["detail"]} for check in failed],
        },
    )
    if strict:
        return cast("str", Failed(name=CHECKS_FAILED, message=message, data=ChecksFailedError(message, folder.path)))
    return cast("str", Completed(name=CHECKS_FAILED, message=message, data=str(folder.path)))


def how_to_continue(path: Path, trust: bool = False) -> str:
    return (
        f"Nothing done so far is lost. Continue with: {command_line('scrflow', 'resume', path, *['--trust'] * trust)}"
    )


def give_up(error: BaseException, path: Path, trust: bool) -> str:
    """Say how to go on, in the log and in the failed state. Prefect raises ``error`` to the caller."""
    context = FlowRunContext.get()
    advice = how_to_continue(path, trust)
    if context and context.flow_run and context.flow_run.deployment_id:
        advice = f"Retry goes on from here. {advice}"
    else:
        advice = f"No deployment started this run, so it has no Retry in the Prefect UI. {advice}"
    if isinstance(error, InputError):
        advice += "\nIf an input file or a setting has to change, start a new run instead."
    error.add_note(advice)
    if not isinstance(error, Exception):
        get_run_logger().error("Interrupted. %s", advice)
        raise error
    message = printable(f"{type(error).__name__}: {error}\n{advice}")
    get_run_logger().error("%s", message, exc_info=error)
    return cast("str", Failed(message=message, data=error))
