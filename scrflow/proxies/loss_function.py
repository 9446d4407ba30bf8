"""The loss function: weighted orthogonal polynomials with chosen cross terms and break points.

It is for a few exact stress results, where there is no noise to select terms against.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from scrflow._errors import InputError
from scrflow._records import Floats
from scrflow.proxies.basis import BasisFunctions, FactorFunctions, Term
from scrflow.proxies.normal_equations import NormalEquations
from scrflow.proxies.proxy import Proxy, Sample


@dataclass(frozen=True)
class Form:
    """Factors are numbered. With ``cross_terms`` None, every pair that the points identify is taken."""

    names: Sequence[str]
    degree: int = 4
    cross_degree: int = 3
    cross_terms: Sequence[tuple[int, ...]] | None = None
    break_points: Mapping[int, Sequence[float]] = field(default_factory=dict)


def _orthogonal(
    x: Floats, weights: Floats, span: Floats, degree: int, breaks: Sequence[float]
) -> tuple[FactorFunctions, int]:
    """The functions, and how many of them the points support.

    Each is orthogonal to those before it, so adding one leaves the others' coefficients nearly alone.
    After a break the curve may take any new shape, but does not jump.
    """
    centre, half, knots = float(span.mean()), float(np.ptp(span)) / 2, np.array(sorted(breaks), np.float64)
    raw = []
    # Kinks come before high powers: with few points, those at the end of the line are dropped.
    shapes = [(-1, power) for power in range(degree + 1)] + [
        (k, p) for p in range(1, degree + 1) for k in range(len(knots))
    ]
    shapes.sort(key=lambda shape: shape[1])
    for start, power in shapes:
        offset = 0.0 if start < 0 else centre - knots[start]
        pieces = np.zeros((len(knots) + 1, degree + 1))
        pieces[start + 1 :, : power + 1] = [
            math.comb(power, p) * offset ** (power - p) / half**power for p in range(power + 1)
        ]
        raw.append(pieces)
    origins = np.full(len(knots) + 1, centre)
    values = FactorFunctions(knots, origins, np.stack(raw, axis=1)).at(x).T * np.sqrt(weights / weights.sum())

    kept: list[tuple[Floats, Floats]] = []
    for column, pieces in zip(values, raw, strict=True):
        size = np.linalg.norm(column)
        for done, done_pieces in kept * 2:
            overlap = done @ column
            column, pieces = column - overlap * done, pieces - overlap * done_pieces
        if (norm := np.linalg.norm(column)) > 1e-7 * size:
            kept.append((column / norm, pieces / norm))
    functions = [pieces for _, pieces in kept[1:]] or [np.zeros_like(raw[0])]
    return FactorFunctions(knots, origins, np.stack(functions, axis=1)), len(kept) - 1


def fit_loss_function(sample: Sample, form: Form, threads: int | None = None) -> Proxy:
    factors = sample.shocks.shape[1]
    marginals, sizes = zip(
        *(
            _orthogonal(
                sample.shocks[:, f],
                sample.weights,
                sample.ranges[f],
                form.degree,
                form.break_points.get(f, ()),
            )
            for f in range(factors)
        ),
        strict=True,
    )
    own: list[Term] = [
        (),
        *(((f, j),) for j in range(1, max(sizes) + 1) for f in range(factors) if j <= sizes[f]),
    ]
    groups = list(itertools.combinations(range(factors), 2)) if form.cross_terms is None else form.cross_terms
    cross: list[Term] = [
        tuple(zip(sorted(group), powers, strict=True))
        for group in groups
        for powers in itertools.product(*(range(1, sizes[f] + 1) for f in sorted(group)))
        if sum(powers) <= max(form.cross_degree, len(group))
    ]
    cross = sorted(set(cross), key=lambda term: (sum(power for _, power in term), term))
    equations = NormalEquations(BasisFunctions(marginals), sample, threads)
    if form.cross_terms is None:
        # Left to choose, it keeps well short of passing through every point.
        own = own[: max(2 * len(sample) // 3, factors + 1)]
        while cross and len(own) + len(cross) > min(2 * len(sample) // 3, 1500):
            cross = [term for term in cross if sum(p for _, p in term) < sum(p for _, p in cross[-1])]
    equations.add(own + cross)
    equations.keep(_independent(equations.gram))
    for group in form.cross_terms or ():
        if not any([f for f, _ in term] == sorted(group) for term in equations.terms):
            names = " × ".join(form.names[f] for f in group)
            raise InputError(
                f"The fitting points cannot identify the cross term {names}; add stresses that move these together."
            )
    coefficients = np.asarray(np.linalg.solve(equations.gram, equations.moments), np.float64)
    squares = float(np.square(equations.residuals(coefficients.sum(axis=1))).sum())
    statistics = {"terms": len(equations.terms), "r_squared": 1 - squares / (equations.total_squares or 1)}
    terms = equations.terms
    return Proxy(equations.basis, tuple(terms), equations.with_constant(coefficients, terms), statistics)


def _independent(gram: Floats) -> list[int]:
    """The columns that add something to those before them."""
    rest, kept = gram.copy(), []
    for k in range(len(gram)):
        if rest[k, k] > 1e-8 * gram[k, k] > 0:
            kept.append(k)
            rest[k:, k:] -= np.outer(rest[k:, k], rest[k, k:]) / rest[k, k]
    return kept


def turns(values: Floats, slack: float) -> int:
    """How often a sequence changes direction by more than ``slack``."""
    count, direction, extreme = 0, 0.0, values[0]
    for value in values:
        if direction * (value - extreme) > 0:
            extreme = value
        elif abs(value - extreme) > slack:
            count, direction, extreme = count + (direction != 0), np.sign(value - extreme), value
    return int(count)
