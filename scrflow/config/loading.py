"""Read a configuration file, apply --set, and find its files."""

import datetime as dt
import os
import re
import tomllib
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import tomli_w
from pydantic import BaseModel, ValidationError

from scrflow._errors import Caveat, InputError
from scrflow.config.schema import Config
from scrflow.inputs import limits
from scrflow.inputs.source import Findings, shorten
from scrflow.inputs.text import decode, read_bytes

M = TypeVar("M", bound=BaseModel)
OTHER_RISKS = "other risks"


def load_config(path: Path, settings: Sequence[str] = (), unused: Sequence[str] = ()) -> Config:
    """``settings`` are KEY=VALUE, with a dotted key and a TOML value. File names come back absolute.

    The ``unused`` sections are neither checked nor kept. OTHER_RISKS stands for all of [risks] but the curve's history.
    """
    config, caveats = read_config(path, settings, unused)
    for caveat in caveats:
        warnings.warn(caveat, stacklevel=1)
    return config


def read_config(path: Path, settings: Sequence[str], unused: Sequence[str] = ()) -> tuple[Config, list[Caveat]]:
    """As ``load_config``, but it returns its caveats about the file."""
    path = path / "run.toml" if path.is_dir() else path
    findings = Findings(str(path))
    text = decode(read_bytes(path, findings, limits.CONFIG_BYTES), None, findings)
    try:
        document = tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise findings.refuse(f"this is not valid TOML: {error}.{_hint(text, str(error))}") from None
    for setting in settings:
        apply_setting(document, setting)
    if OTHER_RISKS in unused:
        document["risks"] = _curve_history_alone(document.get("risks"))
    config = checked(Config, {key: part for key, part in document.items() if key not in unused}, findings)
    # An encoding matters only if some value is not ASCII.
    caveats = [] if str(document).isascii() else findings.caveats
    return config.with_files(lambda file: _locate(file, path.parent, config.valuation_date)), caveats


def _curve_history_alone(risks: Any) -> dict[str, Any]:
    curve = risks.get("curve") if isinstance(risks, dict) else None
    return {"curve": curve} if isinstance(curve, dict) and curve.get("distribution") == "history" else {}


def checked(model: type[M], document: Mapping[str, Any], findings: Findings) -> M:
    try:
        return model.model_validate(document)
    except ValidationError as invalid:
        for error in invalid.errors():
            key = ".".join(str(part) for part in error["loc"] if not str(part).startswith("~") and part != 0)
            if error["type"] == "missing":
                cause = "this key is missing."
            elif error["type"] == "value_error":
                cause = error["msg"].removeprefix("Value error, ")
            else:
                cause = f"{error['msg'].replace('Input should', 'must')}, not {shorten(repr(error['input']))}."
                if error["type"].startswith("less_than") and max(error["ctx"].values()) <= 2:
                    cause += " Rates are decimals: 5% is 0.05."
            findings.error(f"{key}: {cause}" if key else cause)
    findings.stop_on_errors()
    raise AssertionError("A failed validation has errors.")


def _hint(text: str, message: str) -> str:
    number = re.search(r"line (\d+)", message)
    line = text.splitlines()[int(number[1]) - 1 : int(number[1])] if number else []
    for pattern, hint in (
        ("[“”‘’]", "Use straight quotation marks."),
        (r'"[^"]*\\', "Write a path with / or within single quotes."),
        (r"=\s*-?\d+,\d|\d\s*%", "Write a number with a decimal point, and 5% as 0.05."),
        ("\u00a0", "The line has a no-break space."),
    ):
        if line and re.search(pattern, line[0]):
            return f" {hint}"
    return ""


def apply_setting(document: dict[str, Any], setting: str) -> None:
    key, equals, text = setting.partition("=")
    try:
        nested = tomllib.loads(f"{key} = 0")
    except tomllib.TOMLDecodeError:
        nested = {}
    if not (equals and nested):
        raise InputError(f"--set '{setting}' is not KEY=VALUE, as in --set capital.level=0.99.")
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        # The shell removes quotes, so a bare word is text.
        value = text.strip()
    section = document
    while isinstance(inner := nested[name := next(iter(nested))], dict):
        if isinstance(section.get(name), str):
            section[name] = {"file": section[name]}
        elif not isinstance(section.get(name), dict):
            section[name] = {}
        section, nested = section[name], inner
    section[name] = value


def _locate(file: str, folder: Path, date: dt.date) -> str:
    fields = {"year": str(date.year), "quarter": str((date.month + 2) // 3)}
    file = re.sub(r"\{date(?::([^{}]+))?\}", lambda match: date.strftime(match[1] or "%Y-%m-%d"), file)
    file = re.sub(r"\{(year|quarter)\}", lambda match: fields[match[1]], file)
    if re.search(r"[\x00-\x1f]", file):
        raise InputError(f"The path {file!r} holds a control character. Write it with / or within single quotes.")
    return str((folder / os.path.expanduser(file.replace("\\", "/"))).resolve())  # noqa: PTH111


def dump_config(config: Config) -> str:
    """With every default written out, so that a later release reads the same settings."""
    return tomli_w.dumps(config.model_dump(exclude_none=True))
