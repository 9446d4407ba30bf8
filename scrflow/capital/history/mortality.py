"""Lee-Carter and Cairns-Blake-Dowd, and what one more year of data does to a cohort's death rates.

Deaths are binomial, with a logit link. The period indices are random walks with drift.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from scrflow._errors import InputError
from scrflow._records import Floats, Integers
from scrflow.capital.history.moves import DECEMBER, Moves

MortalityModel = Literal["lee_carter", "cairns_blake_dowd"]
# The oldest and the youngest cohorts are seen in too few cells, and so many of each are left out.
_COHORTS_LEFT_OUT = 3
_ROUNDS = 2000


@dataclass(frozen=True)
class Deaths:
    """``deaths`` and the lives ``exposed`` at the start of each year are (ages, years)."""

    ages: Integers
    years: Integers
    deaths: Floats
    exposed: Floats

    @classmethod
    def of_central_exposure(cls, ages: Integers, years: Integers, deaths: Floats, central: Floats) -> "Deaths":
        return cls(ages, years, deaths, central + deaths / 2)

    @property
    def rates(self) -> Floats:
        return np.asarray(self.deaths / np.where(self.exposed > 0, self.exposed, np.nan))

    @property
    def counts(self) -> np.ndarray:
        """Which cells are fitted."""
        born = self.years - self.ages[:, None]
        inner = (born >= born.min() + _COHORTS_LEFT_OUT) & (born <= born.max() - _COHORTS_LEFT_OUT)
        return np.asarray(inner & (self.exposed > 0))


@dataclass(frozen=True)
class MortalityFit:
    """logit q = ``level`` (ages,) + ``loadings`` (ages, k) × ``indices`` (k, years)."""

    data: Deaths
    level: Floats
    loadings: Floats
    indices: Floats
    parameters: int
    converged: bool

    @property
    def rates(self) -> Floats:
        return np.asarray(special.expit(self.level[:, None] + self.loadings @ self.indices))

    @property
    def log_likelihood(self) -> float:
        counts = self.data.counts
        deaths, lives, q = self.data.deaths[counts], self.data.exposed[counts], self.rates[counts]
        whole_lives, whole_deaths = np.round(lives), np.round(deaths)
        ways = -np.log1p(whole_lives) - special.betaln(whole_lives - whole_deaths + 1, whole_deaths + 1)
        return float((special.xlogy(deaths, q) + special.xlog1py(lives - deaths, -q) + ways).sum())

    @property
    def aic(self) -> float:
        return 2 * self.parameters - 2 * self.log_likelihood

    def shocks(self, age: int, is_a_fall: bool = False) -> Moves:
        """What each past year's surprise would do today, to the lives now of this ``age``.

        It moves the indices for good, and their drift by one part in the number of steps seen. The shock is the
        one relative rise, or fall, in all death rates that changes their expected years of life by as much.
        """
        steps = np.diff(self.indices, axis=1)
        drift = steps.mean(axis=1, keepdims=True)
        cohort = self.data.ages >= age
        ahead = np.arange(cohort.sum())
        loadings = self.loadings[cohort]
        q = special.expit(self.level[cohort] + (loadings * (self.indices[:, -1:] + drift * (ahead + 1)).T).sum(axis=1))
        years_left = np.cumsum(np.cumprod(1 - q)[::-1])[::-1]
        weights = years_left * q / (1 - q)
        response = (weights * (1 - q) * (1 + ahead / (steps.shape[1] + 1))) @ loadings / weights.sum()
        rise = np.expm1(response @ (steps - drift))
        return Moves(12 * self.data.years[1:] + DECEMBER, -rise if is_a_fall else rise)


def _residuals(data: Deaths, logits: Floats) -> tuple[Floats, Floats]:
    """The log-likelihood's slope in each logit, and minus its curvature."""
    q = special.expit(logits)
    counts = data.counts
    return counts * (data.deaths - data.exposed * q), counts * data.exposed * q * (1 - q)


def _crude_logits(data: Deaths) -> Floats:
    return np.asarray(special.logit((data.deaths + 0.5) / (data.exposed + 1)))


def _newton(slope: Floats, curvature: Floats, along: Floats | float, axis: int) -> Floats:
    step = (slope * along).sum(axis=axis) / np.maximum((curvature * np.square(along)).sum(axis=axis), 1e-300)
    return np.asarray(step)


def lee_carter(data: Deaths) -> MortalityFit:
    """By Newton's steps on each set of parameters in turn (Brouhns, Denuit and Vermunt)."""
    crude = _crude_logits(data)
    level = crude.mean(axis=1)
    index = (crude - level[:, None]).mean(axis=0)
    loading = np.ones(len(level))
    logits = crude
    for _ in range(_ROUNDS):
        before = logits
        level = level + _newton(*_residuals(data, level[:, None] + np.outer(loading, index)), 1.0, 1)
        index = index + _newton(*_residuals(data, level[:, None] + np.outer(loading, index)), loading[:, None], 0)
        level = level + loading * index.mean()
        index = index - index.mean()
        loading = loading + _newton(*_residuals(data, level[:, None] + np.outer(loading, index)), index, 1)
        logits = level[:, None] + np.outer(loading, index)
        if converged := bool(np.abs(logits - before).max() < 1e-9):
            break
    total = loading.sum()
    parameters = 2 * len(level) + len(index) - 2
    return MortalityFit(data, level, loading[:, None] / total, index[None] * total, parameters, converged)


def cairns_blake_dowd(data: Deaths) -> MortalityFit:
    """A logistic regression on age, for each year."""
    loadings = np.column_stack([np.ones(len(data.ages)), data.ages - data.ages.mean()])
    indices = np.asarray(np.linalg.lstsq(loadings, _crude_logits(data), rcond=None)[0], np.float64)
    for _ in range(100):
        slope, curvature = _residuals(data, loadings @ indices)
        information = np.einsum("xi,xt,xj->tij", loadings, curvature, loadings)
        step = np.einsum("tij,jt->it", np.linalg.pinv(information), loadings.T @ slope)
        indices = indices + step
        if converged := bool(np.abs(step).max() < 1e-10):
            break
    return MortalityFit(data, np.zeros(len(data.ages)), loadings, indices, indices.size, converged)


_MODELS: dict[MortalityModel, Callable[[Deaths], MortalityFit]] = {
    "lee_carter": lee_carter,
    "cairns_blake_dowd": cairns_blake_dowd,
}


def fit_mortality(data: Deaths, place: str) -> dict[MortalityModel, MortalityFit]:
    seen = data.counts * data.deaths
    if not (seen.sum(axis=0).all() and seen.sum(axis=1).all()):
        raise InputError(f"{place}: some age or year has no deaths at all. Narrow ages, or use a larger population.")
    with np.errstate(all="ignore"):
        fits = {name: model(data) for name, model in _MODELS.items()}
        return {name: fit for name, fit in fits.items() if np.isfinite(fit.aic)}
