"""Errors that stop a run, and caveats that travel with its results."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """The user's files or settings are at fault. The message names the cause."""


class ChecksFailedError(RuntimeError):
    """A strict run is complete, and has failed a check."""

    def __init__(self, message: str, run_dir: object = "") -> None:
        super().__init__(message)
        self.run_dir = str(run_dir)


class Caveat(UserWarning):
    """A reason to look twice at a result. Caveats are returned and stored, never only printed."""


class ConvergenceWarning(Caveat):
    """An optimiser stopped short of a maximum."""


class WeakIdentificationWarning(Caveat):
    """The history says little about a parameter."""


class BoundaryWarning(Caveat):
    """An estimate ended on the edge of its allowed range."""


class DataWarning(Caveat):
    """Something in an input looks wrong, or data was dropped."""


class DataNote(Caveat):
    """Something in an input was skipped or inferred in an ordinary way."""


class ModelWarning(Caveat):
    """The chosen settings leave something out or break an identity."""


def suggest(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or else the choices."""
    choices = list(known)
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = get_close_matches(name.lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    more = ", ..." if len(choices) > 20 else ""
    return f"The choices are: {', '.join(choices[:20]) or 'none'}{more}."
