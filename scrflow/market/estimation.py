"""Maximum likelihood with bounds, fixed parameters and standard errors."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import optimize

from scrflow._errors import BoundaryWarning, Caveat, ConvergenceWarning, InputError
from scrflow._records import Floats

LogLikelihood = Callable[[Mapping[str, float]], float]
_Objective = Callable[[Floats], float]

# A restart that gains less log-likelihood than this has found the same maximum.
_SETTLED = 1e-5
_RESTARTS = 8


@dataclass(frozen=True)
class Parameter:
    """An estimate on a bound is absurd, unless the model still makes sense there."""

    name: str
    scale: float
    low: float
    high: float
    may_be_lowest: bool = False
    may_be_highest: bool = False

    def is_absurd(self, at_low: bool, at_high: bool) -> bool:
        return (at_low and not self.may_be_lowest) or (at_high and not self.may_be_highest)


@dataclass(frozen=True)
class Fit:
    """``standard_errors`` has None for a parameter that is fixed or on a boundary."""

    parameters: Mapping[str, float]
    standard_errors: Mapping[str, float | None]
    estimated: tuple[str, ...]
    log_likelihood: float
    observations: int
    converged: bool
    caveats: tuple[Caveat, ...] = ()
    absurd: Mapping[str, float] = field(default_factory=dict)


def maximise(
    subject: str,
    log_likelihood: LogLikelihood,
    parameters: Sequence[Parameter],
    starts: Sequence[Mapping[str, float]],
    fixed: Mapping[str, float],
    observations: int,
) -> Fit:
    """Climb from each start and polish the best. Errors come from the observed information."""
    free = [p for p in parameters if p.name not in fixed]
    scale = np.array([p.scale for p in free])
    low, high = np.array([p.low for p in free]) / scale, np.array([p.high for p in free]) / scale

    def named(x: Floats) -> dict[str, float]:
        found = {p.name: float(value) for p, value in zip(free, x * scale, strict=True)}
        return {p.name: {**found, **fixed}[p.name] for p in parameters}

    def objective(x: Floats) -> float:
        with np.errstate(all="ignore"):
            value = log_likelihood(named(x))
        return -value if np.isfinite(value) else np.inf

    points = [np.clip(np.array([start[p.name] for p in free]) / scale, low, high) for start in starts]
    points = [x for x in points if np.isfinite(objective(x))]
    if not points:
        held = ", ".join(f"{name} = {value:g}" for name, value in fixed.items())
        raise InputError(f"The {subject} history has no likelihood with {held or 'any parameters'}.")
    x, settled = _climb(objective, points, low, high) if free else (points[0], True)

    at_low, at_high = x - low < 1e-6, high - x < 1e-6
    x = np.where(at_low, low, np.where(at_high, high, x))
    interior = np.flatnonzero(~(at_low | at_high))
    errors = _standard_errors(objective, x, interior, np.minimum(x - low, high - x))
    standard_errors: dict[str, float | None] = {p.name: None for p in parameters}
    if errors is not None:
        standard_errors |= {free[i].name: float(e * scale[i]) for i, e in zip(interior, errors, strict=True)}

    estimates = named(x)
    caveats: list[Caveat] = [
        BoundaryWarning(
            f"The {subject} fit ends on a boundary: {free[i].name} = {estimates[free[i].name]:g}, "
            "which has no standard error."
        )
        for i in np.flatnonzero(at_low | at_high)
    ]
    converged = settled and errors is not None
    if not converged:
        cause = "the likelihood is flat in some direction" if settled else "the likelihood was still rising"
        caveats.append(ConvergenceWarning(f"The {subject} fit did not converge: {cause}."))
    names = tuple(p.name for p in free)
    absurd = {p.name: estimates[p.name] for p, *ends in zip(free, at_low, at_high, strict=True) if p.is_absurd(*ends)}
    return Fit(estimates, standard_errors, names, -objective(x), observations, converged, tuple(caveats), absurd)


def _climb(objective: _Objective, points: list[Floats], low: Floats, high: Floats) -> tuple[Floats, bool]:
    # Nelder-Mead, because these likelihoods have flat curved ridges and an infinite wall of
    # non-stationarity, and gradient methods stop early on both. It searches over angles whose sines
    # span the bounds: a simplex that is clipped to a bound collapses there and cannot come back.
    def position(angle: Floats) -> Floats:
        return np.asarray(low + (high - low) * np.sin(angle) ** 2)

    def angle_of(x: Floats) -> Floats:
        return np.asarray(np.arcsin(np.sqrt(np.clip((x - low) / (high - low), 0, 1))))

    def search(x: Floats, tolerance: float) -> Floats:
        step = 0.1 * np.maximum(np.abs(x), 0.1)
        step = np.where(x + step < high, step, -step)
        simplex = angle_of(np.vstack([x, x + np.diag(step)]))
        options = {"initial_simplex": simplex, "fatol": tolerance, "xatol": tolerance, "maxfev": 4000}
        found = optimize.minimize(
            lambda angle: objective(position(angle)), simplex[0], method="Nelder-Mead", options=options
        )
        return position(found.x)

    best = min((search(x, 1e-2) for x in points), key=objective)
    for _ in range(_RESTARTS):
        previous, best = best, search(best, 1e-7)
        if objective(previous) - objective(best) < _SETTLED:
            return best, True
    return best, False


def _standard_errors(objective: _Objective, x: Floats, interior: np.ndarray, room: Floats) -> Floats | None:
    """Roots of the inverse Hessian's diagonal, or None if the point is no strict maximum."""
    centre = objective(x)
    steps = np.zeros((len(interior), len(x)))
    for row, i in enumerate(interior):
        # Size each step to cost about 0.001 of log-likelihood: well above rounding, still quadratic.
        steps[row, i] = min(1e-4, room[i] / 2)
        for _ in range(4):
            cost = (objective(x + steps[row]) + objective(x - steps[row])) / 2 - centre
            factor = np.clip(np.sqrt(1e-3 / max(cost, 1e-12)), 0.03, 30)
            steps[row, i] = min(steps[row, i] * factor, room[i] / 2)

    def curvature(a: Floats, b: Floats) -> float:
        return objective(x + a + b) - objective(x + a - b) - objective(x - a + b) + objective(x - a - b)

    hessian = np.array([[curvature(a, b) / 4 for b in steps] for a in steps]).reshape(len(steps), len(steps))
    if not np.isfinite(hessian).all() or (np.linalg.eigvalsh(hessian) <= 1e-10).any():
        return None
    return np.asarray(np.sqrt(np.diag(np.linalg.inv(hessian))) * steps.sum(axis=1))
