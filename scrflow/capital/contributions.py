"""The SCR of a capital model, allocated to its risk factors and to its components."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from scrflow._records import Floats
from scrflow._threads import ordered_map
from scrflow.capital import splitting
from scrflow.capital.allocation import Coalition, Window, scaled_to, shapley_by_valuing, shapley_of_quantile
from scrflow.capital.measures import Estimate, quantile
from scrflow.capital.model import CapitalModel
from scrflow.market.streams import Stream
from scrflow.valuation.opening import mean_and_error

Shapley = Callable[[Floats, np.random.Generator], Floats]
"""Each player's value, from one replicate's shocks."""


@dataclass(frozen=True)
class ByFactor:
    """Each is (factors,). ``stand_alone`` is without the unshocked loss."""

    stand_alone: Floats
    own_effect: Floats
    cross_terms: Floats
    euler: Floats
    euler_error: Floats
    shapley: Floats
    shapley_error: Floats
    critical_shock: Floats
    critical_spread: Floats


@dataclass(frozen=True)
class ByComponent:
    """Each is (components,)."""

    stand_alone: Floats
    stand_alone_error: Floats
    euler: Floats
    euler_error: Floats
    shapley: Floats
    shapley_error: Floats


def _shapley(model: CapitalModel, of_shocks: Shapley, stream: Stream) -> tuple[Floats, Floats]:
    sample = model.sample()

    def of_replicate(k: int) -> Floats:
        return of_shocks(sample[k], stream.child(str(k)).generator())

    return mean_and_error(np.array(list(ordered_map(of_replicate, range(len(sample)), model.threads))))


def _from_effects(model: CapitalModel, window: Window, level: float) -> tuple[splitting.Split, Shapley]:
    players = len(model.factors)
    parts = model.proxy.effects()
    del parts[()]

    def effects(shocks: Floats) -> dict[Coalition, Floats]:
        discount = model.distribution.discount
        return {factors: -discount * part.predict(shocks, threads=1) for factors, part in parts.items()}

    split = splitting.from_effects(effects(model.shocks[window.rows]), players, window)
    return split, lambda shocks, random: shapley_of_quantile(effects(shocks), players, level, random)


def _by_valuing(model: CapitalModel, window: Window, level: float, stream: Stream) -> tuple[splitting.Split, Shapley]:
    players = len(model.factors)

    def of_shocks(shocks: Floats, random: np.random.Generator) -> Floats:
        def losses(coalition: Coalition) -> Floats:
            return splitting.added_loss(model, shocks, np.isin(range(players), coalition))

        return shapley_by_valuing(losses, players, level, random)

    return splitting.by_valuing(model, window, stream.child("orders").generator()), of_shocks


def by_factor(
    model: CapitalModel, scr: float, stand_alone: Floats, level: float, stream: Stream
) -> tuple[ByFactor, dict[Coalition, float]]:
    """And each cross term's mean loss around the quantile, the largest first."""
    window = Window.around(model.distribution.losses.ravel(), level)
    critical = model.shocks[window.rows]
    if model.proxy.networks:
        split, of_shocks = _by_valuing(model, window, level, stream)
    else:
        split, of_shocks = _from_effects(model, window, level)
    own = split.own
    cross = split.cross
    shapley, shapley_error = _shapley(model, of_shocks, stream)
    critical_shock = window.mean(critical.T)
    allocation = ByFactor(
        stand_alone=stand_alone - model.unshocked_loss,
        own_effect=window.mean(own),
        cross_terms=window.mean(cross),
        euler=scaled_to(scr, window.mean(own + cross)),
        euler_error=window.standard_error(own + cross),
        shapley=scaled_to(scr, shapley),
        shapley_error=shapley_error,
        critical_shock=critical_shock,
        critical_spread=np.sqrt(window.mean((critical - critical_shock).T ** 2)),
    )
    return allocation, dict(sorted(split.terms.items(), key=lambda term: -abs(term[1])))


def diversification(allocation: ByFactor, unshocked_loss: float, scr: float) -> dict[str, float]:
    """The steps from the sum of the factors alone to the SCR."""
    alone = float(allocation.stand_alone.sum())
    own = float(allocation.own_effect.sum())
    cross = float(allocation.cross_terms.sum())
    return {
        "stand_alone_sum": alone,
        "diversification": own - alone,
        "cross_terms": cross,
        "unshocked_loss": unshocked_loss,
        "correction": scr - own - cross - unshocked_loss,
        "scr": scr,
    }


def by_component(model: CapitalModel, scr: Estimate, level: float, stream: Stream) -> ByComponent:
    def losses(shocks: Floats, threads: int | None = 1) -> dict[Coalition, Floats]:
        return {
            (k,): opening - model.distribution.discount * model.proxy.predict(shocks, k, threads)
            for k, opening in enumerate(model.opening_by_component)
        }

    window = Window.around(model.distribution.losses.ravel(), level)
    near = np.array(list(losses(model.shocks[window.rows]).values()))
    if len(model.components) == 1:
        alone = [scr]
        shapley = np.array([scr.value])
        shapley_error = np.zeros(1)
    else:
        sample = model.sample()
        each = losses(np.vstack(list(sample)), model.threads).values()
        alone = [quantile(own.reshape(len(sample), -1), level) for own in each]
        shapley, shapley_error = _shapley(
            model, lambda shocks, random: shapley_of_quantile(losses(shocks), len(alone), level, random), stream
        )
    return ByComponent(
        stand_alone=np.array([estimate.value for estimate in alone]),
        stand_alone_error=np.array([estimate.standard_error for estimate in alone]),
        euler=scaled_to(scr.value, window.mean(near)),
        euler_error=window.standard_error(near),
        shapley=scaled_to(scr.value, shapley),
        shapley_error=shapley_error,
    )
