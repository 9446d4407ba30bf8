"""Lengths of time as markets write them: 5, 10Y, 6M, 1Y6M, 2 weeks, overnight."""

import math
import re
from collections.abc import Collection

from scrflow.inputs.source import Findings
from scrflow.inputs.units import PER_ONE, time_unit, words_of

_PART = re.compile(r"([0-9]+(?:[.,][0-9]+)?)[ -]?([a-z]+\.?) ?")
_OVERNIGHT = ("on", "o/n", "overnight")
_IN_A_HEADER = re.compile(rf"(?<![a-z0-9.,])(?:{_PART.pattern})+(?![a-z0-9])")


def years_in(label: str) -> float:
    """NaN unless it is a term with its unit."""
    text = words_of(label)
    if text in _OVERNIGHT:
        return 1 / PER_ONE["days"]
    parts = [(float(number.replace(",", ".")), time_unit(word)) for number, word in _PART.findall(text)]
    sizes = [PER_ONE[unit] for _, unit in parts if unit]
    if not parts or _PART.sub("", text) or len(sizes) < len(parts) or sizes != sorted(set(sizes)):
        return math.nan
    return sum(number / size for (number, _), size in zip(parts, sizes, strict=True))


def years_in_header(header: str, unit: str = "years") -> float:
    """The one term that a header names, as 'Bund 10Y yield' does. A bare number is in ``unit``."""
    if re.fullmatch(r"[0-9]+(?:[.,][0-9]+)?", header):
        return float(header.replace(",", ".")) / PER_ONE[unit]
    named = [header, *(match[0] for match in _IN_A_HEADER.finditer(words_of(header)))]
    return next((years for years in map(years_in, named) if not math.isnan(years)), math.nan)


def warn_of_months(findings: Findings, years: Collection[float], remedy: str = "write them as 6M or 120M") -> None:
    """Markets quote 3, 6, 12, 24 and 60 months, and 1, 2, 5, 10 and 20 years."""
    long = [term for term in years if term > 18]
    if long and all(term % 12 == 0 for term in long) and {6, 12} & set(years) and 10 not in years:
        findings.warn(f"the terms run to {max(long):g} and are read as years. If they are months, {remedy}")
