"""How claims and sums insured go together. A claim never exceeds the sum insured of its risk."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from scrflow._errors import Caveat, DataNote, InputError, ModelWarning
from scrflow._records import Floats
from scrflow.risk_theory.claims import Share
from scrflow.risk_theory.severity import Discrete, Severity

# Probabilities that differ by less than this are equal.
_ROUNDING = 1e-9
_HOW_TO_SETTLE = (
    "Give the line a severity_by_band, with a severity for each sum insured; or set severity_is_damage_ratio = true, "
    "and state the claims as shares of the sum insured."
)


@dataclass(frozen=True)
class Band:
    """With this ``probability`` a claim is on a risk of this ``sum_insured``, and costs ``gross`` of a draw from
    ``severity``. Without a sum insured, the claim is taken for a total loss."""

    severity: Severity
    probability: float = 1.0
    sum_insured: float | None = None
    gross: Share = field(default_factory=Share)


Banded = tuple[tuple[Band, ...], list[Caveat]]


def by_damage_ratio(ratio: Severity, sums_insured: Sequence[float], probabilities: Sequence[float]) -> Banded:
    """The ratio is independent of the sum insured."""
    caveats = _total_losses(ratio, 1.0, "the damage ratio exceeds 1 (a ratio is a decimal: 5% is 0.05)")
    bands = tuple(
        Band(ratio, probability, size, Share().less_layer(1.0).scaled(size))
        for size, probability in zip(sums_insured, probabilities, strict=True)
    )
    return bands, caveats


def by_band(severities: Sequence[Severity], sums_insured: Sequence[float], probabilities: Sequence[float]) -> Banded:
    bands = []
    caveats = []
    for severity, size, probability in zip(severities, sums_insured, probabilities, strict=True):
        caveats += _total_losses(severity, size, f"a claim exceeds its sum insured of {size:,.10g}")
        bands.append(Band(severity, probability, size, Share().less_layer(size)))
    return tuple(bands), caveats


def _total_losses(severity: Severity, most: float, event: str) -> list[Caveat]:
    """The tail of a distribution is cut at a total loss. A stated value beyond it, or most claims, is a slip."""
    beyond = float(severity.survival(most))
    if beyond > (0 if isinstance(severity, Discrete) else 0.5):
        raise InputError(f"{event} with probability {beyond:.3g}.")
    if beyond < _ROUNDING:
        return []
    return [DataNote(f"{event} with probability {beyond:.3g}, and then counts as a total loss.")]


def inferred(
    severity: Severity, sums_insured: Sequence[float], probabilities: Sequence[float], retention: float
) -> Banded:
    """From the two distributions alone, where every way of pairing them leaves the cedant the same claims."""
    sizes = Discrete.of(sums_insured, probabilities)
    # Risks within the retention are all kept whole, so it does not matter which of them has a claim.
    treated_as = np.maximum(sizes.values, retention)
    classes = np.unique(treated_as)
    misfit = _misfit(severity, sizes)
    if len(classes) == 1:
        caveats: list[Caveat] = [ModelWarning(f"{misfit} They are not cut to it.")] if misfit else []
        return (Band(severity, sum_insured=float(classes[0])),), caveats
    if misfit:
        raise InputError(f"{misfit} {_HOW_TO_SETTLE}")
    if isinstance(severity, Discrete):
        members = classes[:, None] == treated_as
        # Every pairing lies between these two.
        one_way = members @ _paired(severity, sizes, smallest_first=True)
        other_way = members @ _paired(severity, sizes, smallest_first=False)
        if np.abs(one_way - other_way).max() < _ROUNDING:
            total = one_way.sum()
            bands = tuple(
                Band(Discrete.of(severity.values, masses), float(masses.sum() / total), size)
                for size, masses in zip(classes.tolist(), one_way, strict=True)
                if masses.any()
            )
            return bands, []
    raise InputError(
        "the surplus treaty cedes by sum insured, and the file does not say which claims fall on which sums insured. "
        + _HOW_TO_SETTLE
    )


def _misfit(severity: Severity, sizes: Discrete) -> str:
    """Why some claims must exceed their sums insured; empty if none need."""
    large_claims = severity.survival(sizes.values)
    large_risks = sizes.survival(sizes.values)
    for size, claims, risks in zip(sizes.values, large_claims, large_risks, strict=True):
        if claims > risks + _ROUNDING:
            return (
                f"some claims exceed their sum insured: a share of {claims:.6g} is above {size:,.10g}, "
                f"and a share of {risks:.6g} is on risks that are insured for more."
            )
    return ""


def _paired(claims: Discrete, sizes: Discrete, smallest_first: bool) -> Floats:
    """(sizes, claims) of probabilities. From the smallest risk up, each takes its share of the claims that fit."""
    left = claims.probabilities.copy()
    order = slice(None, None, 1 if smallest_first else -1)
    taken = np.zeros((len(sizes.values), len(left)))
    for row, size, wanted in zip(taken, sizes.values, sizes.probabilities, strict=True):
        fitting = (left * (claims.values <= size))[order]
        ahead = np.cumsum(fitting) - fitting
        row[order] = np.clip(wanted - ahead, 0, fitting)
        row[row < math.ulp(1.0) * len(left)] = 0
        left -= row
    return taken
