"""The OLS proxy: monomials up to degree four, a subset chosen by Mallows' Cp."""

import numpy as np

from scrflow._records import Floats
from scrflow.proxies.basis import Basis, Marginal, Term
from scrflow.proxies.normal_equations import NormalEquations, cholesky, neighbours
from scrflow.proxies.proxy import Proxy, Sample

DEGREE = 4
# With more monomials than this, candidates join in rounds, the most promising first.
_MOST_TERMS = 500
_ROUND = 120


def monomials(ranges: Floats) -> Basis:
    """Powers of each shock, scaled so that its range is −1 to 1."""

    def marginal(low: float, high: float) -> Marginal:
        coefficients = np.diag((2 / (high - low)) ** np.arange(DEGREE + 1.0))[None, 1:]
        return Marginal(np.empty(0), np.array([(low + high) / 2]), coefficients)

    return Basis(tuple(marginal(low, high) for low, high in ranges))


def _within_degree(term: Term) -> bool:
    return sum(power for _, power in term) <= DEGREE


def fit_polynomial(sample: Sample, threads: int | None = None) -> Proxy:
    from statsmodels.regression.linear_model import OLS

    factors, most = sample.shocks.shape[1], min(_MOST_TERMS, len(sample) // 2)
    equations = NormalEquations(monomials(sample.ranges), sample, threads)
    terms: list[Term] = [()]
    while (more := neighbours(terms, factors, _within_degree)) and len(terms) + len(more) <= most:
        terms += more
    equations.add(terms)

    chosen, variance = _stepwise(equations)
    tried = set(terms)
    for _ in range(8):
        parents = [equations.terms[k] for k in chosen]
        candidates = [term for term in neighbours(parents, factors, _within_degree) if term not in tried]
        room = min(_ROUND, most - len(chosen))
        if not candidates or room <= 0:
            break
        equations.keep(chosen)
        gain, noise = equations.gains(candidates, equations.residuals(_solve(equations).sum(axis=1)))
        best = [candidates[k] for k in np.argsort(-gain, kind="stable")[:room] if gain[k] > 2 * noise[k]]
        chosen = list(range(len(equations.terms)))
        if not best:
            break
        equations.add(best)
        tried.update(best)
        chosen, variance = _stepwise(equations)

    equations.keep(chosen)
    # X′WX = LL′ makes least squares on (L′, L⁻¹X′Wy) the same problem in p rows instead of n.
    root = cholesky(equations.gram)
    targets = np.linalg.solve(root, equations.moments)
    coefficients = np.column_stack([OLS(target, root.T).fit(method="qr").params for target in targets.T])
    squares = float(np.square(equations.residuals(coefficients.sum(axis=1))).sum())
    statistics = {
        "terms": len(chosen),
        "candidates": len(tried),
        "mallows_cp": squares / variance + 2 * len(chosen) - len(sample),
        "r_squared": 1 - squares / (equations.total_squares or 1),
    }
    terms = equations.terms
    return Proxy(equations.basis, tuple(terms), equations.with_constant(coefficients, terms), statistics)


def _solve(equations: NormalEquations) -> Floats:
    root = cholesky(equations.gram)
    return np.asarray(np.linalg.solve(root.T, np.linalg.solve(root, equations.moments)))


def _stepwise(equations: NormalEquations) -> tuple[list[int], float]:
    """From the full model, drop or restore one term at a time while Cp = RSS/σ² + 2p − n falls.

    Returns the chosen columns and the full model's σ². The sweep operator keeps, for every term, what
    moving it in or out would do to the RSS.
    """
    size, scale = len(equations.terms), np.sqrt(np.maximum(np.diag(equations.gram), 1e-300))
    moments = equations.moments.sum(axis=1) / scale
    table = np.block([[equations.gram / np.outer(scale, scale), moments[:, None]], [moments, equations.total_squares]])
    inside = np.zeros(size, bool)

    def sweep(k: int) -> None:
        pivot, column = table[k, k], table[:, k].copy()
        table[...] -= np.outer(column / pivot, column)
        table[:, k] = table[k, :] = column / abs(pivot)
        table[k, k] = -1 / pivot
        inside[k] = not inside[k]

    for k in range(size):
        if table[k, k] > 1e-10:
            sweep(k)
    # The floor stops rounding from passing for signal when a polynomial fits exactly.
    variance = max(table[size, size], 1e-13 * equations.total_squares, 1e-300)
    variance /= max(len(equations.sample) - int(inside.sum()), 1)
    for _ in range(10 * size):
        pivots = np.abs(np.diag(table)[:size])
        change = table[:size, size] ** 2 / np.maximum(pivots, 1e-300) / variance
        saving = np.where(inside, 2 - change, np.where(pivots > 1e-10, change - 2, 0))
        saving[0] = 0
        if saving.max() <= 1e-9:
            break
        sweep(int(saving.argmax()))
    return np.flatnonzero(inside).tolist(), float(variance)
