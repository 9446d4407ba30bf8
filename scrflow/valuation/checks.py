"""The verdict of a test that a run makes of itself."""

from typing import NamedTuple

# In standard errors. Wide enough that chance alone fails fewer than one run in a thousand, over all the years tested.
LARGEST_DISTANCE = 4.5


class Check(NamedTuple):
    name: str
    passed: bool
    detail: str
