"""The stages around the steps: what is explained, what each step did, and what the earlier proxy predicted."""

import numpy as np
import pandas as pd

from scrflow.case.position import discount_of
from scrflow.case.walk.moves import observed_shocks
from scrflow.case.walk.steps import STEPS
from scrflow.config.schema import required
from scrflow.report import case_parts, explain_parts
from scrflow.report.shocks import unit_of
from scrflow.solvency.change import (
    UNEXPLAINED,
    Valued,
    predicted_steps,
    prediction_doubts,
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
        job.doubt(runs.walk.doubts())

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
        steps = job.read("change/steps").query("figure == 'available_capital'").set_index("step")
        name, named = headline_proxy(runs.earlier)
        observed = observed_shocks(runs.walk.earlier, runs.walk.later)
        factors = {step.name: step.factors for step in STEPS}
        if runs.earlier.config.market.curve is None:
            factors["rate_model"] += factors.pop("curve")
        moving = {step: {name for part in step.split(" + ") for name in factors.get(part, ())} for step in steps.index}
        moving = {step: own for step, own in moving.items() if own}

        taken = np.cumsum(
            [[False] * len(named.factors), *([f in own for f in named.factors] for own in moving.values())], 0
        )
        shocks = np.array([observed.get(factor, 0.0) for factor in named.factors]) * (taken > 0)
        predicted = predicted_steps(named.proxy.predict(shocks), discount_of(runs.earlier))
        actual = steps.loc[list(moving)]
        error = min(tested_gaps(runs.earlier, name).values())
        columns = {"step": list(moving), "actual": actual["change"], "standard_error": actual["standard_error"]}
        table = pd.DataFrame(columns).assign(predicted=predicted, proxy_error=error).astype({"step": str})
        job.write("steps", table.reset_index(drop=True))
        seen = [
            (step, f, observed[f]) for step, own in moving.items() for f in named.factors if f in own & set(observed)
        ]
        rows = [(step, factor, shock, unit_of(runs.earlier, factor)) for step, factor, shock in seen]
        types = {"step": str, "factor": str, "shock": float, "unit": str}
        job.write("shocks", pd.DataFrame(rows, columns=list(types)).astype(types))
        job.doubt([*named.range_doubts(shocks[-1:]), *prediction_doubts(actual["change"].to_numpy(), predicted, error)])

    return Stage(Recipe("attribution", ["explain.fingerprints"], ["change"]), compute, explain_parts.attribution)
