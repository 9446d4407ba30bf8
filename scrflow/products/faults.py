"""A fault in a user's contract, told by the user's own line."""

import math
import re
import traceback
from typing import Any

import numpy as np

from scrflow._errors import InputError, suggest
from scrflow.products.contract import Payments, Step
from scrflow.products.engine import Contract

_FLOWS = ("premium", "commission", "expenses", "survival")
_SCALE = "Multiply by step.length, step.due(), step.is_first or step.is_last, so that any time grid gives one result."
_COMPILES = "A contract may use numbers, if, for, min, max, abs, round, the module math, and functions in its file."


def at_line(file: str, source: str, line: int | None, cause: str) -> InputError:
    lines = source.splitlines()
    if line is None or not 0 < line <= len(lines):
        return InputError(f"{file}: {cause}")
    return InputError(f"{file}, line {line}: {cause}\n    {lines[line - 1].strip()}")


def python_fault(error: BaseException, file: str, source: str, circumstances: str = "") -> InputError:
    """At the last of the user's lines that was running."""
    if isinstance(error, SyntaxError) and error.filename == file:
        return at_line(file, source, error.lineno, f"{error.msg}.")
    lines = [line for frame, line in traceback.walk_tb(error.__traceback__) if frame.f_code.co_filename == file]
    what = str(error) if type(error) is LookupError else f"{type(error).__name__}: {error}"
    cause = f"{what.split('. Did you mean')[0].rstrip('.?')}{circumstances}. {_nearest_name(error)}"
    return at_line(file, source, lines[-1] if lines else None, cause.strip())


def _nearest_name(error: BaseException) -> str:
    if isinstance(error, AttributeError) and error.name and hasattr(error.obj, "_fields"):
        names = [name for name in dir(error.obj) if not name.startswith("_") and name not in dir(tuple)]
        return suggest(error.name, names)
    if unknown := re.match(r"Payments.* unexpected keyword argument '(\w+)'", str(error)):
        return suggest(unknown[1], vars(Payments()))
    return ""


def compiler_fault(error: Exception, file: str, source: str) -> InputError:
    """numba reports the innermost place first."""
    text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    lines = [int(line) for line in re.findall(rf'{re.escape(file)}(?:", line | \()(\d+)', text)]
    line = lines[0] if lines else None
    if "unify return type" in text and len(returns := sorted(set(lines))) > 1:
        # These come in an order that changes from run to run, and any of them may be the wrong one.
        others = " and ".join(f"line {other}" for other in returns[1:])
        cause = f"this returns other types than {others}. Write 0.0 where a float belongs."
        return at_line(file, source, returns[0], cause)
    if "unify" in text.lower():
        cause = "a value has one type here and another elsewhere. Write 0.0 where a float belongs."
        return at_line(file, source, line, cause)
    return at_line(file, source, line, f"this is sound Python, but it cannot be compiled. {_COMPILES}")


def watched(function: Contract, file: str, source: str) -> Contract:
    """The same contract for plain Python, which stops at the first result that the engine could not use."""

    def contract(policy: Any, terms: Any, state: Any, step: Step) -> tuple[Any, Payments]:
        where = f", in month {step.policy_month + 1} of {policy}"
        try:
            with np.errstate(divide="raise", invalid="raise", over="raise"):
                result = function(policy, terms, state, step)
        except MemoryError:
            raise
        except (Exception, SystemExit) as error:
            raise python_fault(error, file, source, where) from None
        if wrong := _wrong_with(result, state, step):
            cause, advice = wrong
            raise at_line(file, source, function.__code__.co_firstlineno, f"it {cause}{where}. {advice}".strip())
        return result

    return contract


def _wrong_with(result: Any, before: Any, step: Step) -> tuple[str, str] | None:
    """What the contract does wrong, and any advice."""
    if not (isinstance(result, tuple) and [type(part) for part in result] == [type(before), Payments]):
        return f"must return a {type(before).__name__} and a Payments, but does not", ""
    after, paid = result
    for name, value in (after._asdict() | vars(paid)).items():
        is_number = isinstance(value, int | float | np.number | np.bool_)
        if not is_number or not (math.isfinite(value) or (name == "sum_at_risk" and math.isnan(value))):
            return f"gives {name} = {value}", "It must be a finite number."
    for name, value in after._asdict().items():
        if (kind := type(getattr(before, name)))(value) != value:
            return f"gives {name} = {value:g}, which is no {kind.__name__}", "Declare it a float."
    if paid.lapse_factor < 0:
        return f"gives lapse_factor = {paid.lapse_factor:g}", "It cannot be negative."
    if not step.length:
        for name in (name for name in _FLOWS if getattr(paid, name)):
            return f"gives {name} = {getattr(paid, name):g} for a step of no length", _SCALE
        if hasattr(before, "fund") and not math.isclose(after.fund, before.fund, rel_tol=1e-9):
            return f"moves the fund from {before.fund:g} to {after.fund:g} in a step of no length", _SCALE
    return None
