import math

import pandas as pd

from scrflow._records import Floats
from scrflow.capital import contributions
from scrflow.capital.measures import Estimate
from scrflow.capital.model import CapitalModel
from scrflow.capital.reverse_stress import reverse_stresses
from scrflow.capital.risk_appetite import risk_appetite
from scrflow.case.position import combining, own_funds_of, result_of
from scrflow.case.world import WORLD_SETTINGS, WORLD_TABLES, world_of
from scrflow.report.sections import allocation_parts
from scrflow.solvency.what_if import after_move
from scrflow.store.stage import Job
from scrflow.tasks.scenarios import stream_of
from scrflow.tasks.scr import evidence
from scrflow.tasks.stage import stage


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
    model = evidence.gather(job)
    scr = result_of(job, "scr")
    _by_factor(job, model, scr.value)
    components = contributions.by_component(model, scr, job.config.capital.level, stream_of(job))
    job.write("components", pd.DataFrame({"component": model.components, **vars(components)}))
    _reverse_stress(job, model, scr.value)
    _risk_appetite(job, model, scr.value)


def _by_factor(job: Job, model: CapitalModel, scr: float) -> None:
    alone = job.read("capital/stand_alone")["scr"].to_numpy()
    factors, terms = contributions.by_factor(model, scr, alone, job.config.capital.level, stream_of(job))
    job.write("factors", pd.DataFrame({"factor": model.factors, **vars(factors)}))

    def named(group: tuple[int, ...]) -> str:
        is_the_rest = model.proxy.networks and len(group) > 2
        return "three or more factors" if is_the_rest else " × ".join(model.factors[k] for k in group)

    rows = [(named(group), loss) for group, loss in terms.items()]
    job.write("cross_terms", pd.DataFrame(rows, columns=["factors", "value"]).astype({"factors": str, "value": float}))
    steps = contributions.diversification(factors, model.unshocked_loss, scr)
    job.write("diversification", pd.DataFrame({"item": list(steps), "value": list(steps.values())}))


def _reverse_stress(job: Job, model: CapitalModel, scr: float) -> None:
    stresses = reverse_stresses(model, world_of(job), own_funds_of(job), scr, job.config.capital.reverse_stress_ratios)
    targets = [
        (stress.ratio, stress.loss, stress.chance.value, stress.chance.standard_error, stress.is_supported)
        for stress in stresses
    ]
    columns = ["ratio", "loss", "probability", "standard_error", "within_range"]
    job.write("reverse_stress", pd.DataFrame(targets, columns=columns))
    shocks = [
        (stress.ratio, name, math.nan if stress.shocks is None else stress.shocks[k])
        for stress in stresses
        for k, name in enumerate(model.factors)
    ]
    job.write("reverse_stress_shocks", pd.DataFrame(shocks, columns=["ratio", "factor", "shock"]))


def _risk_appetite(job: Job, model: CapitalModel, scr: float) -> None:
    settings = job.config.capital

    def change_in_scr(move: Floats) -> Estimate:
        sample = model.sample()
        scenarios = sample.reshape(-1, len(model.factors))
        combine = combining(job, model.factors)
        discount = model.distribution.discount
        return after_move(model.proxy, scenarios, len(sample), move, combine, discount, settings.level).scr

    appetite = risk_appetite(model, scr, settings.risk_appetite_level, change_in_scr)
    job.write("risk_appetite", pd.DataFrame([vars(appetite)]))
