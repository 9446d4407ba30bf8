"""The outcome of holding a figure against another method, or against an identity."""

from typing import NamedTuple


class Check(NamedTuple):
    name: str
    passed: bool
    detail: str
