"""Fit claim sizes and yearly counts by maximum likelihood."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import scipy

from scrflow._errors import InputError
from scrflow._records import Floats
from scrflow.market.estimation import Fit, Parameter, maximise
from scrflow.risk_theory.counts import Count
from scrflow.risk_theory.severity import FAMILIES, Discrete, Parametric


@dataclass(frozen=True)
class Candidate:
    """``settled`` is False where the optimiser stopped short, or on the edge of the family."""

    family: str
    parameters: Mapping[str, float]
    standard_errors: Mapping[str, float]
    log_likelihood: float
    settled: bool

    @property
    def aic(self) -> float:
        return 2 * len(self.parameters) - 2 * self.log_likelihood


def _from_logs(family: str, fit: Fit) -> Candidate:
    """Positive parameters are searched as logarithms, and their errors follow by the delta method."""
    values = _natural(fit.parameters)
    errors = {name: (fit.standard_errors[name] or math.nan) * (1 if name == "mu" else x) for name, x in values.items()}
    return Candidate(family, values, errors, fit.log_likelihood, fit.converged and not fit.caveats)


def _natural(logs: Mapping[str, float]) -> dict[str, float]:
    return {name: x if name == "mu" else math.exp(x) for name, x in logs.items()}


def fit_severity(family: str, claims: Floats, threshold: float) -> Candidate | None:
    """Given that each claim exceeded the threshold. None if the family cannot produce these claims."""
    centre, spread, mean = (
        float(np.log(claims).mean()),
        math.log(np.log(claims).std()),
        math.log(claims.mean()),
    )
    starts = [
        {"mu": centre, "sigma": spread, "shape": 0.0, "power": 0.0, "scale": mean},
        {"mu": centre - 2, "sigma": spread + 0.5, "shape": -0.7, "power": 1.0, "scale": centre},
    ]
    parameters = [
        Parameter(name, 1, centre - 25, centre + 25) if name in ("mu", "scale") else Parameter(name, 1, -5, 6)
        for name in FAMILIES[family]
    ]
    try:
        fit = maximise(
            family,
            lambda p: Parametric(family, _natural(p), threshold).log_likelihood(claims),
            parameters,
            starts,
            {},
            len(claims),
        )
    except InputError:
        return None
    return _from_logs(family, fit)


def count_of(family: str, p: Mapping[str, float]) -> Count:
    if family == "binomial":
        return Count(p["trials"] * p["probability"], -1 / p["trials"])
    if family == "mixed_poisson":
        weights = np.array([1, p["odds"]]) / (1 + p["odds"])
        mean = float(weights @ [p["low"], p["high"]])
        return Count(mean, structure=Discrete.of([p["low"] / mean, p["high"] / mean], weights))
    return Count(p["mean"], p.get("dispersion", 0.0))


def fit_counts(counts: Floats) -> list[Candidate]:
    """The families that these years allow: more spread than Poisson's, or less. The mixture has two levels."""
    mean, variance, years = float(counts.mean()), float(counts.var()), len(counts)
    found = [
        Candidate(
            "poisson",
            {"mean": mean},
            {"mean": math.sqrt(mean / years)},
            Count(mean).log_likelihood(counts),
            True,
        )
    ]

    def fitted(family: str, start: Mapping[str, float]) -> Candidate:
        logs = {name: math.log(x) for name, x in start.items()}
        bounds = [Parameter(name, 1, x - 8, x + 8) for name, x in logs.items()]
        return _from_logs(
            family,
            maximise(
                family,
                lambda p: count_of(family, _natural(p)).log_likelihood(counts),
                bounds,
                [logs],
                {},
                years,
            ),
        )

    if variance > mean and years >= 3:
        found.append(fitted("negative_binomial", {"mean": mean, "dispersion": (variance - mean) / mean**2}))
    if variance > mean and years >= 5:
        gap = math.sqrt(variance - mean)
        found.append(fitted("mixed_poisson", {"low": max(mean - gap, mean / 10), "high": mean + gap, "odds": 1.0}))
    if variance < mean and years >= 3:
        trials = np.unique(np.ceil(counts.max() * np.geomspace(1, 1000, 3000)))
        profile = scipy.stats.binom.logpmf(counts[:, None], trials, mean / trials).sum(axis=0)
        best = float(trials[profile.argmax()])
        errors = {"trials": math.nan, "probability": math.sqrt(mean * (1 - mean / best) / years) / best}
        found.append(
            Candidate(
                "binomial",
                {"trials": best, "probability": mean / best},
                errors,
                float(profile.max()),
                best < trials[-1],
            )
        )
    return found
