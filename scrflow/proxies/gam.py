"""The GAM proxy: P-spline main effects and tensor products, with the smoothing chosen by GCV.

A full tensor product is out of reach beyond a few factors. Each interaction therefore starts with its
smoothest functions and gains rougher ones only where the residuals call for them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from scrflow._records import Floats
from scrflow.proxies.basis import MOST_FACTORS, BasisFunctions, Term
from scrflow.proxies.normal_equations import NormalEquations, cholesky, lowered, neighbours
from scrflow.proxies.proxy import Proxy, Sample
from scrflow.proxies.splines import p_spline

SPLINES = 16
_FIRST_TERMS = 200
_MOST_TERMS = 900
_ROUNDS = 8

_Penalty = tuple[tuple[int, ...], int]
"""An interaction's factors, and the one along which it is smoothed; −1 shrinks its straight part."""


@dataclass(frozen=True)
class _Solution:
    coefficients: Floats
    inverse_diagonal: Floats
    degrees_of_freedom: float
    variance: float
    gcv: float


def spline_basis(sample: Sample, size: int) -> tuple[BasisFunctions, list[Floats]]:
    columns = zip(sample.shocks.T, sample.ranges, strict=True)
    marginals, roughness = zip(
        *(p_spline(x, sample.weights, low, high, size) for x, (low, high) in columns), strict=True
    )
    return BasisFunctions(marginals), list(roughness)


def smooth_terms(factors: int, functions: int, most: int) -> list[Term]:
    """The main effects, and as many of the smoothest interactions as fit within ``most`` terms."""
    terms: list[Term] = [(), *(((f, j),) for j in range(1, functions + 1) for f in range(factors))]
    terms = terms[: max(most, factors + 1)]
    while True:
        above = neighbours(terms, factors, lambda term: _allowed(term, functions))
        least = min(map(_complexity, above), default=0)
        layer = [term for term in above if _complexity(term) == least]
        if not layer or len(terms) + len(layer) > most:
            return terms
        terms += layer


def _complexity(term: Term) -> int:
    return math.prod(function + 1 for _, function in term)


def _allowed(term: Term, functions: int) -> bool:
    return len(term) <= MOST_FACTORS and all(function <= functions for _, function in term)


def fit_gam(sample: Sample, threads: int | None = None, rounds: int = _ROUNDS) -> Proxy:
    factors, most = sample.shocks.shape[1], min(_MOST_TERMS, len(sample) // 3)
    basis, roughness = spline_basis(sample, SPLINES)
    equations = NormalEquations(basis, sample, threads)
    equations.add(smooth_terms(factors, SPLINES - 1, min(_FIRST_TERMS + 10 * factors, most)))
    smoothing: dict[_Penalty, float] = {}
    penalty, solution = _balance(equations, roughness, smoothing, 8)
    for _ in range(rounds):
        wanted = _wanted(equations, solution, most - len(equations.terms))
        if not wanted:
            break
        equations.add(wanted)
        penalty, solution = _balance(equations, roughness, smoothing, 3)

    solution = min((_solve(equations, penalty * level) for level in (0.1, 0.3, 1, 3, 10)), key=lambda s: s.gcv)
    terms = tuple(equations.terms)
    squares = solution.variance * (len(sample) - solution.degrees_of_freedom)
    statistics = {
        "terms": len(terms),
        "degrees_of_freedom": solution.degrees_of_freedom,
        "gcv": solution.gcv,
        "r_squared": 1 - squares / (equations.total_squares or 1),
    }
    return Proxy(basis, terms, equations.with_constant(solution.coefficients, terms), statistics)


def _solve(equations: NormalEquations, penalty: Floats) -> _Solution:
    root = cholesky(equations.gram + np.diag(penalty))
    coefficients = linalg.cho_solve((root, True), equations.moments, check_finite=False)
    inverse_diagonal = np.square(linalg.lapack.dtrtri(root, lower=True)[0]).sum(axis=0)
    freedom = float(len(penalty) - penalty @ inverse_diagonal)
    beta, n = coefficients.sum(axis=1), len(equations.sample)
    squares = equations.total_squares - beta @ equations.moments.sum(axis=1) - beta @ (penalty * beta)
    variance = max(float(squares), 1e-13 * equations.total_squares, 1e-300) / max(n - freedom, 1)
    return _Solution(coefficients, inverse_diagonal, freedom, variance, n * variance / max(n - freedom, 1))


def _penalties(terms: Sequence[Term], roughness: list[Floats]) -> tuple[list[_Penalty], Floats]:
    """Each smoothing parameter's diagonal penalty, (parameters, terms)."""
    diagonals: dict[_Penalty, Floats] = {}
    for k, term in enumerate(terms):
        interaction = tuple(f for f, _ in term)
        entries = [(f, roughness[f][j - 1]) for f, j in term if j > 1] or [(-1, 1.0)] * (len(term) > 1)
        for along, value in entries:
            if (interaction, along) not in diagonals:
                diagonals[interaction, along] = np.zeros(len(terms))
            diagonals[interaction, along][k] = value
    return list(diagonals), np.array(list(diagonals.values())).reshape(-1, len(terms))


def _balance(
    equations: NormalEquations, roughness: list[Floats], smoothing: dict[_Penalty, float], steps: int
) -> tuple[Floats, _Solution]:
    """Set the smoothing parameters against each other by Fellner-Schall updates, in ``smoothing``."""
    names, diagonals = _penalties(equations.terms, roughness)
    lam, n = np.array([smoothing.get(name, 1.0) for name in names]), len(equations.sample)
    solution = _solve(equations, lam @ diagonals)
    for _ in range(steps):
        penalty = lam @ diagonals
        prior = np.divide(1, penalty, out=np.zeros_like(penalty), where=penalty > 0)
        freedom = diagonals @ np.maximum(prior - solution.inverse_diagonal, 0)
        wiggle = diagonals @ solution.coefficients.sum(axis=1) ** 2
        lam = np.clip(lam * solution.variance * freedom / np.maximum(wiggle, 1e-300), 1e-14 * n, 1e3 * n)
        solution = _solve(equations, lam @ diagonals)
    smoothing.update(zip(names, lam.tolist(), strict=True))
    return lam @ diagonals, solution


def _wanted(equations: NormalEquations, solution: _Solution, room: int) -> list[Term]:
    """The terms next to the present ones that the residuals call for, with those beneath them."""
    present, factors = set(equations.terms), equations.sample.shocks.shape[1]
    candidates = neighbours(present, factors, lambda term: _allowed(term, SPLINES - 1))
    if factors > 6:
        candidates = [t for t in candidates if sum(below not in present for below in lowered(t)) <= 1]
    if not candidates:
        return []
    gain, noise = equations.gains(candidates, equations.residuals(solution.coefficients.sum(axis=1)))
    score = gain / np.maximum(noise, 1e-13 * equations.total_squares / len(equations.sample) + 1e-300)
    # Noise alone would let about one candidate through.
    passing = np.flatnonzero(score > max(2 * math.log(len(candidates)) - 3, 4))
    if len(passing) <= 2:
        return []
    wanted: dict[Term, None] = {}
    for k in sorted(np.flatnonzero(score > 4), key=lambda k: -gain[k]):
        waiting = [candidates[k]]
        while waiting:
            term = waiting.pop()
            if term not in present and term not in wanted:
                wanted[term] = None
                waiting += lowered(term)
        if len(wanted) >= min(room, _FIRST_TERMS):
            break
    return list(wanted)[: max(room, 0)]
