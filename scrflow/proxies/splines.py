"""pygam's cubic P-splines, rotated so that the functions run from the smoothest to the roughest."""

import numpy as np
from scipy import linalg

from scrflow._records import Floats
from scrflow.proxies.basis import FactorFunctions

_DEGREE = 3


def p_spline(x: Floats, weights: Floats, low: float, high: float, size: int) -> tuple[FactorFunctions, Floats]:
    """``size`` − 1 functions that span the splines less the constant, and the penalty on each.

    They are orthonormal over the sample and make the second-order penalty diagonal (Demmler and
    Reinsch), so a tensor product can keep its smooth corner and drop the rest. The first is the
    straight line. Beyond ``low`` and ``high`` every function continues straight.
    """
    from pygam.terms import SplineTerm

    term = SplineTerm(0, n_splines=size, spline_order=_DEGREE, lam=1.0, penalties="derivative")
    term.compile(np.array([[low], [high]]))
    penalty = term.build_penalties().toarray()

    knots = np.linspace(low, high, size - _DEGREE + 1)
    width, origins = knots[1] - knots[0], np.append(low, knots)
    # Four values fix a cubic. The first and last pieces lie outside the range.
    nodes = (np.arange(_DEGREE + 1) + 0.5) / (_DEGREE + 1)
    pieces = []
    for index, origin in enumerate(origins):
        offsets = nodes - (index == 0)
        values = term.build_columns((origin + width * offsets)[:, None]).toarray()
        powers = _DEGREE + 1 if 0 < index < len(origins) - 1 else 2
        local = np.zeros((_DEGREE + 1, size))
        local[:powers] = np.linalg.lstsq(np.vander(offsets, powers, increasing=True), values)[0]
        pieces.append(local.T / width ** np.arange(_DEGREE + 1))
    splines = FactorFunctions(knots, origins, np.array(pieces))

    # A little weight everywhere keeps the functions defined where the sample has no points.
    seen, grid = splines.at(x[:8192]), splines.at(np.linspace(low, high, 8 * size))
    gram = (seen.T * weights[:8192]) @ seen / weights[:8192].sum() + 0.01 * grid.T @ grid / len(grid)
    roughness, rotation = linalg.eigh(penalty, gram)
    constant, line = np.ones(size), np.arange(size, dtype=np.float64)
    line -= constant * (constant @ gram @ line) / (constant @ gram @ constant)
    rotation[:, 1], roughness[1] = line / np.sqrt(line @ gram @ line), 0.0
    rotation *= np.where(rotation[-1] < 0, -1, 1)
    coefficients = np.einsum("isp,sj->ijp", splines.coefficients, rotation[:, 1:])
    return FactorFunctions(knots, origins, coefficients), roughness[1:] / roughness[2]
