"""The shipped cases, a folder each."""

from pathlib import Path

from scrflow._errors import InputError, suggest


def sample_case(name: str = "sample") -> Path:
    cases = {file.parent.name: file for file in sorted(Path(__file__).parent.glob("*/run.toml"))}
    if name not in cases:
        raise InputError(f"There is no shipped case '{name}'. {suggest(name, cases)}")
    return cases[name]
