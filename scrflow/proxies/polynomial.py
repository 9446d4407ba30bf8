"""The OLS proxy: a polynomial grown term by term while Mallows' Cp falls.

A term may join once all those beneath it have (Krah, Nikolić and Korn 2018). That keeps the candidates few, and so
keeps out most of the terms that noise alone would let in.
"""

import math

import numpy as np
from scipy import linalg

from scrflow._records import Floats
from scrflow.proxies.basis import MOST_FACTORS, BasisFunctions, FactorFunctions, Term
from scrflow.proxies.normal_equations import NormalEquations, cholesky, lowered, neighbours, raised
from scrflow.proxies.proxy import Proxy, Sample

DEGREE = 8
_MOST_TERMS = 400
_ROUNDS = 16
# Every monomial of a low degree is a candidate from the start: up to this degree, and up to this many.
_FIRST_DEGREE = 4
_FIRST_CANDIDATES = 200
_NEW_CANDIDATES = 150
_SPARE_CANDIDATES = 300
# Of its own sum of squares, what a term must add to the others not to count as one of them.
_INDEPENDENT = 1e-9


def monomials(ranges: Floats) -> BasisFunctions:
    """Powers of each shock, scaled so that its range is −1 to 1."""

    def marginal(low: float, high: float) -> FactorFunctions:
        coefficients = np.diag((2 / (high - low)) ** np.arange(DEGREE + 1.0))[None, 1:]
        return FactorFunctions(np.empty(0), np.array([(low + high) / 2]), coefficients)

    return BasisFunctions(tuple(marginal(low, high) for low, high in ranges))


def _degree(term: Term) -> int:
    return sum(power for _, power in term)


def _allowed(term: Term) -> bool:
    return _degree(term) <= DEGREE and len(term) <= MOST_FACTORS


def _first_candidates(factors: int) -> list[Term]:
    terms: list[Term] = [()]
    for _ in range(_FIRST_DEGREE):
        more = neighbours(terms, factors, _allowed)
        if len(terms) + len(more) > _FIRST_CANDIDATES:
            break
        terms += more
    return terms


