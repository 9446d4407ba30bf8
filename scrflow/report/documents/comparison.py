"""What changed between two runs."""

import tomllib
from collections.abc import Iterator, Mapping
from typing import Any

from scrflow.capital.measures import Estimate, change_between
from scrflow.report.parts import Format, Sheet, rows_of
from scrflow.store.folder import RunFolder

_NOT_FIGURES = (
    "format_version",
    "seed",
    "standard_errors",
    "calibration",
    "checks",
    "warnings",
    "notes",
    "reverse_stress",
)


def flattened(value: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, Mapping) or (isinstance(value, list) and value and isinstance(value[0], Mapping)):
        for key, part in value.items() if isinstance(value, Mapping) else enumerate(value, 1):
            yield from flattened(part, f"{prefix}{key}.")
    else:
        yield prefix[:-1], value


def figures_of(summary: Mapping[str, Any]) -> dict[str, float]:
    wanted = {name: value for name, value in summary.items() if name not in _NOT_FIGURES}
    return {name: x for name, x in flattened(wanted) if isinstance(x, int | float) and not isinstance(x, bool)}


def _facts(folder: RunFolder) -> dict[str, dict[str, Any]]:
    summary = folder.summary()
    manifest = folder.manifest
    files = folder.read("inputs/files")
    roles = [
        f"{role} {k + 1}" if k else role
        for role, k in zip(files["input"], files.groupby("input").cumcount(), strict=True)
    ]
    return {
        "settings": dict(flattened(tomllib.loads(manifest.configuration))) | {"code_version": manifest.code_version},
        "inputs": {
            role: f"{file} ({value[:8]}): {text}"
            for role, (file, value, text) in zip(roles, rows_of(files, "file", "sha256", "understood"), strict=True)
        },
        "parameters": {
            f"{model}.{name}": x
            for model, fit in summary.get("calibration", {}).items()
            for name, x in fit["parameters"].items()
        },
        "figures": figures_of(summary),
        "checks": {check["name"]: "passed" if check["passed"] else "FAILED" for check in summary["checks"]},
    }


def compare_runs(first: RunFolder, second: RunFolder) -> dict[str, Any]:
    """For each kind of fact, those that differ, with their values in a and in b."""
    a, b = _facts(first), _facts(second)
    changes: dict[str, Any] = {"a": str(first.path), "b": str(second.path)}
    for kind in a:
        pairs = {name: (a[kind].get(name), b[kind].get(name)) for name in {**a[kind], **b[kind]}}
        changes[kind] = {name: {"a": _plain(x), "b": _plain(y)} for name, (x, y) in pairs.items() if x != y}
    old, new = first.summary(), second.summary()
    if "scr" in old and "scr" in new:
        before, after = (Estimate(run["scr"], run["standard_errors"]["scr"]) for run in (old, new))
        change = after - before
        changes["scr"] = {
            "a": before.value,
            "b": after.value,
            "change": change.value,
            "standard_error": change.standard_error,
        }
    return changes


def _plain(value: Any) -> Any:
    return value if value is None or isinstance(value, int | float | str) else str(value)


def comparison_sheets(changes: Mapping[str, Any]) -> list[Sheet]:
    sheets = []
    for kind in ("settings", "inputs", "parameters", "figures", "checks"):
        rows: list[tuple[Any, ...]] = [(name, pair["a"], pair["b"]) for name, pair in changes[kind].items()]
        columns: dict[str, Format] = {"Item": "text", "A": "text", "B": "text"}
        if kind in ("parameters", "figures"):
            rows = [(n, a, b, *(change_between(a, b) if None not in (a, b) else (None, None))) for n, a, b in rows]
            columns = {
                "Item": "text",
                "A": "number",
                "B": "number",
                "Change": "number",
                "Relative": "percent",
            }
        if rows:
            sheets.append(Sheet(kind, kind.capitalize(), rows, columns))
    return sheets
