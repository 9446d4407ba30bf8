"""How the inner noise varies over the range, and the weights that follow from it."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from scrflow._records import Floats
from scrflow.proxies.gam import smooth_terms, spline_basis
from scrflow.proxies.normal_equations import NormalEquations, cholesky
from scrflow.proxies.proxy import Proxy, Sample

_SPLINES = 6


@dataclass(frozen=True)
class Noise:
    """The variance of a single pair's value, as a smooth function of the shocks."""

    logarithm: Proxy
    lowest: float
    highest: float

    def variance(self, shocks: Floats) -> Floats:
        return np.exp(np.clip(self.logarithm.predict(shocks), self.lowest, self.highest))


def fit_noise(shocks: Floats, variances: Floats, ranges: Floats, threads: int | None = None) -> Noise:
    """A gamma regression with log link on each scenario's own estimate of the variance.

    A scenario's own estimate must not be its weight: a rare large payoff raises both the value and the
    variance, so the fit would lean away from exactly those payoffs.
    """
    variances = variances + 1e-6 * variances.mean() + 1e-300
    logs = np.log(variances)
    sample = Sample(shocks, logs[:, None], np.ones(len(logs)), ranges)
    basis, _ = spline_basis(sample, _SPLINES)
    equations = NormalEquations(basis, sample, threads)
    equations.add(smooth_terms(len(ranges), _SPLINES - 1, min(60 + 7 * len(ranges), len(logs) // 30 + 1)))
    root = (cholesky(equations.gram), True)
    coefficients = linalg.cho_solve(root, equations.project(logs))
    for _ in range(10):
        ratio = np.exp(np.minimum(logs - equations.fitted(coefficients), np.log(20)))
        coefficients += 0.6 * linalg.cho_solve(root, equations.project(ratio - 1))
    fitted = equations.fitted(coefficients)
    logarithm = Proxy(basis, tuple(equations.terms), coefficients[:, None])
    return Noise(logarithm, float(fitted.min()), float(min(fitted.max(), logs.max())))


def weights_for(variance: Floats) -> Floats:
    """One over a value's own variance plus the average one.

    Pure inverse variances differ ten-thousandfold and let the quiet, nearly flat region set the
    smoothing, which then blurs the guarantee's bend where the capital is decided.
    """
    weights = 1 / (variance + variance.mean() + 1e-200)
    return np.asarray(weights / weights.mean())
