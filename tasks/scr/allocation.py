import math
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from scrflow._records import Floats
from scrflow._threads import ordered_map
from scrflow.capital.allocation import Coalition, Window, scaled_to, shapley_of_quantile
from scrflow.capital.measures import quantile
from scrflow.capital.model import CapitalModel
from scrflow.capital.real_world import REPLICATES
from scrflow.capital.reverse_stress import Scores, most_likely_shocks
from scrflow.case.model import WORLD_SETTINGS, WORLD_TABLES, world_of
from scrflow.case.position import combining, own_funds_of, result_of
from scrflow.report import allocation_parts
from scrflow.solvency.what_if import after_move
from scrflow.store.stage import Job
from scrflow.tasks.runtime import runtime
from scrflow.tasks.scenarios import stream_of
from scrflow.tasks.scr import evidence
from scrflow.tasks.stage import stage
from scrflow.valuation.opening import mean_and_error

# Of each replicate. Shapley needs every effect on every scenario, and this many settle it to about 1%.
_SAMPLE = 16_384


@stage(
    [*evidence.SETTINGS, *WORLD_SETTINGS, "capital.reverse_stress_ratios", "capital.risk_appetite_level"],
    [
        *evidence.NEEDS,
        *WORLD_TABLES,
        "capital/results",
        "capital/stand_alone",
        "standard_formula/balance_sheet",
    ],
    allocation_parts.allocation,
)
def allocation(job: Job) -> None:
    """Allocate the SCR to factors and products, and find the scenarios behind it."""
    run, level = evidence.gather(job), job.config.capital.level
    scr, window = result_of(job, "scr").value, Window.around(run.distribution.losses.ravel(), level)
    _by_factor(job, run, window, scr)
    _by_component(job, run, window, scr)
    _reverse_stress(job, run, scr)
    _risk_appetite(job, run, scr)


def _sample(run: CapitalModel) -> Floats:
    """(replicates, scenarios, factors): the start of each replicate, itself a Sobol set."""
    return run.shocks.reshape(len(run.distribution.values), -1, run.shocks.shape[1])[:REPLICATES, :_SAMPLE]


def _shapley(
    job: Job, run: CapitalModel, players: int, effects: Callable[[Floats], Mapping[Coalition, Floats]]
) -> tuple[Floats, Floats]:
    shocks, stream, level = _sample(run), stream_of(job), job.config.capital.level

    def one(k: int) -> Floats:
        return shapley_of_quantile(effects(shocks[k]), players, level, stream.child(str(k)).generator())

    return mean_and_error(np.array(list(ordered_map(one, range(len(shocks)), runtime().threads))))


def _by_factor(job: Job, run: CapitalModel, window: Window, scr: float) -> None:
    names, parts = run.factors, run.proxy.effects()
    del parts[()]

    def effects(shocks: Floats) -> dict[Coalition, Floats]:
        return {
            factors: -run.distribution.discount * part.predict(shocks, threads=1) for factors, part in parts.items()
        }

    critical = run.shocks[window.rows]
    near, (own, cross) = effects(critical), np.zeros((2, len(names), len(critical)))
    for factors, losses in near.items():
        (own if len(factors) == 1 else cross)[list(factors)] += losses / len(factors)
    shapley, shapley_error = _shapley(job, run, len(names), effects)
    unshocked, alone = (
        result_of(job, "unshocked_loss").value,
        job.read("capital/stand_alone")["scr"].to_numpy(),
    )
    table = {
        "factor": names,
        "stand_alone": alone - unshocked,
        "own_effect": window.mean(own),
        "cross_terms": window.mean(cross),
        "euler": scaled_to(scr, window.mean(own + cross)),
        "euler_error": window.standard_error(own + cross),
        "shapley": scaled_to(scr, shapley),
        "shapley_error": shapley_error,
        "critical_shock": window.mean(critical.T),
        "critical_spread": np.sqrt(window.mean((critical.T - window.mean(critical.T)[:, None]) ** 2)),
    }
    job.write("factors", pd.DataFrame(table))
    terms = [
        (" × ".join(names[f] for f in factors), float(window.mean(x)))
        for factors, x in near.items()
        if len(factors) > 1
    ]
    terms.sort(key=lambda term: -abs(term[1]))
    job.write(
        "cross_terms",
        pd.DataFrame(terms, columns=["factors", "value"]).astype({"factors": str, "value": float}),
    )
    total, own_total, cross_total = (
        float((alone - unshocked).sum()),
        float(window.mean(own).sum()),
        float(window.mean(cross).sum()),
    )
    steps = {
        "stand_alone_sum": total,
        "diversification": own_total - total,
        "cross_terms": cross_total,
        "unshocked_loss": unshocked,
        "correction": scr - own_total - cross_total - unshocked,
        "scr": scr,
    }
    job.write("diversification", pd.DataFrame({"item": list(steps), "value": list(steps.values())}))


