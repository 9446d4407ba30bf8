"""The most likely shocks that cause a given loss."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from scrflow._records import Floats
from scrflow.capital.measures import Estimate
from scrflow.capital.model import CapitalModel
from scrflow.capital.real_world import World

_FARTHEST = 7.0


@dataclass(frozen=True)
class Scores:
    """Each factor's shock as a function of its score in the copula, held within its fitted range."""

    grid: Floats
    shocks: Floats
    root: Floats

    @classmethod
    def of(cls, world: World, scenarios: Floats, ranges: Floats) -> "Scores":
        normal = np.linspace(-_FARTHEST, _FARTHEST, 561)
        columns = []
        for risk, sample in zip(world.risks, scenarios.T, strict=True):
            if risk.is_simulated:
                # Straight in the normal score beyond what the sample can tell.
                edge = -special.ndtri(min(20 / len(sample), 0.1))
                inner = np.quantile(sample, special.ndtr(np.clip(normal, -edge, edge)))
                median = np.median(sample)
                columns.append(median + (inner - median) * np.maximum(np.abs(normal) / edge, 1))
            else:
                columns.append(risk.quantile(special.ndtr(normal)))
        freedom = world.copula.degrees_of_freedom
        grid = normal if freedom is None else np.sign(normal) * -special.stdtrit(freedom, special.ndtr(-np.abs(normal)))
        return cls(grid, np.clip(np.array(columns), ranges[:, :1], ranges[:, 1:]), world.copula.root())

    def at(self, independent: Floats) -> Floats:
        """(n, factors) shocks for (n, factors) uncorrelated scores."""
        scores = independent @ self.root
        return np.column_stack([np.interp(z, self.grid, x) for z, x in zip(scores.T, self.shocks, strict=True)])


def most_likely_shocks(scores: Scores, loss: Callable[[Floats], Floats], target: float) -> Floats | None:
    """The point with that loss nearest to the centre of the copula; None if the fitted range has none.

    Rays in many directions find the candidates, because a loss can be reached from opposite sides.
    """
    factors = len(scores.root)

    def shocks_at(point: Floats) -> Floats:
        return scores.at(point[None]).ravel()

    def excess(point: Floats) -> float:
        return float(loss(shocks_at(point)[None]).item()) - target

    centre = np.zeros(factors)
    shortfall = -excess(centre)
    if shortfall <= 0:
        return shocks_at(centre)
    axes = np.vstack([np.eye(factors), -np.eye(factors)])
    slope = np.subtract(*loss(scores.at(axes)).reshape(2, factors))
    directions = np.vstack([slope, axes, np.random.default_rng(0).standard_normal((200, factors))])
    directions /= np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1e-300)
    radii = np.geomspace(0.05, scores.grid[-1] * np.sqrt(factors), 60)
    points = (radii[:, None, None] * directions).reshape(-1, factors)
    reached = points[loss(scores.at(points)) >= target]
    if not len(reached):
        return None

    def margin(point: Floats) -> float:
        return excess(point) / shortfall

    best = reached[0]
    for start in reached[:3]:
        constraint = {"type": "ineq", "fun": margin}
        found = optimize.minimize(
            lambda u: u @ u, start, method="SLSQP", constraints=constraint, options={"eps": 1e-4}
        ).x
        if margin(found) > -1e-4 and found @ found < best @ best:
            best = found
    if margin(best) > 0:
        best = best * optimize.brentq(lambda k: margin(k * best), 0, 1)
    return shocks_at(best)


@dataclass(frozen=True)
class ReverseStress:
    """``chance`` is that of the ``loss`` or more. ``shocks`` is None if the fitted range has no such loss.

    ``is_supported`` says that there are such shocks, and fitting points near them.
    """

    ratio: float
    loss: float
    chance: Estimate
    shocks: Floats | None
    is_supported: bool


def reverse_stresses(
    model: CapitalModel, world: World, own_funds: float, scr: float, ratios: Iterable[float]
) -> list[ReverseStress]:
    """A ratio is own funds after the loss over today's SCR. The last is zero, where own funds are exhausted."""
    scores = Scores.of(world, model.shocks[: 1 << 18], model.support.ranges)
    stresses = []
    for ratio in sorted({0.0, *ratios}, reverse=True):
        loss = own_funds - ratio * scr
        chance = Estimate.mean_of((model.distribution.losses >= loss).mean(axis=1))
        shocks = most_likely_shocks(scores, model.losses_at, loss)
        is_supported = shocks is not None and not model.support.examine(shocks[None]).unsupported.item()
        stresses.append(ReverseStress(ratio, loss, chance, shocks, is_supported))
    return stresses