def fit_polynomial(sample: Sample, threads: int | None = None) -> Proxy:
    from statsmodels.regression.linear_model import OLS

    most = min(_MOST_TERMS, max(len(sample) // 2, sample.shocks.shape[1] + 1), len(sample) - 1)
    equations = NormalEquations(monomials(sample.ranges), sample, threads)
    equations.add(_first_candidates(sample.shocks.shape[1]))
    tried = set(equations.terms)
    size = 1
    rounds_without_gain = 0
    for _ in range(_ROUNDS):
        chosen, waiting = _grow(equations, size, most)
        rounds_without_gain = rounds_without_gain + 1 if len(chosen) == size else 0
        size = len(chosen)
        equations.keep(chosen + waiting[:_SPARE_CANDIDATES])
        if size >= most or rounds_without_gain == 2 or not (new := _promising(equations, size, tried)):
            break
        equations.add(new)
        tried.update(new)

    equations.keep(range(size))
    chosen, variance = _pruned(equations)
    equations.keep(chosen)
    # X′WX = LL′ makes least squares on (L′, L⁻¹X′Wy) the same problem in p rows instead of n.
    root = cholesky(equations.gram)
    targets = np.linalg.solve(root, equations.moments)
    coefficients = np.column_stack([OLS(target, root.T).fit(method="qr").params for target in targets.T])
    squares = float(np.square(equations.residuals(coefficients.sum(axis=1))).sum())
    terms = equations.terms
    statistics = {
        "terms": len(terms),
        "degree": max(map(_degree, terms)),
        "candidates": len(tried),
        "mallows_cp": squares / variance + 2 * len(terms) - len(sample),
        "r_squared": 1 - squares / (equations.total_squares or 1),
    }
    return Proxy(equations.basis, tuple(terms), equations.with_constant(coefficients, terms), statistics)


def _solve(equations: NormalEquations, size: int) -> Floats:
    """Coefficients for all the terms, of which only the first ``size`` are in the model."""
    coefficients = np.zeros(len(equations.terms))
    root = cholesky(equations.gram[:size, :size])
    coefficients[:size] = linalg.cho_solve((root, True), equations.moments[:size].sum(axis=1))
    return coefficients


def _variance(equations: NormalEquations, squares: float, size: int) -> float:
    # The floor stops rounding from passing for signal when a polynomial fits exactly.
    return max(squares, 1e-9 * equations.total_squares, 1e-300) / max(len(equations.sample) - size, 1)


def _grow(equations: NormalEquations, size: int, most: int) -> tuple[list[int], list[int]]:
    """From the first ``size`` terms, add the one that lowers Cp = RSS/σ² + 2p − n most, until none does.

    Returns the columns of the model, and the others from the most promising down.
    """
    terms = equations.terms
    gram = equations.gram
    moments = equations.moments.sum(axis=1)

    # Row k holds every term's part along the k-th orthogonal direction of the model.
    along = np.zeros((most, len(terms)))
    root = cholesky(gram[:size, :size])
    along[:size] = linalg.solve_triangular(root, gram[:size], lower=True)
    explained = linalg.solve_triangular(root, moments[:size], lower=True)
    squares = equations.total_squares - float(explained @ explained)
    lengths = np.diag(gram) - np.square(along).sum(axis=0)
    inner = moments - explained @ along[:size]

    chosen = list(range(size))
    missing = [set(lowered(term)) - set(terms[:size]) for term in terms]
    # A term out of turn is the best of many, and has to beat what the luckiest of them would show.
    out_of_turn = 2 + 2 * math.log(len(terms))
    while True:
        is_open = lengths > _INDEPENDENT * np.diag(gram)
        is_open[chosen] = False
        gain = np.divide(inner**2, lengths, out=np.zeros(len(terms)), where=is_open)
        score = gain / _variance(equations, squares, len(chosen))
        saving = score - np.array([out_of_turn if below else 2 for below in missing])
        k = int(saving.argmax())
        if saving[k] <= 0 or len(chosen) >= most:
            return chosen, [int(k) for k in np.argsort(-saving, kind="stable") if is_open[k]]
        direction = (gram[k] - along[: len(chosen), k] @ along[: len(chosen)]) / math.sqrt(lengths[k])
        along[len(chosen)] = direction
        inner = inner - direction * inner[k] / math.sqrt(lengths[k])
        lengths = lengths - direction**2
        squares -= gain[k]
        chosen.append(k)
        for below in missing:
            below.discard(terms[k])


def _promising(equations: NormalEquations, size: int, tried: set[Term]) -> list[Term]:
    """Untried terms just above the model's: first those whose turn it is, then those that the residuals call for."""
    present = set(equations.terms[:size])
    factors = equations.sample.shocks.shape[1]
    above = set(neighbours(present, factors, _allowed))
    # A function that is even or odd in a factor skips every other power.
    above |= {up for term in present for f in range(factors) if _allowed(up := raised(raised(term, f), f))}
    candidates = sorted(above - tried)
    if len(candidates) <= _NEW_CANDIDATES:
        return candidates
    gain, noise = equations.gains(candidates, equations.residuals(_solve(equations, size)))
    score = gain / np.maximum(noise, 1e-300)
    score += 2 * math.log(len(candidates)) * np.array([present.issuperset(lowered(term)) for term in candidates])
    return [candidates[k] for k in np.argsort(-score, kind="stable")[:_NEW_CANDIDATES]]


def _pruned(equations: NormalEquations) -> tuple[list[int], float]:
    """Drop the terms that later ones have made needless, while Cp falls. Returns those kept, and σ² before."""
    kept = list(range(len(equations.terms)))
    inverse = linalg.cho_solve((cholesky(equations.gram), True), np.eye(len(kept)))
    coefficients = _solve(equations, len(kept))
    variance = _variance(equations, float(np.square(equations.residuals(coefficients)).sum()), len(kept))
    while len(kept) > 1:
        k = min(kept[1:], key=lambda k: coefficients[k] ** 2 / inverse[k, k])
        if coefficients[k] ** 2 / inverse[k, k] >= 2 * variance:
            break
        column = inverse[:, k] / inverse[k, k]
        coefficients = coefficients - column * coefficients[k]
        inverse = inverse - np.outer(column, inverse[k])
        kept.remove(k)
    return kept, variance