def _by_component(job: Job, run: CapitalModel, window: Window, scr: float) -> None:
    proxy, names, level = run.proxy, run.components, job.config.capital.level

    def losses(shocks: Floats, threads: int | None = 1) -> dict[Coalition, Floats]:
        return {
            (k,): run.opening_by_component[k] - run.distribution.discount * proxy.predict(shocks, k, threads)
            for k in range(len(names))
        }

    near = np.array(list(losses(run.shocks[window.rows]).values()))
    if len(names) == 1:
        alone, (shapley, shapley_error) = [result_of(job, "scr")], (np.ones(1), np.zeros(1))
    else:
        alone = [
            quantile(x.reshape(REPLICATES, -1), level)
            for x in losses(np.vstack(list(_sample(run))), runtime().threads).values()
        ]
        shapley, shapley_error = _shapley(job, run, len(names), losses)
    table = {
        "component": names,
        "stand_alone": [estimate.value for estimate in alone],
        "stand_alone_error": [estimate.standard_error for estimate in alone],
        "euler": scaled_to(scr, window.mean(near)),
        "euler_error": window.standard_error(near),
        "shapley": scaled_to(scr, shapley),
        "shapley_error": shapley_error,
    }
    job.write("components", pd.DataFrame(table))


def _reverse_stress(job: Job, run: CapitalModel, scr: float) -> None:
    """The ratio is own funds after the loss over today's SCR; at zero, own funds are exhausted."""
    scores, losses = Scores.of(world_of(job), run.shocks[: 1 << 18], run.ranges), run.distribution.losses
    targets, shocks = [], []
    for ratio in sorted({0.0, *job.config.capital.reverse_stress_ratios}, reverse=True):
        loss = own_funds_of(job) - ratio * scr
        found = most_likely_shocks(scores, run.losses_at, loss)
        probability, error = mean_and_error((losses >= loss).mean(axis=1))
        targets.append((ratio, loss, float(probability), float(error), found is not None))
        shocks += [(ratio, name, math.nan if found is None else found[k]) for k, name in enumerate(run.factors)]
    job.write(
        "reverse_stress",
        pd.DataFrame(targets, columns=["ratio", "loss", "probability", "standard_error", "within_range"]),
    )
    job.write("reverse_stress_shocks", pd.DataFrame(shocks, columns=["ratio", "factor", "shock"]))


def _risk_appetite(job: Job, run: CapitalModel, scr: float) -> None:
    """The add-on that still covers the SCR after a moderately bad year: (SCR′ + Δ)/SCR − 1."""
    settings, losses = job.config.capital, run.distribution.losses
    window = Window.around(losses.ravel(), settings.risk_appetite_level)
    fall = quantile(losses, settings.risk_appetite_level)
    sample = np.vstack(list(_sample(run)))
    move, combine = window.mean(run.shocks[window.rows].T), combining(job, run.factors)
    change = after_move(run.proxy, sample, REPLICATES, move, combine, run.distribution.discount, settings.level).scr
    extra = fall + change
    row = {"level": settings.risk_appetite_level, "loss": fall.value, "scr_after": scr + change.value}
    row |= (
        {"add_on": max(extra.value / scr, 0), "standard_error": extra.standard_error / scr}
        if scr > 0
        else {"add_on": math.nan, "standard_error": math.nan}
    )
    job.write("risk_appetite", pd.DataFrame([row]))
