"""Carry out a flow from the terminal: a line for each stage, and a bar for the long ones."""

import os
import time
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path

import typer
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from scrflow._errors import ChecksFailedError, InputError
from scrflow.cli.output import console, say
from scrflow.tasks.runtime import Listener, Runtime, using


class Terminal(Listener):
    def __init__(self) -> None:
        self.folder: Path | None = None
        self._console = console(stderr=True)
        columns = (
            TextColumn("  {task.description:<22}"),
            BarColumn(),
            TaskProgressColumn(),
            TimeElapsedColumn(),
        )
        self.bars = Progress(
            *columns,
            console=self._console,
            transient=True,
            redirect_stdout=False,
            disable=not self._console.is_terminal,
        )
        self._bar, self._stage, self._shown = (
            self.bars.add_task("starting Prefect", total=None),
            "",
            time.monotonic(),
        )

    def said(self, message: str) -> None:
        self._console.print(message, soft_wrap=True)

    def opened(self, folder: Path) -> None:
        self.folder = folder

    def started(self, stage: str) -> None:
        self.bars.remove_task(self._bar)
        self._bar, self._stage, self._shown = self.bars.add_task(stage, total=None), stage, time.monotonic()

    def advanced(self, share: float) -> None:
        self.bars.update(self._bar, total=1, completed=min(share, 0.999))
        # A log has no bar, so it gets a line now and then.
        if self.bars.disable and time.monotonic() - self._shown > 10:
            self._shown = time.monotonic()
            self._console.print(f"  {self._stage:<22} {share:.0%}")

    def finished(self, stage: str, outcome: str, seconds: float) -> None:
        self._console.print(f"  {stage:<22} {outcome:<8} {seconds:6.1f} s", style="dim")


def quiet_prefect() -> None:
    """Its log still goes to the server, where the UI shows it."""
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")


def _warm_up() -> None:
    import matplotlib.figure  # noqa: F401
    import pygam  # noqa: F401
    import statsmodels.regression.linear_model  # noqa: F401

    import scrflow.flows.resume  # noqa: F401


def carry_out(call: Callable[[], str]) -> Path:
    """``call`` runs a flow and returns its folder."""
    quiet_prefect()
    from scrflow.flows.outcome import how_to_continue
    from scrflow.flows.server import configured_server, session

    if url := configured_server():
        say(f"Recording on the Prefect server at {url}", "dim")
    terminal = Terminal()
    try:
        with (
            terminal.bars if not terminal.bars.disable else nullcontext(),
            using(Runtime(terminal)),
            session(_warm_up),
        ):
            return Path(call())
    except ChecksFailedError as failed:
        return Path(failed.run_dir)
    except InputError:
        raise
    except BaseException as error:
        # The flow has said how to go on, unless the fault lay in its server.
        if terminal.folder and not hasattr(error, "__notes__"):
            error.add_note(how_to_continue(terminal.folder))
        if isinstance(error, Exception):
            raise
        say(" ".join(["Interrupted.", *getattr(error, "__notes__", ())]))
        raise typer.Exit(1) from None
