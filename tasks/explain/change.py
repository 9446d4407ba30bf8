"""The stages around the steps: what is explained, what each step did, and what the earlier proxy predicted."""

import pandas as pd

from scrflow.case.position import discount_of
from scrflow.case.walk.attribution import shocks_by_step
from scrflow.config.schema import required
from scrflow.report.sections import case_parts, explain_parts
from scrflow.report.shocks import unit_of
from scrflow.solvency.change import (
    UNEXPLAINED,
    Valued,
    accumulated,
    predicted_steps,
    prediction_caveats,
    unexplained_check,
    walk,
)
from scrflow.store.proxies import headline_proxy, tested_gaps
from scrflow.store.stage import EVERYTHING, Job, Recipe
from scrflow.store.valued import valued_from
from scrflow.tasks.explain.revaluation import STEP
from scrflow.tasks.explain.runs import Opener
from scrflow.tasks.stage import Stage, stage

_SIDES = ("earlier", "later")


def inputs_stage(opened: Opener) -> Stage:
    def compute(job: Job) -> None:
        """Name the two runs, and say what cannot be told apart between them."""
        runs = opened()
        rows = [
            (f"{side} run", run.path.name, len(run.tables()), f"valued at {run.manifest.valuation_date}", fingerprint)
            for side, run, fingerprint in zip(_SIDES, (runs.earlier, runs.later), runs.fingerprints, strict=True)
        ]
        job.write("files", pd.DataFrame(rows, columns=["input", "file", "rows", "understood", "sha256"]))
        job.add_caveats(runs.walk.caveats())

    return Stage(Recipe("inputs", ["explain"]), compute, case_parts.inputs)


def _both(job: Job, table: str) -> tuple[Valued, Valued]:
    earlier, later = (valued_from(job.read(f"{side}_run/{table}")) for side in _SIDES)
    assert earlier is not None and later is not None
    return earlier, later


@stage(["explain.steps", "currency"], [EVERYTHING], explain_parts.change)
def change(job: Job) -> None:
    """What each step did to own funds and the SCR, and what is left."""
    steps = [
        (name, valued_from(job.read(f"{STEP}{name}/valued"))) for name in required(job.config.explain, "explain").steps
    ]
    reported = _both(job, "reported")
    changes = walk(reported, _both(job, "valued"), steps)
    rows = [
        (name, figure, each.value, each.standard_error)
        for name, by_figure in changes.items()
        for figure, each in by_figure.items()
    ]
    job.write("steps", pd.DataFrame(rows, columns=["step", "figure", "change", "standard_error"]))
    job.check(*unexplained_check(changes[UNEXPLAINED], abs(reported[1]["own_funds"].value)))


def attribution_stage(opened: Opener) -> Stage:
    def compute(job: Job) -> None:
        """Set the result of each move of the market against what the earlier run's proxy predicts of it."""
        runs = opened()
        changes = job.read("change/steps").query("figure == 'available_capital'").set_index("step")
        name, named = headline_proxy(runs.earlier)
        moves = shocks_by_step(runs.walk, runs.earlier, changes.index, named.factors)
        shocks = accumulated(moves.values(), named.factors)
        predicted = predicted_steps(named.proxy, shocks, discount_of(runs.earlier))
        error = min(tested_gaps(runs.earlier, name).values())
        table = changes.loc[list(moves), ["change", "standard_error"]].rename(columns={"change": "actual"})
        job.write("steps", table.assign(predicted=predicted, proxy_error=error).reset_index())

        rows = [
            (step, factor, x, unit_of(runs.earlier, factor)) for step, own in moves.items() for factor, x in own.items()
        ]
        types = {"step": str, "factor": str, "shock": float, "unit": str}
        job.write("shocks", pd.DataFrame(rows, columns=list(types)).astype(types))
        job.add_caveats(
            [*named.range_caveats(shocks[-1:]), *prediction_caveats(table["actual"].to_numpy(), predicted, error)]
        )

    return Stage(Recipe("attribution", ["explain.fingerprints"], ["change"]), compute, explain_parts.attribution)
